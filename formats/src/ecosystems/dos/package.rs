//! Reading a DOS package into its record.

use std::collections::BTreeSet;
use std::io::{BufReader, Read, Seek};

use oldstock_schemas::{Error, Facts, Limit, Limits, Package, RelPath, Result, Sha256, Warning};
use tracing::debug;

use super::checksums::Checksums;
use super::facts::{DosFacts, FOR_FDNPKG, FOR_SVARDOS, SOURCES};
use super::folder::{self, FolderKind};
use super::identity::Dos;
use super::names::{
    CORE_GROUP, has_extension, is_category, is_in, is_lsm, is_strict_name, is_usual_dosdir,
    package_name_of, top_folder,
};
use super::pack::pack_dos_folder;
use super::package_file::PackageFile;
use super::package_zip::PackageZip;
use super::repack::repack;
use super::short_name::require_short_path;
use crate::files::archive::{Container, unreadable_zip};
use crate::files::tree::{Located, Tree, locate_file, split_ending};
use crate::traits::identity::Identity;
use crate::traits::reading::{Content, Form, Found, Likeness, Part, Reading, Scope, Site};

/// The stems of files that any git repository has, and that nobody expects in the package.
const REPOSITORY_FILES: [&str; 8] = [
    "changelog",
    "contributing",
    "copying",
    "index",
    "licence",
    "license",
    "makefile",
    "readme",
];

/// The endings of such files, and of the package itself.
const REPOSITORY_ENDINGS: [&str; 3] = ["md", "svp", "zip"];

pub(super) fn read(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    match site.scope() {
        Scope::Files => read_file(tree, site, limits),
        Scope::Folder | Scope::NestingFolder => read_folder(tree, &site.path, limits),
        Scope::Signpost => read_doubtful_folder(tree, &site.path, limits),
    }
}

/// Reads the package that `pack` would make of a folder.
fn read_folder(tree: &dyn Tree, folder: &RelPath, limits: &Limits) -> Result<Reading> {
    let here = |error: Error| error.at(tree.show(folder));
    let packed = pack_dos_folder(tree, folder, limits)?;

    let file = PackageFile::InMemory(packed.zip);
    let Some(zip) = PackageZip::open(file.open()?, packed.name.as_str(), limits).map_err(here)?
    else {
        return Err(Error::bug("a folder was packed without its LSM"));
    };
    let description = describe(zip, &file).map_err(here)?;

    let mut reading = description.into_reading(file, Form::Folder, &tree.show(folder));
    reading
        .omissions
        .extend(left_out_warning(&packed.left_out).map(here));
    Ok(reading)
}

/// Names the files that an author may have meant to be in the package.
fn left_out_warning(left_out: &[RelPath]) -> Option<Warning> {
    let mut names = Vec::new();
    for path in left_out {
        let (stem, ending) = split_ending(path.name());
        if !REPOSITORY_ENDINGS.contains(&ending.as_str())
            && !REPOSITORY_FILES.contains(&stem.to_ascii_lowercase().as_str())
        {
            names.push(path.as_str());
        }
    }

    if names.is_empty() {
        return None;
    }
    let cause = format!(
        "only its folders are packed, so these are left out: {}",
        names.join(", ")
    );
    Some(
        Warning::new(cause)
            .hint("move what belongs to the package into a folder, such as BIN or DOC"),
    )
}

