//! Listing and checking a FUZIX filesystem, bare or on a disk, whoever wrote it.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{RelPath, Result, Sha256};

use super::checker::{Checker, Entry, MAX_FILE_SIZE};
use super::on_disk::{Inode, mode};
use super::volume::Volume;
use crate::image::inspect::{Collector, Inspection};

const COLUMNS: [&str; 6] = ["path", "type", "mode", "links", "size", "sha256"];

/// An extracted file gets no setuid, setgid or sticky bit.
const EXTRACTED_PERMISSIONS: u16 = 0o777;

/// What an inode turned out to be.
enum Content {
    Directory,
    File { size: usize, sha256: Sha256 },
    CharacterDevice(u16),
    BlockDevice(u16),
    Fifo,
    Socket,
}

impl Content {
    /// The letter that `find -type` has for it.
    fn letter(&self) -> char {
        match self {
            Self::Directory => 'd',
            Self::File { .. } => 'f',
            Self::CharacterDevice(_) => 'c',
            Self::BlockDevice(_) => 'b',
            Self::Fifo => 'p',
            Self::Socket => 's',
        }
    }

    /// As in `ls -l`, a device has its numbers in place of a size.
    fn size_column(&self) -> String {
        match self {
            Self::File { size, .. } => size.to_string(),
            Self::CharacterDevice(number) | Self::BlockDevice(number) => {
                let [major, minor] = number.to_be_bytes();
                format!("{major},{minor}")
            }
            Self::Directory | Self::Fifo | Self::Socket => "-".to_owned(),
        }
    }

    fn hash_column(&self) -> String {
        match self {
            Self::File { sha256, .. } => sha256.to_string(),
            _ => "-".to_owned(),
        }
    }
}

fn row(path: &RelPath, inode: &Inode, content: &Content) -> Vec<String> {
    vec![
        format!("/{path}"),
        content.letter().to_string(),
        format!("{:04o}", inode.mode & mode::PERMISSIONS),
        inode.links.to_string(),
        content.size_column(),
        content.hash_column(),
    ]
}

/// A walk through the tree, from the root down.
struct Walk<'a> {
    volume: &'a Volume,
    checker: Checker<'a>,
    /// The names that have yet to be visited.
    pending: Vec<Entry>,
    /// The inodes of the directories that have been read.
    directories: BTreeSet<usize>,
    /// The files with several names, by inode. Reading one again would claim its blocks twice.
    linked_files: BTreeMap<usize, Vec<u8>>,
}

impl<'a> Walk<'a> {
    fn new(volume: &'a Volume) -> Self {
        let root = Entry {
            path: RelPath::default(),
            inode: Inode::ROOT,
            parent: Inode::ROOT,
        };
        Self {
            volume,
            checker: Checker::new(volume),
            pending: vec![root],
            directories: BTreeSet::new(),
            linked_files: BTreeMap::new(),
        }
    }

    /// Visits every name, and gives the rows of the listing.
    fn run(&mut self, out: &mut Collector) -> Result<Vec<Vec<String>>> {
        let mut rows = Vec::new();
        while let Some(entry) = self.pending.pop() {
            let inode = self.volume.inode(entry.inode);
            let size = MAX_FILE_SIZE.min(inode.size as usize);
            out.admit(&entry.path, size as u64)?;

            if let Some(content) = self.visit(&entry, &inode, out)? {
                rows.push(row(&entry.path, &inode, &content));
            }
        }

        rows.sort();
        Ok(rows)
    }

    /// `None` for a name that has such a fault that it cannot be listed.
    fn visit(
        &mut self,
        entry: &Entry,
        inode: &Inode,
        out: &mut Collector,
    ) -> Result<Option<Content>> {
        let content = match inode.mode & mode::TYPE {
            mode::DIRECTORY => self.visit_directory(entry, out)?,
            _ if entry.path.is_root() => {
                self.note_impossible_mode(entry, inode);
                None
            }
            mode::FILE => Some(self.visit_file(entry, inode, out)?),
            mode::CHARACTER_DEVICE => Some(Content::CharacterDevice(inode.pointers[0])),
            mode::BLOCK_DEVICE => Some(Content::BlockDevice(inode.pointers[0])),
            mode::FIFO => Some(Content::Fifo),
            mode::SOCKET => Some(Content::Socket),
            _ => {
                self.note_impossible_mode(entry, inode);
                None
            }
        };
        Ok(content)
    }

    fn note_impossible_mode(&mut self, entry: &Entry, inode: &Inode) {
        self.checker.faults.push(format!(
            "/{}: inode {} has the impossible mode {:o}",
            entry.path, entry.inode, inode.mode
        ));
    }

    fn visit_directory(&mut self, entry: &Entry, out: &mut Collector) -> Result<Option<Content>> {
        if !self.directories.insert(entry.inode) {
            self.checker.faults.push(format!(
                "/{}: the directory has a second name, or lies in a cycle",
                entry.path
            ));
            return Ok(None);
        }

        out.folder(&entry.path)?;
        let children = self.checker.read_directory(entry);
        self.pending.extend(children);
        Ok(Some(Content::Directory))
    }

    fn visit_file(&mut self, entry: &Entry, inode: &Inode, out: &mut Collector) -> Result<Content> {
        let bytes = match self.linked_files.remove(&entry.inode) {
            Some(bytes) => bytes,
            None => self
                .checker
                .read_content(inode, &format!("/{}", entry.path)),
        };
        out.file(&entry.path, &bytes, inode.mode & EXTRACTED_PERMISSIONS)?;

        let content = Content::File {
            size: bytes.len(),
            sha256: Sha256::of(&bytes),
        };
        if inode.links > 1 && self.has_room_for_linked_files() {
            self.linked_files.insert(entry.inode, bytes);
        }
        Ok(content)
    }

    /// Holes take no room in an image, so a small one could have enough of them to fill our memory.
    fn has_room_for_linked_files(&self) -> bool {
        let kept: usize = self.linked_files.values().map(Vec::len).sum();
        kept <= self.volume.bytes.len()
    }
}

/// Lists and checks the filesystem that was found, if any was.
pub(super) fn inspect(volume: Option<Volume>, out: &mut Collector) -> Result<Option<Inspection>> {
    let Some(volume) = volume else {
        return Ok(None);
    };

    let mut walk = Walk::new(&volume);
    let rows = walk.run(out)?;
    let free = walk.checker.check_totals();

    let mut summary = volume.description.clone();
    summary.push(format!(
        "{} blocks and {} inodes free",
        free.blocks, free.inodes
    ));
    Ok(Some(Inspection {
        summary,
        columns: COLUMNS.to_vec(),
        rows,
        faults: walk.checker.faults,
    }))
}
