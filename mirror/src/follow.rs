//! One run of a mirror.

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use oldstock_client::{Address, Expiry, Signed, Source};
use oldstock_formats::ecosystems;
use oldstock_indexer::{Follower, Holding, Repository, expiry_warning};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, Label, PartialMirror, Progress, Published, Result, Silent, Warning,
};

use crate::fd_site;
use crate::fetch::{Fetched, Scope, fetch_details, fetch_snapshots};
use crate::options::MirrorOptions;
use crate::report::MirrorReport;
use crate::sources::{
    metadata_source, own_source, require_repositories, require_same_root, source_into,
};
use crate::switch::Situation;

const AFTER_A_RESTORE: &str = "mirror from a source that is up to date; if the origin was restored from a backup, its owner runs `oldstock rejoin`";

/// Makes or updates a mirror. An FD-REPOv1 site is taken in as packages.
///
/// A file that no source has is in the report's `errors`, and holds back only the releases that need it.
pub fn mirror(
    root: &Path,
    options: &MirrorOptions,
    progress: Arc<dyn Progress>,
) -> Result<MirrorReport> {
    require_repositories(&options.sources)?;
    require_known_ecosystems(options)?;

    // The source is looked at before anything is made, since it decides whether the repository gets keys.
    if !Repository::exists(root) || may_be_fd_site(options) {
        let public = root.join("public");
        let probe = metadata_source(
            &public,
            &options.sources,
            &options.source_options,
            Arc::new(Silent),
        )?;
        let signed = match probe.signed(Expiry::Ignore) {
            Ok(signed) => signed,
            // It is no repository of ours, but may be a plain DOS site.
            Err(error) => return mirror_unsigned(root, options, progress, error),
        };

        // A mistyped channel should not leave a new repository behind.
        for release in &options.releases {
            signed.published.find(release)?;
        }
    }

    let (repository, _) = Repository::open_or_create_mirror(root, progress.clone())?;
    let run = Run {
        follower: repository.follower()?,
        repository: &repository,
        options,
        progress,
    };
    run.follow()
}

fn require_known_ecosystems(options: &MirrorOptions) -> Result<()> {
    let known = ecosystems();
    let Some(unknown) = options
        .ecosystems
        .iter()
        .find(|ecosystem| !known.contains(ecosystem))
    else {
        return Ok(());
    };
    let names: Vec<&str> = known.iter().map(|ecosystem| ecosystem.as_str()).collect();
    Err(Error::new(format!(
        "`{unknown}` is not an ecosystem that this program knows"
    ))
    .hint(format!("there are {}", names.join(", "))))
}

fn may_be_fd_site(options: &MirrorOptions) -> bool {
    matches!(options.sources[..], [Address::Web(_)])
        && options.source_options.trust.is_none()
        && !options.on_demand
}

fn wants_dos(options: &MirrorOptions) -> bool {
    let ecosystems = &options.ecosystems;
    ecosystems.is_empty()
        || ecosystems
            .iter()
            .any(|ecosystem| ecosystem.as_str() == "dos")
}

/// Takes in an FD-REPOv1 site if the source is one, and else gives `error`, which says why it is no repository.
fn mirror_unsigned(
    root: &Path,
    options: &MirrorOptions,
    progress: Arc<dyn Progress>,
    error: Error,
) -> Result<MirrorReport> {
    let has_no_root = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Denied);
    if has_no_root && !wants_dos(options) {
        let reason = "it was not tried as an FD-REPOv1 site, since --ecosystem leaves DOS out";
        return Err(error.details([reason.to_owned()]));
    }

    if let [Address::Web(url)] = &options.sources[..]
        && has_no_root
        && may_be_fd_site(options)
        && let Some(report) = fd_site::mirror(root, url, &options.source_options, progress)?
    {
        return Ok(report);
    }
    Err(error)
}

/// The snapshots to copy with their names, oldest first.
fn wanted_snapshots<'a>(
    published: &'a Published,
    options: &MirrorOptions,
) -> Result<Vec<(&'a Label, BlobRef)>> {
    let mut ids = BTreeSet::new();
    for release in &options.releases {
        ids.insert(published.find(release)?);
    }

    let mut snapshots = published.snapshots_by_date();
    snapshots.retain(|(_, blob)| ids.is_empty() || ids.contains(&blob.sha256));
    Ok(snapshots)
}

struct Run<'a> {
    repository: &'a Repository,
    follower: Follower<'a>,
    options: &'a MirrorOptions,
    progress: Arc<dyn Progress>,
}

