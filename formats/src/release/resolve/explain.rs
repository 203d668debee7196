//! PubGrub's proof that there is no solution, in words.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Need, Result, Warning};
use pubgrub::{DerivationTree, External, Ranges};

use super::candidates::CandidateId;
use super::graph::Graph;
use super::node::{Choice, Node, RequirementId};
use super::requirement::Requirement;
use crate::release::versions::list_versions;

type Proof = DerivationTree<Node, Ranges<Choice>, String>;

/// Something that a proof takes as given.
type Premise = External<Node, Ranges<Choice>, String>;

/// The parts of an explanation, in the order in which they are shown.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Section {
    /// What is asked for, and what is already there.
    Request,
    /// What that needs.
    Dependency,
    /// What is missing, unusable or exclusive.
    Obstacle,
    /// Which versions shut each other out.
    Versions,
}

/// The proof that some requirements cannot all be met.
pub(super) struct Conflict(Box<Proof>);

impl Conflict {
    pub(super) fn new(proof: Proof) -> Self {
        Self(Box::new(proof))
    }

    /// Lists what the proof rests on: what was asked, what that needs, and what stands in the way.
    ///
    /// If a withdrawal is to blame, it gives that instead.
    pub(super) fn explain(&self, graph: &Graph) -> Error {
        if let Err(error) = self.require_no_withdrawal(graph) {
            return error;
        }

        Error::new("the dependencies cannot all be met, because")
            .details(self.sentences(graph))
            .hint("add what is missing to the release, or choose other versions with NAME@VERSION")
    }

    /// Fails with the reasons if the proof rests on a new package's need of a withdrawn name.
    pub(super) fn require_no_withdrawal(&self, graph: &Graph) -> Result<()> {
        let mut unmet = Vec::new();
        let mut contested = Vec::new();
        for (dependant, id) in self.needs_of_new_packages(graph) {
            let Some(reason) = graph.withdrawal_of(id) else {
                continue;
            };
            let requirement = graph.requirement(id);
            let package = graph.candidates[dependant].package;
            let hint = if requirement.providers.is_empty() && !self.has_way_around(graph, id) {
                "no other version avoids it; go without the package, or use a source that has what it needs"
            } else {
                "choose other versions with NAME@VERSION, or go without the package"
            };
            let error = reason
                .at(format!("{package} needs {}", requirement.text))
                .hint(hint);

            if requirement.providers.is_empty() {
                unmet.push(error);
            } else {
                // Other versions are left, so the user must also see why they will not do.
                contested.push(error.details(self.sentences(graph)));
            }
        }

        // A need that nothing meets is reason enough, and the others may only lead to it.
        Error::all(unmet)?;
        Error::all(contested)
    }

    /// Whether a package that leads to an unmet requirement has another version that may not.
    fn has_way_around(&self, graph: &Graph, unmet: RequirementId) -> bool {
        let unmet = graph.requirement(unmet);
        let needs = self.needs_of_new_packages(graph);
        let blamed: BTreeSet<CandidateId> = needs.iter().map(|&(dependant, _)| dependant).collect();

        for &dependant in &blamed {
            for other in graph.candidates.group_of(dependant) {
                let requires = &graph.candidates[other].package.requires;
                let needs_it_too = requires
                    .iter()
                    .any(|it| it.need == Need::Required && it.to_string() == unmet.text);
                if !blamed.contains(&other) && !needs_it_too {
                    return true;
                }
            }
        }
        false
    }

    /// The dependencies that the proof rests on, each with a dependant that is not installed.
    fn needs_of_new_packages(&self, graph: &Graph) -> BTreeSet<(CandidateId, RequirementId)> {
        let mut needs = BTreeSet::new();
        for premise in self.premises() {
            let External::FromDependencyOf(node, choices, Node::Requirement(id), _) = premise
            else {
                continue;
            };
            for dependant in candidates_of(graph, *node, choices) {
                if !graph.candidates[dependant].is_present() {
                    needs.insert((dependant, *id));
                }
            }
        }
        needs
    }

    /// The premises in words, sorted and without repeats.
    fn sentences(&self, graph: &Graph) -> Vec<String> {
        let mut sorted = BTreeSet::new();
        for premise in self.premises() {
            let Some((section, sentences)) = in_words(graph, premise) else {
                continue;
            };
            sorted.extend(sentences.into_iter().map(|sentence| (section, sentence)));
        }
        sorted.into_iter().map(|(_, sentence)| sentence).collect()
    }

    /// The leaves of the proof.
    fn premises(&self) -> Vec<&Premise> {
        let mut premises = Vec::new();
        let mut visited = BTreeSet::new();
        let mut pending = vec![&*self.0];

        while let Some(step) = pending.pop() {
            match step {
                DerivationTree::External(premise) => premises.push(premise),
                DerivationTree::Derived(derived) => {
                    // Steps are shared, and walking each of them every time could take exponential time.
                    let is_new = derived.shared_id.is_none_or(|id| visited.insert(id));
                    if is_new {
                        pending.extend([&*derived.cause1, &*derived.cause2]);
                    }
                }
            }
        }
        premises
    }
}

