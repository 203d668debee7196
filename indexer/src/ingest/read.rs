//! From paths to records and staged blobs, on all cores.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use oldstock_formats::{Packing, Scope, Site, Unpacked, looked_for};
use oldstock_schemas::{
    Ecosystem, Error, ErrorKind, Limit, Limits, Progress, RelPath, Result, Tree,
};
use oldstock_storage::{Folder, Staging};
use rayon::prelude::*;

use super::archives::{
    Candidate, PassedOver, Reason, altered_names_warning, examine, no_package_warnings, not_read,
    unread_warning,
};
use super::input::{Input, InputKind};
use super::packed_folders::prefer_packed;
use super::purpose::Purpose;
use super::result::IngestResult;
use super::stat_cache::{Key, StatCache};
use super::walk::Walk;
use super::watched::Watched;

/// What a site gives takes much more room until it is merged with the rest, so only this many are read before that.
const SITES_PER_ROUND: usize = 4096;

/// The Tcl evaluator recurses as deep as its limit lets it.
const STACK_BYTES: usize = 16 << 20;

pub(super) struct Ingest<'a> {
    pub(super) purpose: Purpose<'a>,
    pub(super) staging: &'a Staging,
    pub(super) cache: Option<&'a StatCache>,
    pub(super) limits: &'a Limits,
    pub(super) progress: &'a dyn Progress,
}

/// A tree, and how it was come by.
#[derive(Clone, Copy)]
struct Place<'a> {
    tree: &'a dyn Tree,
    /// The same tree, if it is a folder on the disk.
    disk: Option<&'a Folder>,
    /// How many archives lie around it.
    depth: u64,
}

impl<'a> Place<'a> {
    fn on_disk(folder: &'a Folder) -> Self {
        Self {
            tree: folder,
            disk: Some(folder),
            depth: 0,
        }
    }

    fn is_outermost(self) -> bool {
        self.depth == 0
    }

    /// Notes that the packages of `result` came from `path`.
    fn locate(self, mut result: IngestResult, path: &RelPath) -> IngestResult {
        if let Some(disk) = self.disk {
            result.set_path(&disk.host_path(path));
        }
        result
    }
}

/// How much of a tree is read.
#[derive(Clone, Copy)]
enum Selection<'a> {
    Everything,
    /// Files at its top that the user named, each of which must then be something.
    Named(&'a BTreeSet<RelPath>),
}

fn nothing_found(cause: &str, place: impl std::fmt::Display) -> IngestResult {
    IngestResult::failed(Error::new(cause).details(looked_for()).at(place))
}

/// Runs `work` with threads that have the stack for reading packages.
pub(super) fn on_all_cores<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T> {
    // Two threads a core, so that one can work while the other waits for the disk.
    let threads = std::thread::available_parallelism().map_or(2, |cores| 2 * cores.get());
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .build()
        .map_err(Error::internal)?;
    Ok(pool.install(work))
}

