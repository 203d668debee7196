//! Public questions that each ecosystem answers in its own way.
//!
//! A release may hold packages of an ecosystem that only a later version of this program knows.
//! Functions that merely describe a package give a plain answer for those.

use std::cmp::Ordering;
use std::io::Cursor;

use oldstock_schemas::{Ecosystem, Limits, Package, RelPath, Result, Tree, Version, Warning};

use super::reading::{BlobKind, FileStem, plain_name};
use super::versions::{Completeness, compare_naturally};
use crate::ecosystems::{FORMATS, format_named, format_of};
use crate::files::archive::Unpacked;
use crate::files::archive::canonical::TarWriter;
use crate::files::shell::Shell;

/// The ecosystems that this program knows.
pub fn ecosystems() -> Vec<Ecosystem> {
    FORMATS.iter().map(|format| format.ecosystem()).collect()
}

/// An ecosystem's name for people.
pub fn ecosystem_title(ecosystem: &Ecosystem) -> &str {
    match format_named(ecosystem.as_str()) {
        Some(format) => format.title(),
        None => ecosystem.as_str(),
    }
}

/// The command line that gets a package from `source`, safe to paste into a POSIX shell.
pub fn command_for(package: &Package, source: &str, version: Option<&Version>) -> String {
    command_in_shell(Shell::Posix, package, source, version)
}

/// Like [`command_for`], for any shell.
pub fn command_in_shell(
    shell: Shell,
    package: &Package,
    source: &str,
    version: Option<&Version>,
) -> String {
    let usage = match format_named(package.ecosystem.as_str()) {
        Some(format) => format.usage(),
        None => "fetch --from {from} {spec}",
    };
    let spec = match version {
        Some(version) => format!("{}/{}@{version}", package.ecosystem, package.name),
        None => format!("{}/{}", package.ecosystem, package.name),
    };

    let mut words = vec!["oldstock".to_owned()];
    for word in usage.split(' ') {
        words.push(match word {
            "{from}" => shell.quote(source),
            "{spec}" => shell.quote(&spec),
            "{name}" => shell.quote(package.name.as_str()),
            _ => word.to_owned(),
        });
    }
    words.join(" ")
}

/// Orders two versions as their ecosystem does, older first.
pub fn compare_versions(ecosystem: &Ecosystem, a: &Version, b: &Version) -> Ordering {
    match format_named(ecosystem.as_str()) {
        Some(format) => format.compare(a.as_str(), b.as_str()),
        None => compare_naturally(a.as_str(), b.as_str()),
    }
}

/// Whether one version may have several contents, kept side by side as builds.
pub fn keeps_builds(ecosystem: &Ecosystem) -> bool {
    format_named(ecosystem.as_str()).is_some_and(|format| format.keeps_builds())
}

/// Whether a package is a real build, or only notes that its source was not built in full.
pub fn completeness_of(package: &Package) -> Result<Completeness> {
    match format_named(package.ecosystem.as_str()) {
        Some(format) => format.completeness(package),
        None => Ok(Completeness::Complete),
    }
}

/// Orders two builds of one name and version by what they hold, the less preferred first.
pub(crate) fn compare_builds(a: &Package, b: &Package) -> Ordering {
    let format = format_named(a.ecosystem.as_str());
    format.map_or(Ordering::Equal, |format| format.compare_builds(a, b))
}

/// Whether an ecosystem's packages are known by the names that they provide, and their own name only lists them.
pub fn identifies_by_provides(ecosystem: &Ecosystem) -> bool {
    format_named(ecosystem.as_str()).is_some_and(|format| format.identifies_by_provides())
}

/// Whether two records of one name, version and variant are builds of the same thing.
pub fn are_same_version(a: &Package, b: &Package) -> bool {
    !identifies_by_provides(&a.ecosystem) || a.provides == b.provides
}

/// What marks a package, a line for each ecosystem.
pub fn looked_for() -> Vec<String> {
    FORMATS
        .iter()
        .map(|format| format!("looked for {}: {}", format.title(), format.looked_for()))
        .collect()
}

/// The JSON Schema of every stored format, by file stem.
pub fn json_schemas() -> Vec<(&'static str, schemars::Schema)> {
    let mut schemas = oldstock_schemas::json_schemas();
    for format in FORMATS {
        schemas.extend(format.schemas());
    }
    schemas
}

/// A name to save a package's blob under.
pub fn file_name_of(package: &Package) -> String {
    let Some(format) = format_named(package.ecosystem.as_str()) else {
        return format!("{}.bin", plain_name(&versioned_name(package)));
    };

    let stem = match format.file_stem() {
        FileStem::Name => package.name.to_string(),
        FileStem::NameAndVersion => versioned_name(package),
    };
    format!("{}.{}", plain_name(&stem), format.blob_kind().ending())
}

/// `NAME-VERSION-VARIANT`, without the parts that the package lacks.
fn versioned_name(package: &Package) -> String {
    let mut parts = vec![package.name.to_string()];
    if !package.version.as_str().is_empty() {
        parts.push(package.version.as_str().replace(' ', "."));
    }
    if let Some(variant) = &package.variant {
        parts.push(variant.to_string());
    }
    parts.join("-")
}

/// What `check` says of a stored package.
///
/// Findings are kept out of records, where a rewording would change the IDs of snapshots.
pub fn findings_of(package: &Package, blob: &[u8], limits: &Limits) -> Result<Vec<Warning>> {
    let format = format_of(&package.ecosystem)?;

    let mut wrapper = Vec::new();
    let tree = match format.blob_kind() {
        BlobKind::CanonicalTar => open_tar(package.name.to_string(), blob, limits)?,
        // Readers look for packages in a folder, so a lone file is given one.
        BlobKind::File { .. } => {
            let mut tar = TarWriter::new(&mut wrapper);
            tar.add(&file_name_of(package).parse()?, blob.len() as u64, blob)?;
            tar.finish()?;
            open_tar(String::new(), &wrapper, limits)?
        }
    };

    let root = RelPath::default();
    let mut findings = Vec::new();
    for site in format.find(&tree, &root, &tree.list(&root)?, limits) {
        let reading = site.check(&tree, limits);
        findings.extend(reading.errors);
        findings.extend(reading.warnings);
    }
    Ok(findings)
}

fn open_tar<'a>(label: String, tar: &'a [u8], limits: &Limits) -> Result<Unpacked<'a>> {
    // A tar that is not compressed is read in place, and needs no scratch space.
    let no_scratch = Cursor::new([0; 0]);
    Unpacked::open(
        label,
        Box::new(Cursor::new(tar)),
        Box::new(no_scratch),
        limits,
    )
}
