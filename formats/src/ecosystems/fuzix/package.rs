//! Reading a package file into packages that need no source tree.
//!
//! Each blob is itself a small source tree. It has the package file, with only that package's
//! statements on their original lines, and beside it `files/LINE` for each `f` command. An error
//! in a stored package therefore names the same line as in the source tree.
//!
//! A package that lacks files is stored too, as incomplete. If it were refused, images would be
//! built without it, and nobody would be told.

use std::collections::BTreeMap;

use oldstock_schemas::{Dependency, Error, Limit, Limits, Need, Package, RelPath, Result, Version};
use tracing::debug;

use super::identity::Fuzix;
use super::language::{Attributes, Command, Definition, LineNumber};
use super::missing::{MissingFile, incomplete_error};
use super::package_file::{PackageFile, find_source};
use super::placeholder;
use super::source_tree::PLATFORM_PREFIX;
use crate::files::tree::{Located, Tree};
use crate::traits::dependencies::facts_of;
use crate::traits::identity::Identity;
use crate::traits::reading::{Found, Part, Reading};
use crate::traits::versions::Completeness;

/// Reads every package of one package file.
pub(super) fn read(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Reading> {
    let shown = tree.show(path);
    let file = match PackageFile::read(tree, path, &shown, limits) {
        Ok(file) => file,
        Err(error) => {
            let mut reading = Reading::failed(error);
            reading.placeholders.push(pack_sources(
                &placeholder::for_file(path)?,
                Sources::default(),
            )?);
            return Ok(reading);
        }
    };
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
    let mut placeholders = Vec::from_iter(file.faulty.iter().map(placeholder::for_package));
    for definition in &file.definitions {
        match packer.pack(definition) {
            Ok(found) => reading.found.push(found),
            Err(error) => {
                reading.errors.extend(error.split());
                placeholders.push(placeholder::for_package(definition));
            }
        }
    }

    if file.has_stray_errors {
        placeholders.push(placeholder::for_file(path)?);
    }
    for definition in &placeholders {
        reading
            .placeholders
            .push(pack_sources(definition, Sources::default())?);
    }

    reading.refused = file.package_count - reading.found.len();
    Ok(reading)
}

/// Like [`read`]. For an author, a missing file is an error unless its package is off by default.
pub(super) fn check(tree: &dyn Tree, path: &RelPath, limits: &Limits) -> Result<Reading> {
    let mut reading = read(tree, path, limits)?;
    for found in &reading.found {
        let package = &found.package;
        let attributes: Attributes = facts_of(package)?;
        if is_of_platform(package, &attributes) {
            continue;
        }
        let Some(fault) = incomplete_error(&package.name, &tree.show(path), &attributes.missing)
        else {
            continue;
        };

        let fault = fault.hint("build it first, or guard the package with `if-file`");
        if attributes.is_off_by_default(&package.name) {
            reading.warnings.push(fault);
        } else {
            reading.errors.push(fault);
        }
    }
    Ok(reading)
}

pub(super) fn completeness(package: &Package) -> Result<Completeness> {
    let attributes: Attributes = facts_of(package)?;
    if attributes.not_built.is_some() || attributes.refused {
        return Ok(Completeness::NotBuilt);
    }

    let name = &package.name;
    let Some(warning) = incomplete_error(name, &attributes.file, &attributes.missing) else {
        return Ok(Completeness::Complete);
    };
    if is_of_platform(package, &attributes) {
        return Ok(Completeness::NotBuilt);
    }

    let hint = format!(
        "build what is missing and add the tree again; until then, an image with {name} fails"
    );
    Ok(Completeness::Incomplete(warning.hint(hint)))
}

/// A tree is built for one platform, so it is no news that the others' packages lack files.
fn is_of_platform(package: &Package, attributes: &Attributes) -> bool {
    package.name.as_str().starts_with(PLATFORM_PREFIX)
        && attributes.is_off_by_default(&package.name)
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

/// What the tree has for the `f` commands of a package.
#[derive(Default)]
struct Sources<'a> {
    files: BTreeMap<LineNumber, SourceFile<'a>>,
    missing: Vec<MissingFile>,
}

impl Packer<'_> {
    fn pack(&self, definition: &Definition) -> Result<Found> {
        let attributes = &definition.attributes;
        if let Some(file) = &attributes.not_built {
            debug!(package = ?definition.name, ?file, "storing no files, as an if-file failed");
        }

        let sources = self.find_sources(definition)?;
        self.check_size(&sources)
            .map_err(|error| error.at_line(self.shown, attributes.line))?;
        pack_sources(definition, sources)
    }

    /// The files that go into a package's blob. One that is not built has none.
    fn find_sources<'d>(&self, definition: &'d Definition) -> Result<Sources<'d>> {
        let mut sources = Sources::default();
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
            if definition.attributes.not_built.is_some() {
                continue;
            }

            if let Some(found) = found {
                let destination = path;
                sources
                    .files
                    .insert(line, SourceFile { found, destination });
            } else {
                let source = source.clone();
                sources.missing.push(MissingFile { line, source });
            }
        }

        Error::all(errors)?;
        Ok(sources)
    }

    fn check_size(&self, sources: &Sources) -> Result<()> {
        let sizes = sources.files.values().map(|source| source.found.stat.size);
        let total = sizes.fold(0, u64::saturating_add);
        self.limits.check(Limit::PackedBytes, total)
    }
}

