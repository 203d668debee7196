//! A source's temporary folder.

use std::path::PathBuf;
use std::sync::OnceLock;

use oldstock_schemas::Result;
use oldstock_storage::Staging;

/// A temporary folder that is made when first needed.
pub(crate) struct LazyStaging {
    parent: PathBuf,
    staging: OnceLock<Staging>,
}

impl LazyStaging {
    pub(crate) fn new(parent: PathBuf) -> Self {
        Self {
            parent,
            staging: OnceLock::new(),
        }
    }

    pub(crate) fn get(&self) -> Result<&Staging> {
        if let Some(staging) = self.staging.get() {
            return Ok(staging);
        }
        let made = Staging::new(&self.parent)?;
        Ok(self.staging.get_or_init(|| made))
    }
}
