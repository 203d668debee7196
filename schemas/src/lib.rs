//! Oldstock's own formats, as types. Nothing here touches a disk, a network or a clock.

mod bundle;
mod error;
mod hash;
mod install;
mod limits;
mod media;
mod mirror_record;
mod names;
mod package;
mod partial;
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
mod withdrawal;

pub use bundle::BundleManifest;
pub use error::{Error, ErrorKind, Result, Warning, printable};
pub use hash::{BlobRef, HashingWriter, Sha256};
pub use install::{
    FileContent, InstallLock, InstallRecord, Installed, Journal, LockedPackage, Pin,
};
pub use limits::{Limit, Limits};
pub use media::{CacheLifetime, FileHeaders};
pub use mirror_record::{MirrorRecord, Retention};
pub use names::{Ecosystem, FileName, Label, PackageName, Reason, Variant, Version};
pub use package::{Dependency, Facts, FileList, Need, Package, Provide};
pub use partial::PartialMirror;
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
pub use withdrawal::{Withdrawal, Withdrawals};

/// The catalog's SQL migrations, oldest first. SQLite's `user_version` counts those applied.
pub const CATALOG_MIGRATIONS: &[&str] = &[
    include_str!("../sql/1-catalog.sql"),
    include_str!("../sql/2-history.sql"),
];

/// The description of the server's API.
pub const OPENAPI: &str = include_str!("../openapi.json");

/// The JSON Schema of each format that belongs to no one ecosystem, by file stem.
pub fn json_schemas() -> Vec<(&'static str, schemars::Schema)> {
    use schemars::schema_for;
    vec![
        ("bundle", schema_for!(BundleManifest)),
        ("image-lock", schema_for!(ImageLock)),
        ("index", schema_for!(Index)),
        ("install-journal", schema_for!(Journal)),
        ("install-lock", schema_for!(InstallLock)),
        ("install-record", schema_for!(InstallRecord)),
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
