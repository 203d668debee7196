//! What follows where several versions of one name can be installed at once.
//!
//! Tcl then loads the newest that a `package require` admits, whichever the resolver had in mind, and keeps to that
//! version from then on.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{PackageName, Warning};

use super::candidates::{CandidateId, Provider};
use super::graph::Graph;
use super::node::{Choice, Node, RequirementId, Solution};
use super::request::{Chosen, Freedom};
use crate::release::versions::stable_and_newest_first;

/// The providers that are in a solution, among `providers`.
fn installed<'a>(
    graph: &Graph,
    solution: &Solution,
    providers: &'a [Provider],
) -> Vec<&'a Provider> {
    let is_chosen = |provider: &&Provider| {
        let package = Node::Package(graph.candidates.first_in_group(provider.candidate));
        solution.choice(package) == Some(Choice::Candidate(provider.candidate))
    };
    providers.iter().filter(is_chosen).collect()
}

/// Whether the system would load `a` rather than `b`.
fn outranks(graph: &Graph, a: &Provider, b: &Provider) -> bool {
    a.provide.name == b.provide.name
        && stable_and_newest_first(graph.rules, &a.provide, &b.provide).is_lt()
}

/// What the system will load for a requirement of the solution.
fn loaded_for(graph: &Graph, solution: &Solution, id: RequirementId) -> Option<Provider> {
    let requirement = graph.requirement(id);
    let Some(Choice::Provider(place)) = solution.choice(Node::Requirement(id)) else {
        return None;
    };

    let mut best = &requirement.providers[place];
    for other in installed(graph, solution, &requirement.providers) {
        if outranks(graph, other, best) {
            best = other;
        }
    }
    Some(best.clone())
}

/// A requirement for each name that a new package will supply in place of the chosen one, so that its needs count.
pub(super) fn unplanned_providers(graph: &Graph, solution: &Solution) -> BTreeSet<RequirementId> {
    let mut requirements = BTreeSet::new();
    for (&node, &choice) in &solution.0 {
        if let Node::Requirement(id) = node
            && let Some(loaded) = loaded_for(graph, solution, id)
            && graph.candidate_of(node, choice) != Some(loaded.candidate)
            && !graph.candidates[loaded.candidate].is_present()
        {
            requirements.insert(graph.add_providers(&loaded.provide.name.clone(), vec![loaded]));
        }
    }
    requirements
}

/// For an upgrade: a requirement for each name that was asked for, and is newer in a package that is not installed.
pub(super) fn newer_elsewhere(graph: &Graph, solution: &Solution) -> Vec<RequirementId> {
    let mut requirements = Vec::new();
    for id in graph.candidates.ids() {
        let Some(present) = graph.candidates[id].present else {
            continue;
        };
        if present.freedom != Freedom::Upgrade {
            continue;
        }

        for name in &present.asked {
            let all = graph.candidates.providers_of(name);
            let current = installed(graph, solution, all);

            // The other versions of what is installed have had their turn.
            let mut newer = all.to_vec();
            newer.retain(|provider| {
                let package = Node::Package(graph.candidates.first_in_group(provider.candidate));
                solution.choice(package).is_none()
                    && current.iter().all(|it| outranks(graph, provider, it))
            });
            if !newer.is_empty() {
                requirements.push(graph.add_providers(name, newer));
            }
        }
    }
    requirements
}

/// A warning for each name that was asked for, but that another package has in a newer version.
pub(super) fn hidden_names(graph: &Graph, solution: &Solution, chosen: &[Chosen]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for holder in chosen {
        for name in &holder.asked {
            let providers = installed(graph, solution, graph.candidates.providers_of(name));
            let is_holder =
                |it: &Provider| *graph.candidates[it.candidate].package == holder.package;
            let Some(own) = providers.iter().find(|it| is_holder(it)) else {
                continue;
            };
            let mut newest = providers.clone();
            newest.retain(|it| !providers.iter().any(|other| outranks(graph, other, it)));
            if newest.iter().any(|it| is_holder(it)) {
                continue;
            }
            let Some(winner) = newest.first() else {
                continue;
            };

            let other = &graph.candidates[winner.candidate];
            if !holder.present || !other.is_present() {
                let new = &winner.provide.version;
                let old = &own.provide.version;
                warnings.push(Warning::new(format!(
                    "{name} {old} is installed, but a script that names no version gets {name} {new}, from {}",
                    other.package
                )));
            }
        }
    }
    warnings
}

/// One package's need of a name, and what the system would load for it.
struct Use {
    dependant: CandidateId,
    requirement: RequirementId,
    loaded: Provider,
}

impl Use {
    fn admits(&self, graph: &Graph, provider: &Provider) -> bool {
        let requirement = graph.requirement(self.requirement);
        requirement
            .providers
            .iter()
            .any(|it| it.provide == provider.provide)
    }
}

/// A warning for each name of which the packages that one spec needs would take different versions.
pub(super) fn load_order_risks(
    graph: &Graph,
    solution: &Solution,
    spec: RequirementId,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (name, uses) in uses_below(graph, solution, spec) {
        let mut pairs = uses
            .iter()
            .flat_map(|first| uses.iter().map(move |second| (first, second)));
        let clash = pairs.find(|(first, second)| {
            first.dependant != second.dependant && !second.admits(graph, &first.loaded)
        });
        let Some((first, second)) = clash else {
            continue;
        };

        let mut warning = Warning::new(format!(
            "if {} is loaded first it takes {name} {}, and {}, which needs {}, then fails",
            graph.wanted_name(first.dependant, solution),
            first.loaded.provide.version,
            graph.wanted_name(second.dependant, solution),
            graph.requirement(second.requirement).text,
        ));
        if first.admits(graph, &second.loaded) {
            let version = &second.loaded.provide.version;
            warning = warning.hint(format!(
                "begin with `package require -exact {name} {version}`"
            ));
        }
        warnings.push(warning);
    }
    warnings
}

/// The required dependencies of all that a requirement leads to, by the name that is loaded for them.
fn uses_below(
    graph: &Graph,
    solution: &Solution,
    start: RequirementId,
) -> BTreeMap<PackageName, Vec<Use>> {
    let mut uses = BTreeMap::<_, Vec<_>>::new();
    let mut seen = BTreeSet::new();
    let mut pending = vec![Node::Requirement(start)];

    while let Some(node) = pending.pop() {
        let Some(choice) = solution.choice(node) else {
            continue;
        };
        let Some(dependant) = graph.candidate_of(node, choice) else {
            continue;
        };
        if !seen.insert(node) {
            continue;
        }

        pending.push(Node::Package(graph.candidates.first_in_group(dependant)));
        for edge in graph.required_edges(node, choice) {
            pending.push(edge.node);
            if let Node::Requirement(requirement) = edge.node
                && let Some(loaded) = loaded_for(graph, solution, requirement)
            {
                let name = loaded.provide.name.clone();
                uses.entry(name).or_default().push(Use {
                    dependant,
                    requirement,
                    loaded,
                });
            }
        }
    }
    uses
}
