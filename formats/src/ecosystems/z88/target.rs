//! What Z88 cards provide, and which of them can be used together.

use oldstock_schemas::{Package, PackageName, Provide, Result, Version};

use super::facts::Z88Facts;
use super::slot::HANDLER_ID;
use crate::traits::dependencies::{Claim, TargetSystem, declared_provides, facts_of};

/// The name under which a card asks for the package handler.
pub(super) fn handler_name() -> Result<PackageName> {
    format!("${HANDLER_ID:02X}").parse()
}

/// The IDs of a card's package blocks, as names that it provides.
pub(super) fn block_ids(facts: &Z88Facts) -> Result<Vec<Provide>> {
    let mut provides = Vec::new();
    for block in &facts.packages {
        // The text comes from the card's own code, and may be none that a record can hold.
        let Ok(version) = block.version.parse::<Version>() else {
            continue;
        };
        for prefix in ["$", "0x"] {
            provides.push(Provide {
                name: format!("{prefix}{:02X}", block.id).parse()?,
                version: version.clone(),
            });
        }
    }
    Ok(provides)
}

/// The Z88's operating system.
pub(super) struct Oz;

impl TargetSystem for Oz {
    /// A package block answers to its name, and to its ID as `$1E` or `0x1E`.
    fn provides(&self, package: &Package) -> Result<Vec<Provide>> {
        let facts: Z88Facts = facts_of(package)?;

        let mut provides = declared_provides(package);
        provides.extend(block_ids(&facts)?);
        Ok(provides)
    }

    /// Packages are called by ID, so two of different names cannot have the same one.
    fn claims(&self, package: &Package) -> Result<Vec<Claim>> {
        let facts: Z88Facts = facts_of(package)?;

        let mut claims = Vec::new();
        for block in facts.packages {
            if block.name.is_empty() {
                continue;
            }
            claims.push(Claim {
                what: format!("the package ID ${:02X} under a name of its own", block.id),
                holder: block.name,
            });
        }
        Ok(claims)
    }
}
