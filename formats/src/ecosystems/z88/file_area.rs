//! The file area of a card.
//!
//! Its entries start in its lowest bank and run upwards, unaligned and across banks. Each is the
//! length of a name in one byte, the name, the length of the content in four bytes, and the
//! content. The area's top bank ends with a header.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Result};

use super::chip::{CardSize, Chip};
use super::header;
use super::slot::{BANK_SIZE, ERASED};
use crate::traits::images::LayoutVersion;

/// With the leading `/`. A length of `$FF` is an erased byte, and ends the list.
const MAX_PATH_LENGTH: usize = 254;
pub(super) const MAX_STEM_LENGTH: usize = 12;
const MAX_ENDING_LENGTH: usize = 3;

/// A deleted file keeps its place, with this instead of the `/` that starts its name.
const DELETED: u8 = 0;

/// An empty, deleted file. On Intel flash other first bytes could put the chip into command mode.
const INTEL_FIRST_ENTRY: [u8; 6] = [1, DELETED, 0, 0, 0, 0];

/// Flash is erased 64K at a time, and a file area must be erasable without the applications.
const BANKS_PER_FLASH_SECTOR: usize = 4;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct CardFile {
    /// A path that starts with `/`, a byte for each character.
    pub(super) name: String,
    pub(super) content: Vec<u8>,
}

impl CardFile {
    /// Refuses a name that the Z88 could not use.
    pub(super) fn new(name: &str, content: Vec<u8>) -> Result<Self> {
        let relative = name.trim_start_matches('/');
        require_file_path(relative)?;

        let name = format!("/{relative}");
        Ok(Self { name, content })
    }

    /// What its entry has in front of the content.
    fn entry_head(&self) -> Vec<u8> {
        let mut head = vec![self.name.chars().count() as u8];
        head.extend(self.name.chars().map(|character| character as u8));
        head.extend((self.content.len() as u32).to_le_bytes());
        head
    }

    /// The bytes that its entry takes.
    pub(super) fn size(&self) -> usize {
        self.entry_head().len() + self.content.len()
    }
}

/// Refuses a path, given without a leading slash, that the Z88 could not use.
pub(super) fn require_file_path(path: &str) -> Result<()> {
    if path.len() < MAX_PATH_LENGTH && path.split('/').all(is_file_name) {
        return Ok(());
    }

    let cause = format!(
        "`{path}` is not a Z88 file name: up to {MAX_STEM_LENGTH} letters, digits and \
         hyphens, a dot, and up to {MAX_ENDING_LENGTH} more"
    );
    Err(Error::new(cause).hint("rename it, or give it another name as FILE=NAME"))
}

/// The Z88 ignores letter case in names.
pub(super) fn require_distinct_names(files: &[CardFile]) -> Result<()> {
    let mut names = BTreeSet::new();
    for file in files {
        if !names.insert(file.name.to_lowercase()) {
            return Err(Error::new(format!("two files are called `{}`", file.name))
                .hint("give one another name as FILE=NAME"));
        }
    }
    Ok(())
}

fn is_file_name(name: &str) -> bool {
    let (stem, ending) = name.split_once('.').unwrap_or((name, ""));
    is_file_stem(stem) && ending.len() <= MAX_ENDING_LENGTH && ending.bytes().all(is_name_character)
}

/// Whether the Z88 can have this before the dot of a file's name.
pub(super) fn is_file_stem(stem: &str) -> bool {
    (1..=MAX_STEM_LENGTH).contains(&stem.len()) && stem.bytes().all(is_name_character)
}

fn is_name_character(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'_'
}

/// An entry as it lies on a card.
struct Entry<'a> {
    /// Never empty.
    name: &'a [u8],
    content: &'a [u8],
}

/// Takes the entry that `rest` starts with; `None` if it is damaged.
fn take_entry<'a>(rest: &mut &'a [u8]) -> Option<Entry<'a>> {
    let name_length = *rest.split_off_first()?;
    let name = rest.split_off(..usize::from(name_length))?;
    if !matches!(name.first(), Some(&(b'/' | DELETED))) {
        return None;
    }

    // OZ ignores the highest byte of the length.
    let &[low, middle, high, _] = rest.split_off(..size_of::<u32>())? else {
        return None;
    };
    let length = u32::from_le_bytes([low, middle, high, 0]);
    let content = rest.split_off(..length as usize)?;
    Some(Entry { name, content })
}

