//! Runs PubGrub on a [`Graph`].

use std::cmp::Reverse;
use std::collections::BTreeMap;

use oldstock_schemas::{Error, Result};
use pubgrub::{
    Dependencies, DependencyProvider, PackageResolutionStatistics, PubGrubError, Ranges,
};

use super::candidates::CandidateId;
use super::explain::Conflict;
use super::graph::{Edge, Graph, Node, Solution};

/// The only choice of [`Node::Root`].
const ROOT_CHOICE: usize = 0;

/// Finds a solution that has all of `roots`, or the proof that there is none.
///
/// The outer error is for a record that cannot be read, which says nothing of whether there is one.
pub(super) fn solve(graph: &Graph, roots: &[Edge]) -> Result<Result<Solution, Conflict>> {
    match pubgrub::resolve(&Problem { graph, roots }, Node::Root, ROOT_CHOICE) {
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
    type V = usize;
    type VS = Ranges<usize>;
    type Priority = Priority;
    /// Why a package is unusable.
    type M = String;
    type Err = Error;

    /// What the user asked for goes first, then what is there, so that mere dependencies give way to both.
    fn prioritize(
        &self,
        node: &Node,
        open: &Ranges<usize>,
        _: &PackageResolutionStatistics,
    ) -> Priority {
        Priority {
            has_one_choice: open.as_singleton().is_some(),
            is_requested: self.graph.is_requested(*node),
            order: Reverse(*node),
        }
    }

    fn choose_version(&self, node: &Node, open: &Ranges<usize>) -> Result<Option<usize>> {
        let graph = self.graph;
        let choice = match *node {
            Node::Root => Some(ROOT_CHOICE),
            Node::Package(first) => graph
                .best_candidate(first, |id| open.contains(&id.0))
                .map(|id| id.0),
            Node::Requirement(id) => first_open(graph.requirement(id).providers.len(), open),
            Node::Claim(_) => first_open(graph.claim_text_count(), open),
        };
        Ok(choice)
    }

    fn get_dependencies(
        &self,
        &node: &Node,
        &choice: &usize,
    ) -> Result<Dependencies<Node, Ranges<usize>, String>> {
        let graph = self.graph;
        let mut edges = graph.required_edges(node, choice);

        match node {
            Node::Root => edges.extend_from_slice(self.roots),
            Node::Package(_) => {
                let candidate = CandidateId(choice);
                if let Some(why) = graph.why_unusable(candidate)? {
                    let package = graph.candidates[candidate].package;
                    tracing::debug!(package = ?package.to_string(), ?why, "passed over");
                    return Ok(Dependencies::Unavailable(why));
                }
                edges.extend(graph.claim_edges(candidate)?);
            }
            // Meeting a requirement with a candidate settles the version of that package.
            Node::Requirement(id) => {
                let candidate = graph.requirement(id).providers[choice].candidate;
                edges.push(Edge {
                    node: Node::Package(graph.candidates.first_namesake(candidate)),
                    choice: Some(candidate.0),
                });
            }
            Node::Claim(_) => {}
        }

        // A provided name may need itself, which choosing it has already met.
        edges.retain(|edge| edge.node != node);
        Ok(Dependencies::Available(merge(&edges).into_iter().collect()))
    }
}

/// The first of `count` choices that is still open.
fn first_open(count: usize, open: &Ranges<usize>) -> Option<usize> {
    (0..count).find(|choice| open.contains(choice))
}

/// For each node, the choices that all the edges to it allow.
fn merge(edges: &[Edge]) -> BTreeMap<Node, Ranges<usize>> {
    let mut allowed = BTreeMap::new();
    for edge in edges {
        let choices = allowed.entry(edge.node).or_insert_with(Ranges::full);
        if let Some(choice) = edge.choice {
            *choices = choices.intersection(&Ranges::singleton(choice));
        }
    }
    allowed
}
