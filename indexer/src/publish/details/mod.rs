//! The details of packages at an origin: every signing brings them up to date, and a takedown takes them along.
//!
//! The lookups of large snapshots hang from the same entries, and are written with them.

mod lookups;
mod stores;
mod writer;

use std::collections::BTreeMap;

use oldstock_schemas::{
    DetailsIndex, DetailsList, Error, ErrorKind, Published, Result, Withdrawals,
};

use self::lookups::{LookupWriter, lacks_lookup};
use self::stores::Stores;
use self::writer::{DetailsWriter, Scrutiny, is_current};
use crate::repository::Repository;

impl Repository {
    /// `published` with details for each of its snapshots, which are stored. The caller holds the metadata lock.
    pub(crate) fn with_details(&self, published: &Published) -> Result<Published> {
        let before = self.published()?;
        let mut after = published.clone();
        after.withdrawn = self.cover_details(&before.withdrawn, &published.withdrawn)?;

        let mut writer = DetailsWriter::new(self, &before, published, Scrutiny::Quick);
        after.details = writer.write_all()?;
        for warning in &writer.warnings {
            self.progress.warn(warning);
        }

        let lookups = LookupWriter {
            repository: self,
            before: &before,
            scrutiny: Scrutiny::Quick,
        };
        lookups.write_all(&mut after)?;
        Ok(after)
    }

    /// Writes again those of the signed details that are missing or damaged. The caller holds the metadata lock.
    pub(crate) fn mend_details(&self) -> Result<()> {
        let published = self.published()?;
        // The signing that follows warns of what cannot be read.
        DetailsWriter::new(self, &published, &published, Scrutiny::Thorough).write_all()?;

        let lookups = LookupWriter {
            repository: self,
            before: &published,
            scrutiny: Scrutiny::Thorough,
        };
        lookups.write_all(&mut published.clone())
    }

    /// Whether some snapshot was signed without details or its lookup, or with those of an older reader.
    pub(crate) fn lacks_details(&self, published: &Published) -> bool {
        published.targets().any(|(_, _, snapshot)| {
            let Some(signed) = published.details.get(&snapshot.sha256) else {
                return true;
            };
            !is_current(signed, &self.blobs) || lacks_lookup(self, snapshot, signed)
        })
    }

    /// Gives an error about a blob of details the cure that an origin has for it.
    pub(crate) fn explain_bad_details(&self, error: Error) -> Error {
        if self.is_mirror() {
            return error;
        }
        let cure =
            "it holds only details or names of packages, which `oldstock key renew` reads again";
        error.details([cure.to_owned()])
    }

    /// The notices, with each new one made to cover the blobs that hold its package's details.
    ///
    /// Those then leave every copy together with the package. Nothing needs them again unless it is lifted.
    fn cover_details(&self, before: &Withdrawals, after: &Withdrawals) -> Result<Withdrawals> {
        if after.missing_from(before).next().is_none() {
            return Ok(after.clone());
        }

        let mut parts = BTreeMap::new();
        for list in self.tuf.details_lists()? {
            match Stores::of(self).read::<DetailsList>(list) {
                Ok(list) => parts.extend(list.parts.into_iter().map(|part| (part.blob, part))),
                Err(error) => skip_lost(error)?,
            }
        }

        let mut notices = Vec::from_iter(after.iter().cloned());
        for notice in notices.iter_mut().filter(|it| !before.covers(it.sha256)) {
            for part in parts.values() {
                if !part.covers(&notice.ecosystem, &notice.name) {
                    continue;
                }
                match Stores::of(self).read::<DetailsIndex>(part.blob) {
                    Ok(index) if index.packages.iter().any(|it| it.sha256 == notice.sha256) => {
                        notice.details.insert(part.blob.sha256);
                    }
                    Ok(_) => {}
                    Err(error) => skip_lost(error)?,
                }
            }
        }
        Ok(notices.into())
    }
}

/// Passes over details that `gc` has freed or that are damaged, since no client can read those either.
fn skip_lost(error: Error) -> Result<()> {
    if !matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Invalid) {
        return Err(error);
    }
    tracing::debug!(error = ?error.summary(), "passed over details that are lost");
    Ok(())
}