impl Run<'_> {
    fn follow(&self) -> Result<MirrorReport> {
        // Read under the lock, so that a run that has waited for another does not find itself behind.
        let options = self.options;
        let source = source_into(
            self.repository,
            &options.sources,
            &options.source_options,
            self.progress.clone(),
        )?;
        let theirs = source.newest_signed(Expiry::Ignore)?;
        require_same_root(self.repository, &theirs)?;
        let ours = self.own_metadata()?;
        self.require_successor(ours.as_ref(), &theirs)?;
        if let Some(warning) = expiry_warning(theirs.expires) {
            self.progress.warn(&warning);
        }

        let wanted = wanted_snapshots(&theirs.published, options)?;
        tracing::debug!(
            ours = ours.as_ref().map(|signed| signed.version),
            theirs = theirs.version,
            snapshots = wanted.len(),
            "following the newest source"
        );

        let blobs = wanted.iter().map(|(_, blob)| *blob).collect();
        self.follower.restore_lifted(&theirs.published)?;
        let fetched = fetch_snapshots(&source, &blobs, self.scope(), &theirs.published.withdrawn)?;

        let mut report = MirrorReport {
            snapshots: self.name_snapshots(&wanted, &fetched)?,
            fetched: fetched.files.len(),
            bytes: fetched.files.iter().map(|blob| blob.size).sum(),
            fingerprint: theirs.fingerprint,
            errors: describe_missing(&fetched, &theirs.published),
            ..MirrorReport::default()
        };
        report.errors.extend(self.copy_details(&source, &theirs)?);
        self.switch(ours.as_ref(), &theirs, &fetched, &mut report)?;
        self.finish(report)
    }

    /// Clients can do without details and lookups, so missing ones hold no channel back. Gives the errors about those.
    fn copy_details(&self, source: &Source, theirs: &Signed) -> Result<Vec<Error>> {
        let missing = fetch_details(source, &theirs.published)?;
        for subject in missing.absent {
            let warning = Warning::new(format!("the source does not pass on {subject}")).hint(
                "it may be a mirror that runs an earlier version; name the origin as a source too",
            );
            self.progress.warn(&warning);
        }
        Ok(missing.errors)
    }

    fn scope(&self) -> Scope<'_> {
        if self.options.on_demand {
            Scope::Nothing
        } else if self.options.ecosystems.is_empty() {
            Scope::Everything
        } else {
            Scope::Ecosystems(&self.options.ecosystems)
        }
    }

    /// The mirror's metadata; `None` if it has none yet, or if that is damaged and is to be replaced.
    fn own_metadata(&self) -> Result<Option<Signed>> {
        let public = self.repository.blobs().root();
        if !fs_err::exists(public.join("tuf/timestamp.json"))? {
            return Ok(None);
        }

        match own_source(public)?.signed(Expiry::Ignore) {
            Ok(signed) => Ok(Some(signed)),
            Err(error) if error.kind() == ErrorKind::Io => Err(error),
            Err(error) => {
                let warning =
                    Warning::new("the mirror's own metadata is damaged, and is fetched again");
                self.progress
                    .warn(&warning.details(error.summary().lines().map(str::to_owned)));
                Ok(None)
            }
        }
    }

    /// Refuses metadata that would take the mirror back, or onto another line of history.
    fn require_successor(&self, ours: Option<&Signed>, theirs: &Signed) -> Result<()> {
        let here = |error: Error| error.at(&self.options.sources[0]).hint(AFTER_A_RESTORE);
        let Some(ours) = ours else {
            return match self.follower.last_version()? {
                Some(last) if theirs.version < last => Err(here(Error::new(format!(
                    "its metadata is older than what has been seen before: timestamp version {}, after {last}",
                    theirs.version
                )))),
                _ => Ok(()),
            };
        };

        theirs
            .require_successor_of(&ours.pin(String::new()))
            .map_err(here)?;
        if is_same_version(ours, theirs) && ours.published != theirs.published {
            let cause = format!(
                "its metadata has version {} as the mirror's has, but says something else",
                theirs.version
            );
            return Err(here(Error::new(cause)));
        }
        require_takedowns_kept(&ours.published, &theirs.published)
            .map_err(|error| error.at(&self.options.sources[0]))
    }

    /// Notes each snapshot that can be listed, and gives the number of those that lack nothing.
    fn name_snapshots(&self, wanted: &[(&Label, BlobRef)], fetched: &Fetched) -> Result<usize> {
        let incomplete = fetched.incomplete();
        for (name, blob) in wanted {
            if fetched.unreadable.contains(blob) {
                continue;
            }
            let is_whole = matches!(self.scope(), Scope::Everything) && !incomplete.contains(blob);
            let holding = if is_whole {
                Holding::Whole
            } else {
                Holding::Partial
            };
            if let Some(warning) = self.follower.name(name, *blob, holding)? {
                self.progress.warn(&warning);
            }
        }
        Ok(wanted
            .iter()
            .filter(|(_, blob)| !incomplete.contains(blob))
            .count())
    }

    fn switch(
        &self,
        ours: Option<&Signed>,
        theirs: &Signed,
        fetched: &Fetched,
        report: &mut MirrorReport,
    ) -> Result<()> {
        let ecosystems = &self.options.ecosystems;
        let partial = PartialMirror::of(ecosystems.clone());
        self.follower.set_partial(if ecosystems.is_empty() {
            None
        } else {
            Some(&partial)
        })?;

        let Some(ours) = ours else {
            report.changes =
                self.follower
                    .switch(&theirs.roots, &theirs.files, &Published::default())?;
            return Ok(());
        };

        let incomplete = fetched.incomplete();
        let held = self
            .repository
            .snapshots()?
            .into_iter()
            .map(|snapshot| snapshot.blob);
        let situation = Situation {
            ours: &ours.published,
            theirs: &theirs.published,
            complete: &held.filter(|blob| !incomplete.contains(blob)).collect(),
            incomplete: &incomplete,
            is_expiring: expiry_warning(ours.expires).is_some() && ours.expires < theirs.expires,
        };
        let held_back = situation.channels_held_back();
        for channel in &held_back {
            let cause = format!(
                "the channel {channel} is held back: the mirror goes on serving what it had"
            );
            report.errors.push(
                Error::new(cause).hint("it moves on at the first run that finds the missing files"),
            );
        }

        if !held_back.is_empty() {
            // Held against the old metadata, the snapshots that have just arrived would count as dropped.
            return Ok(());
        }

        // A file that clients may have seen is not exchanged for one that says the same.
        let next = if is_same_version(ours, theirs) {
            ours
        } else {
            theirs
        };
        tracing::debug!(version = next.version, "chose the metadata to serve");
        report.changes = self
            .follower
            .switch(&next.roots, &next.files, &ours.published)?;
        Ok(())
    }

    /// Lets go of what has been kept for long enough, and remembers the run.
    fn finish(&self, mut report: MirrorReport) -> Result<MirrorReport> {
        let mut record = self.repository.mirror_record()?;
        record.on_demand = self.options.on_demand;
        record.keep_dropped = self.options.keep_dropped.unwrap_or(record.keep_dropped);
        if report.errors.is_empty() {
            record.last_sync = Some(jiff::Timestamp::now().as_second());
        }
        self.repository.save_mirror_record(&record)?;

        report.retention = record.keep_dropped;
        report.expired = self.follower.expire(record.keep_dropped)?;
        Ok(report)
    }
}

