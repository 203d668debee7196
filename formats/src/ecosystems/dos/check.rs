//! The rules of Svarog386, and what FreeDOS allows beyond them, for package authors.

use std::collections::BTreeSet;
use std::io::{Read, Seek};

use oldstock_schemas::{Error, Limit, Limits, Package, RelPath, Result, Warning};

use super::links::link_target;
use super::names::{
    CORE_FOLDERS, FREEDOS_CATEGORIES, SVARDOS_CATEGORIES, SVAROG_CATEGORIES, has_extension,
    is_category, is_in, is_strict_name, top_folder,
};
use super::package;
use super::package_file::PackageFile;
use super::package_zip::{LZMA, PackageZip};
use super::short_name::{NotShortPath, require_short_path};
use super::version::FDNPKG_LONGEST_VERSION;
use crate::files::archive::zip_reader::{LocalHeader, Zip, ZipEntry};
use crate::files::tree::{ReadSeek, Tree, locate_file, split_ending};
use crate::traits::reading::{Reading, Scope, Site};

/// The rules advise against a shorter package name.
const SHORTEST_CLEAR_NAME: usize = 3;

/// Reads a package, and adds what the rules say of it.
pub(super) fn check(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    let mut reading = package::read(tree, site, limits)?;
    let Some(found) = reading.found.first() else {
        return Ok(reading);
    };

    let is_file = site.scope() == Scope::Files;
    let file = if is_file {
        let located = locate_file(tree, &site.path)?;
        PackageFile::InTree { tree, located }
    } else {
        let mut zip = Vec::new();
        found.content.write(tree, &mut zip)?;
        PackageFile::InMemory(zip)
    };
    let file_name = if is_file {
        site.path.name()
    } else {
        found.package.name.as_str()
    };

    let Some(mut package_zip) = PackageZip::open(file.open()?, file_name, limits)? else {
        return Err(Error::new("it changed while it was being read").at(tree.show(&site.path)));
    };
    let files: Vec<ZipEntry> = package_zip.real_files().cloned().collect();

    let mut findings = Findings::default();
    findings.check_package_name(&found.package);
    if is_file {
        findings.check_file_name(&found.package, &site.path, &package_zip.lsm_entry.path);
    }
    findings.check_version(&found.package);
    findings.check_paths(&files);
    findings.check_top_folders(&files);
    findings.check_links(&files, &mut package_zip.zip, limits)?;
    findings.check_compression(&files, &mut file.open()?)?;

    // Reading only warns of the first long name. Here each has become an error.
    reading
        .warnings
        .retain(|warning| warning.find_source::<NotShortPath>().is_none());

    let place = tree.show(&site.path);
    for error in findings.errors {
        reading.errors.push(error.at(&place));
    }
    for warning in findings.warnings {
        reading.warnings.push(warning.at(&place));
    }
    Ok(reading)
}

#[derive(Default)]
struct Findings {
    errors: Vec<Error>,
    warnings: Vec<Warning>,
}

impl Findings {
    fn check_package_name(&mut self, package: &Package) {
        let name = package.name.as_str();
        if !is_strict_name(name) {
            let cause =
                format!("the name `{name}` has a character other than letters, digits and `_`");
            let error = Error::new(cause).hint("rename the LSM and the file");
            self.errors.push(error);
        } else if name.len() < SHORTEST_CLEAR_NAME {
            let cause = format!("the name `{name}` is so short that it may confuse");
            self.warnings.push(Warning::new(cause));
        }
    }

    /// FDINST takes the package's name from its file, and looks for an LSM of that name.
    fn check_file_name(&mut self, package: &Package, file: &RelPath, lsm_path: &RelPath) {
        let (mut stem, extension) = split_ending(file.name());
        // SvarDOS also names files `NAME-VERSION.svp`.
        if extension == "svp"
            && let Some((name, _version)) = stem.split_once('-')
        {
            stem = name;
        }

        let name = package.name.as_str();
        if !stem.eq_ignore_ascii_case(name) {
            let cause = format!("the file's name is not that of {lsm_path}, so FDINST refuses it");
            let error = Error::new(cause).hint(format!("call it {name}.{extension}"));
            self.errors.push(error);
        }
    }

