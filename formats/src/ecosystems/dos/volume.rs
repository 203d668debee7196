//! The files of a DOS disk, before they are given a format.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, RelPath, Result};

use super::names::{require_short_path, short_name};
use crate::files::archive::DosTime;

pub(super) type ShortName = [u8; 11];

pub(super) struct File {
    pub(super) content: Vec<u8>,
    pub(super) modified: DosTime,
    /// The package that it came from.
    pub(super) owner: String,
}

pub(super) enum Entry {
    File(File),
    Folder(Folder),
}

#[derive(Default)]
pub(super) struct Folder(pub(super) BTreeMap<ShortName, Entry>);

impl Folder {
    pub(super) fn insert(&mut self, path: &RelPath, file: File) -> Result<()> {
        require_short_path(path)?;
        let clash = |other: &str| {
            Error::new(format!("{} and {other} both have `{path}`", file.owner))
                .hint("leave one of them out")
        };
        let mut names: Vec<ShortName> = path.parts().filter_map(short_name).collect();
        let name = names
            .pop()
            .ok_or_else(|| Error::new("a file needs a name"))?;
        let mut folder = self;
        for part in names {
            folder = match folder
                .0
                .entry(part)
                .or_insert_with(|| Entry::Folder(Folder::default()))
            {
                Entry::Folder(inner) => inner,
                Entry::File(other) => return Err(clash(&other.owner)),
            };
        }
        match folder.0.get(&name) {
            Some(Entry::File(other)) => Err(clash(&other.owner)),
            Some(Entry::Folder(_)) => Err(clash("a folder")),
            None => {
                folder.0.insert(name, Entry::File(file));
                Ok(())
            }
        }
    }

    /// This folder and all below it, breadth first, each with the index of its parent and its name.
    pub(super) fn folders(&self) -> Vec<(usize, ShortName, &Folder)> {
        let mut folders = vec![(0, [b' '; 11], self)];
        let mut next = 0;
        while let Some(&(_, _, folder)) = folders.get(next) {
            for (name, entry) in &folder.0 {
                if let Entry::Folder(inner) = entry {
                    folders.push((next, *name, inner));
                }
            }
            next += 1;
        }
        folders
    }

    /// Every file, in the order of [`Folder::folders`].
    pub(super) fn files(&self) -> Vec<&File> {
        let entries = self
            .folders()
            .into_iter()
            .flat_map(|(_, _, folder)| folder.0.values());
        entries
            .filter_map(|entry| {
                if let Entry::File(file) = entry {
                    Some(file)
                } else {
                    None
                }
            })
            .collect()
    }

    /// The space that each package takes in whole allocation units.
    pub(super) fn usage(&self, unit: u64) -> Vec<crate::image::Usage> {
        let mut by_owner = BTreeMap::new();
        for file in self.files() {
            *by_owner.entry(&file.owner).or_default() +=
                (file.content.len() as u64).next_multiple_of(unit);
        }
        by_owner
            .into_iter()
            .map(|(owner, bytes)| crate::image::Usage::new(owner, bytes))
            .collect()
    }
}
