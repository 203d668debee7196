//! Lists of packages: by ecosystem, by group, and by search.

use std::cmp::Reverse;

use maud::{Markup, html};
use oldstock_formats::{
    DetailsSet, Group, Match, MatchedField, PackageFilter, SearchQuery, ecosystem_title, ecosystems,
};
use oldstock_schemas::{Ecosystem, Package};

use super::layout::{page, pager};
use super::links::{Build, package_link};
use super::text::shortened;
use super::visit::Visit;
use crate::backend::caches::Loaded;
use crate::backend::searchable::Searchable;
use crate::http::query::{Page, Query};
use crate::http::refusal::{Blame, Outcome};

const LONGEST_DESCRIPTION: usize = 160;
const MOST_MATCHES: usize = 3;

/// A package in a list.
pub(super) struct Row<'a> {
    pub(super) package: &'a Package,
    /// Why a search found it.
    matches: Vec<Match>,
}

impl Row<'_> {
    /// What the package is, and why it was found.
    pub(super) fn description(&self, details: &DetailsSet) -> Markup {
        // A match in the name is there for all to see, unless it is the only one.
        let mut matches: Vec<&Match> = self.matches.iter().collect();
        if matches.iter().any(|it| it.field != MatchedField::Name) {
            matches.retain(|it| it.field != MatchedField::Name);
        }

        html! {
            (shortened(details.summary(self.package), LONGEST_DESCRIPTION))
            @if !matches.is_empty() {
                " "
                small.matched {
                    "Matched "
                    @for (place, found) in matches.iter().take(MOST_MATCHES).enumerate() {
                        @if place > 0 { "; " }
                        (found)
                    }
                }
            }
        }
    }
}

/// A page of the packages that match `text`, best first.
pub(super) fn found_rows<'a>(
    loaded: &'a Loaded,
    text: &str,
    filter: PackageFilter,
    number: usize,
) -> Outcome<Page<Row<'a>>> {
    filter
        .require_known(&loaded.release.packages)
        .blame_request()?;
    let hits = loaded.search(&SearchQuery::new(text, filter), number)?;

    let mut items = Vec::new();
    for hit in hits.items {
        items.push(Row {
            package: hit.package,
            matches: hit.matches,
        });
    }
    Ok(Page {
        items,
        number: hits.number,
        has_next: hits.has_next,
    })
}

/// Every package that a filter lets through, by name.
pub(super) fn all_rows<'a>(loaded: &'a Loaded, filter: &PackageFilter) -> Outcome<Vec<Row<'a>>> {
    let set = &loaded.release.packages;
    filter.require_known(set).blame_request()?;
    let rows = set.newest_filtered(filter)?.into_iter().map(|package| Row {
        package,
        matches: Vec::new(),
    });
    Ok(rows.collect())
}

pub(super) fn table(visit: &Visit, details: &DetailsSet, rows: &[Row]) -> Markup {
    html! {
        table.packages {
            tr { th { "Name" } th { "Version" } th { "Kind" } th { "Description" } }
            @for row in rows {
                @let package = row.package;
                tr {
                    td { (package_link(visit, package)) }
                    td { (package.version) }
                    td { span.tag { (ecosystem_title(&package.ecosystem)) } }
                    td {
                        @if visit.can_run(package) {
                            a.run href=(Build::offered(package).link(visit, "run")) { "Run" } " "
                        }
                        (row.description(details))
                    }
                }
            }
        }
    }
}

/// The page that lists one group.
pub(super) fn group_link(visit: &Visit, ecosystem: &Ecosystem, group: &str) -> String {
    let query = Query::default().with("group", group);
    visit.link_with(&format!("packages/{ecosystem}"), &query)
}

/// The groups of one ecosystem. A stray top folder makes a group of one, which should not come first.
pub(super) fn largest_first<'a>(groups: &'a [Group], ecosystem: &Ecosystem) -> Vec<&'a Group> {
    let mut own: Vec<&Group> = groups
        .iter()
        .filter(|it| it.ecosystem == *ecosystem)
        .collect();
    own.sort_by_key(|group| Reverse(group.count));
    own
}

/// Whether the size of each group is given. Beside the results of a search it would mislead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Counts {
    Shown,
    Hidden,
}

