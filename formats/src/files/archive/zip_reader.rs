//! Reading zip files.

use std::io::{self, Read, Seek, Write};
use std::ops::Range;

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result, Scratch};
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use super::damage::{cannot_unzip, copy_member, damaged_by, unreadable_zip};
use super::decoder_memory::check_zip_member;
use super::dos_time::DosTime;
use super::inflate::{Expected, Inflater};
use super::members::{Member, Members, OWNER_MAY_EXECUTE, SCRATCH_BUFFER, member_path};
use crate::files::text::from_cp437;
use crate::files::tree::{Kind, Stat};

/// One line of a zip's directory.
#[derive(Debug, Clone)]
pub(crate) struct ZipEntry {
    index: usize,
    method: CompressionMethod,
    pub(crate) path: RelPath,
    pub(crate) stat: Stat,
    pub(crate) modified: DosTime,
    pub(crate) crc32: u32,
    pub(crate) header_start: u64,
    pub(crate) packed_size: u64,
}

/// A zip whose directory has been read and held against the limits.
pub(crate) struct Zip<R> {
    archive: ZipArchive<R>,
    inflater: Inflater,
}

impl<R: Read + Seek> Zip<R> {
    /// Reads the directory. No member is unpacked yet.
    pub(crate) fn open(input: R, limits: &Limits) -> Result<(Self, Vec<ZipEntry>)> {
        let mut archive = ZipArchive::new(input).map_err(unreadable_zip)?;
        if archive.has_duplicate_names() {
            let error = Error::new("a name is in the archive twice");
            return Err(error.hint("repack it with one copy of each file"));
        }

        let mut entries = Vec::new();
        let mut files = 0;
        let mut bytes = 0u64;
        for index in 0..archive.len() {
            let listed = archive.by_index_data(index).map_err(damaged_by)?;
            let name = decode_name(listed.name_raw());
            if listed.encrypted() {
                let error = Error::new(format!("`{name}` is encrypted"));
                return Err(error.hint("repack the archive without a password"));
            }

            let kind = kind_of(&name, listed.is_symlink());
            if kind != Kind::Folder {
                files += 1;
            }
            bytes = bytes.saturating_add(listed.size());
            limits.check(Limit::Files, files)?;
            limits.check(Limit::UnpackedBytes, bytes)?;

            // Only a Unix packer knows the mode; the zip crate invents one for others.
            let executable = listed.system() == zip::System::Unix
                && listed
                    .unix_mode()
                    .is_some_and(|mode| mode & OWNER_MAY_EXECUTE != 0);
            entries.push(ZipEntry {
                index,
                method: listed.compression(),
                path: member_path(&name, limits)?,
                stat: Stat {
                    kind,
                    size: listed.size(),
                    executable,
                },
                modified: dos_time(listed.last_modified()),
                crc32: listed.crc32(),
                header_start: listed.header_start(),
                packed_size: listed.compressed_size(),
            });
            check_zip_member(&mut archive, index, limits).map_err(|error| error.at(&name))?;
        }

        let inflater = Inflater::default();
        Ok((Self { archive, inflater }, entries))
    }

    /// Unpacks a member, checking its length and CRC.
    pub(crate) fn copy(&mut self, entry: &ZipEntry, out: &mut (impl Write + ?Sized)) -> Result<()> {
        if let Some(content) = self.inflate_whole(entry) {
            return Ok(out.write_all(content)?);
        }

        let decoder = self
            .archive
            .by_index(entry.index)
            .map_err(|error| cannot_unzip(error).at(&entry.path))?;
        copy_member(decoder, &entry.path, entry.stat.size, out)
    }

    /// The content of a member, if it is deflated, small and sound.
    fn inflate_whole(&mut self, entry: &ZipEntry) -> Option<&[u8]> {
        if entry.method != CompressionMethod::Deflated {
            return None;
        }
        let expected = Expected {
            packed_size: entry.packed_size,
            size: entry.stat.size,
            crc32: entry.crc32,
        };

        // Whatever fails here fails again in the stream, which reports it.
        let packed = self.archive.by_index_raw(entry.index).ok()?;
        self.inflater.inflate(packed, expected)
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
        let raw = self.archive.by_index_raw(entry.index).map_err(damaged_by)?;

        let mut bytes = Vec::new();
        raw.take(entry.packed_size).read_to_end(&mut bytes)?;
        Ok(bytes)
    }
}

