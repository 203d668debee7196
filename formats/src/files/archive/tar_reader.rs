//! Reading tar files.

use std::io::{self, Read};
use std::ops::Range;

use flate2::read::MultiGzDecoder;
use oldstock_schemas::{Error, Limit, Limits, RelPath, Result, Scratch};
use tar::{Archive, Entry, EntryType};

use super::canonical::BLOCK;
use super::damage::{damaged, damaged_by, is_host_failure};
use super::dos_time::DosTime;
use super::members::{Member, Members, OWNER_MAY_EXECUTE, member_path};
use crate::files::text::from_latin1;
use crate::files::tree::{Kind, ReadSeek, Stat};

/// Where a header keeps its checksum.
const CHECKSUM_FIELD: Range<usize> = 148..156;

/// The room allowed for each member's header, long name and padding.
const OVERHEAD_PER_MEMBER: u64 = 4 * BLOCK;

/// Whether a block's checksum is that of a tar header; the oldest tars have no other mark.
pub(super) fn is_header(block: &[u8]) -> bool {
    if block.len() as u64 != BLOCK {
        return false;
    }

    // The checksum is taken as if its own field held spaces.
    let mut blanked = block.to_vec();
    blanked[CHECKSUM_FIELD].fill(b' ');
    let sum: u32 = blanked.into_iter().map(u32::from).sum();

    let stated = tar::Header::from_byte_slice(block).cksum();
    stated.is_ok_and(|stated| stated == sum)
}

/// Keeps a copy of all that is read.
struct Tee<'a, R> {
    from: R,
    to: &'a mut dyn Scratch,
}

impl<R: Read> Read for Tee<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.from.read(buffer)?;
        // The kind must not be `Other`, by which `check_stated_sizes` knows the tar crate's own errors.
        self.to
            .write_all(&buffer[..read])
            .map_err(|error| io::Error::new(io::ErrorKind::WriteZero, Error::from(error)))?;
        Ok(read)
    }
}

/// Inflates a gzipped tar into `scratch`, and indexes it there.
pub(super) fn unpack_gzipped(
    input: impl Read,
    scratch: &mut dyn Scratch,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    let overhead = limits.get(Limit::Files).saturating_mul(OVERHEAD_PER_MEMBER);
    let most = limits.get(Limit::UnpackedBytes).saturating_add(overhead);
    let mut tar = Tee {
        from: MultiGzDecoder::new(input).take(most.saturating_add(1)),
        to: scratch,
    };

    check_stated_sizes(&mut tar, limits)?;
    // Reading to the end copies the rest, and has gzip verify its checksum.
    io::copy(&mut tar, &mut io::sink()).map_err(inflating_failed)?;

    let length = scratch.stream_position()?;
    limits.check(Limit::UnpackedBytes, length.saturating_sub(overhead))?;
    scratch.rewind()?;
    index(scratch, length, members, limits)
}

/// Adds up the sizes as their headers pass, so that a bomb is refused before it is inflated.
fn check_stated_sizes(tar: impl Read, limits: &Limits) -> Result<()> {
    let mut archive = Archive::new(tar);
    let mut total = 0u64;
    for entry in archive.entries().map_err(inflating_failed)?.raw(true) {
        let entry = match entry {
            Ok(entry) => entry,
            // A member whose size only a pax header gives puts this raw walk out of step. If the
            // tar is really at fault, `index` will say so.
            Err(error) if error.kind() == io::ErrorKind::Other => break,
            Err(error) => return Err(inflating_failed(error)),
        };
        total = total.saturating_add(entry.size());
        limits.check(Limit::UnpackedBytes, total)?;
    }
    Ok(())
}

fn inflating_failed(error: io::Error) -> Error {
    let error = Error::from(error);
    if is_host_failure(&error) {
        return error;
    }
    damaged(error.cause()).caused_by(error)
}

