//! APL: packages of the APL Package Manager.

mod check;
mod facts;
mod file_names;
mod identity;
mod metadata;
mod source;
mod target;
#[cfg(test)]
mod tests;
mod version;

use std::cmp::Ordering;

use oldstock_schemas::{Error, Limit, Limits, Package, RelPath, Result, Table};
use schemars::schema_for;

use crate::files::archive::Unpacked;
use crate::files::text::{Legacy, decode, is_marked};
use crate::files::tree::{Kind, Tree, locate, package_files, read_file, split_ending};
use crate::traits::dependencies::{DependencyRules, TargetSystem};
use crate::traits::format::Format;
use crate::traits::layout::{Layout, Placement, Resident, copy_into, library_folders};
use crate::traits::reading::{Found, PackageReader, Reading, Scope, Site};
use crate::traits::versions::Versioning;
use facts::AplFacts;
use file_names::{CONTROL, METADATA};
use identity::Apl;
use metadata::Metadata;

/// The manager is a package too, but must lie in a folder of another name.
const MANAGER: (&str, &str) = ("apl-packager", "apl-pkg");

/// This folder's entry in the list of ecosystems.
pub(super) const FORMAT: &dyn Format = &Apl;

impl Format for Apl {
    fn usage(&self) -> &'static str {
        "install --from {from} --into workspaces {spec}"
    }

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)> {
        vec![("facts-apl", schema_for!(AplFacts))]
    }

    fn placement(&self) -> Option<&dyn Placement> {
        Some(self)
    }
}

impl PackageReader for Apl {
    fn looked_for(&self) -> &'static str {
        "a folder with _metadata_ and _control_.apl"
    }

    fn find(
        &self,
        _: &dyn Tree,
        folder: &RelPath,
        entries: &[(RelPath, Kind)],
        _: &Limits,
    ) -> Vec<Site> {
        let marks = entries.iter().filter(|(path, kind)| {
            *kind != Kind::Folder && [METADATA, CONTROL].contains(&path.name())
        });
        let marks: Vec<RelPath> = marks.map(|(path, _)| path.clone()).collect();
        (!marks.is_empty())
            .then(|| Site::folder(&Apl, Scope::NestingFolder, folder.clone(), marks))
            .into_iter()
            .collect()
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        let mut files = package_files(tree, &site.path, limits)?;
        // These are versions in their own right, and the manager refuses a folder that holds one.
        files.retain(|path, _| !path.as_str().starts_with("_version_."));
        let needed = |name: &str| {
            let missing = || {
                Error::new(format!(
                    "an APL package needs {METADATA} and {CONTROL}, and {name} is missing"
                ))
                .at(tree.show(&site.path))
            };
            files.get(&name.parse()?).ok_or_else(missing)
        };
        let (_, file) = (needed(CONTROL)?, needed(METADATA)?);
        let metadata = Metadata::parse(
            &read_file(tree, &file.path, Limit::MetadataBytes, limits)?,
            tree.show(&site.path.join(METADATA)?),
        )?;
        if metadata.is_blank_template() {
            let why = "its package_name and package_prefix are empty, as in the template";
            let mut reading = Reading::nothing(why);
            reading
                .warnings
                .push(Error::new(format!("passed over: {why}")).at(tree.show(&site.path)));
            return Ok(reading);
        }
        let (package, warnings) = metadata.record(|document| files.contains_key(document))?;
        Ok(Reading::of(Found::folder(package, files), warnings))
    }

    fn check(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        let mut reading = self.read(tree, site, limits)?;
        if let Some(found) = reading.found.first() {
            let prefix = found.package.facts.parse::<AplFacts>()?.prefix;
            check::check(tree, &site.path, &prefix, limits, &mut reading)?;
        }
        Ok(reading)
    }
}

impl Versioning for Apl {
    fn compare(&self, a: &str, b: &str) -> Ordering {
        version::parse(a)
            .unwrap_or_default()
            .cmp(&version::parse(b).unwrap_or_default())
    }

    fn admits(&self, constraint: &str, version: &str) -> bool {
        version::admits(constraint, version)
    }
}

impl DependencyRules for Apl {
    fn system(&self, _: &Table) -> Result<Box<dyn TargetSystem>> {
        Ok(Box::new(target::Library))
    }
}

impl Placement for Apl {
    fn settle(&self, _: &Table, _: &dyn Tree, _: &Limits) -> Result<Table> {
        Ok(Table::default())
    }

    fn lay_out(
        &self,
        package: &Package,
        blob: &Unpacked,
        _: &Table,
        limits: &Limits,
    ) -> Result<Layout> {
        let folder = if package.name.as_str() == MANAGER.0 {
            MANAGER.1
        } else {
            package.name.as_str()
        };
        copy_into(&folder.parse()?, blob, |path| {
            if path.as_str() == METADATA {
                return Ok(Some(
                    Metadata::parse(
                        &read_file(blob, path, Limit::MetadataBytes, limits)?,
                        blob.show(path),
                    )?
                    .for_the_manager(),
                ));
            } else if split_ending(path.name()).1 != "apl" {
                return Ok(None);
            }
            // The manager splits at LF, and would keep a mark or a CR as part of a line.
            let bytes = read_file(blob, path, Limit::PackedBytes, limits)?;
            let needs_it = is_marked(&bytes) || bytes.contains(&b'\r') || bytes.ends_with(b"\x1a");
            Ok(needs_it
                .then(|| decode(&bytes, Legacy::Refuse).ok())
                .flatten()
                .map(String::into_bytes))
        })
    }

    fn survey(&self, target: &dyn Tree, _: &Table, limits: &Limits) -> Result<Vec<Resident>> {
        let resident = |folder: RelPath| {
            let mark = folder.join(METADATA).ok()?;
            // The manager follows links wherever they lead, so a prefix behind one is taken too.
            let path = locate(target, &RelPath::default(), &folder, METADATA)
                .ok()
                .flatten()
                .map_or(mark.clone(), |found| found.path);
            let metadata = Metadata::parse(
                &read_file(target, &path, Limit::MetadataBytes, limits).ok()?,
                String::new(),
            )
            .ok()?;
            Some(Resident {
                package: metadata.identity()?,
                mark,
                files: None,
                held: true,
            })
        };
        Ok(library_folders(target)?
            .into_iter()
            .filter_map(resident)
            .collect())
    }

    fn advice(&self, folder: &str, _: &Table) -> Vec<String> {
        let mut lines = vec![
            format!(
                "To let the APL Package Manager find these packages, keep it in {folder} as {} and put this in ~/.apl-pkg:",
                MANAGER.1
            ),
            format!("  packages_directory: {folder}"),
        ];
        lines.extend(folder.contains(' ').then(|| {
            "The manager cannot use a path with a space in it: link to the folder from one without.".to_owned()
        }));
        lines
    }
}
