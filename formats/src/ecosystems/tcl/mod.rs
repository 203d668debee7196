//! Tcl: folders with a `pkgIndex.tcl`, and `.tm` modules.

mod binary;
mod check;
mod describe;
mod eval;
mod index;
mod layout;
mod list;
mod package;
mod parse;
mod requires;
mod scan;
mod teapot;
#[cfg(test)]
mod tests;
mod version;

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Limits, Package, Provide, RelPath, Result, Table};
use schemars::{JsonSchema, schema_for};
use serde::{Deserialize, Serialize};

use crate::files::tree::{Kind, Tree};
use crate::traits::format::{Format, worded_enum};
use crate::traits::layout::Placement;
use crate::traits::reading::{Reading, Scope, Site};

const INDEX: &str = "pkgIndex.tcl";
const TEAPOT: &str = "teapot.txt";

worded_enum! {
    /// The Tcl that packages are installed for.
    #[derive(Default)]
    pub TclVersion, "a Tcl version" {
        /// Tcl 8.6.
        #[default]
        V8_6 = "8.6",
        /// Tcl 9.0.
        V9_0 = "9.0",
    }
}

impl TclVersion {
    /// The versions of a package that comes with Tcl itself.
    fn core_package(self, name: &str) -> &'static [&'static str] {
        let (old, new): (&[&str], &[&str]) = match name {
            "Tcl" => (&["8.6.13"], &["9.0.0"]),
            "tcl" => (&[], &["9.0.0"]),
            "TclOO" => (&["1.1.0"], &["1.3.0"]),
            "tcl::oo" => (&[], &["1.3.0"]),
            "zlib" => (&["2.0.1"], &["2.0.1"]),
            "tcl::tommath" => (&["8.6.13"], &["9.0.0"]),
            "http" => (&["2.9.8", "1.0"], &["2.10.0"]),
            "msgcat" => (&["1.6.1"], &["1.7.1"]),
            "tcltest" => (&["2.5.5"], &["2.5.8"]),
            "platform" => (&["1.0.19"], &["1.0.19"]),
            "platform::shell" => (&["1.1.4"], &["1.1.4"]),
            "opt" => (&["0.4.8"], &["0.4.9"]),
            _ => (&[], &[]),
        };
        if self == Self::V8_6 { old } else { new }
    }
}

/// What a Tcl package has beyond its `provides`, which are those on Tcl 8.6.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "kebab-case")]
struct TclFacts {
    /// What it provides on each other Tcl, where that differs.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    provides_on: BTreeMap<TclVersion, Vec<Provide>>,
    /// The platforms of its binary libraries; none if it is pure Tcl.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    platforms: BTreeSet<String>,
    /// For a package with no index of its own, the file that loads it. An install writes an index for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    entry: Option<RelPath>,
}

/// How Tcl packages are installed.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct TclOptions {
    /// The Tcl that will load them.
    tcl: TclVersion,
    /// The platform that binary extensions must be for, such as `linux-x86_64`, or `any`; the host when absent.
    platform: Option<String>,
}

impl TclOptions {
    fn of(options: &Table) -> Self {
        options.parse().unwrap_or_default()
    }

    fn platform(&self) -> String {
        self.platform.clone().unwrap_or_else(binary::host)
    }
}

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
