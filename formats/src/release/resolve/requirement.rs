//! What the user or a package needs, with all that could meet it.

use oldstock_schemas::PackageName;

use super::candidates::{CandidateId, Provider};
use super::node::RequirementId;

/// Where a requirement comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Origin {
    /// The user asks for it now, so the newest version is preferred.
    Spec,
    /// A package needs it, so a version that is already there is preferred.
    Dependency,
}

/// A name that is needed, in certain versions.
pub(super) struct Requirement {
    pub(super) name: PackageName,
    /// The names of which any one will do. There are several only for alternatives, and `name` is one of them.
    pub(super) names: Vec<PackageName>,
    /// The name and constraint, as they were written.
    pub(super) text: String,
    /// All that meet it, best first.
    pub(super) providers: Vec<Provider>,
    pub(super) origin: Origin,
}

/// A dependency that a solution brings into force.
pub(super) struct NewNeed {
    pub(super) dependant: CandidateId,
    /// The provided name that has it, unless the whole package does.
    pub(super) for_name: Option<PackageName>,
    pub(super) requirement: RequirementId,
}
