//! The packages that a script had at its last run, so that the next one need not open the source.
//!
//! These notes are part of the cache. One that is missing or damaged only means that the packages are chosen again.

use std::collections::BTreeSet;
use std::io::Write;
use std::path::{Path, PathBuf};

use oldstock_schemas::{
    Error, ErrorKind, InstallLock, Need, PackageName, Result, Sha256, canonical_json,
};
use oldstock_storage::{Durability, Stamp, create_folders, write_atomic};
use serde::{Deserialize, Serialize};

use super::script::Script;
use crate::source::home::Home;
use crate::transport::address::Address;

/// What can be told of a source without opening it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SourceState {
    /// It is on another machine.
    Remote,
    /// It is on this one, and this is a hash of the names, sizes and times of its files.
    Local(Sha256),
    /// It is on this one, but some of its files are not to be seen.
    Unreadable,
    /// It should be on this one, but is not there.
    Gone,
}

impl SourceState {
    /// Looks at the first of a source's mirrors.
    pub fn of(addresses: &[Address]) -> Self {
        let watched = match addresses.first() {
            // Every publish writes a new timestamp.
            Some(Address::Public(folder)) => folder.join("tuf").join("timestamp.json"),
            Some(Address::Bundle(path) | Address::Plain(path)) => path.clone(),
            Some(_) => return Self::Remote,
            None => return Self::Gone,
        };
        if matches!(watched.try_exists(), Ok(false)) {
            return Self::Gone;
        }

        match hash_of_stamps(&watched) {
            Ok(hash) => Self::Local(hash),
            Err(error) => {
                tracing::debug!(%error, "cannot tell whether the source has changed");
                Self::Unreadable
            }
        }
    }

    /// Whether an error in opening the source means only that it is out of reach.
    pub fn explains(&self, error: &Error) -> bool {
        *self == Self::Gone || (*self == Self::Remote && error.kind() == ErrorKind::Transient)
    }
}

fn hash_of_stamps(root: &Path) -> Result<Sha256> {
    let mut text = String::new();
    let mut pending = vec![fs_err::canonicalize(root)?];
    while let Some(path) = pending.pop() {
        if !fs_err::symlink_metadata(&path)?.is_dir() {
            text += &format!("{path:?} {:?}\n", Stamp::of(&path));
            continue;
        }

        let mut children = Vec::new();
        for entry in fs_err::read_dir(&path)? {
            children.push(entry?.path());
        }
        children.sort();
        pending.extend(children);
    }
    Ok(Sha256::of(text.as_bytes()))
}

/// The packages of a run.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub struct LastRun {
    /// What they were.
    pub lock: InstallLock,
    source: SourceState,
    /// Whether the source lacked a name that is required, and not only one that the script may use.
    lacked_required: bool,
}

impl LastRun {
    /// Whether the same packages are to be used with a source that is now in this state.
    pub fn holds_for(&self, state: &SourceState) -> bool {
        match state {
            // A server is asked again only for what it lacked, since somebody may just have added that.
            SourceState::Remote => !self.lacked_required,
            SourceState::Local(_) => self.source == *state,
            SourceState::Unreadable | SourceState::Gone => false,
        }
    }
}

/// Where the last run with some needs and one source is noted.
pub struct Remembered {
    path: PathBuf,
    /// The names that the script may use, but is not sure to.
    conditional: BTreeSet<PackageName>,
}

impl Remembered {
    /// `settings` has all else that bears on the choice, such as the channel.
    pub fn new(
        home: &Home,
        script: &Script,
        addresses: &[Address],
        settings: &str,
    ) -> Result<Self> {
        let mut key = canonical_json(&script.reading().package)? + settings;
        for address in addresses {
            key += &match address {
                Address::Public(path) | Address::Bundle(path) | Address::Plain(path) => {
                    local_key(path)?
                }
                remote => format!("\n{}", remote.identity()),
            };
        }

        let name = format!("{}.json", Sha256::of(key.as_bytes()));
        let path = Script::cache_folder(home).join("notes").join(name);

        let requires = &script.reading().package.requires;
        let mut conditional: BTreeSet<PackageName> =
            requires.iter().map(|it| it.name.clone()).collect();
        for dependency in requires.iter().filter(|it| it.need == Need::Required) {
            conditional.remove(&dependency.name);
        }
        Ok(Self { path, conditional })
    }

    /// The last run, if one is known.
    pub fn read(&self) -> Option<LastRun> {
        let bytes = fs_err::read(&self.path)
            .inspect_err(|error| tracing::debug!(%error, "no earlier run is known"))
            .ok()?;
        serde_json::from_slice(&bytes)
            .inspect_err(|error| tracing::debug!(%error, "passing over a damaged note of a run"))
            .ok()
    }

    /// Notes a run. `source` is the state from before the source was opened.
    pub fn write(&self, lock: &InstallLock, source: SourceState) -> Result<()> {
        let json = canonical_json(&LastRun {
            lock: lock.clone(),
            source,
            lacked_required: !lock.unprovided.is_subset(&self.conditional),
        })?;
        if let Some(folder) = self.path.parent() {
            create_folders(folder, 0o755)?;
        }
        write_atomic(&self.path, Durability::Unsynced, |file| {
            Ok(file.write_all(json.as_bytes())?)
        })
    }
}

fn local_key(path: &Path) -> Result<String> {
    let mut path = std::path::absolute(path)?;
    // A repository that has gone is taken for a plain folder, and must still find its note.
    if path.ends_with("public") {
        path.pop();
    }
    Ok(format!("\n{:?}", PathBuf::from_iter(path.components())))
}