    fn check_version(&mut self, package: &Package) {
        let version = package.version.as_str();
        if version.len() > FDNPKG_LONGEST_VERSION {
            self.warnings.push(Warning::new(format!(
                "FDNPKG cuts the version `{version}` to {FDNPKG_LONGEST_VERSION} characters"
            )));
        }
    }

    fn check_paths(&mut self, files: &[ZipEntry]) {
        for entry in files {
            if let Err(error) = require_short_path(&entry.path) {
                self.errors.push(error);
            }
        }
    }

    fn check_top_folders(&mut self, files: &[ZipEntry]) {
        let tops: BTreeSet<String> = files.iter().filter_map(|it| top_folder(&it.path)).collect();
        let has_category = tops.iter().any(|top| is_category(top));
        let is_for_freedos = tops
            .iter()
            .any(|top| top == "batlinks" || FREEDOS_CATEGORIES.contains(&top.as_str()));
        let categories = SVAROG_CATEGORIES.join(", ").to_uppercase();

        for top in &tops {
            let top = top.as_str();
            let shown = top.to_uppercase();

            if FREEDOS_CATEGORIES.contains(&top) {
                continue;
            }

            if SVARDOS_CATEGORIES.contains(&top) {
                let cause = format!("the category {shown} is not one of Svarog386's: {categories}");
                self.warnings.push(Warning::new(cause));
            } else if is_category(top) && !SVAROG_CATEGORIES.contains(&top) {
                let error = Error::new(format!("{shown} is not a category"))
                    .hint(format!("move it below one of {categories}"));
                self.errors.push(error);
            } else if CORE_FOLDERS.contains(&top) && has_category && !is_for_freedos {
                let cause =
                    format!("{shown} is reserved to core packages, and this one has a category");
                let error = Error::new(cause).hint("keep those files in the program's own folder");
                self.errors.push(error);
            }
        }
    }

    fn check_links<R: Read + Seek>(
        &mut self,
        files: &[ZipEntry],
        zip: &mut Zip<R>,
        limits: &Limits,
    ) -> Result<()> {
        let lower_case_paths: BTreeSet<String> = files
            .iter()
            .map(|entry| entry.path.as_str().to_lowercase())
            .collect();

        for link in files.iter().filter(|entry| is_in(&entry.path, "links")) {
            let content = zip.read(link, Limit::MetadataBytes, limits)?;
            if let Some(fault) = link_fault(&link.path, &content, &lower_case_paths) {
                self.errors.push(Error::new(fault).at(&link.path).hint(
                    "a link is a .BAT file that holds only the path of its program \
                     inside the package",
                ));
            }
        }
        Ok(())
    }

    /// `raw` is the zip itself, for its local headers.
    fn check_compression(&mut self, files: &[ZipEntry], raw: &mut dyn ReadSeek) -> Result<()> {
        for entry in files {
            if LocalHeader::read(raw, entry)?.method == LZMA {
                let warning =
                    Warning::new("LZMA needs the 32-bit FDNPKG and about 24 MiB of memory")
                        .hint("use deflate, as `oldstock pack` does");
                self.warnings.push(warning);
                break;
            }
        }
        Ok(())
    }
}

/// What is wrong with a file in LINKS, if anything.
fn link_fault(
    link: &RelPath,
    content: &[u8],
    lower_case_paths: &BTreeSet<String>,
) -> Option<String> {
    let Some(target) = link_target(content) else {
        return Some("the link does not hold just one path".to_owned());
    };

    if !lower_case_paths.contains(&target.as_str().to_lowercase()) {
        return Some(format!(
            "the link's target `{target}` is not in the package"
        ));
    }
    if !has_extension(link, "bat") {
        return Some("the link is not a .BAT file".to_owned());
    }
    None
}
