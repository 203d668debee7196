//! What Tcl packages provide on one version of Tcl, and whether they load there.

use oldstock_schemas::{Package, Provide, Result};

use super::facts::TclFacts;
use super::options::TclOptions;
use super::tcl_version::TclVersion;
use crate::traits::dependencies::{Alternatives, TargetSystem, facts_of};

/// The value of `--platform` that accepts binaries for every platform.
const ANY_PLATFORM: &str = "any";

/// The Tcl that will load the packages.
pub(super) struct Interpreter {
    tcl: TclVersion,
    platform: String,
}

impl Interpreter {
    pub(super) fn new(options: &TclOptions) -> Self {
        Self {
            tcl: options.tcl,
            platform: options.platform(),
        }
    }

    /// What a package's index registers on this version of Tcl.
    fn registered<'a>(&self, package: &'a Package, facts: &'a TclFacts) -> &'a [Provide] {
        facts
            .provides_on
            .get(&self.tcl)
            .unwrap_or(&package.provides)
    }
}

impl TargetSystem for Interpreter {
    fn provides(&self, package: &Package) -> Result<Vec<Provide>> {
        let facts = facts_of(package)?;
        Ok(self.registered(package, &facts).to_vec())
    }

    fn alternatives(&self, package: &Package) -> Result<Vec<Alternatives>> {
        Ok(facts_of::<TclFacts>(package)?.alternatives)
    }

    fn built_in(&self, name: &str) -> &'static [&'static str] {
        self.tcl.core_package(name)
    }

    fn why_unusable(&self, package: &Package) -> Result<Option<String>> {
        let Self { tcl, platform } = self;
        let facts = facts_of(package)?;

        if self.registered(package, &facts).is_empty() {
            let why = format!("registers nothing on Tcl {tcl}; choose the Tcl with --tcl");
            return Ok(Some(why));
        }

        let is_pure_tcl = facts.platforms.is_empty();
        if is_pure_tcl || platform == ANY_PLATFORM || facts.platforms.contains(platform) {
            return Ok(None);
        }

        let built_for = Vec::from_iter(facts.platforms).join(" and ");
        Ok(Some(format!(
            "is built for the platform {built_for}, not {platform}; to install it anyway give --platform"
        )))
    }
}
