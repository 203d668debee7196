//! The user's own files and folders, which a recipe adds to those of the packages.

use oldstock_schemas::{Error, RelPath, Result};

use super::language::{parse_destination, parse_mode};
use super::on_disk::mode;
use crate::files::text::is_number;
use crate::image::ImageInputs;
use crate::image::file_entry::FileEntry;
use crate::image::inputs::{Extra, ExtraContent, extra_files, last_name};

const PROGRAM_PERMISSIONS: u16 = 0o755;
const DATA_PERMISSIONS: u16 = 0o644;

/// How a script starts, and a program for a 16-bit CPU in each byte order, and an ELF file.
const PROGRAM_STARTS: [&[u8]; 4] = [b"#!", b"\xa8\x80", b"\x80\xa8", b"\x7fELF"];

/// A program for a 32-bit CPU is an a.out file, which has this after two bytes that name the CPU.
const A_OUT_MAGIC: &[u8] = b"\x01\x08";
const A_OUT_MAGIC_OFFSET: usize = 2;

/// A file or an empty directory, and where it goes.
pub(super) struct OwnFile<'a> {
    /// The recipe's entry that it comes from.
    pub(super) entry: &'a str,
    pub(super) path: RelPath,
    pub(super) content: ExtraContent,
    /// The permissions that the entry gives.
    pub(super) permissions: Option<u16>,
}

impl OwnFile<'_> {
    /// These go by place and content. The host's own would differ between machines, and a lock
    /// does not hold them.
    pub(super) fn usual_permissions(&self, bytes: &[u8]) -> u16 {
        let is_in_bin = self
            .path
            .parent()
            .is_some_and(|parent| parent.name() == "bin");
        let starts_as_program = PROGRAM_STARTS.iter().any(|start| bytes.starts_with(start));
        let is_a_out = bytes
            .get(A_OUT_MAGIC_OFFSET..)
            .is_some_and(|rest| rest.starts_with(A_OUT_MAGIC));

        if is_in_bin || starts_as_program || is_a_out {
            PROGRAM_PERMISSIONS
        } else {
            DATA_PERMISSIONS
        }
    }
}

/// Reads entries of the form `FILE[=PATH[:MODE]]`, in which the file may be a folder.
pub(super) fn read_own_files<'a>(
    entries: &'a [String],
    inputs: Option<&dyn ImageInputs>,
) -> Result<Vec<OwnFile<'a>>> {
    let mut files = Vec::new();
    for entry in entries {
        let Some(inputs) = inputs else {
            return Err(Error::new("no files can be read here"));
        };
        let read = read_entry(entry, inputs).map_err(|error| error.at(entry))?;
        files.extend(read);
    }
    Ok(files)
}

fn read_entry<'a>(entry: &'a str, inputs: &dyn ImageInputs) -> Result<Vec<OwnFile<'a>>> {
    let mut without_mode = entry;
    let mut permissions = None;
    if let Some((rest, word)) = entry.rsplit_once(':')
        && rest.contains('=')
        && is_number(word)
    {
        without_mode = rest;
        permissions = Some(parse_mode(word, mode::PERMISSIONS)?);
    }

    let mut files = Vec::new();
    for Extra { mut name, content } in extra_files(without_mode, inputs)? {
        // As with `cp`, a file that is sent to a directory keeps its name.
        if name.is_empty() || name.ends_with('/') {
            name.push_str(last_name(FileEntry::parse(without_mode).file));
        }

        let destination = format!("/{}", name.trim_start_matches('/'));
        let path = parse_destination(&destination).map_err(|error| error.at(&destination))?;
        files.push(OwnFile {
            entry,
            path,
            content,
            permissions,
        });
    }
    Ok(files)
}
