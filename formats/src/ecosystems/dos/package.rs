//! Reading a DOS package into its record.

use std::collections::BTreeSet;
use std::io::{BufReader, Cursor, Read, Seek};

use oldstock_schemas::{Error, Facts, Limit, Limits, Package, RelPath, Result, Warning};
use tracing::debug;

use super::checksums::Checksums;
use super::facts::{DosFacts, FOR_FDNPKG, FOR_SVARDOS, SOURCES};
use super::identity::Dos;
use super::names::{
    CORE_GROUP, has_extension, is_category, is_lsm, is_strict_name, package_name_of, top_folder,
};
use super::package_zip::PackageZip;
use super::repack::repack;
use super::short_name::require_short_path;
use crate::files::archive::{Container, unreadable_zip};
use crate::files::tree::{Located, ReadSeek, Tree, locate_file};
use crate::traits::identity::Identity;
use crate::traits::reading::{Content, Found, Part, Reading, Site};

/// Packages up to this size are read from the disk once, and worked on in memory.
const LARGEST_IN_MEMORY: u64 = 4 * 1024 * 1024;

const READ_BUFFER_BYTES: usize = 64 * 1024;

/// Reads a `.zip` or an `.svp`. Its companion, if it has one, is the other of the two.
pub(super) fn read(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    let here = |error: Error| error.at(tree.show(&site.path));
    let located = locate_file(tree, &site.path)?;
    let is_svp = has_extension(&site.path, "svp");

    let is_beside_svp = has_extension(&site.path, "zip") && !site.companions.is_empty();
    if is_beside_svp && source_archive(tree, &site.path, limits)?.is_some() {
        debug!(path = ?site.path.as_str(), "took a zip for the sources of the .svp beside it");
        return Ok(Reading::default());
    }

    let file = PackageFile::load(tree, located, &site.path)?;
    let kind = Container::sniff(&mut file.open()?, limits).map_err(here)?;
    if !is_meant_as_zip(&site.path, kind) {
        return Ok(Reading::nothing("it is not a zip"));
    }
    let size = file.located.stat.size;
    limits.check(Limit::PackedBytes, size).map_err(here)?;

    let Some(zip) = PackageZip::open(file.open()?, site.path.name(), limits).map_err(here)? else {
        // Any zip may be something else, but an `.svp` can only be a package.
        let why = "it has no APPINFO/NAME.LSM at its top";
        if !is_svp {
            return Ok(Reading::nothing(why));
        }
        return Err(here(Error::new(why).hint(
            "zip the package's folders themselves, not a folder that holds them; \
             `oldstock pack` does this",
        )));
    };
    let Description {
        package,
        mut attachments,
        warnings,
    } = describe(zip, &file).map_err(here)?;

    if is_svp
        && let Some(companion) = site.companions.first()
        && let Some(sources) = source_archive(tree, companion, limits)?
    {
        attachments.push((SOURCES, Part::File(sources).into()));
    }

    let found = Found {
        package,
        content: file.into_content(),
        attachments,
    };
    Ok(Reading::of(found, warnings.into_iter().map(here).collect()))
}

/// Whether a file should be opened as a zip, so that it is an error if it turns out to be none.
fn is_meant_as_zip(path: &RelPath, sniffed: Option<Container>) -> bool {
    if has_extension(path, "svp") {
        return true;
    }

    match sniffed {
        Some(kind) => kind == Container::Zip,
        None => has_extension(path, "zip"),
    }
}

/// The zip at `path`, which lies beside an `.svp`, unless it is a package in its own right.
fn source_archive(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Option<Located>> {
    let file = locate_file(tree, path)?;
    limits
        .check(Limit::PackedBytes, file.stat.size)
        .map_err(|error| error.at(tree.show(path)))?;

    // It is served as it came and never unpacked, so only the names in it matter.
    let input = BufReader::new(tree.open(&file.path)?);
    let archive =
        zip::ZipArchive::new(input).map_err(|error| unreadable_zip(error).at(tree.show(path)))?;

    for name in archive.file_names_raw() {
        let name = String::from_utf8_lossy(name).replace('\\', "/");
        if name.parse().is_ok_and(|path| is_lsm(&path)) {
            return Ok(None);
        }
    }
    Ok(Some(file))
}

/// A package's file, which has to be read several times over.
struct PackageFile<'a> {
    tree: &'a dyn Tree,
    located: Located,
    /// Its content, if it is small enough to keep.
    bytes: Option<Vec<u8>>,
}

impl<'a> PackageFile<'a> {
    /// `path` is the one that the user knows it by, before links were followed.
    fn load(tree: &'a dyn Tree, located: Located, path: &RelPath) -> Result<Self> {
        let mut file = Self {
            tree,
            located,
            bytes: None,
        };

        let size = file.located.stat.size;
        if size <= LARGEST_IN_MEMORY {
            // With a byte to spare, the read that finds the end does not grow the buffer.
            let mut bytes = Vec::with_capacity(size as usize + 1);
            tree.open(&file.located.path)?
                .read_to_end(&mut bytes)
                .map_err(|error| Error::from(error).at(tree.show(path)))?;
            file.bytes = Some(bytes);
        }
        Ok(file)
    }

