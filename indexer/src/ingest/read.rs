//! From paths to records and staged blobs, on all cores.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use oldstock_formats::{
    ArchiveKind, Content, Found, Kind, Scope, Site, Tree, Unpacked, looked_for,
};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, HashingWriter, Limit, Limits, Package, Progress, RelPath, Result,
    Warning,
};
use oldstock_storage::{Batch, Folder, Staging};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::ingest::stat_cache::{Key, StatCache, Watched};
use crate::ingest::walk::Walk;

/// A file or folder to look for packages in.
#[derive(Debug, Clone)]
pub struct Input {
    path: PathBuf,
    shown: PathBuf,
}

impl Input {
    /// A path, which messages spell as it is given.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self {
            shown: path.clone(),
            path,
        }
    }

    /// The same, under another name in messages.
    #[must_use]
    pub fn shown_as(self, shown: impl Into<PathBuf>) -> Self {
        Self {
            shown: shown.into(),
            ..self
        }
    }
}

/// What some files gave.
#[derive(Default, Clone, Serialize, Deserialize)]
pub(crate) struct Harvest {
    /// Each with where it was found.
    pub(crate) packages: Vec<(Package, String)>,
    pub(crate) passed_over: usize,
    /// The files that went into it.
    used: Vec<RelPath>,
    not_a_package: Option<String>,
    /// Each with its ecosystem, if that is known.
    #[serde(skip)]
    pub(crate) errors: Vec<(Option<&'static str>, Error)>,
    #[serde(skip)]
    pub(crate) warnings: Vec<Warning>,
}

impl Harvest {
    fn failed(error: Error) -> Self {
        Self {
            errors: vec![(None, error)],
            ..Self::default()
        }
    }

    fn absorb(&mut self, other: Harvest) {
        self.packages.extend(other.packages);
        self.errors.extend(other.errors);
        self.warnings.extend(other.warnings);
        self.passed_over += other.passed_over;
    }

    fn is_empty(&self) -> bool {
        self.packages.is_empty() && self.errors.is_empty()
    }
}

fn nothing_found(cause: &str, place: String) -> Harvest {
    Harvest::failed(Error::new(cause).details(looked_for()).at(place))
}

pub(crate) struct Ingest<'a> {
    /// Where blobs go. With none, packages are only checked, by the stricter rules for authors.
    pub(crate) batch: Option<&'a Batch<'a>>,
    pub(crate) staging: &'a Staging,
    pub(crate) cache: Option<&'a StatCache>,
    pub(crate) limits: &'a Limits,
    pub(crate) progress: &'a dyn Progress,
}

/// A tree, and how it was come by.
#[derive(Clone, Copy)]
struct Place<'a> {
    tree: &'a dyn Tree,
    disk: Option<&'a Folder>,
    /// The archives around it.
    depth: u64,
}

