//! Oldstock's own formats as Rust types, and the names, hashes and errors that all its crates share.
//!
//! Use this crate to read or write what Oldstock stores and sends, without running Oldstock. Nothing
//! here touches a disk, a network or a clock.
//!
//! | Subject | Types |
//! |---|---|
//! | Names, which are checked when they are made | [`PackageName`], [`Version`], [`Label`], [`Spec`], [`RelPath`] |
//! | Blobs, which are files named by the hash of their bytes | [`Sha256`], [`BlobRef`] |
//! | Snapshots, which are fixed sets of packages and images | [`Snapshot`], [`Index`], [`Package`] |
//! | What packages say about themselves for people | [`Details`], [`DetailsList`] |
//! | Which index has a name | [`LookupList`], [`AliasShard`] |
//! | Disk and card images | [`Recipe`], [`ImageLock`] |
//! | What a client has installed | [`InstallRecord`], [`InstallLock`] |
//! | What a repository keeps | [`Settings`], [`Tokens`], [`Withdrawals`] |
//! | What the other crates pass to each other | [`Error`], [`Limits`], [`Progress`], [`Tree`] |
//!
//! Each stored document has a format version and implements [`Stored`], which refuses a version that
//! is newer than this crate knows. [`json_schemas`] describes the documents for other languages.
//!
//! # Example
//!
//! A snapshot lists the blobs that hold its indexes, and an index lists packages. The ID of a snapshot
//! is the hash of its canonical JSON, so the same packages always give the same ID.
//!
//! ```
//! use oldstock_schemas::{
//!     BlobRef, Facts, Index, Package, Sha256, Snapshot, Stored, canonical_json,
//! };
//!
//! let facts = Facts::of(&serde_json::json!({}))?;
//! let package = Package::new("tcl".parse()?, "greeting".parse()?, "1.2".parse()?, facts);
//! assert_eq!(package.to_string(), "tcl/greeting 1.2");
//!
//! let mut index = Index::default();
//! index.packages.push(package);
//! let index_blob = BlobRef::of(canonical_json(&index)?.as_bytes());
//!
//! let mut snapshot = Snapshot::default();
//! snapshot.indexes.insert("tcl".parse()?, vec![index_blob]);
//! let id = Sha256::of(canonical_json(&snapshot)?.as_bytes());
//!
//! // A copy that was stored with other white space still has that ID.
//! let copy = Snapshot::from_json(&snapshot.to_pretty_json()?)?;
//! assert_eq!(Sha256::of(canonical_json(&copy)?.as_bytes()), id);
//!
//! // A document from a later release is refused rather than misread.
//! let error = Snapshot::from_json(br#"{"format": 9}"#).unwrap_err();
//! assert_eq!(error.advice(), Some("upgrade oldstock"));
//! # Ok::<(), oldstock_schemas::Error>(())
//! ```

mod bundle;
mod details;
mod error;
mod first_few;
mod hash;
mod install;
mod limits;
mod lookup;
mod media;
mod mirror_record;
mod names;
mod package;
mod partial;
mod password;
mod path;
mod progress;
mod published;
mod recipe;
mod settings;
mod snapshot;
mod spec;
mod stored;
mod tokens;
mod tree;
mod unportable;
mod withdrawal;

pub use bundle::BundleManifest;
pub use details::{
    BlobList, DetailedPackage, Details, DetailsEntry, DetailsIndex, DetailsList, DetailsPart,
    DetailsRef,
};
pub use error::{Error, ErrorKind, Result, Warning, printable};
pub use first_few::first_few;
pub use hash::{BlobRef, HashingWriter, Sha256};
pub use install::{
    FileContent, InstallLock, InstallRecord, Installed, Journal, LockedPackage, Pin,
    WrittenSettings,
};
pub use limits::{Limit, Limits};
pub use lookup::{AliasShard, LookupList, LookupRef, LookupTable};
pub use media::{CacheLifetime, FileHeaders};
pub use mirror_record::{MirrorRecord, Retention};
pub use names::{Ecosystem, FileName, Label, PackageName, Reason, Variant, Version};
pub use package::{Dependency, Facts, FileList, Need, Package, Provide};
pub use partial::PartialMirror;
pub use password::{has_password, mask_password};
pub use path::RelPath;
pub use progress::{Progress, Silent};
pub use published::Published;
pub use recipe::{ImageLock, Recipe, Table};
pub use settings::Settings;
pub use snapshot::{Index, ReleaseRef, Snapshot, SnapshotImage, SnapshotRef};
pub use spec::Spec;
pub use stored::{FormatVersion, Stored, canonical_json, parse_toml};
pub use tokens::{Token, TokenScope, Tokens};
pub use tree::{Kind, ReadSeek, Scratch, Stat, Tree};
pub use unportable::Unportable;
pub use withdrawal::{Withdrawal, Withdrawals};

/// The catalog's SQL migrations, oldest first. SQLite's `user_version` counts those applied.
pub const CATALOG_MIGRATIONS: &[&str] = &[
    include_str!("../sql/1-catalog.sql"),
    include_str!("../sql/2-history.sql"),
    include_str!("../sql/3-working-indexes.sql"),
];

/// The description of the server's API.
pub const OPENAPI: &str = include_str!("../openapi.json");

/// The JSON Schema of each format that belongs to no one ecosystem, by file stem.
pub fn json_schemas() -> Vec<(&'static str, schemars::Schema)> {
    use schemars::schema_for;
    vec![
        ("bundle", schema_for!(BundleManifest)),
        ("details-index", schema_for!(DetailsIndex)),
        ("details-list", schema_for!(DetailsList)),
        ("details-ref", schema_for!(DetailsRef)),
        ("image-lock", schema_for!(ImageLock)),
        ("index", schema_for!(Index)),
        ("install-journal", schema_for!(Journal)),
        ("install-lock", schema_for!(InstallLock)),
        ("install-record", schema_for!(InstallRecord)),
        ("lookup-aliases", schema_for!(AliasShard)),
        ("lookup-list", schema_for!(LookupList)),
        ("mirror-record", schema_for!(MirrorRecord)),
        ("partial-mirror", schema_for!(PartialMirror)),
        ("pin", schema_for!(Pin)),
        ("recipe", schema_for!(Recipe)),
        ("settings", schema_for!(Settings)),
        ("snapshot", schema_for!(Snapshot)),
        ("tokens", schema_for!(Tokens)),
        ("withdrawals", schema_for!(Withdrawals)),
    ]
}
