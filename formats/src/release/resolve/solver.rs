//! Runs PubGrub on a [`Graph`].

use std::cmp::Reverse;
use std::collections::BTreeMap;

use oldstock_schemas::{Error, Result};
use pubgrub::{
    Dependencies, DependencyProvider, PackageResolutionStatistics, PubGrubError, Ranges,
};

use super::explain::Conflict;
use super::graph::Graph;
use super::node::{Choice, Edge, Node, Solution};

/// Finds a solution that has all of `roots`, or the proof that there is none.
///
/// The outer error is for a record that cannot be read, which says nothing of whether there is one.
pub(super) fn solve(graph: &Graph, roots: &[Edge]) -> Result<Result<Solution, Conflict>> {
    match pubgrub::resolve(&Problem { graph, roots }, Node::Root, Choice::Root) {
        Ok(choices) => {
            let choices = choices.iter().map(|(&node, &choice)| (node, choice));
            Ok(Ok(Solution(choices.collect())))
        }
        Err(PubGrubError::NoSolution(proof)) => Ok(Err(Conflict::new(proof))),
        Err(
            PubGrubError::ErrorRetrievingDependencies { source, .. }
            | PubGrubError::ErrorChoosingVersion { source, .. }
            | PubGrubError::ErrorInShouldCancel(source),
        ) => Err(source),
    }
}

/// One run of the solver.
struct Problem<'a> {
    graph: &'a Graph<'a>,
    roots: &'a [Edge],
}

/// How soon a node is decided. The greatest goes first, and the fields count in their order.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    has_one_choice: bool,
    is_requested: bool,
    order: Reverse<Node>,
}

impl DependencyProvider for Problem<'_> {
    type P = Node;
    type V = Choice;
    type VS = Ranges<Choice>;
    type Priority = Priority;
    /// Why a package is unusable.
    type M = String;
    type Err = Error;

    /// What the user asked for goes first, then what is there, so that mere dependencies give way to both.
    fn prioritize(
        &self,
        node: &Node,
        open: &Ranges<Choice>,
        _: &PackageResolutionStatistics,
    ) -> Priority {
        Priority {
            has_one_choice: open.as_singleton().is_some(),
            is_requested: self.graph.is_requested(*node),
            order: Reverse(*node),
        }
    }

    fn choose_version(&self, node: &Node, open: &Ranges<Choice>) -> Result<Option<Choice>> {
        let graph = self.graph;
        let choice = match *node {
            Node::Root => Some(Choice::Root),
            Node::Package(first) => graph
                .best_candidate(first, |&id| open.contains(&Choice::Candidate(id)))
                .map(Choice::Candidate),
            Node::Requirement(id) => (0..graph.requirement(id).providers.len())
                .map(Choice::Provider)
                .find(|choice| open.contains(choice)),
            Node::Claim(_) => graph
                .claim_text_ids()
                .map(Choice::Holder)
                .find(|choice| open.contains(choice)),
        };
        Ok(choice)
    }

    fn get_dependencies(
        &self,
        &node: &Node,
        &choice: &Choice,
    ) -> Result<Dependencies<Node, Ranges<Choice>, String>> {
        let graph = self.graph;
        let mut edges = graph.required_edges(node, choice);

        match (node, graph.candidate_of(node, choice)) {
            (Node::Root, _) => edges.extend_from_slice(self.roots),
            (Node::Package(_), Some(candidate)) => {
                if let Some(why) = graph.why_unusable(candidate)? {
                    let package = graph.candidates[candidate].package;
                    tracing::debug!(package = ?package.to_string(), ?why, "passed over");
                    return Ok(Dependencies::Unavailable(why));
                }
                edges.extend(graph.claim_edges(candidate)?);
            }
            // Meeting a requirement with a candidate settles the version of that package.
            (Node::Requirement(_), Some(candidate)) => {
                edges.push(Edge {
                    node: Node::Package(graph.candidates.first_in_group(candidate)),
                    choice: Some(Choice::Candidate(candidate)),
                });
            }
            (Node::Claim(_), _) => {}
            (Node::Package(_) | Node::Requirement(_), None) => {
                return Err(Error::bug(format!(
                    "the resolver chose {choice} for {node}"
                )));
            }
        }

        // A provided name may need itself, which choosing it has already met.
        edges.retain(|edge| edge.node != node);
        Ok(Dependencies::Available(merge(&edges).into_iter().collect()))
    }
}

/// For each node, the choices that all the edges to it allow.
fn merge(edges: &[Edge]) -> BTreeMap<Node, Ranges<Choice>> {
    let mut allowed = BTreeMap::new();
    for edge in edges {
        let choices = allowed.entry(edge.node).or_insert_with(Ranges::full);
        if let Some(choice) = edge.choice {
            *choices = choices.intersection(&Ranges::singleton(choice));
        }
    }
    allowed
}
