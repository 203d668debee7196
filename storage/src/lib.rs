//! Where bytes are kept, for both the write side and the read side: folders, blob stores and S3 buckets.

mod batch;
mod blobs;
mod bucket;
mod early_sync;
mod fail_point;
mod files;
mod folder;
mod lock;
mod staging;

pub use batch::Batch;
pub use blobs::BlobStore;
pub use bucket::{Bucket, Precondition, Revision};
pub use early_sync::EarlySync;
pub use files::{
    Durability, create_file, create_folders, put_in_place, read_if_present, remove_file, set_mode,
    sync_all,
};
pub use folder::{Folder, Stamp};
pub use lock::Lock;
pub use staging::{Staging, write_atomic};
