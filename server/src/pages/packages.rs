//! Lists of packages, and the page of one.

use std::collections::BTreeSet;

use maud::{Markup, html};
use oldstock_formats::{
    PackageSet, command_for, ecosystem_title, ecosystems, file_name_of, findings_of,
};
use oldstock_schemas::{Ecosystem, Limit, Need, Package, Spec, Warning};

use super::{Visit, problem, size};
use crate::http::query::{encode, page_of};
use crate::http::reply::Outcome;

const MOST_FILES: usize = 500;
/// Larger packages are not read for the sake of a page.
const LARGEST_CHECKED: u64 = 8 << 20;

pub(super) fn link(visit: &Visit, package: &Package) -> Markup {
    html! { a href=(visit.link(&format!("packages/{}/{}", package.ecosystem, encode(package.name.as_str())))) { (package.name) } }
}

fn download(visit: &Visit, package: &Package) -> String {
    visit.url(&format!(
        "download/{}/{}",
        package.sha256,
        file_name_of(package)
    ))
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
                    td { (package.description.chars().take(160).collect::<String>()) }
                }
            }
        }
    }
}

pub(super) fn search(visit: &Visit) -> Outcome {
    let (loaded, text, page) = (visit.loaded()?, visit.query.text("q"), visit.query.page()?);
    let (found, more) = loaded
        .search_index()?
        .find(&loaded.release.packages, text, page)?;
    let content = html! {
        h1 { "Search" @if !text.is_empty() { " for " q { (text) } } }
        @if found.is_empty() { p { "Nothing matches. Names, provided names, descriptions and file names are searched." } } @else { (table(visit, &found)) }
        (visit.pager("search", page, more))
    };
    Ok(visit.page("Search", content))
}

pub(super) fn list(visit: &Visit, only: Option<Ecosystem>) -> Outcome {
    let (loaded, page) = (visit.loaded()?, visit.query.page()?);
    let shown = only.clone().map_or_else(ecosystems, |only| vec![only]);
    let (packages, more) = page_of(
        shown
            .iter()
            .flat_map(|ecosystem| loaded.release.packages.newest(ecosystem.as_str())),
        page,
    );
    let title = only.as_ref().map_or("All packages".to_owned(), |only| {
        format!("{} packages", ecosystem_title(only))
    });
    let content = html! {
        h1 { (title) }
        p.tabs {
            a.here[only.is_none()] href=(visit.link("packages")) { "All" }
            @for ecosystem in ecosystems() {
                " " a.here[only.as_ref() == Some(&ecosystem)] href=(visit.link(&format!("packages/{ecosystem}"))) { (ecosystem_title(&ecosystem)) }
            }
        }
        @if packages.is_empty() { p { "There are none." } } @else { (table(visit, &packages)) }
        (visit.pager(&only.as_ref().map_or("packages".to_owned(), |only| format!("packages/{only}")), page, more))
    };
    Ok(visit.page(&title, content))
}

fn dependencies(visit: &Visit, set: &PackageSet, package: &Package) -> Markup {
    let mut seen = BTreeSet::new();
    let mut requires: Vec<_> = package.requires.iter().collect();
    requires.sort_by_key(|dependency| dependency.need);
    requires.retain(|dependency| seen.insert(dependency.to_string()));
    let mut dependants = set.dependants(package);
    dependants.dedup_by_key(|dependant| &dependant.name);
    let offered = (!requires.is_empty()).then(|| set.offered_names(&package.ecosystem));
    html! {
        @for (need, heading) in [(Need::Required, "Requires"), (Need::IfAvailable, "Wants, if available"), (Need::Optional, "Can use")] {
            @if requires.iter().any(|dependency| dependency.need == need) {
                h2 { (heading) }
                ul.chips {
                    @for dependency in requires.iter().filter(|dependency| dependency.need == need) {
                        li { @match offered.as_ref().is_some_and(|offered| offered(&dependency.name)) {
                            true => a href=(visit.link(&format!("packages/{}/{}", package.ecosystem, encode(dependency.name.as_str())))) { (dependency) },
                            false => (dependency),
                        } }
                    }
                }
            }
        }
        @if !dependants.is_empty() {
            h2 { "Used by" }
            ul.chips { @for dependant in dependants.iter().take(MOST_FILES) { li { (link(visit, dependant)) } } }
        }
    }
}

