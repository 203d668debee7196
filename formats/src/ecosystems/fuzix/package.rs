//! Reading a package file into packages that need no source tree.
//!
//! Each blob is itself a small source tree. It has the package file, with only that package's
//! statements on their original lines, and beside it `files/LINE` for each `f` command. An error
//! in a stored package therefore names the same line as in the source tree.

use std::collections::BTreeMap;

use oldstock_schemas::{
    Dependency, Error, Limit, Limits, Need, Package, RelPath, Result, Version, Warning,
};
use tracing::debug;

use super::identity::Fuzix;
use super::language::{Command, Definition, LineNumber};
use super::package_file::{PackageFile, find_source, missing_source};
use crate::files::tree::{Located, Tree};
use crate::traits::identity::Identity;
use crate::traits::reading::{Found, Part, Reading};

/// Reads every package of one package file.
pub(super) fn read(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Reading> {
    let shown = tree.show(path);
    let file = PackageFile::read(tree, path, &shown, limits)?;
    if file.definitions.is_empty() && file.errors.is_empty() {
        return Ok(Reading::nothing("it has no `package` line"));
    }

    let packer = Packer {
        tree,
        folder: &file.folder,
        shown: &shown,
        limits,
    };
    let mut reading = Reading {
        errors: file.errors,
        ..Reading::default()
    };
    for definition in &file.definitions {
        match packer.pack(definition, &mut reading.warnings) {
            Ok(found) => reading.found.push(found),
            Err(error) => reading.errors.extend(error.split()),
        }
    }
    Ok(reading)
}

/// Makes the blobs of the packages of one package file.
struct Packer<'a> {
    tree: &'a dyn Tree,
    /// The folder that sources are relative to.
    folder: &'a RelPath,
    /// How errors name the package file.
    shown: &'a str,
    limits: &'a Limits,
}

/// A file that an `f` command copies.
struct SourceFile<'a> {
    found: Located,
    destination: &'a RelPath,
}

type SourceFiles<'a> = BTreeMap<LineNumber, SourceFile<'a>>;

impl Packer<'_> {
    fn pack(&self, definition: &Definition, warnings: &mut Vec<Warning>) -> Result<Found> {
        let attributes = &definition.attributes;
        let package_file: RelPath = attributes.file.parse()?;
        if let Some(file) = &attributes.not_built {
            debug!(package = ?definition.name, ?file, "storing no files, as an if-file failed");
        }

        let sources = self.find_sources(definition, warnings)?;
        self.check_size(&sources)
            .map_err(|error| error.at_line(self.shown, attributes.line))?;

        let package = record(definition, &sources)?;
        let text = stored_text(definition, &sources);

        let folder = package_file.parent().unwrap_or_default();
        let mut members = BTreeMap::new();
        for (line, source) in sources {
            members.insert(folder.join(&stored_name(line))?, Part::File(source.found));
        }
        members.insert(package_file, Part::Bytes(text.into_bytes()));
        Ok(Found::tar(package, members))
    }

    /// The files that go into a package's blob. One that is not built has none.
    fn find_sources<'d>(
        &self,
        definition: &'d Definition,
        warnings: &mut Vec<Warning>,
    ) -> Result<SourceFiles<'d>> {
        let name = &definition.name;
        let attributes = &definition.attributes;

        let mut sources = SourceFiles::new();
        let mut errors = Vec::new();
        for (&line, command) in &definition.commands {
            let Command::File { path, source, .. } = command else {
                continue;
            };
            let found = match find_source(self.tree, self.folder, source) {
                Ok(found) => found,
                Err(error) => {
                    errors.push(error.at_line(self.shown, line));
                    continue;
                }
            };
            if attributes.not_built.is_some() {
                continue;
            }

            if let Some(found) = found {
                let destination = path;
                sources.insert(line, SourceFile { found, destination });
                continue;
            }

            let missing = missing_source(source).at_line(self.shown, line);
            if attributes.is_off_by_default(name) {
                // A tree is built for one platform, so the other platforms' packages lack files.
                warnings.push(missing.at(format!("{name} cannot be selected")));
            } else {
                errors.push(missing);
            }
        }

        Error::all(errors)?;
        Ok(sources)
    }

    fn check_size(&self, sources: &SourceFiles) -> Result<()> {
        let sizes = sources.values().map(|source| source.found.stat.size);
        let total = sizes.fold(0, u64::saturating_add);
        self.limits.check(Limit::PackedBytes, total)
    }
}

/// Where a blob has the file that the command on `line` copies, from the package file's folder.
fn stored_name(line: LineNumber) -> String {
    format!("files/{line}")
}

/// The package file as a blob holds it.
fn stored_text(definition: &Definition, sources: &SourceFiles) -> String {
    let mut statements = definition.attribute_lines.clone();
    if let Some(absent) = &definition.attributes.not_built {
        // Only the test that failed is kept, and it fails again when the blob is read.
        for (&line, file) in &definition.if_files {
            if file == absent {
                statements.insert(line, format!("if-file {file}"));
            }
        }
    } else {
        for (&line, command) in &definition.commands {
            let mut command = command.clone();
            if let Command::File { source, .. } = &mut command
                && sources.contains_key(&line)
            {
                *source = stored_name(line);
            }
            statements.insert(line, command.to_string());
        }
    }

    let mut text = String::new();
    let mut previous_line = 0;
    for (line, statement) in statements {
        let blank_lines = line - previous_line - 1;
        text.push_str(&"\n".repeat(blank_lines));
        text.push_str(&statement);
        text.push('\n');
        previous_line = line;
    }
    text
}

/// FUZIX packages have no versions.
fn record(definition: &Definition, sources: &SourceFiles) -> Result<Package> {
    let name = definition.name.clone();
    let attributes = &definition.attributes;
    let mut package = Fuzix.new_package(name, Version::default(), attributes)?;

    for required in &attributes.require_pkg {
        let dependency = Dependency::new(required.clone(), String::new(), Need::Required);
        package.requires.push(dependency);
    }

    let files: Vec<String> = sources
        .values()
        .map(|source| format!("/{}", source.destination))
        .collect();
    package.description = describe(definition, &files);
    package.files = files.into();
    Ok(package)
}

/// The language has no descriptions, so a package is described by what it holds.
fn describe(definition: &Definition, files: &[String]) -> String {
    if let Some(absent) = &definition.attributes.not_built {
        return format!("not built: {absent} is missing");
    }
    if definition.commands.is_empty() {
        return "meta-package".to_owned();
    }

    match files {
        [only] => only.clone(),
        _ => format!("{} files", files.len()),
    }
}