impl Ingest<'_> {
    pub(crate) fn run(&self, inputs: &[Input]) -> Result<Harvest> {
        // Two threads a core, so that one can work while the other waits for the disk.
        let threads = std::thread::available_parallelism().map_or(2, |cores| 2 * cores.get());
        // The Tcl evaluator recurses as deep as its limit lets it.
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .stack_size(16 << 20)
            .build()
            .map_err(Error::new)?;
        let harvest = pool.install(|| self.read_inputs(inputs));
        // A disk that fails is no fault of a package, and nothing read beside it should be kept.
        match harvest
            .errors
            .iter()
            .find(|(_, error)| error.kind() == ErrorKind::Storage)
        {
            Some((_, error)) => Err(error.clone()),
            None => Ok(harvest),
        }
    }

    fn read_inputs(&self, inputs: &[Input]) -> Harvest {
        let mut harvest = Harvest::default();
        // Files are read with their neighbours in view, since a package may be several.
        let mut files: BTreeMap<(PathBuf, &Path), BTreeSet<RelPath>> = BTreeMap::new();
        for Input { path, shown } in inputs {
            if path.is_dir() {
                let folder = Folder::new(path).shown_as(shown);
                let found = self.read_tree(
                    Place {
                        tree: &folder,
                        disk: Some(&folder),
                        depth: 0,
                    },
                    None,
                );
                let is_empty = found.is_empty();
                harvest.absorb(found);
                harvest.absorb(if is_empty {
                    nothing_found("this folder holds no package", shown.display().to_string())
                } else {
                    Harvest::default()
                });
                continue;
            }
            match split(path) {
                Ok((folder, name)) => files
                    .entry((folder, shown.parent().unwrap_or(shown)))
                    .or_default()
                    .extend([name]),
                Err(error) => harvest.absorb(Harvest::failed(error.at(shown.display()))),
            }
        }
        for ((folder, shown), names) in files {
            let folder = Folder::new(&folder).shown_as(shown);
            harvest.absorb(self.read_tree(
                Place {
                    tree: &folder,
                    disk: Some(&folder),
                    depth: 0,
                },
                Some(&names),
            ));
        }
        harvest
    }

    /// Reads a whole tree, or only the files `named` by the user, each of which must then be something.
    fn read_tree(&self, place: Place, named: Option<&BTreeSet<RelPath>>) -> Harvest {
        let Walk {
            sites,
            mut loose,
            errors,
        } = named.map_or_else(
            || Walk::all(place.tree, self.limits),
            |files| Walk::only(place.tree, files, self.limits),
        );
        let mut harvest = Harvest {
            errors: errors.into_iter().map(|error| (None, error)).collect(),
            ..Harvest::default()
        };
        if place.depth == 0 {
            self.progress.stage("Reading packages", sites.len() as u64);
        }
        let read = |site: &Site| {
            let found = self.read_site(place, site);
            self.progress.advance(u64::from(place.depth == 0));
            found
        };
        let mut reasons = BTreeMap::new();
        for (site, mut found) in sites
            .iter()
            .zip(sites.par_iter().map(read).collect::<Vec<_>>())
        {
            match found.not_a_package.take() {
                Some(why) if site.scope() == Scope::Files || named.is_some() => {
                    reasons.extend(site.files().iter().map(|file| (file, why.clone())))
                }
                Some(_) => harvest.passed_over += 1,
                None => site
                    .files()
                    .iter()
                    .chain(&found.used)
                    .for_each(|file| _ = loose.remove(file)),
            }
            harvest.absorb(found);
        }
        let rest = |file: &RelPath| match named {
            Some(_) => self.read_named(place, file, reasons.get(file)),
            None if ArchiveKind::is_named_like_one(file.name()) => self.read_archive(place, file),
            None => Harvest {
                passed_over: 1,
                ..Harvest::default()
            },
        };
        loose
            .par_iter()
            .map(rest)
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|found| harvest.absorb(found));
        harvest
    }

    /// A file that the user named is judged by its content, whatever it is called.
    fn read_named(&self, place: Place, file: &RelPath, reason: Option<&String>) -> Harvest {
        let mut guesses = Site::guesses(file)
            .into_iter()
            .map(|site| self.read_site(place, &site));
        let found = guesses
            .find(|found| !found.is_empty())
            .unwrap_or_else(|| self.read_archive(place, file));
        let cause = reason.map_or("it is not a package".to_owned(), |why| {
            format!("it is not a package: {why}")
        });
        if found.is_empty() {
            nothing_found(&cause, place.tree.show(file))
        } else {
            found
        }
    }

    fn read_archive(&self, place: Place, file: &RelPath) -> Harvest {
        self.cached(place, format!("archive {file}"), |tree| {
            let open = || {
                let is_file = tree.stat(file)?.is_some_and(|stat| stat.kind == Kind::File);
                if !is_file || ArchiveKind::sniff(&mut tree.open(file)?)?.is_none() {
                    // A download that was cut short must not pass for something else.
                    let claims_to_be_one = is_file && ArchiveKind::is_named_like_one(file.name());
                    let error = Error::new("it is named like an archive, but is none")
                        .at(tree.show(file))
                        .hint("get a fresh copy of it");
                    return if claims_to_be_one {
                        Err(error)
                    } else {
                        Ok(None)
                    };
                }
                self.limits
                    .check(Limit::ArchiveDepth, place.depth + 1)
                    .map_err(|error| error.at(tree.show(file)))?;
                Unpacked::open(
                    tree.show(file),
                    tree.open(file)?,
                    self.staging.scratch(),
                    self.limits,
                )
                .map(Some)
            };
            match open() {
                Ok(Some(archive)) => self.read_tree(
                    Place {
                        tree: &archive,
                        disk: None,
                        depth: place.depth + 1,
                    },
                    None,
                ),
                Ok(None) => Harvest {
                    passed_over: 1,
                    ..Harvest::default()
                },
                Err(error) => Harvest::failed(error),
            }
        })
    }

    fn read_site(&self, place: Place, site: &Site) -> Harvest {
        let key = format!(
            "{} {} {:?} {:?} {:?}",
            site.ecosystem(),
            site.path(),
            site.scope(),
            site.files(),
            site.companions()
        );
        self.cached(place, key, |tree| {
            let reading = if self.batch.is_some() {
                site.read(tree, self.limits)
            } else {
                site.check(tree, self.limits)
            };
            let (mut packages, mut errors) = (Vec::new(), reading.errors);
            for found in reading.found {
                let origin = tree.show(site.path());
                self.store(tree, found).map_or_else(
                    |error| errors.push(error.at(&origin)),
                    |package| packages.push((package, origin.clone())),
                );
            }
            let errors = errors
                .into_iter()
                .map(|error| (Some(site.ecosystem()), error))
                .collect();
            Harvest {
                packages,
                errors,
                warnings: reading.warnings,
                not_a_package: reading.not_a_package,
                ..Harvest::default()
            }
        })
    }

    fn store(&self, tree: &dyn Tree, found: Found) -> Result<Package> {
        let put = |content: &Content| -> Result<BlobRef> {
            let write = |out: &mut dyn Write| content.write(tree, out);
            if let Some(batch) = self.batch {
                return batch.put(write);
            }
            let mut hashing = HashingWriter::new(io::sink());
            write(&mut hashing).map(|()| hashing.finish().1)
        };
        let (mut package, blob) = (found.package, put(&found.content)?);
        (package.sha256, package.size) = (blob.sha256, blob.size);
        for (role, content) in &found.attachments {
            package
                .attachments
                .insert((*role).to_owned(), put(content)?);
        }
        Ok(package)
    }

    fn cached(
        &self,
        place: Place,
        what: String,
        read: impl FnOnce(&dyn Tree) -> Harvest,
    ) -> Harvest {
        let cache = self.cache.zip(place.disk.map(|disk| Key::new(disk, &what)));
        if let Some(harvest) = cache.and_then(|(cache, key)| cache.get(key)) {
            return harvest;
        }
        let watched = Watched::new(place.tree, place.disk);
        let harvest = read(&watched);
        let harvest = watched
            .require_unchanged()
            .map_or_else(Harvest::failed, |()| Harvest {
                used: watched.opened(),
                ..harvest
            });
        cache
            .into_iter()
            .zip([watched])
            .for_each(|((cache, key), watched)| cache.remember(key, watched, &harvest));
        harvest
    }
}

/// A file's folder and name. A link that the user names is followed.
fn split(path: &Path) -> Result<(PathBuf, RelPath)> {
    let real = if path.is_symlink() {
        std::fs::canonicalize(path).unwrap_or_default()
    } else {
        path.to_owned()
    };
    match (
        real.parent(),
        real.file_name().and_then(|name| name.to_str()),
    ) {
        (Some(folder), Some(name)) if real.is_file() => Ok((folder.to_owned(), name.parse()?)),
        _ if !real.exists() => {
            Err(Error::new("there is no such file or folder").of_kind(ErrorKind::NotFound))
        }
        _ => Err(Error::new(
            "it is not a regular file, or its name is not Unicode",
        )),
    }
}
