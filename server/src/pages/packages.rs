//! Lists of packages.

use maud::{Markup, html};
use oldstock_formats::{SearchQuery, ecosystem_title, ecosystems};
use oldstock_schemas::{Ecosystem, Package, PackageName};

use super::layout::{page, pager, shortened};
use super::visit::Visit;
use crate::http::query::{Page, encode};
use crate::http::refusal::Outcome;

const LONGEST_DESCRIPTION: usize = 160;

pub(super) fn package_path(ecosystem: &Ecosystem, name: &PackageName) -> String {
    format!("packages/{ecosystem}/{}", encode(name.as_str()))
}

pub(super) fn link(visit: &Visit, package: &Package) -> Markup {
    html! { a href=(visit.link(&package_path(&package.ecosystem, &package.name))) { (package.name) } }
}

fn table(visit: &Visit, packages: &[&Package]) -> Markup {
    html! {
        table.packages {
            tr { th { "Name" } th { "Version" } th { "Kind" } th { "Description" } }
            @for package in packages {
                tr {
                    td { (link(visit, package)) }
                    td { (package.version) }
                    td { span.tag { (ecosystem_title(&package.ecosystem)) } }
                    td { (shortened(&package.description, LONGEST_DESCRIPTION)) }
                }
            }
        }
    }
}

pub(super) fn search(visit: &Visit) -> Outcome {
    let loaded = visit.loaded()?;
    let text = visit.query.text("q");
    let query = SearchQuery::new(text, visit.query.filter()?);
    let found = loaded.search(&query, visit.query.page()?)?;
    let packages: Vec<&Package> = found.items.iter().map(|hit| hit.package).collect();

    let content = html! {
        h1 { "Search" @if !text.is_empty() { " for " q { (text) } } }
        @if found.items.is_empty() {
            p { "Nothing matches. Names, provided names, descriptions and file names are searched." }
        } @else {
            (table(visit, &packages))
        }
        (pager(visit, "search", &found))
    };
    Ok(page(visit, "Search", content))
}

fn tabs(visit: &Visit, chosen: Option<&Ecosystem>) -> Markup {
    html! {
        p.tabs {
            a.here[chosen.is_none()] href=(visit.link("packages")) { "All" }
            @for ecosystem in ecosystems() {
                " "
                a.here[chosen == Some(&ecosystem)] href=(visit.link(&format!("packages/{ecosystem}"))) {
                    (ecosystem_title(&ecosystem))
                }
            }
        }
    }
}

pub(super) fn list(visit: &Visit, only: Option<Ecosystem>) -> Outcome {
    let loaded = visit.loaded()?;
    let mut shown = ecosystems();
    let mut title = "All packages".to_owned();
    let mut path = "packages".to_owned();
    if let Some(only) = &only {
        shown = vec![only.clone()];
        title = format!("{} packages", ecosystem_title(only));
        path = format!("packages/{only}");
    }

    let newest = shown
        .iter()
        .flat_map(|ecosystem| loaded.release.packages.newest(ecosystem.as_str()));
    let packages = Page::of(newest, visit.query.page()?);
    let content = html! {
        h1 { (title) }
        (tabs(visit, only.as_ref()))
        @if packages.items.is_empty() {
            p { "There are none." }
        } @else {
            (table(visit, &packages.items))
        }
        (pager(visit, &path, &packages))
    };
    Ok(page(visit, &title, content))
}
