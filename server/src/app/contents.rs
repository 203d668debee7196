//! Looking inside packages for the sake of pages, within bounds on size.

use std::sync::Arc;

use oldstock_formats::{PackageFiles, Unpacked, findings_of, installed_size};
use oldstock_schemas::{Error, Limit, Limits, Package, Result, Sha256, Warning};
use quick_cache::sync::Cache;

use crate::backend::Backend;

/// Larger packages are not read for the sake of their own page.
const LARGEST_PREVIEWED: u64 = 8 << 20;
const LARGEST_PREVIEWED_UNPACKED: u64 = 64 << 20;

/// Larger packages are not opened even for a visitor who asks for one of their files.
const LARGEST_OPENED: u64 = 64 << 20;
const LARGEST_OPENED_UNPACKED: u64 = 256 << 20;

/// A package's page has this much of its readme, which takes half a minute at 9600 baud.
const README_BYTES: usize = 24 << 10;

/// A package's page lists this many of its files.
pub(crate) const PREVIEWED_FILES: usize = 200;
const PREVIEWED_WARNINGS: usize = 20;

const CACHED_PREVIEWS: usize = 256;
const CACHED_SIZES: usize = 10_000;

/// A file of a package.
pub(crate) struct FileEntry {
    pub(crate) path: String,
    /// `None` if the package has not been opened.
    pub(crate) size: Option<u64>,
}

/// The start of a package's readme.
pub(crate) struct Readme {
    pub(crate) path: String,
    pub(crate) text: String,
    pub(crate) is_whole: bool,
}

/// What a package's page shows of its content.
pub(crate) struct Preview {
    /// The first of its files.
    pub(crate) files: Vec<FileEntry>,
    pub(crate) file_count: usize,
    pub(crate) readme: Option<Readme>,
    /// What `check` says of it.
    pub(crate) warnings: Vec<Warning>,
}

impl Preview {
    /// As much as a package's record tells.
    pub(crate) fn of_record(package: &Package) -> Self {
        let mut files = Vec::new();
        for path in package.files.iter().take(PREVIEWED_FILES) {
            files.push(FileEntry {
                path: path.to_owned(),
                size: None,
            });
        }
        Self {
            files,
            file_count: package.files.iter().count(),
            readme: None,
            warnings: Vec::new(),
        }
    }
}

/// What has been read of packages. It follows from their blobs, so it is never out of date.
pub(crate) struct Contents {
    previews: Cache<Sha256, Arc<Preview>>,
    installed_sizes: Cache<Sha256, u64>,
}

impl Contents {
    pub(super) fn new() -> Self {
        Self {
            previews: Cache::new(CACHED_PREVIEWS),
            installed_sizes: Cache::new(CACHED_SIZES),
        }
    }

    pub(crate) fn preview(&self, backend: &Backend, package: &Package) -> Result<Arc<Preview>> {
        if package.size > LARGEST_PREVIEWED {
            return Ok(Arc::new(Preview::of_record(package)));
        }
        self.previews.get_or_insert_with(&package.sha256, || {
            read_preview(backend, package).map(Arc::new)
        })
    }

    /// `None` for a package that would have to be fetched first, which a list is not worth.
    pub(crate) fn installed_size(&self, backend: &Backend, package: &Package) -> Option<u64> {
        let outcome = self
            .installed_sizes
            .get_or_insert_with(&package.sha256, || {
                let blob = fs_err::File::open(backend.blobs.store().path(package.sha256))?;
                installed_size(package, Box::new(blob), backend.blobs.limits())
            });
        outcome
            .inspect_err(|error| tracing::debug!(%error, "listing a package without its size"))
            .ok()
    }
}

fn limits_with(backend: &Backend, unpacked_bytes: u64) -> Limits {
    let mut limits = backend.blobs.limits().clone();
    let own = limits.get(Limit::UnpackedBytes);
    limits.set(Limit::UnpackedBytes, own.min(unpacked_bytes));
    limits
}

/// A package's blob as a tree. Its hash has been checked.
fn unpack_within(
    backend: &Backend,
    package: &Package,
    limits: &Limits,
) -> Result<Unpacked<'static>> {
    if package.size > LARGEST_OPENED {
        return Err(Error::new("it is too large to be opened on this site").at(package));
    }

    let blob = backend.blob(&backend.current(), package.blob())?.reader();
    let scratch = Box::new(tempfile::tempfile()?);
    Unpacked::open(package.to_string(), blob, scratch, limits)
}

/// Unpacks a package for a visitor who has asked for something in it.
pub(super) fn unpack(backend: &Backend, package: &Package) -> Result<Unpacked<'static>> {
    let limits = limits_with(backend, LARGEST_OPENED_UNPACKED);
    unpack_within(backend, package, &limits)
}

pub(crate) fn open_files<'a>(backend: &Backend, package: &'a Package) -> Result<PackageFiles<'a>> {
    PackageFiles::open(package, unpack(backend, package)?, backend.blobs.limits())
}

fn read_preview(backend: &Backend, package: &Package) -> Result<Preview> {
    let limits = limits_with(backend, LARGEST_PREVIEWED_UNPACKED);
    let blob = unpack_within(backend, package, &limits)?;
    let files = PackageFiles::open(package, blob, &limits)?;

    let mut first_files = Vec::new();
    for (path, size) in files.list().take(PREVIEWED_FILES) {
        first_files.push(FileEntry {
            path: path.to_owned(),
            size: Some(size),
        });
    }

    let mut warnings = findings_of(package, &backend.blobs.read(package.blob())?, &limits)?;
    warnings.truncate(PREVIEWED_WARNINGS);

    let readme = files.readme()?;
    Ok(Preview {
        files: first_files,
        file_count: files.list().count(),
        readme: readme.map(|(path, document)| start_of_readme(path, &document.text)),
        warnings,
    })
}

fn start_of_readme(path: &str, text: &str) -> Readme {
    let text = text.trim_start_matches('\n').trim_end();
    let is_whole = text.len() <= README_BYTES;

    let mut start = &text[..text.floor_char_boundary(README_BYTES)];
    if !is_whole && let Some((whole_lines, _)) = start.rsplit_once('\n') {
        start = whole_lines;
    }
    Readme {
        path: path.to_owned(),
        text: start.to_owned(),
        is_whole,
    }
}