impl Ingest<'_> {
    pub(super) fn run(&self, inputs: &[Input]) -> Result<IngestResult> {
        let (local, fetched): (Vec<&Input>, Vec<&Input>) =
            inputs.iter().partition(|input| input.address.is_none());
        let mut result = on_all_cores(|| self.read_inputs(&local))?;
        if !fetched.is_empty() {
            result.append(self.read_fetched(&fetched)?);
        }
        prefer_packed(&mut result);
        result.warnings.extend(result.omissions.iter().cloned());
        result.warnings.append(&mut result.shortfalls);

        // A disk that fails is no fault of a package, and nothing read beside it should be kept.
        for refusal in &result.refusals {
            if refusal.error.kind() == ErrorKind::Storage {
                return Err(refusal.error.clone());
            }
        }

        let archives = &result.passed_over_archives;
        result.warnings.extend(unread_warning(archives));
        // An archive of something else is no fault of an author's packages.
        if !matches!(self.purpose, Purpose::Check) {
            result.warnings.extend(no_package_warnings(archives));
        }
        Ok(result)
    }

    /// Reads temporary copies, whose paths will never be met again, and notes their addresses instead.
    fn read_fetched(&self, inputs: &[&Input]) -> Result<IngestResult> {
        let uncached = Ingest {
            cache: None,
            ..*self
        };
        let mut result = on_all_cores(|| uncached.read_inputs(inputs))?;

        for input in inputs {
            let copy = fs_err::canonicalize(&input.path)?;
            for found in result.all_mut() {
                if found.path.starts_with(&copy) {
                    found.path = input.origin()?;
                }
            }
        }
        Ok(result)
    }

    /// Reads one ecosystem's packages from the content of a blob. An archive in it is a file like any other.
    pub(super) fn read_stored(&self, tree: &dyn Tree, ecosystem: &Ecosystem) -> IngestResult {
        let walk = Walk::all(tree, self.limits);
        let mut result = IngestResult::default();
        for error in walk.errors {
            result.refuse(None, error);
        }

        for site in &walk.sites {
            if site.ecosystem() == ecosystem.as_str() {
                let reading = site.read_stored(tree, self.limits);
                result.append(self.purpose.store_reading(tree, site, reading));
            }
        }
        result
    }

    fn read_inputs(&self, inputs: &[&Input]) -> IngestResult {
        let mut result = IngestResult::default();

        // Files are read with their neighbours in view, since a package may be several.
        let mut files_by_folder: BTreeMap<(PathBuf, &Path), BTreeSet<RelPath>> = BTreeMap::new();
        for input in inputs {
            match input.kind() {
                Ok(InputKind::Folder) => result.append(self.read_folder(input)),
                Ok(InputKind::File { folder, name }) => {
                    let shown = input.shown.parent().unwrap_or(&input.shown);
                    files_by_folder
                        .entry((folder, shown))
                        .or_default()
                        .insert(name);
                }
                Err(error) => result.refuse(None, error),
            }
        }

        for ((folder, shown), names) in files_by_folder {
            let folder = Folder::new(&folder).shown_as(shown);
            result.append(self.read_tree(Place::on_disk(&folder), Selection::Named(&names)));
        }
        result
    }

    fn read_folder(&self, input: &Input) -> IngestResult {
        let folder = Folder::new(&input.path).shown_as(&input.shown);
        let mut result = self.read_tree(Place::on_disk(&folder), Selection::Everything);
        result.blame_shortfalls();
        if result.is_empty() {
            result.append(nothing_found(
                "this folder holds no package",
                input.shown.display(),
            ));
        }
        result
    }

    fn read_tree(&self, place: Place, selection: Selection) -> IngestResult {
        let mut walk = match selection {
            Selection::Everything => Walk::all(place.tree, self.limits),
            Selection::Named(files) => Walk::only(place.tree, files, self.limits),
        };
        let mut result = IngestResult::default();
        for error in walk.errors {
            result.refuse(None, error);
        }

        // Most sites give one package, and a list that grows by itself is copied each time.
        result.packages.reserve(walk.sites.len());

        // Why each file that looked like a package is none. It may still be an archive of some.
        let mut reasons = BTreeMap::new();
        let mut near_misses = BTreeMap::new();
        for (site, found) in walk.sites.iter().zip(self.read_sites(place, &walk.sites)) {
            if found.is_near_miss
                && let Some(why) = &found.not_a_package
            {
                near_misses.insert(place.tree.show(site.path()), why.clone());
            }
            match &found.not_a_package {
                Some(why)
                    if site.scope() == Scope::Files || matches!(selection, Selection::Named(_)) =>
                {
                    reasons.extend(site.files().iter().map(|file| (file, why.clone())));
                }
                Some(_) => result.passed_over += 1,
                None => {
                    for file in site.files().iter().chain(&found.opened) {
                        walk.loose.remove(file);
                    }
                }
            }
            result.append(found);
        }

        let loose = walk.loose.par_iter();
        let others: Vec<IngestResult> = loose
            .map(|file| self.read_loose(place, file, selection, reasons.get(file)))
            .collect();
        for found in others {
            result.append(found);
        }

        for archive in &mut result.passed_over_archives {
            if let Some(why) = near_misses.remove(&archive.shown) {
                archive.reason = Reason::IsNoPackage(why);
            }
        }
        result
    }

    /// What each site gives, in their order.
    fn read_sites(&self, place: Place, sites: &[Site]) -> impl Iterator<Item = IngestResult> {
        if place.is_outermost() {
            self.progress.stage("Reading packages", sites.len() as u64);
        }
        let rounds = sites.chunks(SITES_PER_ROUND);
        rounds.flat_map(move |round| self.read_in_parallel(place, round))
    }

    fn read_in_parallel(&self, place: Place, sites: &[Site]) -> Vec<IngestResult> {
        // Packages differ a thousandfold in size, so no thread takes several in advance.
        let results = sites.par_iter().with_max_len(1).map(|site| {
            let found = self.read_site(place, site);
            if place.is_outermost() {
                self.progress.advance(1);
            }
            place.locate(found, site.path())
        });
        results.collect()
    }

    /// Reads a file that belongs to no package found so far.
    fn read_loose(
        &self,
        place: Place,
        file: &RelPath,
        selection: Selection,
        reason: Option<&String>,
    ) -> IngestResult {
        let found = match selection {
            Selection::Named(_) => self.read_named(place, file, reason),
            Selection::Everything if Packing::of_name(file.name()) != Packing::Plain => {
                self.read_archive(place, file)
            }
            Selection::Everything => {
                tracing::debug!(file = ?place.tree.show(file), ?reason, "passed over as not a package");
                IngestResult::passed_over()
            }
        };
        place.locate(found, file)
    }

    /// A file that the user named is judged by its content, whatever it is called.
    fn read_named(&self, place: Place, file: &RelPath, reason: Option<&String>) -> IngestResult {
        for site in Site::guesses(file) {
            let found = self.read_site(place, &site);
            if !found.is_empty() {
                return found;
            }
        }

        let mut found = self.read_archive(place, file);
        found.blame_shortfalls();
        if !found.is_empty() {
            return found;
        }

        // What was named gets an error, in the place of a line among the archives passed over.
        let shown = place.tree.show(file);
        let archives = &mut found.passed_over_archives;
        let own = archives.pop_if(|archive| archive.shown == shown);
        if let Some(Reason::Unsupported(kind)) = own.map(|archive| archive.reason) {
            let error = Error::new(not_read(&kind)).hint("unpack it, and add the folder");
            return IngestResult::failed(error.at(shown));
        }

        let cause = match reason {
            Some(why) => format!("it is not a package: {why}"),
            None => "it is not a package".to_owned(),
        };
        let mut result = nothing_found(&cause, shown);
        result.passed_over_archives = found.passed_over_archives;
        result
    }

    fn read_archive(&self, place: Place, file: &RelPath) -> IngestResult {
        if self.purpose.is_met() {
            return IngestResult::default();
        }

        let depth = place.depth + 1;
        self.cached(place, &format!("archive {file}"), |tree| {
            self.read_archive_afresh(tree, file, depth)
                .unwrap_or_else(IngestResult::failed)
        })
    }

    /// `depth` counts this archive and those around it.
    fn read_archive_afresh(
        &self,
        tree: &dyn Tree,
        file: &RelPath,
        depth: u64,
    ) -> Result<IngestResult> {
        let shown = tree.show(file);
        match examine(tree, file, self.limits)? {
            Candidate::Readable => {}
            Candidate::NoArchive => return Ok(IngestResult::passed_over()),
            Candidate::Unread(reason) => {
                let mut result = IngestResult::passed_over();
                result.passed_over_archives = vec![PassedOver { shown, reason }];
                return Ok(result);
            }
        }

        self.limits
            .check(Limit::ArchiveDepth, depth)
            .map_err(|error| error.at(&shown))?;
        let scratch = self.staging.scratch();
        let archive = Unpacked::open(shown.clone(), tree.open(file)?, scratch, self.limits)?;

        let inside = Place {
            tree: &archive,
            disk: None,
            depth,
        };
        let mut result = self.read_tree(inside, Selection::Everything);
        if archive.has_altered_names() {
            let packages = result.packages.iter().map(|found| &found.package);
            let warning = altered_names_warning(packages)?;
            result.omissions.extend(warning.map(|it| it.at(&shown)));
        }
        if result.is_empty() {
            let reason = Reason::HoldsNoPackage;
            result
                .passed_over_archives
                .push(PassedOver { shown, reason });
        }
        Ok(result)
    }

    fn read_site(&self, place: Place, site: &Site) -> IngestResult {
        if self.purpose.is_met() {
            return IngestResult::default();
        }

        let subject = format!(
            "{} {} {:?} {:?} {:?}",
            site.ecosystem(),
            site.path(),
            site.scope(),
            site.files(),
            site.companions()
        );
        self.cached(place, &subject, |tree| self.read_site_afresh(tree, site))
    }

    fn read_site_afresh(&self, tree: &dyn Tree, site: &Site) -> IngestResult {
        tracing::debug!(place = ?tree.show(site.path()), ecosystem = site.ecosystem(), "reading");
        let reading = match self.purpose {
            Purpose::Store(_) | Purpose::DryRun | Purpose::Probe(_) => site.read(tree, self.limits),
            Purpose::Check => site.check(tree, self.limits),
        };
        self.purpose.store_reading(tree, site, reading)
    }

    /// What `read` gives, or what it gave last time if nothing that it looked at has changed.
    fn cached(
        &self,
        place: Place,
        subject: &str,
        read: impl FnOnce(&dyn Tree) -> IngestResult,
    ) -> IngestResult {
        let key = place.disk.map(|disk| Key::new(disk, subject));
        let cache = self.cache.zip(key);
        if let Some((cache, key)) = cache
            && let Some(result) = cache.get(key)
        {
            tracing::debug!(?subject, "unchanged since it was last read");
            return result;
        }

        let watched = Watched::new(place.tree, place.disk);
        let mut result = read(&watched);
        if let Err(error) = watched.require_unchanged() {
            return IngestResult::failed(error);
        }
        result.opened = watched.opened();

        if let Some((cache, key)) = cache {
            cache.remember(key, watched, &result);
        }
        result
    }
}
