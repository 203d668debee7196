//! A release: its packages, how specs and the resolver pick from them, and the files that stand for it.

mod details;
mod diff;
mod files;
pub(crate) mod resolve;
mod search;
pub(crate) mod set;
mod snapshot;
mod versions;
mod withdrawn;

pub use details::{DETAILS_READER, DetailsSet, properties_of, read_details};
pub use diff::{Change, ChangeKind};
pub use snapshot::Release;
