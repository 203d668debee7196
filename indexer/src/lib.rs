//! The write side of a repository: finding packages, storing them, snapshots, signing, publishing and upkeep.

mod catalog;
mod ingest;
mod publish;
mod repository;
mod tuf;
mod upkeep;

pub use catalog::{Holding, NamedSnapshot};
pub use ingest::add::{AddOptions, AddReport, OnConflict};
pub use ingest::read::Input;
pub use ingest::scan::{Scanned, check, scan};
pub use publish::channels::Publication;
pub use publish::snapshots::{Draft, Filter};
pub use repository::{Opened, Repository};
pub use tuf::keys::{KeyReport, Role};
pub use upkeep::gc::{GcMode, GcReport};
pub use upkeep::tokens::Access;
pub use upkeep::verify::VerifyReport;
