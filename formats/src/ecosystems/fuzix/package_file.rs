//! Reading a package file from a source tree, and finding the files that it names.

use oldstock_schemas::{Error, Limits, RelPath, Result};

use super::language::{self, Definition};
use super::source_tree::ROOTS;
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Located, Tree, locate};

/// A package file, parsed, with `if-file` applied.
pub(super) struct PackageFile {
    /// The folder that its sources are relative to.
    pub(super) folder: RelPath,
    /// The packages that have no error.
    pub(super) definitions: Vec<Definition>,
    /// The others.
    pub(super) faulty: Vec<Definition>,
    pub(super) errors: Vec<Error>,
    /// Whether there is an error that belongs to no package with a name.
    pub(super) has_stray_errors: bool,
    /// How many packages it has, sound or not.
    pub(super) package_count: usize,
}

impl PackageFile {
    /// `shown` names the file in errors.
    pub(super) fn read(
        tree: &dyn Tree,
        path: &RelPath,
        shown: &str,
        limits: &Limits,
    ) -> Result<Self> {
        // If the file is a link, its sources lie beside the link and not beside its target.
        let folder = path.parent().unwrap_or_default();
        let folder = follow_links(tree, &folder).map_err(|error| error.at(shown))?;
        let target = follow_links(tree, path).map_err(|error| error.at(shown))?;

        let text = read_text(tree, &target, Legacy::Latin1, limits)?;
        let parsed = language::parse(&text, &path_in_source_tree(path), shown);

        let mut definitions = Vec::new();
        let mut faulty = parsed.faulty;
        let mut errors = parsed.errors;
        for mut definition in parsed.definitions {
            match first_failed_if_file(tree, &folder, &definition, shown) {
                Ok(failed) => {
                    definition.attributes.not_built = failed;
                    definitions.push(definition);
                }
                Err(error) => {
                    errors.extend(error.split());
                    faulty.push(definition);
                }
            }
        }

        Ok(Self {
            folder,
            definitions,
            faulty,
            errors,
            has_stray_errors: parsed.has_stray_errors,
            package_count: parsed.package_count,
        })
    }
}

fn follow_links(tree: &dyn Tree, path: &RelPath) -> Result<RelPath> {
    let root = RelPath::default();
    match locate(tree, &root, &root, path.as_str())? {
        Some(found) => Ok(found.path),
        None => Err(Error::new("it is a link to nothing")),
    }
}

/// A package file's path from the top of its source tree, wherever that tree was unpacked.
/// A file that lies in no source tree goes by its name alone.
pub(super) fn path_in_source_tree(path: &RelPath) -> String {
    let names: Vec<&str> = path.parts().collect();
    match names.iter().rposition(|name| is_top_level_folder(name)) {
        Some(top) => names[top..].join("/"),
        None => path.name().to_owned(),
    }
}

fn is_top_level_folder(name: &str) -> bool {
    ROOTS
        .iter()
        .any(|root| root.split('/').next() == Some(name))
}

/// The first file that a package's `if-file` statements name and the tree lacks.
fn first_failed_if_file(
    tree: &dyn Tree,
    folder: &RelPath,
    definition: &Definition,
    shown: &str,
) -> Result<Option<String>> {
    let mut absent = Vec::new();
    let mut errors = Vec::new();
    for (&line, file) in &definition.if_files {
        match find_source(tree, folder, file) {
            Ok(Some(_)) => {}
            Ok(None) => absent.push(file.clone()),
            Err(error) => errors.push(error.at_line(shown, line)),
        }
    }

    Error::all(errors)?;
    Ok(absent.into_iter().next())
}

/// A file that a package file in `folder` names. As in FUZIX's script, a leading `/` is ignored.
pub(super) fn find_source(
    tree: &dyn Tree,
    folder: &RelPath,
    source: &str,
) -> Result<Option<Located>> {
    let found = locate(tree, &RelPath::default(), folder, source)?;
    Ok(found.filter(|found| found.stat.kind == Kind::File))
}
