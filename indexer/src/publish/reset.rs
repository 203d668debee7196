//! Making the working set equal to a snapshot.

use oldstock_schemas::{Label, Result, SnapshotRef};

use crate::catalog::channels::Standing;
use crate::catalog::log::Action;
use crate::repository::Repository;
use crate::store::changes::Changes;
use crate::store::documents::packages_digest;

/// What a reset did.
#[derive(Debug)]
#[non_exhaustive]
pub struct ResetReport {
    /// The snapshot that the working set now equals.
    pub snapshot: Label,
    /// What that changed in the working set.
    pub changes: Changes,
}

impl Repository {
    /// Makes the working set equal to a snapshot, apart from what is withdrawn. No channel moves.
    ///
    /// The channels that have the same packages follow the working set from then on.
    pub fn reset(&self, wanted: &SnapshotRef) -> Result<ResetReport> {
        self.require_origin("it has no working set to reset")?;
        let _lock = self.lock_for_change()?;
        let _hold = self.hold_blobs()?;

        let published = self.published()?;
        let snapshot = self.find_snapshot(wanted)?;
        let release = self.release(snapshot.blob.sha256)?;
        let digest = packages_digest(&release.snapshot)?;
        let blobs = release
            .packages
            .all()
            .iter()
            .flat_map(|package| package.blobs());
        self.require_stored(blobs, &published.withdrawn)?;

        let changes = self.catalog.transaction(|| {
            let before = self.working_set()?;
            for change in before.diff(&release.packages) {
                for package in change.before {
                    self.catalog.remove(package)?;
                }
            }
            for package in self.catalog.set_aside_packages()? {
                self.catalog.forget_set_aside(&package)?;
            }
            for change in before.diff(&release.packages) {
                for package in change.after {
                    self.catalog
                        .put_unless_withdrawn(package, &published.withdrawn)?;
                }
            }

            let state = self.catalog.note_working_state(digest)?;
            for (name, mut channel) in self.catalog.channels()? {
                // Every earlier state now lies behind the working set, and to publish one is a rollback.
                channel.newest_state = state;
                if let Some(id) = channel.snapshot
                    && let Ok(other) = self.documents().snapshot(id)
                    && other.indexes == release.snapshot.indexes
                {
                    channel.standing = Standing::Follows;
                }
                self.catalog.set_channel(&name, channel)?;
            }

            let changes = Changes::between(&before, &self.working_set()?);
            self.log(Action::Reset, &format!("to {}", snapshot.name), &changes)?;
            Ok(changes)
        })?;

        Ok(ResetReport {
            snapshot: snapshot.name,
            changes,
        })
    }
}
