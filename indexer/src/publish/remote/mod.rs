//! Bringing a folder or bucket up to date with what is published.
//!
//! A destination is compared, not assumed: each run works out what is there, and sends and removes the difference.
//! Its timestamp is replaced only if it is still the one that was read, so of two publishers at once one wins and
//! the other is told.
//!
//! | Step | Modules |
//! |---|---|
//! | Reach the destination | `address`, `destination`, `folder`, `bucket` |
//! | See what it has | `site` (signatures), `ledger`, `inventory` (files), `library` (snapshots) |
//! | Choose what it is to publish | `choice`, `merge`, `later` |
//! | Work out the difference | `plan`, from `blobs`, `releases` and `collect`; `report` names it |
//! | Write | `execute`, `update` |

mod address;
mod blobs;
mod bucket;
mod choice;
mod collect;
mod destination;
mod execute;
mod folder;
mod inventory;
mod later;
mod ledger;
mod library;
mod merge;
pub(crate) mod options;
mod plan;
mod releases;
mod report;
mod site;
mod update;

use std::path::Path;

use oldstock_schemas::{Error, ErrorKind, Label, PartialMirror, Published, Result, Stored};
use oldstock_storage::Bucket;

use self::blobs::Stock;
use self::choice::Chooser;
use self::destination::Destination;
use self::execute::Executor;
use self::folder::Folder;
use self::inventory::{Inventory, Scrutiny, snapshot_ids};
use self::ledger::{Ledger, StoredLedger};
use self::library::Library;
use self::options::{PublishToOptions, PublishToReport};
use self::plan::{Plan, Planner};
use self::site::{RemoteTuf, Site};
use self::update::FolderUpdater;
use crate::catalog::snapshots::Holding;
use crate::catalog::state::RepositoryKind;
use crate::repository::Repository;
use crate::tuf::metadata::Metadata;

impl Repository {
    /// Brings a folder or `s3://` address up to date with what is published. Gives the number of blobs sent.
    pub fn publish_to(&self, address: &str, channel: &Label) -> Result<usize> {
        let options = PublishToOptions {
            channel: channel.clone(),
            ..PublishToOptions::default()
        };
        let report = self.publish_to_with(address, &options)?;

        for warning in &report.warnings {
            self.progress.warn(warning);
        }
        Error::all(report.errors)?;
        Ok(report.sent)
    }

    /// Like [`Self::publish_to`], with options, and with a report of what has changed there.
    ///
    /// It fails with [`ErrorKind::Conflict`] where it would undo something that this repository never knew of.
    pub fn publish_to_with(
        &self,
        address: &str,
        options: &PublishToOptions,
    ) -> Result<PublishToReport> {
        let destination = self.open_destination(address, options)?;
        let _lock = self.lock_for_change()?;
        let _hold = self.hold_blobs()?;

        let run = Run {
            repository: self,
            address,
            options,
            destination: &*destination,
            library: Library::new(self.documents(), &*destination),
            stock: self.stock()?,
        };
        let mut report = run.publish().map_err(|error| error.at(address))?;
        for remark in report.warnings.iter_mut().chain(&mut report.errors) {
            *remark = remark.clone().at(address);
        }
        Ok(report)
    }

    /// Fails if an address cannot be a destination. It writes nothing, and makes no request.
    pub fn check_destination(&self, address: &str, options: &PublishToOptions) -> Result<()> {
        self.open_destination(address, options)?;
        Ok(())
    }

    fn open_destination(
        &self,
        address: &str,
        options: &PublishToOptions,
    ) -> Result<Box<dyn Destination>> {
        if address.starts_with("s3://") {
            let bucket = Bucket::open(address, options.timeout)?;
            return Ok(Box::new(bucket.reporting_to(self.progress.clone())));
        }
        address::require_folder(address)?;
        Ok(Box::new(Folder::open(Path::new(address))?))
    }

    fn stock(&self) -> Result<Stock> {
        if self.kind()? == RepositoryKind::Origin {
            let own = snapshot_ids(&self.published()?);
            return Ok(Stock::Origin { own });
        }

        let mut snapshots = self.snapshots()?;
        snapshots.retain(|snapshot| snapshot.holding == Holding::Whole);
        Ok(Stock::Mirror {
            whole: snapshots
                .iter()
                .map(|snapshot| snapshot.blob.sha256)
                .collect(),
            partial: self.partial_mirror()?,
        })
    }
}

/// One publish to one destination.
struct Run<'a> {
    repository: &'a Repository,
    address: &'a str,
    options: &'a PublishToOptions,
    destination: &'a dyn Destination,
    library: Library<'a>,
    stock: Stock,
}

