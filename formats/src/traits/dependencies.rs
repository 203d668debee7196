//! What packages provide, and which of them can be installed together.

use oldstock_schemas::{Dependency, Facts, Package, Provide, Result, Table};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::identity::Identity;
use super::versions::Versioning;

/// The rules for resolving dependencies. The defaults go by the common fields of a record alone.
pub(crate) trait DependencyRules: Identity + Versioning {
    /// Parses the install options into the system that they describe.
    fn system(&self, _options: &Table) -> Result<Box<dyn TargetSystem>> {
        Ok(Box::new(PlainSystem))
    }

    /// All that [`TargetSystem::provides`] may give on any system beyond a record's common fields.
    ///
    /// Lookups are made from this, so `LOOKUP_READER` must rise when it changes.
    fn provides_in_facts(&self, _facts: &Facts) -> Result<Vec<Provide>> {
        Ok(Vec::new())
    }

    /// Whether a required name that nobody provides is left for the user to supply.
    fn tolerates_unknown_names(&self) -> bool {
        false
    }

    /// Whether a package is known by the names that it provides, and the name of its record only lists it.
    ///
    /// Packages that provide different names can then be installed side by side, even if they share some.
    fn identifies_by_provides(&self) -> bool {
        false
    }

    /// The part of a name that it shares with the other names of its project.
    fn family_of<'a>(&self, name: &'a str) -> &'a str {
        name
    }
}

/// The system that packages are chosen for, such as Tcl 9.0 on Linux.
///
/// A method that reads a record's facts fails if they do not parse.
pub(crate) trait TargetSystem {
    /// The names that a package answers to on this system.
    fn provides(&self, package: &Package) -> Result<Vec<Provide>> {
        Ok(declared_provides(package))
    }

    /// What a package needs beyond the dependencies in its record's common fields. It is the same on every system.
    fn alternatives(&self, _package: &Package) -> Result<Vec<Alternatives>> {
        Ok(Vec::new())
    }

    /// The versions of `name` that the system has without any package.
    fn built_in(&self, _name: &str) -> &'static [&'static str] {
        &[]
    }

    /// Why a package will not work on this system, as the rest of a sentence that begins with its name.
    fn why_unusable(&self, _package: &Package) -> Result<Option<String>> {
        Ok(None)
    }

    /// What a package cannot share with another.
    fn claims(&self, _package: &Package) -> Result<Vec<Claim>> {
        Ok(Vec::new())
    }
}

/// A system with nothing built in, on which every package works.
pub(crate) struct PlainSystem;

impl TargetSystem for PlainSystem {}

/// Dependencies of which one is required.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) struct Alternatives {
    /// In the order in which the package tries them.
    pub(crate) any_of: Vec<Dependency>,
    /// When not empty, it applies only if one of these provided names is what is wanted.
    pub(crate) by: Vec<Provide>,
}

/// Something exclusive. Two packages that claim it can go together only if they name the same holder.
pub(crate) struct Claim {
    /// What is claimed, in words for a message.
    pub(crate) what: String,
    pub(crate) holder: String,
}

/// A package's own name and version.
pub(crate) fn own_name(package: &Package) -> Provide {
    Provide {
        name: package.name.clone(),
        version: package.version.clone(),
    }
}

/// A package's own name, and the others that its record lists.
pub(crate) fn declared_provides(package: &Package) -> Vec<Provide> {
    let mut provides = vec![own_name(package)];
    provides.extend_from_slice(&package.provides);
    provides
}

/// A record's facts, as its ecosystem's own type. The error names the package.
pub(crate) fn facts_of<T: DeserializeOwned>(package: &Package) -> Result<T> {
    package.facts.parse().map_err(|error| error.at(package))
}

/// [`DependencyRules::system`], for public functions that cannot return an error.
///
/// Options that do not parse are logged, and give a [`PlainSystem`].
pub(crate) fn system_or_plain(
    rules: &dyn DependencyRules,
    options: &Table,
) -> Box<dyn TargetSystem> {
    match rules.system(options) {
        Ok(system) => system,
        Err(error) => {
            tracing::warn!(error = ?error.summary(), "ignoring install options that do not parse");
            Box::new(PlainSystem)
        }
    }
}

/// [`TargetSystem::provides`], for public functions that cannot return an error.
///
/// Facts that do not parse are logged. The package then keeps the names in its common fields.
pub(crate) fn provides_or_declared(system: &dyn TargetSystem, package: &Package) -> Vec<Provide> {
    match system.provides(package) {
        Ok(provides) => provides,
        Err(error) => {
            tracing::warn!(error = ?error.summary(), "ignoring facts that do not parse");
            declared_provides(package)
        }
    }
}
