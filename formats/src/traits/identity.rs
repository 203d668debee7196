//! What an ecosystem is called.

use oldstock_schemas::Ecosystem;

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
}
