//! Reading zip files.

use std::io::{self, Read, Seek, Write};

use oldstock_schemas::{Error, ErrorKind, Limit, Limits, RelPath, Result};
use zip::ZipArchive;
use zip::result::ZipError;

use super::Scratch;
use super::unpacked::{Member, Members};
use super::{DosTime, damaged, member_path};
use crate::files::tree::{Kind, Stat};

/// One line of a zip's directory.
#[derive(Debug, Clone)]
pub(crate) struct ZipEntry {
    index: usize,
    pub(crate) path: RelPath,
    pub(crate) stat: Stat,
    pub(crate) modified: DosTime,
    pub(crate) crc32: u32,
    pub(crate) header_start: u64,
    pub(crate) packed_size: u64,
}

/// The fields of a local header, which is all that the DOS tools look at.
pub(crate) struct LocalHeader {
    pub(crate) streamed: bool,
    pub(crate) zip64: bool,
    pub(crate) method: u16,
}

/// A zip whose directory has been read and held against the limits.
pub(crate) struct Zip<R> {
    archive: ZipArchive<R>,
}

impl<R: Read + Seek> Zip<R> {
    pub(crate) fn open(input: R, limits: &Limits) -> Result<(Self, Vec<ZipEntry>)> {
        let archive = ZipArchive::new(input).map_err(damaged)?;
        if archive.has_duplicate_names() {
            return Err(Error::new("a name is in the archive twice")
                .hint("repack it with one copy of each file"));
        }
        let (mut entries, mut files, mut bytes) = (Vec::new(), 0, 0u64);
        for index in 0..archive.len() {
            let entry = archive.by_index_data(index).map_err(damaged)?;
            // Many packers write UTF-8 without setting the flag for it.
            let name = str::from_utf8(entry.name_raw()).map_or_else(
                |_| crate::files::text::from_cp437(entry.name_raw()),
                str::to_owned,
            );
            let kind = match () {
                () if name.ends_with(['/', '\\']) => Kind::Folder,
                () if entry.is_symlink() => Kind::Link,
                () => Kind::File,
            };
            if entry.encrypted() {
                return Err(Error::new(format!("`{name}` is encrypted"))
                    .hint("repack the archive without a password"));
            }
            files += u64::from(kind != Kind::Folder);
            bytes = bytes.saturating_add(entry.size());
            limits.check(Limit::Files, files)?;
            limits.check(Limit::UnpackedBytes, bytes)?;
            // Only a Unix packer knows the mode; the zip crate invents one for others.
            let executable = entry.system() == zip::System::Unix
                && entry.unix_mode().is_some_and(|mode| mode & 0o100 != 0);
            let modified = entry.last_modified().map(|at| DosTime {
                date: at.datepart(),
                time: at.timepart(),
            });
            entries.push(ZipEntry {
                index,
                path: member_path(&name, limits)?,
                stat: Stat {
                    kind,
                    size: entry.size(),
                    executable,
                },
                modified: modified.unwrap_or_default(),
                crc32: entry.crc32(),
                header_start: entry.header_start(),
                packed_size: entry.compressed_size(),
            });
        }
        Ok((Self { archive }, entries))
    }

    /// Unpacks a member, checking its length and CRC.
    pub(crate) fn copy(&mut self, entry: &ZipEntry, out: &mut (impl Write + ?Sized)) -> Result<()> {
        let file =
            self.archive
                .by_index(entry.index)
                .map_err(|error| match error {
                    ZipError::UnsupportedArchive(_)
                    | ZipError::CompressionMethodNotSupported(_) => Error::new(error)
                        .at(&entry.path)
                        .hint("repack the archive with deflate"),
                    error => damaged(error).at(&entry.path),
                })?;
        let mut file = Blamed(file.take(entry.stat.size.saturating_add(1)));
        match io::copy(&mut file, out).map_err(Error::from) {
            Ok(size) if size == entry.stat.size => Ok(()),
            Ok(_) => Err(damaged("its length is not the one in the directory").at(&entry.path)),
            Err(error) if matches!(error.kind(), ErrorKind::Io | ErrorKind::Storage) => Err(error),
            Err(error) => Err(error.at(&entry.path)),
        }
    }

    /// A member's content, refused if it is over `limit`.
    pub(crate) fn read(
        &mut self,
        entry: &ZipEntry,
        limit: Limit,
        limits: &Limits,
    ) -> Result<Vec<u8>> {
        limits
            .check(limit, entry.stat.size)
            .map_err(|error| error.at(&entry.path))?;
        let mut bytes = Vec::new();
        self.copy(entry, &mut bytes)?;
        Ok(bytes)
    }

    /// A member as it is compressed.
    pub(crate) fn read_packed(&mut self, entry: &ZipEntry) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.archive
            .by_index_raw(entry.index)
            .map_err(damaged)?
            .take(entry.packed_size)
            .read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

impl LocalHeader {
    pub(crate) fn read(input: &mut (impl Read + Seek + ?Sized), entry: &ZipEntry) -> Result<Self> {
        let mut header = [0; 30];
        input.seek(io::SeekFrom::Start(entry.header_start))?;
        input.read_exact(&mut header).map_err(damaged)?;
        Ok(Self {
            streamed: header[6] & 8 != 0,
            zip64: header[18..22] == [0xff; 4] || header[22..26] == [0xff; 4],
            method: u16::from_le_bytes([header[8], header[9]]),
        })
    }
}

/// Tells a decoder's errors from those of the writer that it is copied to.
struct Blamed<R>(R);

impl<R: Read> Read for Blamed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0
            .read(buffer)
            .map_err(|error| io::Error::other(damaged(error)))
    }
}

pub(super) fn unpack(
    input: impl Read + Seek,
    scratch: &mut dyn Scratch,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    let (mut zip, entries) = Zip::open(input, limits)?;
    let mut scratch = io::BufWriter::with_capacity(1 << 16, scratch);
    let mut offset = 0;
    for entry in entries {
        match entry.stat.kind {
            Kind::Folder => members.add_folder(entry.path, limits)?,
            Kind::Link => {
                let target =
                    String::from_utf8_lossy(&zip.read(&entry, Limit::MetadataBytes, limits)?)
                        .into_owned();
                members.add_link(entry.path, target, limits)?;
            }
            _ => {
                zip.copy(&entry, &mut scratch)?;
                members.add(
                    entry.path,
                    Member {
                        stat: entry.stat,
                        modified: entry.modified,
                        offset,
                    },
                    limits,
                )?;
                offset += entry.stat.size;
            }
        }
    }
    Ok(scratch.flush()?)
}
