//! The files of a DOS disk, before they are given a format.

use std::collections::{BTreeMap, VecDeque};

use oldstock_schemas::{Error, RelPath, Result};

use super::short_name::{ShortName, short_names};
use crate::files::archive::DosTime;
use crate::image::Usage;

#[derive(Clone)]
pub(super) struct File {
    pub(super) content: Vec<u8>,
    pub(super) modified: DosTime,
    /// The package that it came from, for messages.
    pub(super) owner: String,
}

impl File {
    /// A file with the fixed date that stands for none.
    pub(super) fn undated(content: Vec<u8>, owner: &str) -> Self {
        Self {
            content,
            modified: DosTime::default(),
            owner: owner.to_owned(),
        }
    }

    pub(super) fn size(&self) -> u64 {
        self.content.len() as u64
    }
}

enum Entry {
    File(File),
    Folder(Folder),
}

impl Entry {
    fn as_file(&self) -> Option<&File> {
        match self {
            Self::File(file) => Some(file),
            Self::Folder(_) => None,
        }
    }
}

/// A tree of files with 8.3 names.
#[derive(Default)]
pub(super) struct Folder {
    entries: BTreeMap<ShortName, Entry>,
}

impl Folder {
    /// Adds a file, and the folders that lead to it. It never replaces anything.
    pub(super) fn insert(&mut self, path: &RelPath, file: File) -> Result<()> {
        let names = short_names(path)?;
        let Some((name, parents)) = names.split_last() else {
            return Err(Error::new("a file needs a name"));
        };

        let folder = self.make_folders(parents, path, &file.owner)?;
        match folder.entries.get(name) {
            Some(Entry::File(other)) => Err(clash(path, &file.owner, &other.owner)),
            Some(Entry::Folder(_)) => Err(clash(path, &file.owner, "a folder")),
            None => {
                folder.entries.insert(*name, Entry::File(file));
                Ok(())
            }
        }
    }

    /// Adds a folder, unless it is there already.
    pub(super) fn insert_folder(&mut self, path: &RelPath, owner: &str) -> Result<()> {
        self.make_folders(&short_names(path)?, path, owner)?;
        Ok(())
    }

    /// Takes a file out, if there is one.
    pub(super) fn remove(&mut self, path: &RelPath) -> Result<Option<File>> {
        let Some(file) = self.file(path).cloned() else {
            return Ok(None);
        };

        if let Some((name, parents)) = short_names(path)?.split_last() {
            self.make_folders(parents, path, &file.owner)?
                .entries
                .remove(name);
        }
        Ok(Some(file))
    }

    pub(super) fn file(&self, path: &RelPath) -> Option<&File> {
        self.entry(path)?.as_file()
    }

    pub(super) fn file_at_top(&self, name: &str) -> Option<&File> {
        self.entries.get(&ShortName::parse(name)?)?.as_file()
    }

    pub(super) fn has_folder(&self, path: &RelPath) -> bool {
        matches!(self.entry(path), Some(Entry::Folder(_)))
    }

    fn entry(&self, path: &RelPath) -> Option<&Entry> {
        let mut parts = path.parts();
        let mut entry = self.entries.get(&ShortName::parse(parts.next()?)?)?;
        for part in parts {
            let Entry::Folder(folder) = entry else {
                return None;
            };
            entry = folder.entries.get(&ShortName::parse(part)?)?;
        }
        Some(entry)
    }

    /// The folder that `names` lead to. `path` and `owner` say in an error what needs it.
    fn make_folders(
        &mut self,
        names: &[ShortName],
        path: &RelPath,
        owner: &str,
    ) -> Result<&mut Self> {
        let mut folder = self;
        for name in names {
            let entry = folder
                .entries
                .entry(*name)
                .or_insert_with(|| Entry::Folder(Folder::default()));
            folder = match entry {
                Entry::Folder(inner) => inner,
                Entry::File(other) => return Err(clash(path, owner, &other.owner)),
            };
        }
        Ok(folder)
    }
}

fn clash(path: &RelPath, owner: &str, other: &str) -> Error {
    Error::new(format!("{owner} and {other} both have `{path}`")).hint("leave one of them out")
}

/// A tree of files in the order in which both FAT and ISO volumes store it.
pub(super) struct Volume<'a> {
    /// Every folder, breadth first, starting with the root.
    pub(super) directories: Vec<Directory>,
    /// Every file, in the order in which the directories list them.
    pub(super) files: Vec<&'a File>,
}

