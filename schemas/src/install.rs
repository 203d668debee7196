//! What a client keeps: trusted roots, install records, journals and locks.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Ecosystem, FormatVersion, Package, PackageName, RelPath, Sha256, Stored, Table};

/// What a client has seen of one source.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Pin {
    /// The format version.
    pub format: FormatVersion,
    /// The address or folder.
    pub source: String,
    /// The SHA-256 of the source's `1.root.json`.
    pub fingerprint: Sha256,
    /// The SHA-256 of the newest TUF root seen.
    pub root: Sha256,
    /// The version of that root.
    pub root_version: u64,
    /// The newest TUF timestamp version seen.
    pub timestamp_version: u64,
    /// The IDs of the trusted keys that signed that timestamp; empty if they are not known.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub timestamp_signers: BTreeSet<Sha256>,
}

impl Stored for Pin {
    const WHAT: &'static str = "trust record";
}

/// `.oldstock/installed.json` in an install folder.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct InstallRecord {
    /// The format version.
    pub format: FormatVersion,
    /// The settings last used for each ecosystem, in its `install-ECOSYSTEM` schema.
    pub options: BTreeMap<Ecosystem, Table>,
    /// The packages, sorted by ecosystem and name.
    pub packages: Vec<Installed>,
    /// Folders that installs made, to be removed once empty.
    pub folders: BTreeSet<RelPath>,
    /// The settings file that was written for each ecosystem's own tools, where they had none.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub settings: BTreeMap<Ecosystem, WrittenSettings>,
}

/// A settings file that belongs to no package. It is kept up to date until the user edits it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct WrittenSettings {
    /// Where it is.
    pub path: RelPath,
    /// The hash that it had when written.
    pub sha256: Sha256,
    /// The options that it states, in the `install-ECOSYSTEM` schema.
    pub options: Table,
}

impl WrittenSettings {
    /// A file at `path` that holds `content`.
    pub fn new(path: RelPath, content: &[u8], options: Table) -> Self {
        Self {
            path,
            sha256: Sha256::of(content),
            options,
        }
    }
}

impl Stored for InstallRecord {
    const WHAT: &'static str = "install record";
}

/// One installed package.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Installed {
    /// What it is and how it got there.
    pub locked: LockedPackage,
    /// Each file, with the hash that it had when written.
    pub files: BTreeMap<RelPath, Sha256>,
    /// Whether a change to it was given up halfway, so that its files may be of two versions.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub unfinished: bool,
}

impl Installed {
    /// A package with no files yet.
    pub fn new(locked: LockedPackage) -> Self {
        Self {
            locked,
            files: BTreeMap::new(),
            unfinished: false,
        }
    }
}

/// One exact package, and the settings that lay it out.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LockedPackage {
    /// The package.
    pub package: Package,
    /// The names under which a user asked for it; empty for a mere dependency.
    pub asked: BTreeSet<PackageName>,
    /// The settings, in the `install-ECOSYSTEM` schema.
    pub options: Table,
}

impl LockedPackage {
    /// A package that nobody asked for by name.
    pub fn new(package: Package, options: Table) -> Self {
        Self {
            package,
            asked: BTreeSet::new(),
            options,
        }
    }
}

/// The exact content of an install folder.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct InstallLock {
    /// The format version.
    pub format: FormatVersion,
    /// The release last installed from.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub snapshot: Option<Sha256>,
    /// The packages, sorted by ecosystem and name.
    pub packages: Vec<LockedPackage>,
    /// For each ecosystem whose own tools were given a settings file, the options that it states.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub settings: BTreeMap<Ecosystem, Table>,
    /// In the lock of a script: the names that it uses and that the release did not provide.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub unprovided: BTreeSet<PackageName>,
}

impl Stored for InstallLock {
    const WHAT: &'static str = "lock file";
}

/// `.oldstock/journal.json`: a change that is staged in full. Whoever finds it finishes it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Journal {
    /// The format version.
    pub format: FormatVersion,
    /// Files to delete.
    pub remove: Vec<RelPath>,
    /// Folders to delete if that leaves them empty, innermost first.
    pub prune: Vec<RelPath>,
    /// Files to put in place, each with its number in `.oldstock/staged`.
    pub place: BTreeMap<RelPath, u64>,
    /// The install record afterwards.
    pub record: InstallRecord,
    /// What each file that is to be deleted or replaced held when the journal was written.
    /// A file that holds something else is left alone. Older journals lack this.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expected: Option<BTreeMap<RelPath, FileContent>>,
    /// The packages that go with nothing in their place, so that the same `uninstall` can be run again.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uninstalled: Vec<Package>,
}

/// What a path that is not a folder holds.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum FileContent {
    /// A plain file with this hash.
    File(Sha256),
    /// A symbolic link with this target.
    Link(String),
    /// A pipe, a socket or a device.
    Special,
}

impl Stored for Journal {
    const WHAT: &'static str = "install journal";
}
