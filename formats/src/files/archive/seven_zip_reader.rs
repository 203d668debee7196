//! Reading 7z archives.

use std::io::{self, BufWriter, Read, Seek, Write};

use oldstock_schemas::{Error, Limit, Limits, Result, Scratch};
use sevenz_rust2::{Archive, ArchiveEntry, BlockDecoder, Error as SevenZipError, Password};

use super::compression::decoder_kibibytes;
use super::damage::{copy_member, damaged, damaged_by, decoding_failed};
use super::decoder_memory::check_seven_zip_block;
use super::members::{Member, Members, OWNER_MAY_EXECUTE, SCRATCH_BUFFER, member_path};
use super::seven_zip_list::check_list;
use crate::files::tree::{Kind, Stat};

/// The name given to a file that was packed from a pipe, as 7-Zip's manual advises for a tar.
const PIPED_FILE: &str = "unnamed.tar";

/// Archives are read side by side already.
const DECODER_THREADS: u32 = 1;

/// The attribute which says that the upper half of the attributes is a Unix mode.
const HAS_UNIX_MODE: u32 = 0x8000;
const UNIX_TYPE_BITS: u32 = 0o170_000;
const UNIX_LINK: u32 = 0o120_000;

/// Unpacks the files of a 7z archive into `scratch`, one after the other, and indexes them there.
pub(super) fn unpack(
    mut input: impl Read + Seek,
    scratch: &mut dyn Scratch,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    let archive = read_list(&mut input, limits)?;
    for entry in &archive.files {
        members.reserve(entry.size, limits)?;
    }

    let mut unpacker = Unpacker {
        scratch: BufWriter::with_capacity(SCRATCH_BUFFER, scratch),
        offset: 0,
        members,
        limits,
    };
    // Folders and empty files lie in no block.
    for entry in archive.files.iter().filter(|entry| !entry.has_stream) {
        unpacker.add(entry, &mut io::empty())?;
    }
    for block in 0..archive.blocks.len() {
        unpacker.unpack_block(&archive, block, &mut input)?;
    }

    unpacker.scratch.flush()?;
    Ok(())
}

fn read_list(input: &mut (impl Read + Seek), limits: &Limits) -> Result<Archive> {
    let bound = check_list(input, limits)?;
    let kibibytes = usize::try_from(bound / 1024).unwrap_or(usize::MAX);

    Archive::read_with_memory_limit(input, &Password::empty(), kibibytes).map_err(|error| {
        match error {
            SevenZipError::MaxMemLimited { .. } => {
                Error::new("its list of files needs too much memory to be read")
                    .hint("repack the archive with LZMA2")
                    .caused_by(error)
            }
            error => cannot_unpack(error, limits),
        }
    })
}

struct Unpacker<'a> {
    scratch: BufWriter<&'a mut dyn Scratch>,
    /// How much has been written to `scratch`.
    offset: u64,
    members: &'a mut Members,
    limits: &'a Limits,
}

impl Unpacker<'_> {
    /// Unpacks the members that were compressed together.
    fn unpack_block(
        &mut self,
        archive: &Archive,
        block: usize,
        input: &mut (impl Read + Seek),
    ) -> Result<()> {
        check_seven_zip_block(&archive.blocks[block], self.limits)?;

        let password = Password::empty();
        let memory = decoder_kibibytes(self.limits) as usize;
        let decoder = BlockDecoder::new_with_memory_limit(
            DECODER_THREADS,
            memory,
            block,
            archive,
            &password,
            input,
        );

        // The library has no place for an error of ours, so it is told to stop instead.
        let mut outcome = Ok(());
        let decoded = decoder.for_each_entries(&mut |entry, content| {
            if entry.has_stream {
                outcome = self.add(entry, content);
            }
            Ok(outcome.is_ok())
        });
        outcome?;
        decoded.map_err(|error| cannot_unpack(error, self.limits))?;
        Ok(())
    }

    fn add(&mut self, entry: &ArchiveEntry, content: &mut dyn Read) -> Result<()> {
        let name = match entry.name.as_str() {
            "" if entry.has_stream => PIPED_FILE,
            name => name,
        };
        let path = member_path(name, self.limits)?;
        if entry.is_anti_item {
            let cause =
                format!("it is an update to another archive, from which it deletes `{path}`");
            return Err(Error::new(cause).hint("apply it, and add the result"));
        }
        if entry.is_directory {
            return self.members.add_folder(path, self.limits);
        }
        if path.is_root() {
            return Err(damaged("it holds a file with no name"));
        }

        let mode = unix_mode(entry);
        // A link's content is its target.
        if mode.is_some_and(|mode| mode & UNIX_TYPE_BITS == UNIX_LINK) {
            self.limits
                .check(Limit::MetadataBytes, entry.size)
                .map_err(|error| error.at(&path))?;
            let mut target = Vec::new();
            copy_member(content, &path, entry.size, &mut target)?;

            let target = String::from_utf8_lossy(&target).into_owned();
            return self.members.add_link(path, target, self.limits);
        }

        copy_member(content, &path, entry.size, &mut self.scratch)?;
        let stat = Stat {
            kind: Kind::File,
            size: entry.size,
            executable: mode.is_some_and(|mode| mode & OWNER_MAY_EXECUTE != 0),
        };
        let member = Member::undated(stat, self.offset);
        self.offset += entry.size;
        self.members.add(path, member, self.limits)
    }
}

/// Only a Unix packer knows the mode.
fn unix_mode(entry: &ArchiveEntry) -> Option<u32> {
    if !entry.has_windows_attributes || entry.windows_attributes & HAS_UNIX_MODE == 0 {
        return None;
    }
    Some(entry.windows_attributes >> u16::BITS)
}

fn cannot_unpack(error: SevenZipError, limits: &Limits) -> Error {
    match error {
        SevenZipError::Io(source, _) => decoding_failed(source, limits),
        SevenZipError::MaxMemLimited { .. } => {
            limits.exceeded(Limit::DecoderBytes).caused_by(error)
        }
        // The library is built without its cipher, which is then one more method that it lacks.
        SevenZipError::UnsupportedCompressionMethod(ref method) => Error::new(format!(
            "it is encrypted, or compressed in a way that is not read: {method}"
        ))
        .hint("repack the archive with LZMA2 and no password")
        .caused_by(error),
        // The library's own way of showing this has quotes and brackets.
        SevenZipError::Other(ref cause) => damaged(cause).caused_by(error),
        error => damaged_by(error),
    }
}
