//! The terms in which a problem is put to PubGrub.
//!
//! PubGrub picks one version of each package. Here a [`Node`] is such a package, and a [`Choice`]
//! is such a version.

use std::collections::BTreeMap;
use std::fmt;

use super::candidates::CandidateId;

/// A place among the requirements met so far.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct RequirementId(pub(super) usize);

/// A place among the texts of the claims and holders met so far.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct TextId(pub(super) usize);

/// Something for which the solver makes one choice. Among equals, it decides them in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Node {
    /// The request itself.
    Root,
    /// A group of versions of one package, known by its first candidate.
    Package(CandidateId),
    /// A name and a constraint.
    Requirement(RequirementId),
    /// Something that only one holder can have.
    Claim(TextId),
}

/// What is chosen for a node. Each kind of node has its own kind of choice.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Choice {
    /// The only choice of [`Node::Root`].
    Root,
    /// The build that a [`Node::Package`] gets.
    Candidate(CandidateId),
    /// What meets a [`Node::Requirement`], as a place among its providers.
    Provider(usize),
    /// Who has a [`Node::Claim`].
    Holder(TextId),
}

/// PubGrub asks for this, but none of its own messages is shown.
impl fmt::Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, out)
    }
}

/// As for [`Node`].
impl fmt::Display for Choice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(self, out)
    }
}

/// A node that must be in the solution.
#[derive(Debug, Clone, Copy)]
pub(super) struct Edge {
    pub(super) node: Node,
    /// The choice that it must have, unless any will do.
    pub(super) choice: Option<Choice>,
}

impl Edge {
    pub(super) fn requiring(requirement: RequirementId) -> Self {
        Self {
            node: Node::Requirement(requirement),
            choice: None,
        }
    }
}

/// The choice made for each node that is needed.
pub(super) struct Solution(pub(super) BTreeMap<Node, Choice>);

impl Solution {
    pub(super) fn choice(&self, node: Node) -> Option<Choice> {
        self.0.get(&node).copied()
    }

    /// The chosen candidates, by name.
    pub(super) fn candidates(&self) -> Vec<CandidateId> {
        let mut candidates = Vec::new();
        for choice in self.0.values() {
            if let Choice::Candidate(id) = choice {
                candidates.push(*id);
            }
        }
        candidates
    }
}