    fn open(&self) -> Result<Box<dyn ReadSeek + '_>> {
        match &self.bytes {
            Some(bytes) => Ok(Box::new(Cursor::new(bytes))),
            None => Ok(Box::new(self.open_on_disk()?)),
        }
    }

    fn open_on_disk(&self) -> Result<BufReader<Box<dyn ReadSeek + '_>>> {
        let input = self.tree.open(&self.located.path)?;
        Ok(BufReader::with_capacity(READ_BUFFER_BYTES, input))
    }

    fn checksums(&self) -> Result<Checksums> {
        match &self.bytes {
            Some(bytes) => Checksums::of(bytes.as_slice()),
            None => Checksums::of(self.open_on_disk()?),
        }
    }

    fn into_content(self) -> Content {
        match self.bytes {
            Some(bytes) => Part::Bytes(bytes).into(),
            None => Part::File(self.located).into(),
        }
    }
}

/// All that comes of a package's own zip.
struct Description {
    package: Package,
    attachments: Vec<(&'static str, Content)>,
    warnings: Vec<Warning>,
}

fn describe<R: Read + Seek>(mut zip: PackageZip<R>, file: &PackageFile) -> Result<Description> {
    zip.validate()?;
    let lsm_path = &zip.lsm_entry.path;
    let name = package_name_of(lsm_path)?;
    let version = zip.lsm.version().map_err(|error| error.at(lsm_path))?;

    let repacks = repack(&mut zip, &mut file.open()?, &name)?;
    let Checksums { crc32, bsum } = file.checksums()?;
    let mut facts = DosFacts {
        groups: groups_of(&zip),
        crc32,
        bsum,
    };

    // Each tool's checksum is that of the file which the tool is given.
    let mut attachments = Vec::new();
    if let Some(bytes) = repacks.fdnpkg {
        facts.crc32 = crc32fast::hash(&bytes);
        attachments.push((FOR_FDNPKG, Part::Bytes(bytes).into()));
    }
    if let Some(bytes) = repacks.svardos {
        facts.bsum = Checksums::of(bytes.as_slice())?.bsum;
        attachments.push((FOR_SVARDOS, Part::Bytes(bytes).into()));
    }

    let newest = zip.real_files().map(|entry| entry.modified).max();
    let paths: Vec<String> = zip.real_files().map(|it| it.path.to_string()).collect();
    let mut package = Package::new(Dos.ecosystem(), name, version, Facts::of(&facts)?);
    package.description = zip.lsm.description();
    package.built = newest.map(|time| time.iso());
    package.files = paths.into();

    let mut warnings = repacks.warnings;
    warnings.extend(lsm_warnings(&zip));
    warnings.extend(long_name_warning(&zip));

    Ok(Description {
        package,
        attachments,
        warnings,
    })
}

/// The groups in which a repository lists the package: its categories, or else the core group.
fn groups_of<R: Read + Seek>(zip: &PackageZip<R>) -> Vec<String> {
    let mut groups = BTreeSet::new();
    for entry in zip.real_files() {
        // A group becomes a folder in URLs, so its name has to be a plain one.
        if let Some(top) = top_folder(&entry.path)
            && is_category(&top)
            && is_strict_name(&top)
        {
            groups.insert(top);
        }
    }

    if groups.is_empty() {
        groups.insert(CORE_GROUP.to_owned());
    }
    groups.into_iter().collect()
}

fn lsm_warnings<R>(zip: &PackageZip<R>) -> Vec<Warning> {
    let lsm = &zip.lsm;
    let mut warnings = Vec::new();

    if lsm.description().is_empty() {
        warnings.push(Warning::new("it gives no description").hint("add a `Description:` line"));
    }

    let versions: BTreeSet<&str> = lsm.values("version").collect();
    if versions.len() > 1 {
        warnings.push(Warning::new(
            "it gives several versions; the last is used, but PKG will show the first",
        ));
    }

    if let Some(text) = lsm.guessed_text() {
        let cause = format!("it is not UTF-8, so it was read as code page 437: `{text}`");
        warnings.push(Warning::new(cause).hint("if that is wrong, save it as UTF-8"));
    }

    warnings
        .into_iter()
        .map(|warning| warning.at(&zip.lsm_entry.path))
        .collect()
}

/// Names only the first path that is not 8.3, since one is enough to be refused.
fn long_name_warning<R: Read + Seek>(zip: &PackageZip<R>) -> Option<Warning> {
    for entry in zip.real_files() {
        if let Err(fault) = require_short_path(&entry.path) {
            return Some(fault.at("the DOS tools will refuse it"));
        }
    }
    None
}
