//! Copying between repositories: mirroring, importing a bundle, repairing, and rejoining after a restore.
//!
//! Each of these reads with the client and writes with the indexer. A mirror keeps its origin's
//! signatures and has no keys. It is also an archive: what its origin drops, it keeps for a while.
//!
//! ```
//! use std::sync::Arc;
//!
//! use oldstock_client::Address;
//! use oldstock_indexer::Repository;
//! use oldstock_mirror::{MirrorOptions, mirror};
//! use oldstock_schemas::{Label, Silent};
//!
//! # fn main() -> oldstock_schemas::Result<()> {
//! let folder = tempfile::tempdir()?;
//! let (origin, _) = Repository::open_or_create(&folder.path().join("origin"), Arc::new(Silent))?;
//! origin.publish_working_set(None, &Label::stable())?;
//!
//! let mut options = MirrorOptions::default();
//! options.sources.push(Address::of_path(origin.root()));
//! let report = mirror(&folder.path().join("copy"), &options, Arc::new(Silent))?;
//!
//! assert_eq!(report.snapshots, 1);
//! assert_eq!(Some(report.fingerprint), origin.fingerprint()?);
//! # Ok(())
//! # }
//! ```

mod fd_site;
mod fetch;
mod follow;
mod import;
mod options;
mod rejoin;
mod repair;
mod report;
mod sources;
mod switch;

pub use follow::mirror;
pub use import::import;
pub use options::MirrorOptions;
pub use rejoin::rejoin;
pub use repair::repair;
pub use report::MirrorReport;
pub use sources::{own_source, source_into};
