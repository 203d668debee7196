//! Which APL packages can share a library.

use oldstock_schemas::{Package, Result};

use super::facts::AplFacts;
use crate::traits::dependencies::{Claim, TargetSystem, facts_of};

/// A library of the APL Package Manager.
pub(super) struct Library;

impl TargetSystem for Library {
    /// All packages load into one workspace, where only their prefixes keep their names apart.
    fn claims(&self, package: &Package) -> Result<Vec<Claim>> {
        let AplFacts { prefix, .. } = facts_of(package)?;
        if prefix.is_empty() {
            return Ok(Vec::new());
        }

        Ok(vec![Claim {
            what: format!("the prefix `{prefix}`"),
            holder: package.name.to_string(),
        }])
    }
}