/// A link for each of an ecosystem's groups. `link` is given `""` for them all.
pub(super) fn group_tabs(
    groups: &[Group],
    filter: &PackageFilter,
    counts: Counts,
    link: impl Fn(&str) -> String,
) -> Markup {
    let groups = match &filter.ecosystem {
        Some(ecosystem) => largest_first(groups, ecosystem),
        None => Vec::new(),
    };
    html! {
        @if !groups.is_empty() {
            p.groups {
                a.here[filter.group.is_none()] href=(link("")) { "all groups" }
                @for group in groups {
                    " "
                    a.here[filter.group.as_ref() == Some(&group.name)] href=(link(&group.name)) {
                        (group.name)
                        @if counts == Counts::Shown { " " small { "(" (group.count) ")" } }
                    }
                }
            }
        }
    }
}

/// A link for each ecosystem. `link` is given `None` for them all.
fn ecosystem_tabs(filter: &PackageFilter, link: impl Fn(Option<&Ecosystem>) -> String) -> Markup {
    html! {
        p.tabs {
            a.here[filter.ecosystem.is_none()] href=(link(None)) { "All" }
            @for ecosystem in ecosystems() {
                " "
                a.here[filter.ecosystem.as_ref() == Some(&ecosystem)] href=(link(Some(&ecosystem))) {
                    (ecosystem_title(&ecosystem))
                }
            }
        }
    }
}

fn search_link(visit: &Visit, ecosystem: Option<&Ecosystem>, group: &str) -> String {
    let mut query = Query::default().with("q", visit.query.text("q"));
    if let Some(ecosystem) = ecosystem {
        query.push("ecosystem", ecosystem);
    }
    query.push("group", group);
    visit.link_with("search", &query)
}

/// Says so if results are from a channel's former release.
pub(super) fn outdated_notice(searched: &Searchable) -> Markup {
    html! {
        @if searched.is_outdated {
            p.notice {
                "A new release has just come out. These results are still from the one before it, "
                "so search again in a moment."
            }
        }
    }
}

pub(super) fn search(visit: &Visit) -> Outcome {
    let searched = visit.searchable()?;
    let loaded = &searched.loaded;
    let text = visit.query.text("q");
    let filter = visit.query.filter()?;
    let found = found_rows(loaded, text, filter.clone(), visit.query.page()?)?;
    let only = filter.ecosystem.as_ref();

    let content = html! {
        h1 { "Search" @if !text.is_empty() { " for " q { (text) } } }
        (outdated_notice(&searched))
        (ecosystem_tabs(&filter, |ecosystem| search_link(visit, ecosystem, "")))
        (group_tabs(loaded.groups()?, &filter, Counts::Hidden, |group| search_link(visit, only, group)))
        @if text.trim().is_empty() {
            p { "Type a name, a keyword, an author or a file's name into the box above." }
        } @else if found.items.is_empty() {
            p { "Nothing matches. Names, keywords, descriptions, authors and file names are searched." }
            p { "Try fewer words, or " a href=(visit.link("packages")) { "browse all packages" } "." }
        } @else {
            (table(visit, loaded.details()?, &found.items))
        }
        (pager(visit, "search", &found))
    };
    Ok(page(visit, "Search", content))
}

fn list_path(ecosystem: Option<&Ecosystem>) -> String {
    match ecosystem {
        Some(ecosystem) => format!("packages/{ecosystem}"),
        None => "packages".to_owned(),
    }
}

pub(super) fn list(visit: &Visit, only: Option<Ecosystem>) -> Outcome {
    let loaded = visit.loaded()?;
    let mut filter = visit.query.filter()?;
    filter.ecosystem = only.or(filter.ecosystem);
    let path = list_path(filter.ecosystem.as_ref());

    let mut title = match &filter.ecosystem {
        Some(ecosystem) => format!("{} packages", ecosystem_title(ecosystem)),
        None => "All packages".to_owned(),
    };
    if let Some(group) = &filter.group {
        title += &format!(": {group}");
    }

    let rows = all_rows(&loaded, &filter)?;
    let total = rows.len();
    let shown = Page::of(rows, visit.query.page()?);
    let group_link = |group: &str| visit.link_with(&path, &Query::default().with("group", group));

    let content = html! {
        h1 { (title) " " small { "(" (total) ")" } }
        (ecosystem_tabs(&filter, |ecosystem| visit.link(&list_path(ecosystem))))
        (group_tabs(loaded.groups()?, &filter, Counts::Shown, group_link))
        @if shown.items.is_empty() {
            p { "There are none." }
        } @else {
            (table(visit, loaded.details()?, &shown.items))
        }
        (pager(visit, &path, &shown))
    };
    Ok(page(visit, &title, content))
}
