//! The write side of a repository: finding packages, storing them, snapshots, signing, publishing and upkeep.

mod add;
mod bundle;
mod catalog;
mod destination;
mod gc;
mod ingest;
mod keys;
mod metadata;
mod publish;
mod publish_to;
mod repository;
mod scan;
mod snapshots;
mod stat_cache;
mod tokens;
mod verify;
mod walk;

pub use add::{AddOptions, AddReport, OnConflict};
pub use catalog::{Holding, NamedSnapshot};
pub use gc::{GcMode, GcReport};
pub use ingest::Input;
pub use keys::{KeyReport, Role};
pub use publish::Publication;
pub use repository::{Opened, Repository};
pub use scan::{Scanned, check, scan};
pub use snapshots::{Draft, Filter};
pub use tokens::Access;
pub use verify::VerifyReport;