fn findings(visit: &Visit, package: &Package) -> Vec<Warning> {
    let source = &visit.app.origin.blobs;
    let mut limits = source.limits().clone();
    limits.set(Limit::UnpackedBytes, 8 * LARGEST_CHECKED);
    let blob = (package.size <= LARGEST_CHECKED)
        .then(|| source.read(package.blob()).ok())
        .flatten();
    blob.and_then(|blob| findings_of(package, &blob, &limits).ok())
        .unwrap_or_default()
}

pub(super) fn package(visit: &Visit, spec: &Spec) -> Outcome {
    let loaded = visit.loaded()?;
    let set = &loaded.release.packages;
    let own = spec
        .ecosystem
        .as_ref()
        .map(|ecosystem| set.named(ecosystem.as_str(), spec.name.as_str()))
        .unwrap_or_default();
    let best = own
        .first()
        .filter(|_| spec.version.is_none())
        .map_or_else(|| set.select(spec).map(|found| found[0]), Ok)?;
    let builds = set.named(best.ecosystem.as_str(), best.name.as_str());
    let package = builds
        .iter()
        .find(|build| build.sha256.short() == visit.query.text("build"))
        .unwrap_or(best);
    let (findings, file_count) = (findings(visit, package), package.files.iter().count());
    let page_of_build = |build: &Package| {
        visit.url(&format!(
            "packages/{}/{}",
            build.ecosystem,
            encode(build.name.as_str())
        )) + &visit.query.with("build", build.sha256.short()).suffix()
    };
    let content = html! {
        h1 { (package.name) " " small { (package.version) } " " span.tag { (ecosystem_title(&package.ecosystem)) } }
        @if !package.description.is_empty() { p.lead { (package.description) } }
        pre { (command_for(package, &visit.address, Some(&package.version).filter(|version| **version != builds[0].version && !version.as_str().is_empty()))) (visit.release_flag()) }
        p { a.button href=(download(visit, package)) { "Download " (file_name_of(package)) } " " (size(package.size)) }
        p { "SHA-256 " code.hash { (package.sha256) } }
        @if !findings.is_empty() {
            h2 { "Warnings" }
            @for finding in findings.iter().take(20) { (problem(finding)) }
        }
        @if !package.provides.is_empty() {
            h2 { "Provides" }
            ul.chips { @for provide in &package.provides { li { (provide.name) " " (provide.version) } } }
        }
        (dependencies(visit, set, package))
        h2 { "Versions and builds" }
        table {
            tr { th { "Version" } th { "Built" } th { "Hash" } th.number { "Size" } }
            @for build in builds {
                tr.here[std::ptr::eq(build, package)] {
                    td { (build.version) @if build.version.as_str().is_empty() { "none" } @if let Some(variant) = &build.variant { " (" (variant) ")" } }
                    td { (build.built.as_deref().and_then(|built| built.get(..10)).unwrap_or("-")) }
                    td { a href=(page_of_build(build)) { code { (build.sha256.short()) } } }
                    td.number { a href=(download(visit, build)) { (size(build.size)) } }
                }
            }
        }
        @if file_count > 0 {
            h2 { "Files (" (file_count) ")" }
            ul.files { @for file in package.files.iter().take(MOST_FILES) { li { (file) } } }
            @if file_count > MOST_FILES { p { "Only the first " (MOST_FILES) " are shown; " code { "oldstock show" } " lists them all." } }
        }
    };
    Ok(visit.page(package.name.as_str(), content))
}