/// Whether a file ends as a zip with some members does, whatever it starts with.
pub(super) fn is_appended_to(input: &mut (impl Read + Seek + ?Sized)) -> Result<bool> {
    const END_RECORD: &[u8] = b"PK\x05\x06";
    // The end record, the longest comment, and room for the signature of a Windows program.
    const TAIL_BYTES: u64 = 128 * 1024;

    let length = input.seek(io::SeekFrom::End(0))?;
    input.seek(io::SeekFrom::Start(length.saturating_sub(TAIL_BYTES)))?;
    let mut tail = Vec::new();
    input.read_to_end(&mut tail)?;
    if memchr::memmem::find(&tail, END_RECORD).is_none() {
        return Ok(false);
    }

    // A program that reads or writes zips has those bytes too, but no directory before them.
    match ZipArchive::new(io::BufReader::new(input)) {
        Ok(archive) => Ok(!archive.is_empty()),
        Err(ZipError::Io(error)) if error.raw_os_error().is_some() => Err(error.into()),
        Err(error) => {
            tracing::debug!(%error, "the end of a file only looks like that of a zip");
            Ok(false)
        }
    }
}

/// Many packers write UTF-8 without setting the flag for it, so the flag is not asked.
fn decode_name(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(name) => name.to_owned(),
        Err(_) => from_cp437(bytes),
    }
}

fn kind_of(name: &str, is_symlink: bool) -> Kind {
    if name.ends_with(['/', '\\']) {
        Kind::Folder
    } else if is_symlink {
        Kind::Link
    } else {
        Kind::File
    }
}

/// A member without a valid date gets the first that DOS knows.
fn dos_time(modified: Option<zip::DateTime>) -> DosTime {
    match modified {
        Some(modified) => DosTime {
            date: modified.datepart(),
            time: modified.timepart(),
        },
        None => DosTime::default(),
    }
}

/// The fields of a local header, which is all that the DOS tools look at.
pub(crate) struct LocalHeader {
    /// Whether the sizes and CRC come after the data instead.
    pub(crate) streamed: bool,
    /// Whether a size is in a ZIP64 extra field instead.
    pub(crate) zip64: bool,
    pub(crate) method: u16,
}

impl LocalHeader {
    /// Its length without the name and extra fields, and where the fields that matter here lie.
    const LENGTH: usize = 30;
    const FLAGS: usize = 6;
    const METHOD: usize = 8;
    const PACKED_SIZE: Range<usize> = 18..22;
    const SIZE: Range<usize> = 22..26;

    const STREAMED_FLAG: u8 = 1 << 3;
    const ZIP64_SIZE: [u8; 4] = [0xff; 4];

    pub(crate) fn read(input: &mut (impl Read + Seek + ?Sized), entry: &ZipEntry) -> Result<Self> {
        let mut header = [0; Self::LENGTH];
        input.seek(io::SeekFrom::Start(entry.header_start))?;
        input.read_exact(&mut header).map_err(damaged_by)?;

        Ok(Self {
            streamed: header[Self::FLAGS] & Self::STREAMED_FLAG != 0,
            zip64: header[Self::PACKED_SIZE] == Self::ZIP64_SIZE
                || header[Self::SIZE] == Self::ZIP64_SIZE,
            method: u16::from_le_bytes([header[Self::METHOD], header[Self::METHOD + 1]]),
        })
    }
}

/// Unpacks the files of a zip into `scratch`, one after the other, and indexes them there.
pub(super) fn unpack(
    input: impl Read + Seek,
    scratch: &mut dyn Scratch,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    let (mut zip, entries) = Zip::open(input, limits)?;
    let mut scratch = io::BufWriter::with_capacity(SCRATCH_BUFFER, scratch);

    let mut offset = 0;
    for entry in entries {
        match entry.stat.kind {
            Kind::Folder => members.add_folder(entry.path, limits)?,
            // A link's content is its target.
            Kind::Link => {
                let content = zip.read(&entry, Limit::MetadataBytes, limits)?;
                let target = String::from_utf8_lossy(&content).into_owned();
                members.add_link(entry.path, target, limits)?;
            }
            Kind::File | Kind::Other => {
                zip.copy(&entry, &mut scratch)?;
                let member = Member {
                    stat: entry.stat,
                    modified: entry.modified,
                    offset,
                };
                members.add(entry.path, member, limits)?;
                offset += entry.stat.size;
            }
        }
    }

    scratch.flush()?;
    Ok(())
}
