//! A filesystem in memory that knows what has been synced, and keeps no more than POSIX promises.
//!
//! Syncing a file keeps its content, but not its name. Syncing a folder keeps the names in it, but neither
//! their content nor the folder's own name. A file that is renamed can so end up with both names, or with neither.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::trace::Call;

/// Every path below a folder, with a file's content or `None` for a folder.
pub(super) type Contents = BTreeMap<PathBuf, Option<Vec<u8>>>;

pub(super) fn read_contents(root: &Path) -> Contents {
    let mut contents = Contents::new();
    let mut pending = vec![root.to_owned()];
    while let Some(folder) = pending.pop() {
        for entry in std::fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let name = path.strip_prefix(root).unwrap().to_owned();
            if path.is_dir() {
                contents.insert(name, None);
                pending.push(path);
            } else {
                contents.insert(name, Some(std::fs::read(path).unwrap()));
            }
        }
    }
    contents
}

/// Makes `root` hold exactly these contents.
pub(super) fn write_contents(root: &Path, contents: &Contents) {
    std::fs::remove_dir_all(root).unwrap();
    std::fs::create_dir(root).unwrap();
    for (path, content) in contents {
        match content {
            Some(bytes) => std::fs::write(root.join(path), bytes).unwrap(),
            None => std::fs::create_dir(root.join(path)).unwrap(),
        }
    }
}

/// What reaches the disk besides that which was synced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Survives {
    Nothing,
    /// Every creation, rename and removal, but no content.
    Names,
    /// The latest creation, rename or removal, ahead of those before it.
    LatestName,
    /// There is no power cut.
    Everything,
}

impl Survives {
    pub(super) const A_POWER_CUT: [Self; 3] = [Self::Nothing, Self::Names, Self::LatestName];
}

/// The place of a file or a folder in the list of all. A rename does not change it.
type Inode = usize;

const ROOT: Inode = 0;

#[derive(Clone)]
enum Node {
    File(Vec<u8>),
    Folder(BTreeMap<OsString, Inode>),
}

/// A name in a folder.
#[derive(Clone)]
struct Entry {
    folder: Inode,
    name: OsString,
}

struct OpenFile {
    inode: Inode,
    position: u64,
    appends: bool,
}

pub(super) struct SimulatedDisk {
    /// What programs see.
    current: Vec<Node>,
    /// Each node as it was when it was last synced.
    synced: Vec<Node>,
    open_files: BTreeMap<u64, OpenFile>,
    /// The entries that the latest creation, rename or removal changed.
    latest: Vec<Entry>,
}

impl SimulatedDisk {
    /// A disk on which these contents are synced.
    pub(super) fn new(contents: &Contents) -> Self {
        let mut disk = Self {
            current: Vec::new(),
            synced: Vec::new(),
            open_files: BTreeMap::new(),
            latest: Vec::new(),
        };
        disk.add_node(Node::Folder(BTreeMap::new()));

        for (path, content) in contents {
            let node = match content {
                Some(bytes) => Node::File(bytes.clone()),
                None => Node::Folder(BTreeMap::new()),
            };
            disk.create(path, node);
        }
        disk.apply(&Call::SyncFilesystem);
        disk
    }

    pub(super) fn apply(&mut self, call: &Call) {
        match call {
            Call::Open {
                descriptor,
                path,
                truncates,
                appends,
            } => {
                let inode = self
                    .find(path)
                    .unwrap_or_else(|| self.create(path, Node::File(Vec::new())));
                if *truncates {
                    self.file(inode).clear();
                }
                self.open_files.insert(
                    *descriptor,
                    OpenFile {
                        inode,
                        position: 0,
                        appends: *appends,
                    },
                );
            }
            Call::OpenElsewhere { descriptor } => {
                self.open_files.remove(descriptor);
            }
            Call::Read { descriptor, length } => {
                if let Some(open) = self.open_files.get_mut(descriptor) {
                    open.position += length;
                }
            }
            Call::Seek {
                descriptor,
                position,
            } => self.open_file(*descriptor).position = *position,
            Call::Write {
                descriptor,
                bytes,
                position,
            } => self.write(*descriptor, bytes, *position),
            Call::Truncate { descriptor, length } => {
                let inode = self.open_file(*descriptor).inode;
                self.file(inode).resize(*length as usize, 0);
            }
            Call::Sync { descriptor } => {
                let inode = self.open_file(*descriptor).inode;
                self.sync(inode);
            }
            Call::SyncFilesystem => self.synced = self.current.clone(),
            Call::MakeFolder(path) => {
                self.create(path, Node::Folder(BTreeMap::new()));
            }
            Call::Rename { from, to } => {
                let inode = self.find(from).unwrap();
                self.latest = vec![self.set_entry(from, None), self.set_entry(to, Some(inode))];
            }
            Call::Link { from, to } => {
                let inode = self.find(from).unwrap();
                self.latest = vec![self.set_entry(to, Some(inode))];
            }
            Call::LinkFromElsewhere { from, to } => {
                self.create(to, Node::File(std::fs::read(from).unwrap()));
            }
            Call::Remove(path) => self.latest = vec![self.set_entry(path, None)],
        }
    }

