//! An archive as a tree.

use std::collections::BTreeMap;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use oldstock_schemas::{Error, ErrorKind, Limit, Limits, RelPath, Result, Scratch};

use super::{ArchiveKind, DosTime, tar_reader, zip_reader};
use crate::files::tree::{Kind, ReadSeek, Stat, Tree};

#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub(crate) stat: Stat,
    pub(crate) modified: DosTime,
    /// Where the content, or a link's target, starts in the data.
    pub(super) offset: u64,
}

/// The members found so far.
#[derive(Default)]
pub(super) struct Members {
    by_path: BTreeMap<RelPath, Member>,
    children: BTreeMap<RelPath, Vec<RelPath>>,
    /// Everything but folders, in archive order.
    order: Vec<RelPath>,
    links: BTreeMap<RelPath, String>,
    bytes: u64,
}

const FOLDER: Stat = Stat {
    kind: Kind::Folder,
    size: 0,
    executable: false,
};

impl Members {
    pub(super) fn get(&self, path: &RelPath) -> Option<&Member> {
        self.by_path.get(path)
    }

    /// Counts a member's size against the limit before any of it is unpacked.
    pub(super) fn reserve(&mut self, size: u64, limits: &Limits) -> Result<()> {
        self.bytes = self.bytes.saturating_add(size);
        limits.check(Limit::UnpackedBytes, self.bytes)
    }

    pub(super) fn add(&mut self, path: RelPath, member: Member, limits: &Limits) -> Result<()> {
        let Some(parent) = path.parent() else {
            return Ok(());
        };
        match self.by_path.get(&path) {
            Some(old) if old.stat.kind == Kind::Folder && member.stat.kind == Kind::Folder => {
                return Ok(());
            }
            Some(_) => {
                return Err(Error::new(format!("`{path}` is in the archive twice"))
                    .hint("repack it with one copy"));
            }
            None => self.add_folder(parent.clone(), limits)?,
        }
        if member.stat.kind != Kind::Folder {
            self.order.push(path.clone());
        }
        self.children.entry(parent).or_default().push(path.clone());
        self.by_path.insert(path, member);
        limits.check(
            Limit::Files,
            self.order.len().max(self.by_path.len() - self.order.len()) as u64,
        )
    }

    pub(super) fn add_folder(&mut self, path: RelPath, limits: &Limits) -> Result<()> {
        self.add(
            path,
            Member {
                stat: FOLDER,
                modified: DosTime::default(),
                offset: 0,
            },
            limits,
        )
    }

    pub(super) fn add_link(
        &mut self,
        path: RelPath,
        target: String,
        limits: &Limits,
    ) -> Result<()> {
        self.links.insert(path.clone(), target);
        let stat = Stat {
            kind: Kind::Link,
            ..FOLDER
        };
        self.add(
            path,
            Member {
                stat,
                modified: DosTime::default(),
                offset: 0,
            },
            limits,
        )
    }
}

/// An archive whose members have all been read and checked.
pub struct Unpacked<'a> {
    label: String,
    members: Members,
    data: Mutex<Box<dyn ReadSeek + 'a>>,
}

impl<'a> Unpacked<'a> {
    /// Opens a zip, tar or gzipped tar. `label` names it in messages.
    pub fn open(
        label: String,
        mut input: Box<dyn ReadSeek + 'a>,
        mut scratch: Box<dyn Scratch + 'a>,
        limits: &Limits,
    ) -> Result<Self> {
        let mut members = Members::default();
        let read = || -> Result<Box<dyn ReadSeek + 'a>> {
            let length = input.seek(SeekFrom::End(0))?;
            limits.check(Limit::PackedBytes, length)?;
            input.rewind()?;
            match ArchiveKind::sniff(&mut input)? {
                Some(ArchiveKind::Tar) => {
                    tar_reader::index(&mut input, length, &mut members, limits)?;
                    return Ok(input);
                }
                Some(ArchiveKind::TarGz) => {
                    tar_reader::unpack_gzipped(input, &mut scratch, &mut members, limits)?
                }
                // A self-extracting zip starts with a program, so only its end tells.
                _ => zip_reader::unpack(BufReader::new(input), &mut scratch, &mut members, limits)?,
            }
            Ok(scratch)
        };
        let data = Mutex::new(read().map_err(|error| error.at(&label))?);
        members
            .children
            .values_mut()
            .for_each(|children| children.sort());
        Ok(Self {
            label,
            members,
            data,
        })
    }

    /// Everything but folders, in archive order.
    pub(crate) fn members(&self) -> impl Iterator<Item = (&RelPath, &Member)> {
        self.members
            .order
            .iter()
            .filter_map(|path| self.members.by_path.get_key_value(path))
    }

    /// The path and length of each file, sorted.
    pub fn files(&self) -> impl Iterator<Item = (&RelPath, u64)> {
        let files = self
            .members
            .by_path
            .iter()
            .filter(|(_, member)| member.stat.kind == Kind::File);
        files.map(|(path, member)| (path, member.stat.size))
    }

    /// Refuses links and special files, which no stored package has.
    pub(crate) fn require_plain_files(&self) -> Result<()> {
        match self
            .members()
            .find(|(_, member)| member.stat.kind != Kind::File)
        {
            Some((path, _)) => {
                Err(Error::new("it is a link or a special file").at(self.show(path)))
            }
            None => Ok(()),
        }
    }

    fn missing(&self, path: &RelPath) -> Error {
        Error::new("the archive has no such file")
            .at(self.show(path))
            .of_kind(ErrorKind::NotFound)
    }
}

impl Tree for Unpacked<'_> {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        let children = self.members.children.get(folder).into_iter().flatten();
        Ok(children
            .filter_map(|path| Some((path.clone(), self.members.get(path)?.stat.kind)))
            .collect())
    }

    fn stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        Ok(if path.is_root() {
            Some(FOLDER)
        } else {
            self.members.get(path).map(|member| member.stat)
        })
    }

    fn link_target(&self, path: &RelPath) -> Result<String> {
        self.members
            .links
            .get(path)
            .cloned()
            .ok_or_else(|| self.missing(path))
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        let file = self
            .members
            .get(path)
            .filter(|member| member.stat.kind == Kind::File);
        let file = file.ok_or_else(|| self.missing(path))?;
        Ok(Box::new(Window {
            data: &self.data,
            start: file.offset,
            length: file.stat.size,
            position: 0,
        }))
    }

    fn show(&self, path: &RelPath) -> String {
        let separator = if path.is_root() || self.label.is_empty() {
            ""
        } else {
            "!"
        };
        format!("{}{separator}{path}", self.label)
    }
}

/// One member's part of the shared data.
struct Window<'t, 'a> {
    data: &'t Mutex<Box<dyn ReadSeek + 'a>>,
    start: u64,
    length: u64,
    position: u64,
}

impl Read for Window<'_, '_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.length.saturating_sub(self.position);
        if left == 0 {
            return Ok(0);
        }
        let mut data = self.data.lock().unwrap_or_else(PoisonError::into_inner);
        data.seek(SeekFrom::Start(self.start + self.position))?;
        let read = data.by_ref().take(left).read(buffer)?;
        self.position += read as u64;
        Ok(read)
    }
}

impl Seek for Window<'_, '_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.length.checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