/// One folder of a [`Volume`].
pub(super) struct Directory {
    /// Blank for the root.
    pub(super) name: ShortName,
    /// An index into [`Volume::directories`]. The root is its own parent.
    pub(super) parent: usize,
    /// How many folders lie above it.
    pub(super) depth: usize,
    /// Sorted by name.
    pub(super) children: Vec<(ShortName, Node)>,
}

/// A folder or a file of a [`Volume`], by its index there.
#[derive(Debug, Clone, Copy)]
pub(super) enum Node {
    Directory(usize),
    File(usize),
}

/// The index of the root in [`Volume::directories`].
pub(super) const ROOT: usize = 0;

impl<'a> Volume<'a> {
    pub(super) fn of(root: &'a Folder) -> Self {
        let mut files = Vec::new();
        let mut directories = vec![Directory {
            name: ShortName::BLANK,
            parent: ROOT,
            depth: 0,
            children: Vec::new(),
        }];

        let mut pending = VecDeque::from([(ROOT, root)]);
        while let Some((index, folder)) = pending.pop_front() {
            for (&name, entry) in &folder.entries {
                let node = match entry {
                    Entry::File(file) => {
                        files.push(file);
                        Node::File(files.len() - 1)
                    }
                    Entry::Folder(inner) => {
                        let inner_index = directories.len();
                        directories.push(Directory {
                            name,
                            parent: index,
                            depth: directories[index].depth + 1,
                            children: Vec::new(),
                        });
                        pending.push_back((inner_index, inner));
                        Node::Directory(inner_index)
                    }
                };
                directories[index].children.push((name, node));
            }
        }

        Self { directories, files }
    }

    /// The space that each package takes, when each file is rounded up to `unit` bytes.
    pub(super) fn usage(&self, unit: u64) -> Vec<Usage> {
        let mut by_owner = BTreeMap::new();
        for file in &self.files {
            *by_owner.entry(&file.owner).or_default() += file.size().next_multiple_of(unit);
        }

        by_owner
            .into_iter()
            .map(|(owner, bytes)| Usage::new(owner, bytes))
            .collect()
    }
}

/// The place that a writer has given each folder and file, in the order of the [`Volume`].
#[derive(Default)]
pub(super) struct Places<Place> {
    pub(super) directories: Vec<Place>,
    pub(super) files: Vec<Place>,
}

impl<Place: Copy> Places<Place> {
    /// Fails where a guess would give an image that points at the wrong data.
    pub(super) fn of(&self, node: Node) -> Result<Place> {
        let place = match node {
            Node::Directory(index) => self.directories.get(index),
            Node::File(index) => self.files.get(index),
        };
        place
            .copied()
            .ok_or_else(|| Error::bug(format!("{node:?} was given no place in the image")))
    }
}

#[cfg(test)]
mod tests {
    use oldstock_schemas::ErrorKind;

    use super::*;

    fn insert(root: &mut Folder, path: &str, owner: &str) -> Result<()> {
        root.insert(&path.parse().unwrap(), File::undated(Vec::new(), owner))
    }

    #[test]
    fn folders_and_files_come_breadth_first() {
        let mut root = Folder::default();
        for path in ["A/DEEP/3", "B/2", "Z"] {
            insert(&mut root, path, path).unwrap();
        }

        let volume = Volume::of(&root);
        let folders = volume.directories.iter().map(|it| it.name.to_string());
        assert_eq!(folders.collect::<Vec<_>>(), ["", "A", "B", "DEEP"]);
        let files = volume.files.iter().map(|file| file.owner.as_str());
        assert_eq!(files.collect::<Vec<_>>(), ["Z", "B/2", "A/DEEP/3"]);
    }

    #[test]
    fn a_name_is_taken_in_every_letter_case() {
        let mut root = Folder::default();
        insert(&mut root, "BIN/A.COM", "first").unwrap();

        let error = insert(&mut root, "bin/a.com", "second").unwrap_err();
        assert_eq!(error.cause(), "second and first both have `bin/a.com`");
    }

    #[test]
    fn a_file_without_a_place_is_a_bug() {
        let error = Places::<u16>::default().of(Node::File(0)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Internal);
    }
}
