//! The read side of an Oldstock repository: sources and trust, the download cache, installs and images.
//!
//! A [`Source`] is one repository at any number of mirrors, each named by an [`Address`]. It gives releases and the
//! blobs that they are made of. Every byte is checked against its hash before it is used, and all calls block.
//! A [`Target`] installs a release's packages into a folder, an [`ImageBuilder`] builds disk and card images from
//! them, and [`push()`] uploads packages to a server.
//!
//! The crate has three layers, each of which uses only those before it:
//!
//! | Module | Job |
//! |---|---|
//! | `transport` | Reads files from one web server, bucket, folder or bundle |
//! | `source` | Chooses among mirrors, verifies signatures and hashes, and keeps the cache |
//! | `install`, `image` | Turn packages into folders and images |
//!
//! This reads a release by its ID, which verifies itself. `ReleaseRef::default()` would ask for the channel `stable`
//! instead, and check the repository's signatures.
//!
//! ```
//! use std::sync::Arc;
//!
//! use oldstock_client::{Address, Home, Source, SourceOptions};
//! use oldstock_schemas::{ReleaseRef, Sha256, Silent, SnapshotRef};
//! use oldstock_storage::BlobStore;
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! // A mirror in a folder, which holds a snapshot with no packages.
//! let folder = tempfile::tempdir()?;
//! let mirror = BlobStore::new(folder.path().join("mirror"));
//! let snapshot = br#"{"format":1,"images":{},"indexes":{}}"#;
//! let id = Sha256::of(snapshot);
//! std::fs::create_dir_all(mirror.path(id).with_file_name(""))?;
//! std::fs::write(mirror.path(id), snapshot)?;
//!
//! let home = Home::at(folder.path().join("home"));
//! let mut source = Source::cached(home, SourceOptions::default(), Arc::new(Silent));
//! source.add(Address::of_path(mirror.root()))?;
//!
//! let release = source.release(&ReleaseRef::Snapshot(SnapshotRef::Id(id)))?;
//! assert!(release.packages.all().is_empty());
//! assert!(source.store().has(release.blob));
//! # Ok(())
//! # }
//! ```

mod details;
mod image;
mod install;
mod lookup;
mod push;
mod recipe_folder;
mod source;
#[cfg(test)]
mod testing;
mod transport;

pub use image::{BuiltImage, ImageBuilder, RecipeFiles, write_image};
pub use install::{
    Change, FileState, InstallOptions, LastRun, OnChanged, OnUnfinished, Plan, Remembered, Script,
    SourceState, Status, Target,
};
pub use push::{PushOptions, PushReport, push};
pub use source::Source;
pub use source::home::Home;
pub use source::options::SourceOptions;
pub use source::reach::Reach;
pub use source::signed::{Expiry, Signed};
pub use transport::address::Address;
pub use transport::file::{Download, download};
pub use transport::git::Checkout;
pub use transport::git_address::GitAddress;
pub use transport::http::Http;