/// An origin that was restored from a backup soon counts past the mirror's version, but lacks its later takedowns.
fn require_takedowns_kept(ours: &Published, theirs: &Published) -> Result<()> {
    let mut forgotten = Vec::new();
    for notice in ours.withdrawn.missing_from(&theirs.withdrawn) {
        if !theirs.has_lifted(notice) {
            forgotten.push(format!("{notice}: {}", notice.reason));
        }
    }
    if forgotten.is_empty() {
        return Ok(());
    }

    Err(
        Error::new("it has lost these takedowns, which nobody has lifted")
            .details(forgotten)
            .hint("it may have been restored from a backup; its owner runs `oldstock rejoin` with this mirror as the source"),
    )
}

fn is_same_version(ours: &Signed, theirs: &Signed) -> bool {
    ours.version == theirs.version && ours.roots.len() == theirs.roots.len()
}

/// An error for each missing file, which names the releases that need it.
fn describe_missing(fetched: &Fetched, published: &Published) -> Vec<Error> {
    let mut errors = Vec::new();
    for file in &fetched.missing {
        let mut releases = Vec::new();
        for (kind, name, blob) in published.targets() {
            if file.needed_by.contains(&blob) {
                releases.push(format!("{} {name}", kind.trim_end_matches('s')));
            }
        }

        let error = Error::new(format!(
            "cannot get {}, so these are not whole here: {}",
            file.what,
            releases.join(", ")
        ))
        .details(file.error.summary().lines().map(str::to_owned))
        .hint("name another source too, or have the origin's owner run `oldstock verify`")
        .caused_by(file.error.clone());
        errors.push(error);
    }
    errors
}
