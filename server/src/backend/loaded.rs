//! A release as it is served, with what is worked out from it when first needed.

use std::sync::{Arc, OnceLock};

use oldstock_client::Source;
use oldstock_formats::{DetailsSet, Group, Hit, Release, SearchIndex, SearchQuery};
use oldstock_schemas::{Details, DetailsRef, Package, Result};
use parking_lot::Mutex;

use crate::http::query::{PAGE_SIZE, Page};

/// A value that one thread works out while the others wait. A failure is not kept, since it may pass.
struct Lazy<T> {
    value: OnceLock<T>,
    making: Mutex<()>,
}

impl<T> Lazy<T> {
    fn new() -> Self {
        Self {
            value: OnceLock::new(),
            making: Mutex::new(()),
        }
    }

    fn get_or_make(&self, make: impl FnOnce() -> Result<T>) -> Result<&T> {
        if let Some(value) = self.value.get() {
            return Ok(value);
        }

        let _alone = self.making.lock();
        if let Some(value) = self.value.get() {
            return Ok(value);
        }
        let value = make()?;
        Ok(self.value.get_or_init(|| value))
    }
}

/// A release without what has been withdrawn.
pub(crate) struct Loaded {
    pub(crate) release: Release,
    source: Arc<Source>,
    pub(super) signed_details: Option<DetailsRef>,
    details: Lazy<DetailsSet>,
    groups: Lazy<Vec<Group>>,
    search: Lazy<SearchIndex>,
}

impl Loaded {
    pub(super) fn new(
        release: Release,
        source: Arc<Source>,
        signed_details: Option<DetailsRef>,
    ) -> Self {
        Self {
            release,
            source,
            signed_details,
            details: Lazy::new(),
            groups: Lazy::new(),
            search: Lazy::new(),
        }
    }

    /// The details of all its packages, as far as they can be had without fetching any package.
    pub(crate) fn details(&self) -> Result<&DetailsSet> {
        self.details.get_or_make(|| {
            self.source
                .details(&self.release.packages, self.signed_details)
        })
    }

    /// The details of one package, which is fetched if there is no other way. `None` if that fails too.
    pub(crate) fn details_of(&self, package: &Package) -> Result<Option<Details>> {
        let all = self.details()?;
        if !all.is_unread(package) {
            return Ok(Some(all.of(package).clone()));
        }

        match self.source.details_of(package, None) {
            Ok(details) => Ok(Some(details)),
            Err(error) if error.is_absence() => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(crate) fn groups(&self) -> Result<&[Group]> {
        Ok(self.groups.get_or_make(|| self.release.packages.groups())?)
    }

    pub(super) fn search_index(&self) -> Result<&SearchIndex> {
        let details = self.details()?;
        self.search
            .get_or_make(|| SearchIndex::build(&self.release.packages, details))
    }

    pub(super) fn is_indexed(&self) -> bool {
        self.search.value.get().is_some()
    }

    /// A page of hits. Pages are counted from 1.
    pub(crate) fn search(&self, query: &SearchQuery, page: usize) -> Result<Page<Hit<'_>>> {
        let packages = &self.release.packages;
        let details = self.details()?;
        let index = self.search_index()?;

        // One more than the page needs tells whether there is a next.
        let start = (page - 1).saturating_mul(PAGE_SIZE);
        let wanted = start..start.saturating_add(PAGE_SIZE + 1);
        let mut items = index.find(packages, details, query, wanted)?;
        let has_next = items.len() > PAGE_SIZE;
        items.truncate(PAGE_SIZE);
        Ok(Page {
            items,
            number: page,
            has_next,
        })
    }
}