impl Run<'_> {
    fn publish(&self) -> Result<PublishToReport> {
        let repository = self.repository;
        let Some(ours) = repository.tuf.metadata()? else {
            return Err(Error::new("nothing is published yet"));
        };
        let roots = repository.tuf.roots()?;

        // The ledger is read first, so that it never tells of a newer version than the timestamp does.
        let stored = StoredLedger::read(self.destination)?;
        let ledger = stored.ledger.as_ref();
        let tuf = RemoteTuf::new(self.destination);
        let site = tuf.examine(&roots, &ours)?;

        let mut warnings = Vec::from_iter(stored.damage());
        let chooser = Chooser {
            repository,
            address: self.address,
            options: self.options,
            library: &self.library,
            tuf: &tuf,
            site: &site,
            roots: &roots,
            ours: &ours,
            ledger,
        };
        let metadata = match self.stock {
            Stock::Origin { .. } => chooser.for_origin(&mut warnings)?,
            Stock::Mirror { .. } => chooser.for_mirror(&mut warnings)?,
        };

        let writes = tuf.writes_for(&site, &roots, &metadata)?;
        let plan = self.plan(&site, ledger, &metadata, writes)?;
        let before = site.published();
        self.require_channels_kept(&plan, ledger, &before, &metadata.published)?;
        self.require_ecosystems_kept(&before)?;

        let mut report = report::describe(&plan, &self.library, &before, &metadata.published)?;
        let version = Some(metadata.version);
        if site.version == version || ledger.map(|it| it.version) == version {
            // This version has been there before, so all of its files should have been.
            report.mended.extend(report::tuf_paths(&plan));
        }
        report.warnings.append(&mut warnings);
        if self.options.dry_run || repository.is_dry_run() {
            return Ok(report);
        }

        let faults = plan.unportable_names()?;
        if !faults.is_empty() {
            self.destination.require_names(&faults)?;
        }

        let executor = Executor {
            updater: FolderUpdater {
                destination: self.destination,
                store: &repository.blobs,
                library: &self.library,
                notices: &metadata.published.withdrawn,
            },
            ledger: &stored,
            progress: &*repository.progress,
        };
        report.warnings.extend(executor.execute(&plan)?);
        Ok(report)
    }

    fn plan(
        &self,
        site: &Site,
        ledger: Option<&Ledger>,
        metadata: &Metadata,
        writes: Vec<site::MetadataWrite>,
    ) -> Result<Plan> {
        let scrutiny = if self.options.repair {
            Scrutiny::Thorough
        } else {
            Scrutiny::Quick
        };
        let planner = Planner {
            store: &self.repository.blobs,
            library: &self.library,
            inventory: &Inventory::take(self.destination, scrutiny)?,
            ledger,
            stock: &self.stock,
            before: site.metadata(),
            after: metadata,
            grace: self
                .options
                .grace
                .unwrap_or(self.repository.settings.grace()),
        };
        planner.plan(writes)
    }

    /// A partial mirror must not take away the ecosystems that it leaves out.
    fn require_ecosystems_kept(&self, before: &Published) -> Result<()> {
        let Stock::Mirror {
            partial: Some(ours),
            ..
        } = &self.stock
        else {
            return Ok(());
        };
        if before.snapshots.is_empty() || self.options.force {
            return Ok(());
        }

        let mut held = "every ecosystem".to_owned();
        if let Some((bytes, _)) = self.destination.read(PartialMirror::FILE)? {
            let theirs = PartialMirror::from_json(&bytes).map_err(|error| {
                error
                    .at(PartialMirror::FILE)
                    .hint("replace it with --force")
            })?;
            if theirs.ecosystems.is_subset(&ours.ecosystems) {
                return Ok(());
            }
            held = theirs.listed();
        }
        Err(Error::new(format!(
            "it holds {held}, and would lose all but {}, which is all that this mirror holds",
            ours.listed()
        ))
        .hint("publish from a full mirror or to another place, or publish regardless with --force")
        .of_kind(ErrorKind::Conflict))
    }

    /// A mirror's signatures may name releases that it does not hold. They must not take a working channel away.
    fn require_channels_kept(
        &self,
        plan: &Plan,
        ledger: Option<&Ledger>,
        before: &Published,
        after: &Published,
    ) -> Result<()> {
        if matches!(self.stock, Stock::Origin { .. }) {
            return Ok(());
        }
        let hint = "fetch it with `oldstock mirror`, without --on-demand";
        let served = &plan.blobs.served;
        if served.is_empty() && !after.snapshots.is_empty() {
            return Err(Error::new("this mirror holds no whole release to send").hint(hint));
        }

        for (name, old) in &before.channels {
            let was_served = ledger.is_none_or(|it| !it.left_out.contains(&old.sha256));
            let Some(new) = after.channels.get(name) else {
                continue;
            };
            if was_served && !served.contains(&new.sha256) && !self.options.force {
                return Err(Error::new(format!(
                    "the channel {name} would stop working there: it has moved to {}, which this mirror does not hold",
                    after.name_of(*new)
                ))
                .hint(format!("{hint}, or publish regardless with --force"))
                .of_kind(ErrorKind::Conflict));
            }
        }
        Ok(())
    }
}
