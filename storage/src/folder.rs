//! A folder on the disk, as a tree.

use std::fs::{FileType, Metadata};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use oldstock_schemas::{Kind, ReadSeek, Stat, Tree};
use oldstock_schemas::{RelPath, Result};
use serde::{Deserialize, Serialize};

use crate::missing::unless_missing;

/// The files below a folder. One that does not exist is empty.
#[derive(Debug, Clone)]
pub struct Folder {
    root: PathBuf,
    shown: PathBuf,
}

impl Folder {
    /// The folder at `path`, which may be a link to one. An empty path is the current folder.
    pub fn new(path: &Path) -> Self {
        let root = Path::new(".").join(path);
        Self {
            root: std::fs::canonicalize(&root).unwrap_or(root),
            shown: path.to_owned(),
        }
    }

    /// The same, under another name in messages.
    #[must_use]
    pub fn shown_as(self, shown: &Path) -> Self {
        Self {
            shown: shown.to_owned(),
            ..self
        }
    }

    /// Where a path lies on the host.
    pub fn host_path(&self, path: &RelPath) -> PathBuf {
        path.under(&self.root)
    }
}

fn kind_of(file_type: FileType) -> Kind {
    match () {
        () if file_type.is_file() => Kind::File,
        () if file_type.is_dir() => Kind::Folder,
        () if file_type.is_symlink() => Kind::Link,
        () => Kind::Other,
    }
}

impl Tree for Folder {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        let mut entries = Vec::new();
        for entry in unless_missing(fs_err::read_dir(self.host_path(folder)))?
            .into_iter()
            .flatten()
        {
            let entry = entry?;
            let name = entry.file_name();
            let kind = if name.to_str().is_some() {
                kind_of(entry.file_type()?)
            } else {
                Kind::Other
            };
            entries.push((folder.join(&name.to_string_lossy())?, kind));
        }
        entries.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        Ok(entries)
    }

    fn stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        let stat = |metadata: Metadata| Stat {
            kind: kind_of(metadata.file_type()),
            size: metadata.len(),
            executable: identity(&metadata).2,
        };
        Ok(unless_missing(fs_err::symlink_metadata(self.host_path(path)))?.map(stat))
    }

    /// An absolute target within the folder is given as a relative one.
    fn link_target(&self, path: &RelPath) -> Result<String> {
        let target = fs_err::read_link(self.host_path(path))?;
        let slashed = |path: &Path| {
            path.to_string_lossy()
                .replace(std::path::MAIN_SEPARATOR, "/")
        };
        Ok(match target.strip_prefix(&self.root) {
            Ok(inside) if target.is_absolute() => {
                "../".repeat(path.ancestors().count()) + &slashed(inside)
            }
            _ if target.is_absolute() => format!("/{}", slashed(&target).trim_start_matches('/')),
            _ => slashed(&target),
        })
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        Ok(Box::new(
            fs_err::File::open(self.host_path(path))?.into_file(),
        ))
    }

    fn show(&self, path: &RelPath) -> String {
        Some(path.under(&self.shown).display().to_string())
            .filter(|shown| !shown.is_empty())
            .unwrap_or_else(|| ".".to_owned())
    }
}

/// The inode, the time of its last change, and whether its owner may run it.
#[cfg(unix)]
fn identity(metadata: &Metadata) -> (u64, Duration, bool) {
    use std::os::unix::fs::MetadataExt;
    (
        metadata.ino(),
        Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32),
        metadata.mode() & 0o100 != 0,
    )
}

#[cfg(not(unix))]
fn identity(metadata: &Metadata) -> (u64, Duration, bool) {
    (0, since_1970(metadata.modified().ok()), false)
}

fn since_1970(time: Option<SystemTime>) -> Duration {
    time.and_then(|time| time.duration_since(UNIX_EPOCH).ok())
        .unwrap_or_default()
}

/// What tells, without reading it, that a file has not changed: size, inode, and times in nanoseconds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp(u64, u64, u64, u64);

impl Stamp {
    /// `None` if nothing is there.
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = std::fs::symlink_metadata(path).ok()?;
        let (inode, changed, _) = identity(&metadata);
        Some(Self(
            metadata.len(),
            inode,
            since_1970(metadata.modified().ok()).as_nanos() as u64,
            changed.as_nanos() as u64,
        ))
    }

    /// Whether the file is old enough that any further change would give it another stamp.
    pub fn is_settled(&self) -> bool {
        let changed = Duration::from_nanos(self.3);
        // FAT counts in steps of two seconds.
        let tick = if changed.subsec_nanos() == 0 {
            Duration::from_secs(2)
        } else {
            Duration::from_millis(20)
        };
        changed + tick < since_1970(Some(SystemTime::now()))
    }
}
