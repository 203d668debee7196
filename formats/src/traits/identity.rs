//! What an ecosystem is called.

use oldstock_schemas::{Ecosystem, Facts, Package, PackageName, Result, Version};
use serde::Serialize;

/// The names of an ecosystem.
pub(crate) trait Identity: Sync {
    /// The name in specs and routes, in lower case.
    fn name(&self) -> &'static str;

    /// The name for people.
    fn title(&self) -> &'static str;

    /// [`Self::name`], as records hold it.
    fn ecosystem(&self) -> Ecosystem {
        self.name()
            .parse()
            .expect("the names of ecosystems are constants")
    }

    /// A record of this ecosystem that has no blob yet.
    fn new_package(
        &self,
        name: PackageName,
        version: Version,
        facts: &impl Serialize,
    ) -> Result<Package>
    where
        Self: Sized,
    {
        let facts = Facts::of(facts)?;
        Ok(Package::new(self.ecosystem(), name, version, facts))
    }
}
