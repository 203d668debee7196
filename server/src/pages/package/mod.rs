//! The page of one package.

mod getting;
mod relations;

use std::sync::Arc;

use hyper::StatusCode;
use maud::{Markup, html};
use oldstock_formats::{PackageFilter, ecosystem_title, groups_of, properties_of};
use oldstock_schemas::{Details, Package, printable};

use super::files::file_list;
use super::layout::{day, page, problem, size, warning};
use super::links::{BUILD, Build};
use super::packages::{found_rows, group_link, table};
use super::text::{document, linked, paragraphs};
use super::visit::Visit;
use crate::app::contents::Preview;
use crate::http::query::Query;
use crate::http::refusal::{Outcome, Refusal};

const MOST_SUGGESTIONS: usize = 5;

/// What `oldstock show` says in words, and this page with links.
const LINKED_PROPERTIES: [&str; 2] = ["groups", "source code"];

pub(super) fn show(visit: &Visit, ecosystem: &str, name: &str) -> Outcome {
    let loaded = visit.loaded()?;
    let set = &loaded.release.packages;

    // An old link to a build that has been dropped still leads to its package.
    let mut asked = Build::asked_for(visit, set, ecosystem, name);
    let is_build_gone = asked.is_err();
    if is_build_gone {
        let any_build = visit.with_query(visit.query.without(BUILD))?;
        asked = Build::asked_for(&any_build, set, ecosystem, name);
    }
    let build = match asked {
        Ok(build) => build,
        Err(refusal) if refusal.status == StatusCode::NOT_FOUND => {
            return suggestions(visit, name, &refusal);
        }
        Err(refusal) => return Err(refusal),
    };

    let package = build.package;
    // They are missing only if the package's file is too, which the page says.
    let details = &loaded.details_of(package)?.unwrap_or_default();
    let summary = details.summary_of(package);
    let builds = set.named(package.ecosystem.as_str(), package.name.as_str());

    let content = html! {
        @if is_build_gone { p.notice { "This release does not have the build that you asked for, but has this one." } }
        h1 {
            (package.name) " " small { (package.version) } " "
            a.tag href=(visit.link(&format!("packages/{}", package.ecosystem))) {
                (ecosystem_title(&package.ecosystem))
            }
        }
        @if !summary.is_empty() { p.lead { (summary) } }
        (getting::buttons(visit, set, build))
        div.columns {
            div.side {
                (facts(visit, package, details)?)
                (getting::commands(visit, build))
            }
            div.wide {
                @if !details.long_description.is_empty() {
                    h2 { "About" }
                    (paragraphs(&details.long_description))
                }
                (contents(visit, build))
                (relations::provides(package))
                (relations::dependencies(visit, set, package))
                (relations::dependants(visit, set, package))
                (versions(visit, builds, build))
            }
        }
    };
    Ok(page(visit, package.name.as_str(), content))
}

/// The page for a name that nothing has, with what a search for it finds.
fn suggestions(visit: &Visit, name: &str, refusal: &Refusal) -> Outcome {
    let loaded = &visit.searchable()?.loaded;
    let (name, _version) = name.split_once('@').unwrap_or((name, ""));
    let mut found = found_rows(loaded, name, PackageFilter::default(), 1)?.items;
    found.truncate(MOST_SUGGESTIONS);

    let advice = html! {
        "You can search above, or " a href=(visit.link("packages")) { "browse all packages" } "."
    };
    let content = html! {
        h1 { "Not Found" }
        (problem(refusal, advice))
        @if !found.is_empty() {
            h2 { "Did you mean one of these?" }
            (table(visit, loaded.details()?, &found))
        }
    };
    Ok(refusal.finish(page(visit, "Not Found", content)))
}

/// A term and its values, if it has any.
fn fact(term: &str, values: impl IntoIterator<Item = Markup>) -> Markup {
    let values: Vec<Markup> = values.into_iter().collect();
    html! {
        @if !values.is_empty() {
            dt { (term) }
            dd {
                @for (place, value) in values.iter().enumerate() {
                    @if place > 0 { ", " }
                    (value)
                }
            }
        }
    }
}

fn search_link(visit: &Visit, words: &str) -> Markup {
    let url = visit.link_with("search", &Query::default().with("q", words));
    html! { a href=(url) { (words) } }
}

