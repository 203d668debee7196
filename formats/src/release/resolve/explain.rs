//! PubGrub's proof that there is no solution, in words.

use std::collections::BTreeSet;

use oldstock_schemas::Error;
use pubgrub::{DerivationTree, External, Ranges};

use super::graph::{Graph, Node, Want};
use crate::release::set::list_versions;

type Proof = DerivationTree<Node, Ranges<usize>, String>;

/// Lists the facts that the proof rests on: what was asked, what that needs, and what stands in the way.
pub(super) fn explain(graph: &Graph, proof: &Proof) -> Error {
    let mut facts = BTreeSet::new();
    let mut visited = BTreeSet::new();
    let mut pending = vec![proof];
    while let Some(step) = pending.pop() {
        match step {
            DerivationTree::External(fact) => facts.extend(in_words(graph, fact)),
            DerivationTree::Derived(derived)
                if derived.shared_id.is_none_or(|id| visited.insert(id)) =>
            {
                pending.extend([&*derived.cause1, &*derived.cause2]);
            }
            DerivationTree::Derived(_) => {}
        }
    }
    Error::new("the dependencies cannot all be met, because")
        .details(facts.into_iter().map(|(_, fact)| fact))
        .hint("add what is missing to the release, or choose other versions with NAME@VERSION")
}

/// The candidates that a node's choices stand for.
fn candidates(graph: &Graph, node: Node, range: &Ranges<usize>) -> Vec<usize> {
    match node {
        Node::Slot(first) => graph
            .slot(first)
            .filter(|candidate| range.contains(candidate))
            .collect(),
        Node::Want(want) => {
            let offers = graph.choices_of(want).into_iter().enumerate();
            offers
                .filter(|(choice, _)| range.contains(choice))
                .map(|(_, offer)| offer.candidate)
                .collect()
        }
        Node::Root | Node::Claim(_) => Vec::new(),
    }
}

fn nothing_meets(graph: &Graph, want: Want) -> String {
    let name = graph.name_of(want);
    let versions = list_versions(
        graph
            .offers_of(&name)
            .iter()
            .map(|offer| &offer.provide.version),
    );
    match (graph.built_in(&name), versions.is_empty()) {
        ([], true) => format!("nothing in this release provides {name}"),
        (built_in, true) => {
            format!(
                "nothing meets {}: the system's own is {}",
                graph.describe(want),
                built_in.join(", ")
            )
        }
        (_, false) => format!(
            "nothing meets {}: the versions are {versions}",
            graph.describe(want)
        ),
    }
}

/// Sentences, each with its place in the order of the explanation.
fn in_words(graph: &Graph, fact: &External<Node, Ranges<usize>, String>) -> Vec<(u8, String)> {
    let about = |node: &Node, range, rank: u8, predicate: String| {
        let subject = |it| {
            format!(
                "{}{}",
                graph.package(it),
                if graph.is_present(it) {
                    " (installed)"
                } else {
                    ""
                }
            )
        };
        candidates(graph, *node, range)
            .into_iter()
            .map(|it| (rank, format!("{} {predicate}", subject(it))))
            .collect()
    };
    match fact {
        External::FromDependencyOf(Node::Root, _, Node::Want(want), _) => {
            vec![(0, format!("{} is wanted", graph.describe(*want)))]
        }
        External::FromDependencyOf(Node::Root, _, Node::Slot(first), _) => {
            let present = graph.slot(*first).filter(|&it| graph.is_present(it));
            present
                .map(|it| (0, format!("{} is already there", graph.package(it))))
                .collect()
        }
        External::FromDependencyOf(node, range, Node::Want(want), _) => {
            about(node, range, 1, format!("needs {}", graph.describe(*want)))
        }
        External::FromDependencyOf(node, range, Node::Claim(claim), _) => about(
            node,
            range,
            2,
            format!("takes {}, which cannot be shared", graph.word(*claim)),
        ),
        External::FromDependencyOf(_, _, Node::Slot(first), _)
            if graph.slot(*first).count() > 1 =>
        {
            let versions = list_versions(graph.slot(*first).map(|it| &graph.package(it).version));
            vec![(
                3,
                format!(
                    "only one version of {} can be installed, of {versions}",
                    graph.package(*first).name
                ),
            )]
        }
        External::NoVersions(Node::Want(want), _) if graph.choices_of(*want).is_empty() => {
            vec![(2, nothing_meets(graph, *want))]
        }
        External::Custom(node, range, why) => about(node, range, 2, why.clone()),
        _ => Vec::new(),
    }
}
