//! Tcl: folders with a `pkgIndex.tcl`, and `.tm` modules.

mod analysis;
mod binary;
mod builds;
mod bundle;
mod check;
mod cursor;
mod describe;
mod details;
mod eval;
mod facts;
mod fault;
mod file_names;
mod guards;
mod identity;
mod index;
mod indexless;
mod layout;
mod list;
mod nested;
mod options;
mod package;
mod parse;
mod requires;
mod scan;
mod scanned;
mod script;
mod script_paths;
mod sites;
mod spaces;
mod target;
mod tcl_version;
mod teapot;
#[cfg(test)]
mod tests;
mod unindexed;
mod version;
mod words;

use std::cmp::Ordering;

use oldstock_schemas::{Facts, Limits, Package, Provide, RelPath, Result, Table};
use schemars::schema_for;

use crate::files::tree::{Kind, Tree};
use crate::traits::dependencies::{DependencyRules, TargetSystem};
use crate::traits::format::Format;
use crate::traits::layout::Placement;
use crate::traits::reading::{PackageReader, Reading, Site};
use crate::traits::versions::Versioning;
use analysis::family_of;
use check::Rules;
use facts::TclFacts;
use identity::Tcl;
use options::TclOptions;
pub use script::{TclScript, TclSurroundings};
pub use tcl_version::TclVersion;

/// This folder's entry in the list of ecosystems.
pub(super) const FORMAT: &dyn Format = &Tcl;

impl Format for Tcl {
    fn usage(&self) -> &'static str {
        "install --from {from} --into lib {spec}"
    }

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)> {
        vec![
            ("facts-tcl", schema_for!(TclFacts)),
            ("install-tcl", schema_for!(TclOptions)),
        ]
    }

    fn placement(&self) -> Option<&dyn Placement> {
        Some(self)
    }
}

impl PackageReader for Tcl {
    fn looked_for(&self) -> &'static str {
        "a folder whose pkgIndex.tcl or teapot.txt registers a package, a folder of scripts with `package provide`, or a NAME-VERSION.tm module"
    }

    fn find(
        &self,
        tree: &dyn Tree,
        folder: &RelPath,
        entries: &[(RelPath, Kind)],
        limits: &Limits,
    ) -> Vec<Site> {
        sites::find(tree, folder, entries, limits)
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        sites::read(tree, site, limits, Rules::Adding)
    }

    fn check(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        sites::read(tree, site, limits, Rules::Checking)
    }

    fn read_stored(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        sites::read_stored(tree, site, limits)
    }
}

impl Versioning for Tcl {
    fn compare(&self, a: &str, b: &str) -> Ordering {
        version::compare(a, b)
    }

    fn admits(&self, constraint: &str, version: &str) -> bool {
        version::satisfies_any(version, constraint.split_whitespace())
    }

    fn is_prerelease(&self, version: &str) -> bool {
        version.contains(['a', 'b'])
    }

    fn compare_builds(&self, a: &Package, b: &Package) -> Ordering {
        builds::compare(a, b)
    }
}

impl DependencyRules for Tcl {
    fn system(&self, options: &Table) -> Result<Box<dyn TargetSystem>> {
        Ok(Box::new(target::Interpreter::new(&options.parse()?)))
    }

    fn provides_in_facts(&self, facts: &Facts) -> Result<Vec<Provide>> {
        let TclFacts { provides_on, .. } = facts.parse()?;
        Ok(provides_on.into_values().flatten().collect())
    }

    fn tolerates_unknown_names(&self) -> bool {
        true
    }

    fn identifies_by_provides(&self) -> bool {
        true
    }

    fn family_of<'a>(&self, name: &'a str) -> &'a str {
        family_of(name)
    }
}
