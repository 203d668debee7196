//! Where bytes are kept, for both the write side and the read side of Oldstock.
//!
//! - A [`BlobStore`] files blobs by their hash, and a [`Batch`] adds many to it at once.
//! - [`Staging`] and [`write_atomic`] write a file whole or not at all. [`Durability`] says whether
//!   it must also survive a power cut.
//! - A [`Lock`] keeps processes apart, and [`Sharing`] keeps a folder usable for all its users.
//! - A [`Folder`] reads a tree of files, and a [`Bucket`] reads and writes an S3 bucket.
//!
//! Throughout, a path that cannot be read is an error. It is never taken to be missing.
//!
//! ```
//! use oldstock_storage::{Batch, BlobStore, Durability, Staging};
//!
//! let folder = tempfile::tempdir()?;
//! let store = BlobStore::new(folder.path().join("public"));
//! let staging = Staging::new(&folder.path().join("tmp"))?;
//!
//! let batch = Batch::new(&store, &staging, Durability::Synced);
//! let blob = batch.put(|out| Ok(out.write_all(b"hello")?))?;
//! assert_eq!(store.find(blob.sha256)?, None);
//!
//! batch.commit(|_| true)?;
//! assert_eq!(store.read(blob.sha256)?, b"hello");
//! # Ok::<(), oldstock_schemas::Error>(())
//! ```

mod batch;
mod blobs;
mod bucket;
mod early_sync;
mod fail_point;
mod files;
mod folder;
mod full_sync;
mod holdable;
#[cfg(windows)]
mod in_use;
mod lock;
mod missing;
#[cfg_attr(not(unix), path = "ownership_none.rs")]
mod ownership;
#[cfg(unix)]
mod private_group;
pub mod retry;
mod sharing;
mod spool;
mod staging;
#[cfg(test)]
#[cfg(unix)]
mod tests;
mod write_behind;

pub use batch::Batch;
pub use blobs::{BlobFault, BlobStore, StoredBlob};
pub use bucket::{Bucket, Precondition, Revision};
pub use early_sync::EarlySync;
pub use files::{
    Durability, can_write, create_file, create_folders, list_folder, put_in_place, read_if_present,
    remove_file, remove_folder, set_mode, sync_all,
};
pub use folder::{Folder, Stamp};
pub use full_sync::full_sync;
pub use holdable::require_holdable;
pub use lock::Lock;
pub use missing::unless_missing;
pub use sharing::Sharing;
pub use staging::{Staging, write_atomic};
pub use write_behind::WriteBehind;
