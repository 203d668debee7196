//! Whether a file is an archive, and whether it is of a kind that can be read.

use std::io::{Read, Seek};

use oldstock_schemas::{Limits, Result};

use super::container::Container;
use super::tar_reader::first_block;
use super::zip_reader;

/// The endings of the archives that can be read, in lower case.
const READABLE_ENDINGS: [&str; 13] = [
    ".zip", ".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz", ".tbz2", ".tar.xz", ".txz", ".tar.zst",
    ".tzst", ".7z", ".iso",
];

/// A program may be a self-extracting zip, and a browser saves a second `a.tar.gz` as `a.tar(1).gz`.
/// The first volume of an archive may be its only one.
const UNCERTAIN_ENDINGS: [&str; 8] = [
    ".exe", ".gz", ".bz2", ".xz", ".zst", ".7z.001", ".zip.001", ".z01",
];

/// A kind of archive that is recognised only so that the user can be told of it.
struct Unsupported {
    name: &'static str,
    endings: &'static [&'static str],
    /// Bytes that such a file has at `magic_offset`.
    magic: &'static [u8],
    magic_offset: usize,
}

impl Unsupported {
    const fn new(
        name: &'static str,
        endings: &'static [&'static str],
        magic: &'static [u8],
    ) -> Self {
        Self {
            name,
            endings,
            magic,
            magic_offset: 0,
        }
    }

    fn has_magic(&self, head: &[u8]) -> bool {
        head.get(self.magic_offset..)
            .is_some_and(|rest| rest.starts_with(self.magic))
    }
}

const UNSUPPORTED: [Unsupported; 15] = [
    Unsupported::new("RAR", &[".rar"], b"Rar!\x1a\x07"),
    Unsupported::new("ARJ", &[".arj"], b"\x60\xea"),
    Unsupported::new("ARC", &[".arc"], b"\x1a\x08"),
    Unsupported::new("Zoo", &[".zoo"], b"ZOO "),
    Unsupported::new("Cabinet", &[".cab"], b"MSCF\0"),
    Unsupported::new("StuffIt", &[".sit", ".sitx"], b"StuffIt"),
    Unsupported::new("Debian", &[".deb"], b"!<arch>\ndebian"),
    Unsupported::new("RPM", &[".rpm"], b"\xed\xab\xee\xdb"),
    Unsupported::new("cpio", &[".cpio"], b"07070"),
    Unsupported::new("compress", &[".tar.z", ".taz"], b"\x1f\x9d"),
    Unsupported::new("lzip", &[".tar.lz", ".tlz"], b"LZIP"),
    Unsupported::new("LZ4", &[".tar.lz4"], b"\x04\x22\x4d\x18"),
    Unsupported::new("LZMA", &[".tar.lzma"], b"\x5d\0\0"),
    Unsupported {
        magic_offset: 2,
        ..Unsupported::new("LHA", &[".lzh", ".lha"], b"-lh")
    },
    Unsupported {
        magic_offset: 7,
        ..Unsupported::new("ACE", &[".ace"], b"**ACE**")
    },
];

/// What the programs of other self-extracting archives hold, and the name of each kind.
const SELF_EXTRACTOR_MARKS: [(&[u8], &str); 5] = [
    (b"7z\xbc\xaf\x27\x1c\0", "self-extracting 7z"),
    (b"Rar!\x1a\x07", "self-extracting RAR"),
    (b"aRJsfX", "self-extracting ARJ"),
    (b"LHA's SFX", "self-extracting LHA"),
    (b"LHarc's SFX", "self-extracting LHA"),
];

/// No such program is longer than this.
const LONGEST_SELF_EXTRACTOR: u64 = 1 << 20;

/// What a file's name or content says of how it is packed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Packing {
    /// An archive that [`Unpacked`](super::Unpacked) opens.
    Readable,
    /// An archive of a kind that is not read, with the name of that kind.
    Unsupported(&'static str),
    /// The name leaves it open, and only the content tells.
    Uncertain,
    /// No archive.
    Plain,
}

impl Packing {
    /// Judges a file by its name.
    pub fn of_name(name: &str) -> Self {
        let name = name.to_ascii_lowercase();
        let has_any = |endings: &[&str]| endings.iter().any(|ending| name.ends_with(ending));

        if has_any(&READABLE_ENDINGS) {
            return Self::Readable;
        }
        if has_any(&UNCERTAIN_ENDINGS) {
            return Self::Uncertain;
        }
        match UNSUPPORTED.iter().find(|kind| has_any(kind.endings)) {
            Some(kind) => Self::Unsupported(kind.name),
            None => Self::Plain,
        }
    }

    /// Judges a file by its content, since browsers rename and unpack downloads.
    pub fn of_content(input: &mut (impl Read + Seek + ?Sized), limits: &Limits) -> Result<Self> {
        if Container::sniff(input, limits)?.is_some() {
            return Ok(Self::Readable);
        }

        // This comes before the search for a zip at the end, which may be the last member of one of these.
        let head = first_block(&mut *input)?;
        if let Some(kind) = UNSUPPORTED.iter().find(|kind| kind.has_magic(&head)) {
            return Ok(Self::Unsupported(kind.name));
        }

        if zip_reader::is_appended_to(input)? {
            return Ok(Self::Readable);
        }
        if !head.starts_with(b"MZ") && !head.starts_with(b"\x7fELF") {
            return Ok(Self::Plain);
        }

        let mut program = Vec::new();
        input.rewind()?;
        input
            .take(LONGEST_SELF_EXTRACTOR)
            .read_to_end(&mut program)?;
        for (mark, kind) in SELF_EXTRACTOR_MARKS {
            if memchr::memmem::find(&program, mark).is_some() {
                return Ok(Self::Unsupported(kind));
            }
        }
        Ok(Self::Plain)
    }
}
