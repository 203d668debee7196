//! A folder on the disk, as a tree.

use std::fs::{FileType, Metadata};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use oldstock_schemas::{Kind, ReadSeek, RelPath, Result, Stat, Tree};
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
        // A folder that cannot be resolved is missing or unreadable, and reading it tells which.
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
    if file_type.is_file() {
        Kind::File
    } else if file_type.is_dir() {
        Kind::Folder
    } else if file_type.is_symlink() {
        Kind::Link
    } else {
        Kind::Other
    }
}

fn with_slashes(path: &Path) -> String {
    path.to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}

impl Tree for Folder {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        let Some(listing) = unless_missing(fs_err::read_dir(self.host_path(folder)))? else {
            return Ok(Vec::new());
        };

        let mut entries = Vec::new();
        for entry in listing {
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
        let found = unless_missing(fs_err::symlink_metadata(self.host_path(path)))?;
        Ok(found.map(|metadata| Stat {
            kind: kind_of(metadata.file_type()),
            size: metadata.len(),
            executable: Inode::of(&metadata).is_executable,
        }))
    }

    /// An absolute target within the folder is given as a relative one.
    fn link_target(&self, path: &RelPath) -> Result<String> {
        let target = fs_err::read_link(self.host_path(path))?;
        if !target.is_absolute() {
            return Ok(with_slashes(&target));
        }

        match target.strip_prefix(&self.root) {
            Ok(inside) => Ok("../".repeat(path.ancestors().count()) + &with_slashes(inside)),
            Err(_) => Ok(format!(
                "/{}",
                with_slashes(&target).trim_start_matches('/')
            )),
        }
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        Ok(Box::new(
            fs_err::File::open(self.host_path(path))?.into_file(),
        ))
    }

    fn show(&self, path: &RelPath) -> String {
        // Windows would join the names of a web address with backslashes.
        let root = self.shown.to_string_lossy();
        if root.contains("://") && !path.is_root() {
            return format!("{}/{path}", root.trim_end_matches('/'));
        }

        let shown = path.under(&self.shown);
        if shown.as_os_str().is_empty() {
            return ".".to_owned();
        }
        shown.display().to_string()
    }
}

/// What only Unix tells of a file, with the nearest that other systems have.
struct Inode {
    number: u64,
    /// When its content or its attributes last changed, since 1970.
    changed: Duration,
    /// Whether its owner may run it.
    is_executable: bool,
}

impl Inode {
    #[cfg(unix)]
    fn of(metadata: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;

        const OWNER_MAY_RUN: u32 = 0o100;
        Self {
            number: metadata.ino(),
            changed: Duration::new(metadata.ctime().max(0) as u64, metadata.ctime_nsec() as u32),
            is_executable: metadata.mode() & OWNER_MAY_RUN != 0,
        }
    }

    #[cfg(not(unix))]
    fn of(metadata: &Metadata) -> Self {
        Self {
            number: 0,
            changed: time_modified(metadata),
            is_executable: false,
        }
    }
}

/// An earlier time counts as 1970.
fn since_1970(time: SystemTime) -> Duration {
    time.duration_since(UNIX_EPOCH).unwrap_or(Duration::ZERO)
}

/// Zero on a system that keeps no such time.
fn time_modified(metadata: &Metadata) -> Duration {
    metadata.modified().map_or(Duration::ZERO, since_1970)
}

/// What tells, without reading it, that a file has not changed: its size, inode and times.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "[u64; 4]", into = "[u64; 4]")]
pub struct Stamp {
    size: u64,
    inode: u64,
    modified_nanos: u64,
    changed_nanos: u64,
}

impl From<[u64; 4]> for Stamp {
    fn from([size, inode, modified_nanos, changed_nanos]: [u64; 4]) -> Self {
        Self {
            size,
            inode,
            modified_nanos,
            changed_nanos,
        }
    }
}

impl From<Stamp> for [u64; 4] {
    fn from(stamp: Stamp) -> Self {
        [
            stamp.size,
            stamp.inode,
            stamp.modified_nanos,
            stamp.changed_nanos,
        ]
    }
}

impl Stamp {
    /// FAT counts time in steps of this length, and has no fractions of a second.
    const COARSE_TICK: Duration = Duration::from_secs(2);
    /// Other filesystems take their time from a clock that ticks at least this often.
    const FINE_TICK: Duration = Duration::from_millis(20);

    /// `None` if nothing can be seen there. Only reading the path tells missing from unreadable.
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = std::fs::symlink_metadata(path).ok()?;
        let inode = Inode::of(&metadata);
        Some(Self {
            size: metadata.len(),
            inode: inode.number,
            modified_nanos: time_modified(&metadata).as_nanos() as u64,
            changed_nanos: inode.changed.as_nanos() as u64,
        })
    }

    /// Whether the file is old enough that any further change would give it another stamp.
    ///
    /// On Windows it never is. A stamp there has only the size and the time of writing, which a copy
    /// or an unpacked file brings along.
    pub fn is_settled(&self) -> bool {
        if cfg!(windows) {
            return false;
        }

        let changed = Duration::from_nanos(self.changed_nanos);
        let tick = if changed.subsec_nanos() == 0 {
            Self::COARSE_TICK
        } else {
            Self::FINE_TICK
        };
        changed + tick < since_1970(SystemTime::now())
    }
}
