//! APL: packages of the APL Package Manager.

mod advice;
mod check;
mod details;
mod facts;
mod file_names;
mod identity;
mod layout;
mod metadata;
mod package;
mod record;
mod source;
mod target;
#[cfg(test)]
mod tests;
mod version;

use std::cmp::Ordering;

use oldstock_schemas::{Limits, RelPath, Result, Table};
use schemars::schema_for;

use crate::files::tree::{Kind, Tree};
use crate::traits::dependencies::{DependencyRules, TargetSystem};
use crate::traits::format::Format;
use crate::traits::layout::Placement;
use crate::traits::reading::{PackageReader, Reading, Site};
use crate::traits::versions::Versioning;
use facts::AplFacts;
use identity::Apl;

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
        package::find(folder, entries)
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        package::read(tree, &site.path, limits)
    }

    fn check(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        let mut reading = self.read(tree, site, limits)?;
        if let Some(found) = reading.found.first() {
            let AplFacts { prefix, .. } = found.package.facts.parse()?;
            check::check(tree, &site.path, &prefix, limits, &mut reading)?;
        }
        Ok(reading)
    }
}

impl Versioning for Apl {
    fn compare(&self, a: &str, b: &str) -> Ordering {
        version::parse_or_zero(a).cmp(&version::parse_or_zero(b))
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
