//! Tcl: folders with a `pkgIndex.tcl`, and `.tm` modules.

mod binary;
mod check;
mod describe;
mod eval;
mod facts;
mod file_names;
mod index;
mod layout;
mod list;
mod options;
mod package;
mod parse;
mod requires;
mod scan;
mod tcl_version;
mod teapot;
#[cfg(test)]
mod tests;
mod version;

use std::cmp::Ordering;

use oldstock_schemas::{Limits, Package, Provide, RelPath, Result, Table};
use schemars::schema_for;

use crate::files::tree::{Kind, Tree};
use crate::traits::format::Format;
use crate::traits::layout::Placement;
use crate::traits::reading::{Reading, Scope, Site};
use facts::TclFacts;
use file_names::{INDEX, TEAPOT};
use options::TclOptions;
pub use tcl_version::TclVersion;

pub(crate) struct Tcl;

impl Format for Tcl {
    fn name(&self) -> &'static str {
        "tcl"
    }

    fn title(&self) -> &'static str {
        "Tcl"
    }

    fn looked_for(&self) -> &'static str {
        "a folder with pkgIndex.tcl or teapot.txt, or a NAME-VERSION.tm module"
    }

    fn usage(&self) -> &'static str {
        "install --from {from} --into lib {spec}"
    }

    fn schemas(&self) -> Vec<(&'static str, schemars::Schema)> {
        vec![
            ("facts-tcl", schema_for!(TclFacts)),
            ("install-tcl", schema_for!(TclOptions)),
        ]
    }

    fn find(
        &self,
        tree: &dyn Tree,
        folder: &RelPath,
        entries: &[(RelPath, Kind)],
        limits: &Limits,
    ) -> Vec<Site> {
        let files = entries
            .iter()
            .filter(|(_, kind)| matches!(kind, Kind::File | Kind::Link))
            .map(|(path, _)| path);
        let marks: Vec<RelPath> = files
            .clone()
            .filter(|path| path.name().eq_ignore_ascii_case(INDEX) || path.name() == TEAPOT)
            .cloned()
            .collect();
        let mut sites = Vec::new();
        if !marks.is_empty() {
            let scope = if index::is_bundle(tree, folder, entries, limits) {
                Scope::Signpost
            } else {
                Scope::Folder
            };
            sites.push(Site::folder(&Tcl, scope, folder.clone(), marks));
        }
        if sites.iter().all(|site| site.scope() == Scope::Signpost) {
            sites.extend(
                files
                    .filter(|path| package::module_name(path).is_some())
                    .map(|path| Site::file(&Tcl, path.clone())),
            );
        }
        sites
    }

    fn read(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        package::read(tree, site, limits, |_| Vec::new())
    }

    fn check(&self, tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
        package::read(tree, site, limits, check::check)
    }

    fn compare(&self, a: &str, b: &str) -> Ordering {
        version::compare(a, b)
    }

    fn offers(&self, package: &Package, options: &Table) -> Vec<Provide> {
        let mut facts: TclFacts = package.facts.parse().unwrap_or_default();
        facts
            .provides_on
            .remove(&TclOptions::of(options).tcl)
            .unwrap_or_else(|| package.provides.clone())
    }

    fn admits(&self, constraint: &str, version: &str) -> bool {
        version::satisfies_any(version, constraint.split_whitespace())
    }

    fn is_prerelease(&self, version: &str) -> bool {
        version.contains(['a', 'b'])
    }

    fn built_in(&self, name: &str, options: &Table) -> &'static [&'static str] {
        TclOptions::of(options).tcl.core_package(name)
    }

    fn tolerates_unknown_names(&self) -> bool {
        true
    }

    fn unusable(&self, package: &Package, options: &Table) -> Option<String> {
        let (platforms, settings) = (
            package
                .facts
                .parse::<TclFacts>()
                .unwrap_or_default()
                .platforms,
            TclOptions::of(options),
        );
        let wanted = settings.platform();
        if self.offers(package, options).is_empty() {
            Some(format!(
                "registers nothing on Tcl {}; choose the Tcl with --tcl",
                settings.tcl
            ))
        } else if platforms.is_empty() || wanted == "any" || platforms.contains(&wanted) {
            None
        } else {
            let platforms = Vec::from_iter(platforms).join(" and ");
            Some(format!(
                "is built for the platform {platforms}, not {wanted}; to install it anyway give --platform"
            ))
        }
    }

    fn placement(&self) -> Option<&dyn Placement> {
        Some(self)
    }
}