fn facts(visit: &Visit, package: &Package, details: &Details) -> Outcome<Markup> {
    let mut groups = Vec::new();
    for group in groups_of(package)? {
        let url = group_link(visit, &package.ecosystem, &group);
        groups.push(html! { a href=(url) { (group) } });
    }
    let mut properties = properties_of(package)?;
    properties.retain(|property| !LINKED_PROPERTIES.contains(&property.label.as_str()));
    let installed = visit
        .app
        .contents
        .installed_size(&visit.app.backend, package);

    Ok(html! {
        h2 { "Details" }
        dl.facts {
            @if !details.title.is_empty() { dt { "Title" } dd { (details.title) } }
            (fact("Author", details.authors.iter().map(|name| linked(name))))
            (fact("Maintainer", details.maintainers.iter().map(|name| linked(name))))
            @if !details.license.is_empty() { dt { "Licence" } dd { (linked(&details.license)) } }
            @if !details.sites.is_empty() {
                dt { "Site" }
                dd { @for site in &details.sites { div { (linked(site)) } } }
            }
            (fact("Keywords", details.keywords.iter().map(|word| search_link(visit, word))))
            (fact("Group", groups))
            @for property in &properties { dt { (property.label) } dd { (property.value) } }
            @if let Some(url) = getting::sources_url(visit, package) {
                dt { "Source code" } dd { a href=(url) { "download" } }
            }
            @if let Some(built) = &package.built { dt { "Built" } dd { (day(built)) } }
            @if let Some(bytes) = installed { dt { "Installed" } dd { (size(bytes)) } }
            dt { "SHA-256" } dd { code.hash { (package.sha256) } }
        }
    })
}

/// The readme, the files and the warnings. If the package cannot be read, its record has to do.
fn contents(visit: &Visit, build: Build) -> Markup {
    let package = build.package;
    let mut notice = None;
    let preview = match visit.app.contents.preview(&visit.app.backend, package) {
        Ok(preview) => preview,
        Err(error) => {
            tracing::debug!(%error, "showing a package without its content");
            if !visit.leaves_out(&package.ecosystem) {
                notice = Some("Its content could not be read for this page.");
            }
            Arc::new(Preview::of_record(package))
        }
    };

    html! {
        @if let Some(notice) = notice { p.notice { (notice) } }
        @if let Some(readme) = &preview.readme {
            @let url = build.file_link(visit, "files", &readme.path);
            h2 { "Readme " small { a href=(url) { (printable(&readme.path)) } } }
            div.readme { (document(&readme.text)) }
            @if !readme.is_whole { p { a href=(url) { "Read all of it" } } }
        }
        @if preview.file_count > 0 {
            h2 { "Files (" (preview.file_count) ")" }
            (file_list(visit, build, &preview.files))
            @if preview.file_count > preview.files.len() && !visit.leaves_out(&package.ecosystem) {
                p { a href=(build.link(visit, "files")) { "All " (preview.file_count) " files" } }
            }
        }
        @if !preview.warnings.is_empty() {
            details {
                summary { "Warnings about its packaging (" (preview.warnings.len()) ")" }
                @for finding in &preview.warnings { (warning(finding)) }
            }
        }
    }
}

fn versions(visit: &Visit, builds: &[Package], shown: Build) -> Markup {
    html! {
        h2 { "Versions and builds" }
        table {
            tr { th { "Version" } th { "Built" } th { "Hash" } th.number { "Size" } }
            @for package in builds {
                @let build = Build { package, ..shown };
                tr.here[std::ptr::eq(package, shown.package)] {
                    td {
                        @if package.version.as_str().is_empty() { "none" } @else { (package.version) }
                        @if let Some(variant) = &package.variant { " (" (variant) ")" }
                    }
                    td { (day(package.built.as_deref().unwrap_or(""))) }
                    td { a href=(build.link(visit, "packages")) { code { (package.sha256.short()) } } }
                    td.number {
                        @if visit.leaves_out(&package.ecosystem) {
                            (size(package.size))
                        } @else {
                            a href=(getting::download_url(visit, package)) { (size(package.size)) }
                        }
                    }
                }
            }
        }
    }
}
