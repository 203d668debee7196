//! Finding and reading the folder of an APL package.

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result, Warning};

use super::file_names::{CONTROL, METADATA};
use super::identity::Apl;
use super::metadata::Metadata;
use crate::files::tree::{Kind, Tree, package_files, read_file};
use crate::traits::reading::{Found, Reading, Scope, Site};

/// How the folders begin in which a package keeps other versions of itself.
const OTHER_VERSION: &str = "_version_.";

/// Either of the two files makes a folder a site, so that the lack of the other is reported.
pub(super) fn find(folder: &RelPath, entries: &[(RelPath, Kind)]) -> Vec<Site> {
    let mut marks = Vec::new();
    for (path, kind) in entries {
        if *kind != Kind::Folder && [METADATA, CONTROL].contains(&path.name()) {
            marks.push(path.clone());
        }
    }

    if marks.is_empty() {
        return Vec::new();
    }
    vec![Site::folder(
        &Apl,
        Scope::NestingFolder,
        folder.clone(),
        marks,
    )]
}

pub(super) fn read(tree: &dyn Tree, folder: &RelPath, limits: &Limits) -> Result<Reading> {
    let mut files = package_files(tree, folder, limits)?;
    // These are versions in their own right, and the manager refuses a folder that holds one.
    files.retain(|path, _| !path.as_str().starts_with(OTHER_VERSION));

    if !files.contains_key(&CONTROL.parse()?) {
        return Err(missing(CONTROL).at(tree.show(folder)));
    }
    let Some(file) = files.get(&METADATA.parse()?) else {
        return Err(missing(METADATA).at(tree.show(folder)));
    };

    let bytes = read_file(tree, &file.path, Limit::MetadataBytes, limits)?;
    let metadata = Metadata::parse(&bytes, tree.show(&folder.join(METADATA)?))?;
    if metadata.is_blank_template() {
        let why = "its package_name and package_prefix are empty, as in the template";
        let warning = Warning::new(format!("passed over: {why}")).at(tree.show(folder));
        let mut reading = Reading::nothing(why);
        reading.warnings.push(warning);
        return Ok(reading);
    }

    let (package, warnings) = metadata.record(|document| files.contains_key(document))?;
    Ok(Reading::of(Found::folder(package, files), warnings))
}

fn missing(name: &str) -> Error {
    Error::new(format!(
        "an APL package needs {METADATA} and {CONTROL}, and {name} is missing"
    ))
}
