//! Reading a package file into packages that need no source tree.
//!
//! Each blob is itself a small source tree: the package file, with only that package's statements on their
//! original lines, and beside it `files/LINE` for each `f` statement.

use std::collections::BTreeMap;

use oldstock_schemas::{Dependency, Error, Limit, Limits, Need, RelPath, Result, Version};

use super::language::{Command, Definition, parse};
use super::{Fuzix, ROOTS};
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Located, Tree, locate};
use crate::traits::format::Format;
use crate::traits::reading::{Found, Part, Reading};

/// A package file's path from the top of its source tree, wherever that tree was unpacked.
fn path_in_source_tree(path: &RelPath) -> String {
    let parts: Vec<&str> = path.parts().collect();
    let is_root = |part: &&str| {
        ROOTS
            .iter()
            .any(|root| root.split('/').next() == Some(part))
    };
    parts[parts
        .iter()
        .rposition(is_root)
        .unwrap_or(parts.len().saturating_sub(1))..]
        .join("/")
}

/// A source named in a package file. A leading `/` means nothing.
pub(super) fn find_source(
    tree: &dyn Tree,
    folder: &RelPath,
    source: &str,
) -> Result<Option<Located>> {
    Ok(locate(tree, &RelPath::default(), folder, source)?
        .filter(|found| found.stat.kind == Kind::File))
}

pub(super) fn missing_source(source: &str) -> Error {
    Error::new(format!("the file `{source}` does not exist"))
        .hint("build it first, or guard the package with `if-file`")
}

/// A package file, parsed, with `if-file` applied.
pub(super) struct PackageFile {
    /// The folder that its sources are relative to.
    pub(super) folder: RelPath,
    pub(super) definitions: Vec<Definition>,
    pub(super) errors: Vec<Error>,
}

impl PackageFile {
    pub(super) fn read(
        tree: &dyn Tree,
        path: &RelPath,
        shown: &str,
        limits: &Limits,
    ) -> Result<Self> {
        let root = RelPath::default();
        let find = |path: &RelPath| {
            let found =
                locate(tree, &root, &root, path.as_str()).map_err(|error| error.at(shown))?;
            found
                .map(|found| found.path)
                .ok_or_else(|| Error::new("it is a link to nothing").at(shown))
        };
        let folder = find(&path.parent().unwrap_or_default())?;
        let (parsed, mut errors) = parse(
            &read_text(tree, &find(path)?, Legacy::Latin1, limits)?,
            &path_in_source_tree(path),
            shown,
        );
        let mut definitions = Vec::new();
        for mut definition in parsed {
            let before = errors.len();
            for (line, file) in &definition.if_files {
                match find_source(tree, &folder, file) {
                    Ok(Some(_)) => {}
                    Ok(None) if definition.attributes.not_built.is_some() => {}
                    Ok(None) => definition.attributes.not_built = Some(file.clone()),
                    Err(error) => errors.push(error.at_line(shown, *line)),
                }
            }
            if errors.len() == before {
                definitions.push(definition);
            }
        }
        Ok(Self {
            folder,
            definitions,
            errors,
        })
    }
}

fn store(
    tree: &dyn Tree,
    folder: &RelPath,
    definition: &Definition,
    shown: &str,
    limits: &Limits,
    reading: &mut Reading,
) -> Result<Found> {
    let Definition {
        name, attributes, ..
    } = definition;
    let file: RelPath = attributes.file.parse()?;
    let beside = file.parent().unwrap_or_default();
    let mut lines: BTreeMap<usize, String> = definition.headings.iter().cloned().collect();
    let failed = definition
        .if_files
        .iter()
        .filter(|(_, file)| Some(file) == attributes.not_built.as_ref());
    lines.extend(failed.map(|(line, file)| (*line, format!("if-file {file}"))));
    let (mut members, mut file_names, mut errors, mut bytes) =
        (BTreeMap::new(), Vec::new(), Vec::new(), 0u64);
    for (line, command) in &definition.commands {
        let mut command = command.clone();
        if let Command::File { path, source, .. } = &mut command {
            match find_source(tree, folder, source) {
                Err(error) => errors.push(error.at_line(shown, *line)),
                _ if attributes.not_built.is_some() => {}
                Ok(Some(found)) => {
                    bytes = bytes.saturating_add(found.stat.size);
                    *source = format!("files/{line}");
                    members.insert(beside.join(source)?, Part::File(found));
                    file_names.push(format!("/{path}"));
                }
                // A tree is built for one platform, so the packages of the others are incomplete as a rule.
                Ok(None) if attributes.disable_pkg.contains(name) => {
                    reading.warnings.push(
                        missing_source(source)
                            .at_line(shown, *line)
                            .at(format!("{name} cannot be selected")),
                    );
                }
                Ok(None) => errors.push(missing_source(source).at_line(shown, *line)),
            }
        }
        if attributes.not_built.is_none() {
            lines.insert(*line, command.to_string());
        }
    }
    Error::all(errors)?;
    limits
        .check(Limit::PackedBytes, bytes)
        .map_err(|error| error.at_line(shown, attributes.line))?;
    let last = lines.last_key_value().map_or(0, |(line, _)| *line);
    let text: String = (1..=last)
        .flat_map(|line| [lines.get(&line).map_or("", String::as_str), "\n"])
        .collect();
    members.insert(file, Part::Bytes(text.into_bytes()));

    let mut package = <dyn Format>::package(&Fuzix, name.clone(), Version::default(), attributes)?;
    package.requires = attributes
        .require_pkg
        .iter()
        .map(|name| Dependency::new(name.clone(), String::new(), Need::Required))
        .collect();
    package.description = match (&attributes.not_built, file_names.len()) {
        (Some(missing), _) => format!("not built: {missing} is missing"),
        (None, 0) if definition.commands.is_empty() => "meta-package".to_owned(),
        (None, 1) => file_names[0].clone(),
        (None, count) => format!("{count} files"),
    };
    package.files = file_names.into();
    Ok(Found::tar(package, members))
}

pub(super) fn read(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Reading> {
    let shown = tree.show(path);
    let PackageFile {
        folder,
        definitions,
        errors,
    } = PackageFile::read(tree, path, &shown, limits)?;
    if definitions.is_empty() && errors.is_empty() {
        return Ok(Reading::nothing("it has no `package` line"));
    }
    let mut reading = Reading {
        errors,
        ..Reading::default()
    };
    for definition in &definitions {
        match store(tree, &folder, definition, &shown, limits, &mut reading) {
            Ok(found) => reading.found.push(found),
            Err(error) => reading.errors.extend(error.split()),
        }
    }
    Ok(reading)
}
