//! The packages of a folder that bear on what is read of a release.

use oldstock_formats::Release;
use oldstock_schemas::{LockedPackage, Result};

use super::inventory::installable_ecosystems;
use super::target::Target;

impl Target {
    /// What this program has installed, and what something else has in the ecosystems that a release has packages of.
    pub fn packages_bearing_on(&self, release: &Release) -> Result<Vec<LockedPackage>> {
        let mut packages = self.lock(None).packages;
        for ecosystem in installable_ecosystems() {
            if !release.snapshot.indexes.contains_key(&ecosystem) {
                continue;
            }

            // It is for a plan to warn of unreadable folders, and only in the ecosystems that it touches.
            let inventory = self.inventory_without_warnings(&ecosystem)?;
            let foreign = inventory.packages.into_iter().filter(|it| !it.is_ours);
            packages.extend(foreign.map(|found| found.locked));
        }
        Ok(packages)
    }
}
