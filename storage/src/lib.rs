//! Where bytes are kept, for both the write side and the read side: folders, blob stores and S3 buckets.

mod batch;
mod blobs;
mod bucket;
mod early_sync;
mod fail_point;
mod files;
mod folder;
mod lock;
mod missing;
#[cfg_attr(not(unix), path = "ownership_none.rs")]
mod ownership;
#[cfg(unix)]
mod private_group;
pub mod retry;
mod sharing;
mod staging;

pub use batch::Batch;
pub use blobs::{BlobFault, BlobStore, StoredBlob};
pub use bucket::{Bucket, Precondition, Revision};
pub use early_sync::EarlySync;
pub use files::{
    Durability, can_write, create_file, create_folders, list_folder, put_in_place, read_if_present,
    remove_file, remove_folder, set_mode, sync_all,
};
pub use folder::{Folder, Stamp};
pub use lock::Lock;
pub use sharing::Sharing;
pub use staging::{Staging, write_atomic};