/// The warning about an if-available dependency that does not fit.
pub(super) fn left_out(graph: &Graph, id: RequirementId, conflict: Error) -> Warning {
    let requirement = graph.requirement(id);
    let why = match graph.withdrawal_of(id) {
        Some(reason) if requirement.providers.is_empty() => reason,
        Some(reason) => conflict.details([reason.summary()]),
        None => conflict,
    };

    let text = &requirement.text;
    why.at(format!("left out {text}, which is wanted only if it fits"))
}

/// The warning about a package that an upgrade leaves at an older version than the newest.
pub(super) fn held_back(
    graph: &Graph,
    chosen: CandidateId,
    newest: CandidateId,
    conflict: Option<Conflict>,
) -> Warning {
    let chosen = graph.candidates[chosen].package;
    let newest = graph.candidates[newest].package;
    let cause = if newest.version == chosen.version {
        format!(
            "{chosen} is held back: its new build [{}] does not fit",
            newest.sha256.short()
        )
    } else {
        format!("{chosen} is held back: {newest} does not fit")
    };

    match conflict {
        Some(conflict) => {
            Warning::new(format!("{cause}, because")).details(conflict.sentences(graph))
        }
        None => Warning::new(cause),
    }
}

/// The sentences for one premise; `None` if it would tell a user nothing.
fn in_words(graph: &Graph, premise: &Premise) -> Option<(Section, Vec<String>)> {
    match premise {
        External::FromDependencyOf(Node::Root, _, Node::Requirement(id), _) => {
            let sentence = format!("{} is wanted", graph.requirement(*id).text);
            Some((Section::Request, vec![sentence]))
        }
        External::FromDependencyOf(Node::Root, _, Node::Package(first), _) => {
            Some((Section::Request, already_there(graph, *first)))
        }
        External::FromDependencyOf(node, choices, Node::Requirement(id), _) => {
            let needs = format!("needs {}", graph.requirement(*id).text);
            Some((Section::Dependency, say_of(graph, *node, choices, &needs)))
        }
        External::FromDependencyOf(node, choices, Node::Claim(claim), _) => {
            let takes = format!("takes {}, which cannot be shared", graph.claim_text(*claim));
            Some((Section::Obstacle, say_of(graph, *node, choices, &takes)))
        }
        External::FromDependencyOf(_, _, Node::Package(first), _) => {
            Some((Section::Versions, vec![only_one_version(graph, *first)?]))
        }
        External::NoVersions(Node::Requirement(id), _) => {
            let sentence = nothing_meets(graph, &graph.requirement(*id))?;
            Some((Section::Obstacle, vec![sentence]))
        }
        External::Custom(node, choices, why) => {
            Some((Section::Obstacle, say_of(graph, *node, choices, why)))
        }
        _ => None,
    }
}

/// The candidates that some of a node's choices stand for.
fn candidates_of(graph: &Graph, node: Node, choices: &Ranges<Choice>) -> Vec<CandidateId> {
    match node {
        Node::Package(first) => graph
            .candidates
            .group_of(first)
            .filter(|&id| choices.contains(&Choice::Candidate(id)))
            .collect(),
        Node::Requirement(id) => graph
            .requirement(id)
            .providers
            .iter()
            .enumerate()
            .filter(|&(place, _)| choices.contains(&Choice::Provider(place)))
            .map(|(_, provider)| provider.candidate)
            .collect(),
        Node::Root | Node::Claim(_) => Vec::new(),
    }
}

/// A sentence for each of those candidates, with the candidate as its subject.
fn say_of(graph: &Graph, node: Node, choices: &Ranges<Choice>, predicate: &str) -> Vec<String> {
    let mut sentences = Vec::new();
    for id in candidates_of(graph, node, choices) {
        let candidate = &graph.candidates[id];
        let note = if candidate.is_present() {
            " (installed)"
        } else {
            ""
        };
        sentences.push(format!("{}{note} {predicate}", candidate.package));
    }
    sentences
}

fn already_there(graph: &Graph, first: CandidateId) -> Vec<String> {
    graph
        .candidates
        .group_of(first)
        .map(|id| &graph.candidates[id])
        .filter(|candidate| candidate.is_present())
        .map(|candidate| format!("{} is already there", candidate.package))
        .collect()
}

/// `None` if the package has but one candidate.
fn only_one_version(graph: &Graph, first: CandidateId) -> Option<String> {
    let candidates = &graph.candidates;
    if candidates.group_of(first).count() == 1 {
        return None;
    }

    let name = &candidates[first].package.name;
    let versions = candidates
        .group_of(first)
        .map(|id| &candidates[id].package.version);
    let versions = list_versions(versions);
    Some(format!(
        "only one version of {name} can be installed, of {versions}"
    ))
}

/// `None` if the requirement has providers, in which case other premises say why none will do.
fn nothing_meets(graph: &Graph, requirement: &Requirement) -> Option<String> {
    if !requirement.providers.is_empty() {
        return None;
    }
    let Requirement { name, text, .. } = requirement;

    let others = graph.candidates.providers_of(name);
    if !others.is_empty() {
        let versions = list_versions(others.iter().map(|provider| &provider.provide.version));
        return Some(format!(
            "nothing meets {text}; available versions: {versions}"
        ));
    }

    let built_in = graph.built_in(name);
    if !built_in.is_empty() {
        let versions = built_in.join(", ");
        return Some(format!(
            "nothing meets {text}: the system's own is {versions}"
        ));
    }

    Some(format!("nothing in this release provides {name}"))
}
