//! Reading tar files.

use std::io::{self, Read};
use std::ops::Range;

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result, Scratch};
use tar::{Archive, Entry, EntryType};

use super::canonical::BLOCK;
use super::damage::{damaged, damaged_by, ours_or_damage};
use super::members::{Member, Members, OWNER_MAY_EXECUTE, decode_unix_name, member_path};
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

/// Whether a block is the label that `tar --label` puts first. The tar crate cannot read its blank size.
pub(super) fn is_label(block: &[u8]) -> bool {
    const LABEL_TYPE: u8 = b'V';

    is_header(block) && tar::Header::from_byte_slice(block).entry_type().as_byte() == LABEL_TYPE
}

/// As many bytes as a header has, or all that there are.
pub(super) fn first_block(input: impl Read) -> io::Result<Vec<u8>> {
    let mut block = Vec::with_capacity(BLOCK as usize);
    input.take(BLOCK).read_to_end(&mut block)?;
    Ok(block)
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

/// Copies a tar into `scratch` without its label, and indexes it there.
pub(super) fn unpack(
    mut input: impl Read,
    scratch: &mut dyn Scratch,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    let mut head = first_block(&mut input).map_err(ours_or_damage)?;
    if is_label(&head) {
        head.clear();
    }

    let overhead = limits.get(Limit::Files).saturating_mul(OVERHEAD_PER_MEMBER);
    let most = limits.get(Limit::UnpackedBytes).saturating_add(overhead);
    let mut tar = Tee {
        from: head.as_slice().chain(input).take(most.saturating_add(1)),
        to: scratch,
    };

    check_stated_sizes(&mut tar, limits)?;
    // Reading to the end copies the rest, and has a decoder verify its checksum.
    io::copy(&mut tar, &mut io::sink()).map_err(ours_or_damage)?;

    let length = scratch.stream_position()?;
    limits.check(Limit::UnpackedBytes, length.saturating_sub(overhead))?;
    scratch.rewind()?;
    index(scratch, length, members, limits)
}

/// Adds up the sizes as their headers pass, so that a bomb is refused before it is inflated.
fn check_stated_sizes(tar: impl Read, limits: &Limits) -> Result<()> {
    let mut archive = Archive::new(tar);
    let mut total = 0u64;
    for entry in archive.entries().map_err(ours_or_damage)?.raw(true) {
        let entry = match entry {
            Ok(entry) => entry,
            // A member whose size only a pax header gives puts this raw walk out of step. If the
            // tar is really at fault, `index` will say so.
            Err(error) if error.kind() == io::ErrorKind::Other => break,
            Err(error) => return Err(ours_or_damage(error)),
        };
        total = total.saturating_add(entry.size());
        limits.check(Limit::UnpackedBytes, total)?;
    }
    Ok(())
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
        let mut entry = entry.map_err(damaged_by)?;
        let entry_type = entry.header().entry_type();
        if entry_type == EntryType::XGlobalHeader {
            continue;
        }

        let name = decode_unix_name(&entry.path_bytes());
        let path = member_path(&name, limits)?;
        if is_sparse(&mut entry)? {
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

/// Whether an entry holds only the parts of a file that are not holes.
fn is_sparse(entry: &mut Entry<impl Read>) -> Result<bool> {
    if entry.header().entry_type().is_gnu_sparse() {
        return Ok(true);
    }

    // In the pax format it is a regular entry, and only its extended header tells.
    let Some(records) = entry.pax_extensions().map_err(damaged_by)? else {
        return Ok(false);
    };
    // The tar crate cannot parse a record with a line end in its value, as some attributes have.
    let mut keys = records.flatten().map(|record| record.key_bytes());
    Ok(keys.any(|key| key.starts_with(b"GNU.sparse.")))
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

    let stat = Stat {
        kind,
        size: entry.size(),
        executable,
    };
    Member::undated(stat, entry.raw_file_position())
}

/// Empty if the header names no target.
fn link_target(entry: &Entry<impl Read>) -> String {
    match entry.link_name_bytes() {
        Some(target) => decode_unix_name(&target),
        None => String::new(),
    }
}
