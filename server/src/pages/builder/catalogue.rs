//! The packages that can be added to an image.

use maud::{Markup, html};
use oldstock_formats::PackageFilter;

use super::draft::Draft;
use crate::http::query::{Page, Query};
use crate::http::refusal::Outcome;
use crate::pages::layout::{hidden_fields, pager_with, size};
use crate::pages::links::package_link;
use crate::pages::packages::{Counts, Row, all_rows, found_rows, group_tabs, outdated_notice};
use crate::pages::selection::{ADD_PREFIX, REMOVE_PREFIX};
use crate::pages::visit::Visit;

/// The parameter with the words to search for.
pub(super) const WORDS: &str = "filter";

/// The parameter with the words that the list on the last page was for.
pub(super) const LISTED_WORDS: &str = "listed";

/// Which packages are listed.
pub(super) struct Listing {
    words: String,
    group: Option<String>,
    page: usize,
}

impl Listing {
    pub(super) fn asked_for(visit: &Visit) -> Outcome<Self> {
        let query = &visit.query;
        let mut listing = Self {
            words: query.text(WORDS).to_owned(),
            group: query.filter()?.group,
            page: query.page()?,
        };

        // The form keeps the visitor's place in the list, but a new search starts afresh.
        if listing.words != query.text(LISTED_WORDS) {
            listing.group = None;
            listing.page = 1;
        }
        Ok(listing)
    }

    pub(super) fn is_search(&self) -> bool {
        !self.words.trim().is_empty()
    }

    /// What links to other parts of the same list carry on.
    fn words_query(&self) -> Query {
        let query = Query::default().with(WORDS, &self.words);
        query.with(LISTED_WORDS, &self.words)
    }

    pub(super) fn search_box(&self) -> Markup {
        let mut place = Query::default().with(LISTED_WORDS, &self.words);
        place.push("group", self.group.as_deref().unwrap_or(""));
        if self.page > 1 {
            place.push("page", self.page);
        }

        html! {
            p.finder {
                input type="text" name=(WORDS) value=(self.words)
                    placeholder="Find packages to add" aria-label="Find packages to add";
                (hidden_fields(&place))
                " "
                input type="submit" value="Find";
            }
        }
    }

    pub(super) fn packages(&self, visit: &Visit, draft: &Draft) -> Outcome<Markup> {
        let loaded = &draft.loaded;
        let selection = &draft.selection;
        let filter = PackageFilter::new(Some(selection.ecosystem.clone()), self.group.as_deref());

        let is_search = self.is_search();
        let counts = if is_search {
            Counts::Hidden
        } else {
            Counts::Shown
        };
        let searched = if is_search {
            Some(visit.searchable()?)
        } else {
            None
        };
        let rows = match &searched {
            Some(searched) => found_rows(&searched.loaded, &self.words, filter.clone(), self.page)?,
            None => Page::of(all_rows(loaded, &filter)?, self.page),
        };

        let url = visit.url(&selection.builder_path());
        let query = selection.query().and(&selection.others(visit));
        let query = query.and(&self.words_query());
        let group_link = |group: &str| format!("{url}{}", query.with("group", group).suffix());
        let own_query = query.with("group", self.group.as_deref().unwrap_or(""));

        let (_, heading) = draft.form().list;
        Ok(html! {
            h2 { (heading) }
            @if let Some(searched) = &searched { (outdated_notice(searched)) }
            (group_tabs(loaded.groups()?, &filter, counts, group_link))
            @if !rows.items.is_empty() {
                table.choices {
                    tr { th {} th { "Package" } th.number { "Installed" } }
                    @for row in &rows.items { (choice(visit, draft, row)?) }
                }
            } @else if is_search {
                p { "Nothing matches. " a href=(selection.link(visit)) { "List them all" } "." }
            } @else {
                p { "There are none." }
            }
            (pager_with(&url, &own_query, &rows))
        })
    }
}

fn choice(visit: &Visit, draft: &Draft, row: &Row) -> Outcome<Markup> {
    let package = row.package;
    let name = package.name.as_str();
    let is_chosen = draft.selection.has(name);
    let installed = visit
        .app
        .contents
        .installed_size(&visit.app.backend, package);

    Ok(html! {
        tr.chosen[is_chosen] {
            td {
                @if is_chosen {
                    input type="submit" name={ (REMOVE_PREFIX) (name) } value="Remove" aria-label={ "Remove " (name) };
                } @else {
                    input type="submit" name={ (ADD_PREFIX) (name) } value="Add" aria-label={ "Add " (name) };
                }
            }
            td {
                strong { (package_link(visit, package)) } " " small { (package.version) }
                br;
                (row.description(draft.loaded.details()?))
            }
            td.number { @if let Some(bytes) = installed { (size(bytes)) } }
        }
    })
}
