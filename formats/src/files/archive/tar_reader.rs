//! Reading tar files.

use std::io::{self, Read};

use oldstock_schemas::{Error, ErrorKind, Limit, Limits, Result};
use tar::EntryType;

use super::Scratch;
use super::unpacked::{Member, Members};
use super::{DosTime, damaged, member_path};
use crate::files::tree::{Kind, ReadSeek, Stat};

/// Whether a block's checksum is that of a tar header; the oldest tars have no other mark.
pub(super) fn is_header(block: &[u8]) -> bool {
    let sum = block.iter().enumerate().map(|(at, &byte)| {
        if (148..156).contains(&at) {
            32
        } else {
            u32::from(byte)
        }
    });
    tar::Header::from_byte_slice(block)
        .cksum()
        .is_ok_and(|stated| stated == sum.sum::<u32>())
}

/// Keeps a copy of all that is read.
struct Tee<'a, R> {
    from: R,
    to: &'a mut dyn Scratch,
}

impl<R: Read> Read for Tee<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.from.read(buffer)?;
        // Not of the kind `Other`, which stands for a fault in the tar.
        self.to
            .write_all(&buffer[..read])
            .map_err(|error| io::Error::new(io::ErrorKind::WriteZero, Error::from(error)))?;
        Ok(read)
    }
}

pub(super) fn unpack_gzipped(
    input: impl Read,
    scratch: &mut dyn Scratch,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    // Headers and padding come on top of the content.
    let overhead = limits.get(Limit::Files).saturating_mul(2048);
    let most = limits.get(Limit::UnpackedBytes).saturating_add(overhead);
    let mut tar = Tee {
        from: flate2::read::MultiGzDecoder::new(input).take(most.saturating_add(1)),
        to: scratch,
    };
    let failure = |error: io::Error| match Error::from(error) {
        error if matches!(error.kind(), ErrorKind::Io | ErrorKind::Storage) => error,
        error => damaged(error.cause()),
    };
    // Sizes are added up as their headers pass, so that a bomb is refused before it is inflated.
    let mut stated = 0u64;
    for entry in tar::Archive::new(&mut tar)
        .entries()
        .map_err(failure)?
        .raw(true)
    {
        match entry {
            Ok(entry) => stated = stated.saturating_add(entry.size()),
            // A member whose size only a pax header gives puts this walk out of step; `index` is the judge.
            Err(error) if error.kind() == io::ErrorKind::Other => break,
            Err(error) => return Err(failure(error)),
        }
        limits.check(Limit::UnpackedBytes, stated)?;
    }
    io::copy(&mut tar, &mut io::sink()).map_err(failure)?;
    let length = scratch.stream_position()?;
    limits.check(Limit::UnpackedBytes, length.saturating_sub(overhead))?;
    scratch.rewind()?;
    index(scratch, length, members, limits)
}

/// The tar crate reads a long name whole, however long its header says that it is.
fn check_extension_sizes(input: &mut dyn ReadSeek, limits: &Limits) -> Result<()> {
    let mut archive = tar::Archive::new(&mut *input);
    for entry in archive
        .entries_with_seek()
        .map_err(damaged)?
        .raw(true)
        .map_while(Result::ok)
    {
        if matches!(
            entry.header().entry_type(),
            EntryType::GNULongName | EntryType::GNULongLink | EntryType::XHeader
        ) {
            limits.check(Limit::MetadataBytes, entry.size())?;
        }
    }
    Ok(input.rewind()?)
}

/// Notes where each member lies, without copying it.
pub(super) fn index(
    input: &mut dyn ReadSeek,
    length: u64,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    check_extension_sizes(input, limits)?;
    let text = |bytes: &[u8]| match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) => bytes.iter().copied().map(char::from).collect(),
    };
    let mut end = 0;
    for entry in tar::Archive::new(input)
        .entries_with_seek()
        .map_err(damaged)?
    {
        let entry = entry.map_err(damaged)?;
        let (kind, size, offset) = (
            entry.header().entry_type(),
            entry.size(),
            entry.raw_file_position(),
        );
        if kind == EntryType::XGlobalHeader {
            continue;
        }
        let name = text(&entry.path_bytes());
        let path = member_path(&name, limits)?;
        let target = entry
            .link_name_bytes()
            .map(|target| text(&target))
            .unwrap_or_default();
        if kind.is_gnu_sparse() || name.contains("GNUSparseFile.") {
            return Err(Error::new(format!("`{path}` is stored as a sparse file"))
                .hint("repack it without --sparse"));
        }
        end = offset.saturating_add(size);
        if end > length {
            return Err(damaged(format!("`{path}` runs past the end")));
        }
        if kind.is_dir() || name.ends_with('/') {
            members.add_folder(path, limits)?;
        } else if kind.is_symlink() {
            members.add_link(path, target, limits)?;
        } else if kind.is_hard_link() {
            let original = members
                .get(&member_path(&target, limits)?)
                .filter(|old| old.stat.kind == Kind::File)
                .cloned();
            let original = original
                .ok_or_else(|| damaged(format!("`{path}` links to `{target}`, which is absent")))?;
            members.reserve(original.stat.size, limits)?;
            members.add(path, original, limits)?;
        } else {
            members.reserve(size, limits)?;
            let kind = if kind.is_file() || kind.is_contiguous() {
                Kind::File
            } else {
                Kind::Other
            };
            let executable = entry.header().mode().is_ok_and(|mode| mode & 0o100 != 0);
            let member = Member {
                stat: Stat {
                    kind,
                    size,
                    executable,
                },
                modified: DosTime::default(),
                offset,
            };
            members.add(path, member, limits)?;
        }
    }
    // Cut between two members, a tar would otherwise just seem to have fewer files.
    if length < end.next_multiple_of(512) + 512 {
        return Err(damaged("its end mark is missing"));
    }
    Ok(())
}
