//! The page of one package.

use std::collections::BTreeSet;

use maud::{Markup, html};
use oldstock_formats::{PackageSet, command_for, ecosystem_title, file_name_of, findings_of};
use oldstock_schemas::{Dependency, Limit, Need, Package, Result, Spec, Warning};

use super::layout::{day, page, problem, size};
use super::packages::{link, package_path};
use super::visit::Visit;
use crate::http::refusal::{Blame, Outcome};

const MOST_FILES: usize = 500;
const MOST_DEPENDANTS: usize = 500;
const MOST_WARNINGS: usize = 20;

/// Larger packages are not read for the sake of a page.
const LARGEST_CHECKED: u64 = 8 << 20;
const LARGEST_CHECKED_UNPACKED: u64 = 64 << 20;

const HEADINGS: [(Need, &str); 3] = [
    (Need::Required, "Requires"),
    (Need::IfAvailable, "Wants, if available"),
    (Need::Optional, "Can use"),
];

pub(super) fn show(visit: &Visit, spec: &Spec) -> Outcome {
    let loaded = visit.loaded()?;
    let set = &loaded.release.packages;
    let best = best_match(set, spec).blame_request()?;
    let builds = set.named(best.ecosystem.as_str(), best.name.as_str());
    let chosen = builds
        .iter()
        .find(|build| build.sha256.short() == visit.query.text("build"));
    let package = chosen.unwrap_or(best);

    let content = html! {
        h1 {
            (package.name) " " small { (package.version) } " "
            span.tag { (ecosystem_title(&package.ecosystem)) }
        }
        @if !package.description.is_empty() {
            p.lead { (package.description) }
        }
        (ways_to_get(visit, package, &builds[0]))
        p { "SHA-256 " code.hash { (package.sha256) } }
        (warnings(visit, package))
        @if !package.provides.is_empty() {
            h2 { "Provides" }
            ul.chips {
                @for provide in &package.provides { li { (provide.name) " " (provide.version) } }
            }
        }
        (dependencies(visit, set, package))
        (dependants(visit, set, package))
        (versions(visit, builds, package))
        (files(package))
    };
    Ok(page(visit, package.name.as_str(), content))
}

/// A package's own name goes before one that another provides.
fn best_match<'a>(set: &'a PackageSet, spec: &Spec) -> Result<&'a Package> {
    if let Some(ecosystem) = &spec.ecosystem
        && spec.version.is_none()
        && let Some(own) = set.named(ecosystem.as_str(), spec.name.as_str()).first()
    {
        return Ok(own);
    }
    Ok(set.select(spec)?[0])
}

fn download_url(visit: &Visit, package: &Package) -> String {
    visit.url(&format!(
        "download/{}/{}",
        package.sha256,
        file_name_of(package)
    ))
}

fn ways_to_get(visit: &Visit, package: &Package, newest: &Package) -> Markup {
    if visit.leaves_out(&package.ecosystem) {
        return html! { p { "This mirror leaves out its file. Get it from the origin, or from a full mirror." } };
    }

    let needs_version = package.version != newest.version && !package.version.as_str().is_empty();
    let version = needs_version.then_some(&package.version);
    html! {
        pre { (command_for(package, &visit.address, version)) (visit.release_flag()) }
        p {
            a.button href=(download_url(visit, package)) { "Download " (file_name_of(package)) }
            " " (size(package.size))
        }
    }
}

fn check(visit: &Visit, package: &Package) -> Result<Vec<Warning>> {
    if package.size > LARGEST_CHECKED {
        return Ok(Vec::new());
    }

    let source = &visit.app.backend.blobs;
    let mut limits = source.limits().clone();
    limits.set(Limit::UnpackedBytes, LARGEST_CHECKED_UNPACKED);
    findings_of(package, &source.read(package.blob())?, &limits)
}

/// What `check` says of the package. The page is of use without, so a failure only goes to the log.
fn warnings(visit: &Visit, package: &Package) -> Markup {
    let findings = check(visit, package).unwrap_or_else(|error| {
        tracing::debug!(%error, "showing a package without its warnings");
        Vec::new()
    });
    html! {
        @if !findings.is_empty() {
            h2 { "Warnings" }
            @for finding in findings.iter().take(MOST_WARNINGS) { (problem(finding)) }
        }
    }
}

fn dependencies(visit: &Visit, set: &PackageSet, package: &Package) -> Markup {
    if package.requires.is_empty() {
        return html! {};
    }

    // One that is listed twice is shown under its strongest need.
    let mut requires: Vec<&Dependency> = package.requires.iter().collect();
    requires.sort_by_key(|dependency| dependency.need);
    let mut seen = BTreeSet::new();
    requires.retain(|dependency| seen.insert(dependency.to_string()));
    let is_offered = set.offered_names(&package.ecosystem);

    html! {
        @for (need, heading) in HEADINGS {
            @if requires.iter().any(|dependency| dependency.need == need) {
                h2 { (heading) }
                ul.chips {
                    @for dependency in requires.iter().filter(|dependency| dependency.need == need) {
                        li {
                            @if is_offered(&dependency.name) {
                                a href=(visit.link(&package_path(&package.ecosystem, &dependency.name))) { (dependency) }
                            } @else {
                                (dependency)
                            }
                        }
                    }
                }
            }
        }
    }
}

fn dependants(visit: &Visit, set: &PackageSet, package: &Package) -> Markup {
    let mut dependants = set.dependants(package);
    dependants.dedup_by_key(|dependant| &dependant.name);
    html! {
        @if !dependants.is_empty() {
            h2 { "Used by" }
            ul.chips {
                @for dependant in dependants.iter().take(MOST_DEPENDANTS) { li { (link(visit, dependant)) } }
            }
        }
    }
}

fn versions(visit: &Visit, builds: &[Package], shown: &Package) -> Markup {
    let path = visit.url(&package_path(&shown.ecosystem, &shown.name));
    html! {
        h2 { "Versions and builds" }
        table {
            tr { th { "Version" } th { "Built" } th { "Hash" } th.number { "Size" } }
            @for build in builds {
                @let hash = build.sha256.short();
                tr.here[std::ptr::eq(build, shown)] {
                    td {
                        @if build.version.as_str().is_empty() { "none" } @else { (build.version) }
                        @if let Some(variant) = &build.variant { " (" (variant) ")" }
                    }
                    td { (day(build.built.as_deref().unwrap_or(""))) }
                    td { a href={ (path) (visit.query.with("build", &hash).suffix()) } { code { (hash) } } }
                    td.number {
                        @if visit.leaves_out(&build.ecosystem) {
                            (size(build.size))
                        } @else {
                            a href=(download_url(visit, build)) { (size(build.size)) }
                        }
                    }
                }
            }
        }
    }
}

fn files(package: &Package) -> Markup {
    let count = package.files.iter().count();
    html! {
        @if count > 0 {
            h2 { "Files (" (count) ")" }
            ul.files {
                @for file in package.files.iter().take(MOST_FILES) { li { (file) } }
            }
            @if count > MOST_FILES {
                p { "Only the first " (MOST_FILES) " are shown; " code { "oldstock show" } " lists them all." }
            }
        }
    }
}
