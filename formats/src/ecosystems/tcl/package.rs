//! Reading a Tcl folder or module into its record.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Limits, Package, Provide, RelPath, Result, Warning};

use super::analysis::{Analysis, IndexOrigin};
use super::eval::Registration;
use super::facts::TclFacts;
use super::identity::Tcl;
use super::index::{Folder, evaluate};
use super::indexless::{Indexless, read_module, read_teapot_folder};
use super::requires::dependencies;
use super::tcl_version::TclVersion;
use crate::files::tree::{Located, Tree, package_files};
use crate::traits::identity::Identity;
use crate::traits::reading::{Found, Reading, Scope, Site};

/// What is known of a package before its scripts are read.
struct Contents {
    files: BTreeMap<RelPath, Located>,
    /// What any Tcl registers.
    registrations: Vec<Registration>,
    index_origin: IndexOrigin,
    /// What Tcl 8.6 registers.
    provides: Vec<Provide>,
    facts: TclFacts,
    warnings: Vec<Warning>,
}

/// Reads the package at a site. `check` gives further warnings about it.
pub(super) fn read(
    tree: &dyn Tree,
    site: &Site,
    limits: &Limits,
    check: fn(&Analysis) -> Vec<Warning>,
) -> Result<Reading> {
    let at_site = |finding: Error| finding.at(tree.show(&site.path));
    let folder = Folder {
        tree,
        root: &site.path,
        limits,
    };

    let contents = match site.scope() {
        Scope::Signpost => return Ok(Reading::default()),
        Scope::Files => {
            let module = read_module(tree, &site.path, limits).map_err(at_site)?;
            Contents::of_indexless(module)
        }
        Scope::Folder | Scope::NestingFolder => {
            let files = package_files(tree, &site.path, limits)?;
            match Contents::of_folder(&folder, files).map_err(at_site)? {
                Some(contents) => contents,
                None => return Ok(Reading::nothing("its teapot.txt describes no package")),
            }
        }
    };

    let mut warnings = contents.warnings;
    let analysis = Analysis::of(
        tree,
        &contents.files,
        contents.registrations,
        contents.index_origin,
        limits,
    )?;
    let Some(package) = record(&analysis, contents.provides, contents.facts)? else {
        return nothing_registered(&warnings).map_err(at_site);
    };
    warnings.extend(check(&analysis));

    let warnings = warnings.into_iter().map(at_site).collect();
    Ok(Reading::of(
        Found::folder(package, contents.files),
        warnings,
    ))
}

impl Contents {
    /// An index is the authority, so `teapot.txt` says what the package is only where there is none.
    fn of_folder(folder: &Folder, files: BTreeMap<RelPath, Located>) -> Result<Option<Self>> {
        if folder.top_index().is_some() {
            return Ok(Some(Self::of_indexed(folder, files)?));
        }
        let described = read_teapot_folder(folder.tree, files, folder.limits)?;
        Ok(described.map(Self::of_indexless))
    }

    fn of_indexed(folder: &Folder, files: BTreeMap<RelPath, Located>) -> Result<Self> {
        let on_tcl_8 = evaluate(folder, TclVersion::V8_6)?;
        let on_tcl_9 = evaluate(folder, TclVersion::V9_0)?;
        let provides = on_tcl_8.provides();
        let provides_on_tcl_9 = on_tcl_9.provides();

        // That an index for one Tcl fails on the other is no news.
        let is_for_tcl_9 = provides.is_empty() && !provides_on_tcl_9.is_empty();
        let warnings = if is_for_tcl_9 {
            on_tcl_9.warnings
        } else {
            on_tcl_8.warnings
        };

        let mut registrations = on_tcl_8.registrations;
        for registration in on_tcl_9.registrations {
            if let Some(provide) = registration.provide()
                && provides.binary_search(&provide).is_err()
            {
                registrations.push(registration);
            }
        }

        let mut facts = TclFacts::default();
        if provides_on_tcl_9 != provides {
            facts.provides_on = BTreeMap::from([(TclVersion::V9_0, provides_on_tcl_9)]);
        }

        Ok(Self {
            files,
            registrations,
            index_origin: IndexOrigin::Own,
            provides,
            facts,
            warnings,
        })
    }

    fn of_indexless(indexless: Indexless) -> Self {
        let registration = indexless.registration();
        let provides = Vec::from_iter(registration.provide());
        let facts = TclFacts {
            entry: Some(indexless.entry),
            ..TclFacts::default()
        };

        Self {
            files: indexless.files,
            registrations: vec![registration],
            index_origin: IndexOrigin::Generated,
            provides,
            facts,
            warnings: indexless.warnings,
        }
    }
}

/// The package's record, or `None` if it registers nothing to name it after.
fn record(
    analysis: &Analysis,
    provides: Vec<Provide>,
    mut facts: TclFacts,
) -> Result<Option<Package>> {
    let Some(main) = analysis.main_registration() else {
        return Ok(None);
    };
    let Some(Provide { name, version }) = analysis.registration(main).provide() else {
        return Ok(None);
    };
    tracing::debug!(
        name = ?name.as_str(),
        registrations = analysis.registered.len(),
        "chose the name of a Tcl package"
    );

    facts.platforms = analysis.platforms();
    let mut package = Tcl.new_package(name, version, &facts)?;
    package.description = analysis.description(main);
    package.provides = provides;
    package.requires = dependencies(analysis);

    // With their platforms as variants, builds of one version can sit side by side.
    if let [platform] = Vec::from_iter(&facts.platforms)[..] {
        package.variant = Some(platform.parse()?);
    }
    Ok(Some(package))
}

/// An index may validly register nothing. It is at fault only if something stopped it.
fn nothing_registered(warnings: &[Warning]) -> Result<Reading> {
    let cause = "its index registers no package";
    if warnings.is_empty() {
        return Ok(Reading::nothing(cause));
    }

    Err(Error::new(cause)
        .details(warnings.iter().map(ToString::to_string))
        .hint("register with `package ifneeded NAME VERSION SCRIPT` before anything unusual"))
}