/// The tar crate reads a long name whole, however long its header says that it is.
fn check_extension_sizes(input: &mut dyn ReadSeek, limits: &Limits) -> Result<()> {
    let mut archive = Archive::new(&mut *input);
    for entry in archive.entries_with_seek().map_err(damaged_by)?.raw(true) {
        // As in `check_stated_sizes`, `index` reports what is really a fault.
        let Ok(entry) = entry else {
            break;
        };
        let is_extension = matches!(
            entry.header().entry_type(),
            EntryType::GNULongName | EntryType::GNULongLink | EntryType::XHeader
        );
        if is_extension {
            limits.check(Limit::MetadataBytes, entry.size())?;
        }
    }

    input.rewind()?;
    Ok(())
}

/// Notes where each member of a tar of `length` bytes lies, without copying it.
pub(super) fn index(
    input: &mut dyn ReadSeek,
    length: u64,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    check_extension_sizes(input, limits)?;

    let mut archive = Archive::new(input);
    let mut end = 0;
    for entry in archive.entries_with_seek().map_err(damaged_by)? {
        let entry = entry.map_err(damaged_by)?;
        let entry_type = entry.header().entry_type();
        if entry_type == EntryType::XGlobalHeader {
            continue;
        }

        let name = decode_name(&entry.path_bytes());
        let path = member_path(&name, limits)?;
        if entry_type.is_gnu_sparse() || name.contains("GNUSparseFile.") {
            let error = Error::new(format!("`{path}` is stored as a sparse file"));
            return Err(error.hint("repack it without --sparse"));
        }
        end = entry.raw_file_position().saturating_add(entry.size());
        if end > length {
            return Err(damaged(format!("`{path}` runs past the end")));
        }

        // The oldest tars mark a folder only by the slash.
        if entry_type.is_dir() || name.ends_with('/') {
            members.add_folder(path, limits)?;
        } else if entry_type.is_symlink() {
            members.add_link(path, link_target(&entry), limits)?;
        } else if entry_type.is_hard_link() {
            add_hard_link(path, &link_target(&entry), members, limits)?;
        } else {
            members.reserve(entry.size(), limits)?;
            members.add(path, member_of(&entry), limits)?;
        }
    }

    // Cut between two members, a tar would otherwise just seem to have fewer files.
    if length < end.next_multiple_of(BLOCK) + BLOCK {
        return Err(damaged("its end mark is missing"));
    }
    Ok(())
}

/// Adds a second name for an earlier file. Its size counts again, since it is installed as a copy.
fn add_hard_link(
    path: RelPath,
    target: &str,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    let Some(original) = members.file(&member_path(target, limits)?).cloned() else {
        let cause = format!("`{path}` links to `{target}`, which is absent");
        return Err(damaged(cause));
    };
    members.reserve(original.stat.size, limits)?;
    members.add(path, original, limits)
}

/// The member for an entry that is neither a folder nor a link.
fn member_of(entry: &Entry<impl Read>) -> Member {
    let header = entry.header();
    let kind = match header.entry_type() {
        EntryType::Regular | EntryType::Continuous => Kind::File,
        _ => Kind::Other,
    };
    // Some packers leave the mode blank.
    let executable = header
        .mode()
        .is_ok_and(|mode| mode & OWNER_MAY_EXECUTE != 0);

    Member {
        stat: Stat {
            kind,
            size: entry.size(),
            executable,
        },
        modified: DosTime::default(),
        offset: entry.raw_file_position(),
    }
}

/// Empty if the header names no target.
fn link_target(entry: &Entry<impl Read>) -> String {
    match entry.link_name_bytes() {
        Some(target) => decode_name(&target),
        None => String::new(),
    }
}

/// A tar does not say how its names are encoded. What is not UTF-8 is taken for Latin-1.
fn decode_name(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(name) => name.to_owned(),
        Err(_) => from_latin1(bytes),
    }
}
