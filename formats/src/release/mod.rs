//! A release: its packages, how specs and the resolver pick from them, and the files that stand for it.

mod details;
mod diff;
mod files;
mod groups;
mod lookup;
pub(crate) mod resolve;
mod search;
pub(crate) mod set;
mod snapshot;
mod versions;
mod withdrawn;

pub use details::{DETAILS_READER, DetailsSet, properties_of, read_details};
pub use diff::{Change, ChangeKind};
pub use groups::{Group, PackageFilter, groups_of};
pub use lookup::{DocumentStore, LOOKUP_READER, Lookup, Wanted};
pub use search::{Hit, Match, MatchedField, SearchIndex, SearchQuery};
pub use snapshot::Release;
