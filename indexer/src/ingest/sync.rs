//! Taking out of the working set what came from some paths and is no longer there.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use oldstock_schemas::{Error, Package, Result, Sha256, Variant, Warning, first_few};

use crate::catalog::database::Catalog;
use crate::catalog::origins::Origin;

/// How many packages a warning lists.
const MOST_NAMED: usize = 10;

/// One `add --sync`, after what it found has been entered.
pub(super) struct Sync<'a> {
    pub(super) catalog: &'a Catalog,
    /// The paths given, with no links in them.
    pub(super) roots: Vec<PathBuf>,
    /// Only packages of this variant can have come from them in this way.
    pub(super) variant: Option<&'a Variant>,
    /// Each build that was read, with where.
    pub(super) found: &'a BTreeSet<(Sha256, PathBuf)>,
    /// The same places, with every folder above them.
    pub(super) found_paths: BTreeSet<&'a Path>,
    /// The builds that are in the working set by this run.
    pub(super) accepted: Vec<&'a Package>,
    /// Whether anything could not be read, or was refused.
    pub(super) had_errors: bool,
}

#[derive(Default)]
pub(super) struct SyncReport {
    pub(super) removed: Vec<Package>,
    pub(super) warnings: Vec<Warning>,
    pub(super) errors: Vec<Error>,
}

/// What becomes of a package that a sync did not find.
enum Verdict {
    /// It never came from these paths.
    Unrelated,
    Remove,
    /// Its file is still there, and may be the one that was refused.
    MayBeRefused(PathBuf),
    /// What is left of it looks like an accident, and not like a removal.
    InDoubt(Error),
    /// It was also added from somewhere else.
    AlsoFrom(PathBuf),
}

/// Something that cannot be looked at may well be there. An origin that is no absolute path is an address.
fn may_exist(path: &Path) -> bool {
    !path.is_absolute() || path.try_exists().unwrap_or(true)
}

fn lies_in(path: &Path, places: &BTreeSet<&Path>) -> bool {
    path.ancestors().any(|place| places.contains(place))
}

/// Why a path that gave no package may not have been removed on purpose.
fn doubt_about(path: &Path) -> Option<Error> {
    let is_there = |place: &&Path| place.symlink_metadata().is_ok();
    let nearest = path.ancestors().find(is_there)?;
    let link = path.ancestors().find(|place| place.is_symlink());

    let (place, cause) = if let Some(link) = link {
        (link, "this is now a link, which is not followed")
    } else if nearest == path {
        (
            path,
            "this is still there, but no longer reads as a package",
        )
    } else if nearest
        .read_dir()
        .is_ok_and(|mut entries| entries.next().is_none())
    {
        (
            nearest,
            "this folder is empty, as if a disk were not mounted",
        )
    } else {
        return None;
    };
    Some(Error::new(cause).at(place.display()))
}

