//! What a package provides and needs, and what needs it.

use std::collections::BTreeSet;

use maud::{Markup, html};
use oldstock_formats::PackageSet;
use oldstock_schemas::{Dependency, Need, Package};

use crate::pages::links::{package_link, package_path};
use crate::pages::visit::Visit;

const MOST_DEPENDANTS: usize = 500;

const HEADINGS: [(Need, &str); 3] = [
    (Need::Required, "Requires"),
    (Need::IfAvailable, "Wants, if available"),
    (Need::Optional, "Can use"),
];

pub(super) fn provides(package: &Package) -> Markup {
    html! {
        @if !package.provides.is_empty() {
            h2 { "Provides" }
            ul.chips {
                @for provide in &package.provides { li { (provide.name) " " (provide.version) } }
            }
        }
    }
}

pub(super) fn dependencies(visit: &Visit, set: &PackageSet, package: &Package) -> Markup {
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

pub(super) fn dependants(visit: &Visit, set: &PackageSet, package: &Package) -> Markup {
    let mut dependants = set.dependants(package);
    dependants.dedup_by_key(|dependant| &dependant.name);
    html! {
        @if !dependants.is_empty() {
            h2 { "Used by" }
            ul.chips {
                @for dependant in dependants.iter().take(MOST_DEPENDANTS) { li { (package_link(visit, dependant)) } }
            }
        }
    }
}