/// The files that are not deleted, from an area that has no header.
pub(super) fn read_entries(area: &[u8]) -> Result<Vec<CardFile>> {
    let mut files = Vec::new();
    let mut rest = area;
    while !matches!(rest.first(), None | Some(&(0 | ERASED))) {
        let offset = area.len() - rest.len();
        let Some(entry) = take_entry(&mut rest) else {
            return Err(Error::new("an entry of the file area is damaged")
                .at(format!("offset ${offset:X}")));
        };

        if entry.name[0] != DELETED {
            files.push(CardFile {
                name: entry.name.iter().copied().map(char::from).collect(),
                content: entry.content.to_vec(),
            });
        }
    }
    Ok(files)
}

/// The files that are not deleted, from whole banks that end with a file area's header.
pub(super) fn read_with_header(banks: &[u8]) -> Result<Vec<CardFile>> {
    let count = banks.len() / BANK_SIZE;
    let top_bank = &banks[banks.len() - BANK_SIZE..];
    let stated = usize::from(top_bank[header::BANK_COUNT]);
    if !(1..=count).contains(&stated) {
        let cause = format!("its file area counts {stated} banks, and it has {count}");
        return Err(Error::new(cause).hint("a card with files must be dumped whole"));
    }

    let start = (count - stated) * BANK_SIZE;
    let end = banks.len() - header::LENGTH;
    read_entries(&banks[start..end])
}

/// The most of `banks` that a file area on flash can have.
pub(super) fn whole_flash_sectors(banks: usize) -> usize {
    banks - banks % BANKS_PER_FLASH_SECTOR
}

/// The banks that a file area gets below the applications.
pub(super) fn banks_available(size: CardSize, chip: Chip, application_banks: usize) -> usize {
    let below = size.banks().saturating_sub(application_banks);
    if chip.is_flash() {
        whole_flash_sectors(below)
    } else {
        below
    }
}

/// What an area has in front of its first file.
fn preamble(chip: Chip) -> &'static [u8] {
    match chip {
        Chip::Intel => &INTEL_FIRST_ENTRY,
        Chip::Eprom | Chip::Amd => &[],
    }
}

/// The bytes that an area with these files needs.
pub(super) fn bytes_needed(chip: Chip, files: &[CardFile]) -> usize {
    // One erased byte ends the list.
    const END_OF_LIST: usize = 1;

    let entries: usize = files.iter().map(CardFile::size).sum();
    preamble(chip).len() + entries + END_OF_LIST + header::LENGTH
}

/// The byte of the header that tells OZ what chip it is on.
pub(super) fn subtype(size: CardSize, chip: Chip, layout: LayoutVersion) -> u8 {
    match chip {
        Chip::Eprom if size == CardSize::K32 => 0x7e,
        // Older documents give these for flash, but the Filer of OZ 4.0 refuses them.
        Chip::Intel if layout == LayoutVersion::FIRST => 0x77,
        Chip::Amd if layout == LayoutVersion::FIRST => 0x6f,
        Chip::Eprom | Chip::Intel | Chip::Amd => 0x7c,
    }
}

/// Fills `area`, which is whole banks, erased, and large enough. The ID is left zero.
pub(super) fn write(area: &mut [u8], files: &[CardFile], chip: Chip, subtype: u8) {
    let mut entries = preamble(chip).to_vec();
    for file in files {
        entries.extend(file.entry_head());
        entries.extend(&file.content);
    }
    area[..entries.len()].copy_from_slice(&entries);

    let banks = area.len() / BANK_SIZE;
    let top_bank = &mut area[(banks - 1) * BANK_SIZE..];
    top_bank[header::START..].fill(0);
    top_bank[header::FILE_AREA_FLAG] = 1;
    top_bank[header::BANK_COUNT] = banks as u8;
    top_bank[header::SUBTYPE] = subtype;
    top_bank[header::MARK..].copy_from_slice(header::FILES_MARK);
}