/// Says why a folder with an APPINFO is not taken for a package.
fn read_doubtful_folder(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Reading> {
    let mut reading = Reading::default();
    if folder::kind_of(tree, path, &tree.list(path)?, limits)? == FolderKind::Ambiguous {
        let warning =
            Warning::new("its APPINFO has several LSM files, so it is not taken for a DOS package")
                .at(tree.show(path))
                .hint("if it is one, keep only the LSM that describes it");
        reading.warnings.push(warning);
    }
    Ok(reading)
}

/// Reads a `.zip` or an `.svp`. Its companion, if it has one, is the other of the two.
fn read_file(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    let here = |error: Error| error.at(tree.show(&site.path));
    let located = locate_file(tree, &site.path)?;
    let is_svp = has_extension(&site.path, "svp");

    let is_beside_svp = has_extension(&site.path, "zip") && !site.companions.is_empty();
    if is_beside_svp && source_archive(tree, &site.path, limits)?.is_some() {
        debug!(path = ?site.path.as_str(), "took a zip for the sources of the .svp beside it");
        return Ok(Reading::default());
    }

    let size = located.stat.size;
    let file = PackageFile::load(tree, located, &site.path)?;
    let kind = Container::sniff(&mut file.open()?, limits).map_err(here)?;
    if !is_meant_as_zip(&site.path, kind) {
        return Ok(Reading::nothing("it is not a zip"));
    }
    limits.check(Limit::PackedBytes, size).map_err(here)?;

    let Some(zip) = PackageZip::open(file.open()?, site.path.name(), limits).map_err(here)? else {
        // Any zip may be something else, but an `.svp` can only be a package.
        let misplaced = misplaced_lsm(file.open()?).map_err(here)?;
        let why = misplaced
            .as_deref()
            .unwrap_or("it has no APPINFO/NAME.LSM at its top");
        if !is_svp {
            return Ok(Reading {
                is_near_miss: misplaced.is_some(),
                ..Reading::nothing(why)
            });
        }
        return Err(here(Error::new(why).hint(
            "zip the package's folders themselves, not a folder that holds them; \
             `oldstock pack` does this",
        )));
    };
    let mut description = describe(zip, &file).map_err(here)?;

    if is_svp
        && let Some(companion) = site.companions.first()
        && let Some(sources) = source_archive(tree, companion, limits)?
    {
        description
            .attachments
            .push((SOURCES, Part::File(sources).into()));
    }
    Ok(description.into_reading(file, Form::Packed, &tree.show(&site.path)))
}

/// Says so if a zip holds a whole %DOSDIR%, and its LSM in there.
fn misplaced_lsm(zip: impl Read + Seek) -> Result<Option<String>> {
    for path in member_paths(zip)? {
        if let Some((top, rest)) = path.as_str().split_once('/')
            && is_usual_dosdir(top)
            && is_lsm(&rest.parse()?)
        {
            let top = top.to_ascii_uppercase();
            return Ok(Some(format!(
                "the LSM lies under {top}/APPINFO, where neither FDNPKG nor PKG looks for it"
            )));
        }
    }
    Ok(None)
}

/// The names in a zip, apart from those that are no safe paths.
fn member_paths(zip: impl Read + Seek) -> Result<Vec<RelPath>> {
    let archive = zip::ZipArchive::new(zip).map_err(unreadable_zip)?;

    let mut paths = Vec::new();
    for name in archive.file_names_raw() {
        if let Ok(path) = String::from_utf8_lossy(name).replace('\\', "/").parse() {
            paths.push(path);
        }
    }
    Ok(paths)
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
    let paths = member_paths(input).map_err(|error| error.at(tree.show(path)))?;
    if paths.iter().any(is_lsm) {
        return Ok(None);
    }
    Ok(Some(file))
}

/// All that comes of a package's own zip.
struct Description {
    package: Package,
    attachments: Vec<(&'static str, Content)>,
    warnings: Vec<Warning>,
    fingerprint: Sha256,
}

impl Description {
    /// `place` is where the package was found, for messages.
    fn into_reading(self, file: PackageFile, form: Form, place: &str) -> Reading {
        let found = Found {
            attachments: self.attachments,
            likeness: Some(Likeness {
                form,
                fingerprint: self.fingerprint,
            }),
            ..Found::new(self.package, file.into_content())
        };

        let warnings = self.warnings.into_iter().map(|warning| warning.at(place));
        Reading::of(found, warnings.collect())
    }
}

/// A hash of the files that every packer takes over unchanged.
///
/// FreeDOS's own adds to the LSM and zips the sources, and some leave out the files at the top.
fn fingerprint_of<R: Read + Seek>(zip: &PackageZip<R>) -> Sha256 {
    let mut lines = BTreeSet::new();
    for entry in zip.real_files() {
        let path = &entry.path;
        if path.parts().count() > 1 && !is_in(path, "appinfo") && !is_in(path, "source") {
            lines.insert(format!("{} {:08x}\n", path.folded(), entry.crc32));
        }
    }
    Sha256::of(lines.into_iter().collect::<String>().as_bytes())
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
        fingerprint: fingerprint_of(&zip),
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