    /// What the disk would hold if the power failed now.
    pub(super) fn contents(&self, survives: Survives) -> Contents {
        let mut contents = Contents::new();
        let mut pending = vec![(PathBuf::new(), ROOT)];
        while let Some((path, inode)) = pending.pop() {
            match self.surviving_node(inode, survives) {
                Node::File(bytes) => {
                    contents.insert(path, Some(bytes));
                }
                Node::Folder(entries) => {
                    pending.extend(
                        entries
                            .into_iter()
                            .map(|(name, inode)| (path.join(name), inode)),
                    );
                    contents.insert(path, None);
                }
            }
        }

        contents.remove(Path::new(""));
        contents
    }

    fn surviving_node(&self, inode: Inode, survives: Survives) -> Node {
        let mut node = self.synced[inode].clone();
        match (survives, &self.current[inode], &mut node) {
            (Survives::Everything, current, _)
            | (Survives::Names, current @ Node::Folder(_), _) => {
                return current.clone();
            }
            (Survives::LatestName, Node::Folder(current), Node::Folder(entries)) => {
                for entry in self.latest.iter().filter(|entry| entry.folder == inode) {
                    entries.remove(&entry.name);
                    if let Some(&child) = current.get(&entry.name) {
                        entries.insert(entry.name.clone(), child);
                    }
                }
            }
            _ => {}
        }
        node
    }

    fn sync(&mut self, inode: Inode) {
        let node = self.current[inode].clone();

        // A folder never has two names, so one that has been moved here loses its old name.
        if let Node::Folder(entries) = &node {
            let mut subfolders: Vec<Inode> = entries.values().copied().collect();
            subfolders.retain(|&child| matches!(self.current[child], Node::Folder(_)));
            for other in &mut self.synced {
                if let Node::Folder(entries) = other {
                    entries.retain(|_, child| !subfolders.contains(child));
                }
            }
        }
        self.synced[inode] = node;
    }

    fn write(&mut self, descriptor: u64, bytes: &[u8], position: Option<u64>) {
        let OpenFile {
            inode,
            position: own_position,
            appends,
        } = *self.open_file(descriptor);
        let file = self.file(inode);
        let start = if appends {
            file.len()
        } else {
            position.unwrap_or(own_position) as usize
        };

        let end = start + bytes.len();
        file.resize(file.len().max(end), 0);
        file[start..end].copy_from_slice(bytes);
        if position.is_none() {
            self.open_file(descriptor).position = end as u64;
        }
    }

    fn add_node(&mut self, node: Node) -> Inode {
        self.synced.push(node.clone());
        self.current.push(node);
        self.current.len() - 1
    }

    /// The node is synced as it is given, but its name is not.
    fn create(&mut self, path: &Path, node: Node) -> Inode {
        let inode = self.add_node(node);
        self.latest = vec![self.set_entry(path, Some(inode))];
        inode
    }

    fn set_entry(&mut self, path: &Path, inode: Option<Inode>) -> Entry {
        let folder = self
            .find(path.parent().unwrap())
            .unwrap_or_else(|| panic!("{path:?} has no folder"));
        let name = path.file_name().unwrap().to_owned();
        let Node::Folder(entries) = &mut self.current[folder] else {
            panic!("{path:?} lies in a file");
        };

        match inode {
            Some(inode) => entries.insert(name.clone(), inode),
            None => entries.remove(&name),
        };
        Entry { folder, name }
    }

    fn find(&self, path: &Path) -> Option<Inode> {
        let mut inode = ROOT;
        for name in path {
            let Node::Folder(entries) = &self.current[inode] else {
                return None;
            };
            inode = *entries.get(name)?;
        }
        Some(inode)
    }

    fn file(&mut self, inode: Inode) -> &mut Vec<u8> {
        match &mut self.current[inode] {
            Node::File(bytes) => bytes,
            Node::Folder(_) => panic!("a folder is written to"),
        }
    }

    fn open_file(&mut self, descriptor: u64) -> &mut OpenFile {
        self.open_files
            .get_mut(&descriptor)
            .expect("the trace shows no open for a descriptor")
    }
}