impl Sync<'_> {
    pub(super) fn run(mut self) -> Result<SyncReport> {
        // An empty folder is more likely a disk that is not mounted than an archive that is gone.
        self.roots
            .retain(|root| self.found_paths.contains(root.as_path()));
        if self.roots.is_empty() {
            return Ok(SyncReport::default());
        }

        let mut origins = BTreeMap::<Sha256, Vec<Origin>>::new();
        for origin in self.catalog.origins(self.variant)? {
            origins.entry(origin.sha256).or_default().push(origin);
        }
        let found_hashes: BTreeSet<Sha256> = self.found.iter().map(|(hash, _)| *hash).collect();

        let former_places = self.former_places(&origins);

        let mut report = SyncReport::default();
        let mut untraced = Vec::new();
        let mut left_behind = Vec::new();
        for package in self.catalog.packages()? {
            if package.variant.as_ref() != self.variant {
                continue;
            }
            match origins.get(&package.sha256) {
                Some(origins) if found_hashes.contains(&package.sha256) => {
                    self.note_gone(origins)?
                }
                Some(origins) if self.is_left_behind(origins, &former_places) => {
                    left_behind.push(package.to_string())
                }
                Some(origins) => self.settle(package, origins, &mut report)?,
                None => untraced.push(package.to_string()),
            }
        }

        if !untraced.is_empty() {
            untraced.sort();
            report.warnings.push(untraced_warning(&untraced));
        }
        if !left_behind.is_empty() {
            left_behind.sort();
            report.warnings.push(left_behind_warning(&left_behind));
        }
        Ok(report)
    }

    /// The names that the synced folders seem to have had before: a build found now came from the same place in
    /// another folder, which is gone.
    fn former_places<'o>(&self, origins: &'o BTreeMap<Sha256, Vec<Origin>>) -> BTreeSet<&'o Path> {
        let mut candidates = BTreeSet::new();
        for (hash, path) in self.found {
            let Some(inside) = self
                .roots
                .iter()
                .find_map(|root| path.strip_prefix(root).ok())
            else {
                continue;
            };
            for origin in origins.get(hash).into_iter().flatten() {
                if origin.is_present && !self.is_synced(origin) && origin.path.ends_with(inside) {
                    let depth = inside.components().count();
                    candidates.extend(origin.path.ancestors().nth(depth));
                }
            }
        }

        candidates.retain(|place| !may_exist(place));
        candidates
    }

    /// Whether a build that was not found came only from places whose other packages have moved here.
    fn is_left_behind(&self, origins: &[Origin], former_places: &BTreeSet<&Path>) -> bool {
        origins
            .iter()
            .all(|origin| !self.is_synced(origin) && lies_in(&origin.path, former_places))
    }

    fn is_synced(&self, origin: &Origin) -> bool {
        self.roots.iter().any(|root| origin.path.starts_with(root))
    }

    /// Notes each synced place that no longer has the build.
    fn note_gone(&self, origins: &[Origin]) -> Result<()> {
        for origin in origins {
            let is_there = self.found.contains(&(origin.sha256, origin.path.clone()));
            if origin.is_present && self.is_synced(origin) && !is_there {
                self.catalog.note_gone(origin, self.variant)?;
            }
        }
        Ok(())
    }

    fn settle(&self, package: Package, origins: &[Origin], report: &mut SyncReport) -> Result<()> {
        match self.judge(&package, origins) {
            Verdict::Unrelated => {}
            Verdict::Remove => {
                self.note_gone(origins)?;
                self.catalog.remove(&package)?;
                report.removed.push(package);
            }
            Verdict::MayBeRefused(path) => report.warnings.push(
                Warning::new(format!(
                    "kept {package}, since its file may be one that was refused"
                ))
                .at(path.display())
                .hint("mend what was refused, and sync again"),
            ),
            Verdict::InDoubt(doubt) => report.errors.push(
                doubt
                    .details([format!("kept {package}")])
                    .hint("mend that; if the package is meant to go, delete this too, or use `oldstock remove`"),
            ),
            Verdict::AlsoFrom(path) => {
                let is_news = origins
                    .iter()
                    .any(|origin| origin.is_present && self.is_synced(origin));
                self.note_gone(origins)?;
                if is_news {
                    report.warnings.push(also_from_warning(&package, &path));
                }
            }
        }
        Ok(())
    }

    fn judge(&self, package: &Package, origins: &[Origin]) -> Verdict {
        let (synced, others): (Vec<&Origin>, Vec<&Origin>) =
            origins.iter().partition(|origin| self.is_synced(origin));
        if synced.is_empty() {
            return Verdict::Unrelated;
        }

        for origin in &synced {
            if self.had_errors
                && may_exist(&origin.path)
                && !self.has_successor(package, &origin.path)
            {
                return Verdict::MayBeRefused(origin.path.clone());
            }
        }
        for origin in others {
            let is_upload = origin.path.as_os_str().is_empty();
            if origin.is_present && (is_upload || may_exist(&origin.path)) {
                return Verdict::AlsoFrom(origin.path.clone());
            }
        }
        for origin in synced {
            if origin.is_present
                && !self.found_paths.contains(origin.path.as_path())
                && let Some(doubt) = doubt_about(&origin.path)
            {
                return Verdict::InDoubt(doubt);
            }
        }
        Verdict::Remove
    }

    /// Whether `path` now holds another build of the same name, and that was accepted.
    fn has_successor(&self, package: &Package, path: &Path) -> bool {
        self.accepted.iter().any(|other| {
            other.ecosystem == package.ecosystem
                && other.name == package.name
                && self.found.contains(&(other.sha256, path.to_owned()))
        })
    }
}

fn also_from_warning(package: &Package, path: &Path) -> Warning {
    let how = if path.as_os_str().is_empty() {
        "uploaded".to_owned()
    } else {
        format!("added from {}", path.display())
    };
    Warning::new(format!(
        "kept {package}: it is no longer here, but was also {how}"
    ))
    .hint("take it out with `oldstock remove`")
}

fn left_behind_warning(packages: &[String]) -> Warning {
    Warning::new("kept these packages, whose folder is gone and may have been renamed to this one")
        .details(first_few(packages, MOST_NAMED))
        .hint("take them out with `oldstock remove`, or put them here with `oldstock fetch`")
}

fn untraced_warning(packages: &[String]) -> Warning {
    Warning::new("kept these packages, since nothing says where they came from")
        .details(first_few(packages, MOST_NAMED))
        .hint("add them again from where they are, or take them out with `oldstock remove`")
}
