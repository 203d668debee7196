//! An archive as a tree.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use oldstock_schemas::{Error, ErrorKind, Limit, Limits, RelPath, Result, Scratch};

use super::compression::Decompressor;
use super::container::Container;
use super::members::{Member, Members};
use super::{iso_reader, seven_zip_reader, tar_reader, zip_reader};
use crate::files::tree::{FOLDER, Kind, ReadSeek, Stat, Tree};

/// An archive whose members have all been read and checked.
pub struct Unpacked<'a> {
    label: String,
    members: Members,
    /// The content of all the files. The mutex of `std`, unlike that of `parking_lot`, keeps this
    /// public type unwind-safe.
    data: Mutex<Box<dyn ReadSeek + 'a>>,
}

impl<'a> Unpacked<'a> {
    /// Opens a zip, a tar in any usual compression, a 7z archive or a CD image. `label` names it in messages.
    pub fn open(
        label: String,
        input: Box<dyn ReadSeek + 'a>,
        scratch: Box<dyn Scratch + 'a>,
        limits: &Limits,
    ) -> Result<Self> {
        let mut members = Members::default();
        let data =
            unpack(input, scratch, &mut members, limits).map_err(|error| error.at(&label))?;
        members.sort_children();

        Ok(Self {
            label,
            members,
            data: Mutex::new(data),
        })
    }

    /// Everything but folders, in archive order.
    pub(crate) fn members(&self) -> impl Iterator<Item = (&RelPath, &Member)> {
        self.members.in_archive_order()
    }

    /// The path and length of each file, sorted.
    pub fn files(&self) -> impl Iterator<Item = (&RelPath, u64)> {
        self.members
            .sorted()
            .filter(|(_, member)| member.stat.kind == Kind::File)
            .map(|(path, member)| (path, member.stat.size))
    }

    /// Whether its files may have had other names before they were packed, as on a CD with only ISO 9660's own names.
    pub fn has_altered_names(&self) -> bool {
        self.members.has_altered_names
    }

    /// Refuses links and special files, which no stored package has.
    pub(crate) fn require_plain_files(&self) -> Result<()> {
        for (path, member) in self.members() {
            if member.stat.kind != Kind::File {
                return Err(Error::new("it is a link or a special file").at(self.show(path)));
            }
        }
        Ok(())
    }

    fn missing(&self, path: &RelPath) -> Error {
        Error::new("the archive has no such file")
            .at(self.show(path))
            .of_kind(ErrorKind::NotFound)
    }
}

/// Fills `members`, and gives the data that their offsets point into.
fn unpack<'a>(
    mut input: Box<dyn ReadSeek + 'a>,
    mut scratch: Box<dyn Scratch + 'a>,
    members: &mut Members,
    limits: &Limits,
) -> Result<Box<dyn ReadSeek + 'a>> {
    let length = input.seek(SeekFrom::End(0))?;
    limits.check(Limit::PackedBytes, length)?;
    input.rewind()?;

    match Container::sniff(&mut input, limits)? {
        Some(Container::Tar) => {
            tar_reader::index(&mut input, length, members, limits)?;
            return Ok(input);
        }
        Some(Container::LabelledTar) => tar_reader::unpack(input, &mut scratch, members, limits)?,
        Some(Container::CompressedTar(compression)) => {
            let tar = Decompressor::new(compression, BufReader::new(input), limits);
            tar_reader::unpack(tar, &mut scratch, members, limits)?;
        }
        Some(Container::SevenZip) => {
            seven_zip_reader::unpack(BufReader::new(input), &mut scratch, members, limits)?;
        }
        Some(Container::Iso) => {
            iso_reader::unpack(&mut input, length, &mut scratch, members, limits)?;
        }
        // A self-extracting zip starts with a program, so only its end tells.
        Some(Container::Zip) | None => {
            zip_reader::unpack(BufReader::new(input), &mut scratch, members, limits)?;
        }
    }
    Ok(scratch)
}

impl Tree for Unpacked<'_> {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        Ok(self.members.children(folder).to_vec())
    }

    fn stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        if path.is_root() {
            return Ok(Some(FOLDER));
        }
        Ok(self.members.get(path).map(|member| member.stat))
    }

    fn link_target(&self, path: &RelPath) -> Result<String> {
        match self.members.link_target(path) {
            Some(target) => Ok(target.to_owned()),
            None => Err(self.missing(path)),
        }
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        let file = self.members.file(path).ok_or_else(|| self.missing(path))?;
        Ok(Box::new(Window {
            data: &self.data,
            start: file.offset,
            length: file.stat.size,
            position: 0,
        }))
    }

    /// `ARCHIVE!MEMBER`.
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

        // Every read seeks first, so a panic in another leaves nothing to repair.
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