/// The record and the blob of a package whose files have been found.
fn pack_sources(definition: &Definition, sources: Sources) -> Result<Found> {
    let package = record(definition, &sources)?;
    let text = stored_text(definition, &sources);

    let package_file: RelPath = definition.attributes.file.parse()?;
    let folder = package_file.parent().unwrap_or_default();
    let mut members = BTreeMap::new();
    for (line, source) in sources.files {
        members.insert(folder.join(&stored_name(line))?, Part::File(source.found));
    }
    members.insert(package_file, Part::Bytes(text.into_bytes()));
    Ok(Found::tar(package, members))
}

/// Where a blob has the file that the command on `line` copies, from the package file's folder.
fn stored_name(line: LineNumber) -> String {
    format!("files/{line}")
}

/// The package file as a blob holds it.
fn stored_text(definition: &Definition, sources: &Sources) -> String {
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
                && sources.files.contains_key(&line)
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
fn record(definition: &Definition, sources: &Sources) -> Result<Package> {
    let name = definition.name.clone();
    let attributes = Attributes {
        missing: sources.missing.clone(),
        ..definition.attributes.clone()
    };
    let mut package = Fuzix.new_package(name, Version::default(), &attributes)?;

    for required in &attributes.require_pkg {
        let dependency = Dependency::new(required.clone(), String::new(), Need::Required);
        package.requires.push(dependency);
    }

    let files: Vec<String> = sources
        .files
        .values()
        .map(|source| format!("/{}", source.destination))
        .collect();
    package.description = describe(definition, &files, &sources.missing);
    package.files = files.into();
    Ok(package)
}

/// The language has no descriptions, so a package is described by what it holds.
fn describe(definition: &Definition, files: &[String], missing: &[MissingFile]) -> String {
    if definition.attributes.refused {
        return format!("refused: {} has errors", definition.attributes.file);
    }
    if let Some(absent) = &definition.attributes.not_built {
        return format!("not built: {absent} is missing");
    }
    match missing {
        [] => {}
        [only] => return format!("incomplete: {} is missing", only.source),
        [first, others @ ..] => {
            return format!(
                "incomplete: {} and {} more are missing",
                first.source,
                others.len()
            );
        }
    }
    if definition.commands.is_empty() {
        return "meta-package".to_owned();
    }

    match files {
        [only] => only.clone(),
        _ => format!("{} files", files.len()),
    }
}
