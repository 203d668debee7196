//! The write side of a repository: finding packages, storing them, snapshots, signing, publishing and upkeep.
//!
//! Everything starts from a [`Repository`]. Packages are added to its *working set*. A *snapshot*
//! fixes that set for ever, and publishing signs a *channel*, such as `stable`, that points at one.
//!
//! ```
//! use std::sync::Arc;
//!
//! use oldstock_indexer::{AddOptions, Input, Repository};
//! use oldstock_schemas::{Label, Silent};
//!
//! # fn main() -> oldstock_schemas::Result<()> {
//! let folder = tempfile::tempdir()?;
//! let module = folder.path().join("greeting-1.0.tm");
//! std::fs::write(&module, "proc greeting {} { return hello }\n")?;
//!
//! let (repository, _) = Repository::open_or_create(&folder.path().join("repo"), Arc::new(Silent))?;
//! repository.add(&[Input::new(module)], &AddOptions::default())?;
//! let publication = repository.publish_working_set(None, &Label::stable())?;
//!
//! assert_eq!(publication.changes.lines(), ["added   tcl/greeting 1.0"]);
//! # Ok(())
//! # }
//! ```
//!
//! Each folder uses only those above it:
//!
//! | Folder | Job |
//! |---|---|
//! | `tuf` | Keys, and the signed metadata |
//! | `store` | Snapshots and indexes as blobs |
//! | `catalog` | The SQLite catalog |
//! | `repository` | The folder that holds those three, its locks, and keeping them in step |
//! | `ingest` | From files to the working set |
//! | `upkeep` | `verify`, `gc`, the log, keys, tokens, and a mirror's bookkeeping |
//! | `publish` | Snapshots, channels, takedowns, bundles and static copies |

mod catalog;
mod ingest;
mod publish;
mod repository;
mod store;
#[cfg(test)]
mod testing;
mod tuf;
mod upkeep;

pub use catalog::channels::Standing;
pub use catalog::log::{Action, Actor, LogEntry};
pub use catalog::snapshots::{Holding, NamedSnapshot};
pub use ingest::add_options::{AddOptions, AddReport, OnConflict};
pub use ingest::input::Input;
pub use ingest::reindex::{ReindexReport, Reindexed};
pub use ingest::scan::{Scanned, check, probe, scan};
pub use publish::bundle::{ExportOptions, ExportReport};
pub use publish::channels::{ChannelStatus, Publication, PublishOptions};
pub use publish::draft::{Draft, Filter};
pub use publish::remote::options::{PublishToOptions, PublishToReport};
pub use publish::reset::ResetReport;
pub use publish::snapshots::{DropReport, SnapshotPattern};
pub use publish::withdraw::WithdrawReport;
pub use repository::{Opened, Repository};
pub use store::changes::{Changes, NamedChange};
pub use tuf::keys::Role;
pub use upkeep::adopt::{AdoptOptions, Adoption};
pub use upkeep::follow::{Expired, Follower, OriginChanges};
pub use upkeep::gc::{GcMode, GcReport};
pub use upkeep::history::{Holder, PackageHistory};
pub use upkeep::rejoin::{NewerCopy, RejoinReport};
pub use upkeep::rotate::KeyReport;
pub use upkeep::tokens::Access;
pub use upkeep::verify::{VerifyReport, expiry_warning};
