//! Installer sets: `NAME.app` with `NAME.ap0` and on, or all in one file compressed with LZ49.
//!
//! The parts are numbered from the top down: `.ap0` is bank `$3F`. Each holds only the bytes of its
//! bank that are in use. The `.app` file has a descriptor, and then either a list of patches or
//! the compressed parts.

use oldstock_schemas::{Error, Result};

use super::banks::Banks;
use super::card::{Card, CardKind, Patch, PlacementRules};
use super::dor::read_chain;
use super::slot::{BANK_SIZE, ERASED, Link, NO_BANK, offset_in_bank, put_word, word};
use super::{header, lz49};

pub(super) const MAGIC: &[u8] = b"\xa5\x5a";

pub(super) const MAX_PARTS: usize = 8;

/// Where the fields of the descriptor are.
mod descriptor {
    pub(super) const PART_COUNT: usize = 2;
    /// The number of patches, or [`COMPRESSED`].
    pub(super) const PATCH_COUNT: usize = 3;
    /// A link to the first DOR. If it is null, the top bank has a card's header with that link.
    pub(super) const FIRST_APPLICATION: usize = 4;
    /// A bit for each part that needs an even bank.
    pub(super) const EVEN_PARTS: usize = 7;
    pub(super) const LENGTH: usize = 40;

    pub(super) const COMPRESSED: u8 = 0xff;

    /// The word that says where in its bank a part goes.
    pub(super) fn part_address(part: usize) -> usize {
        8 + 4 * part
    }

    /// The word that gives a part's length, as it is stored.
    pub(super) fn part_length(part: usize) -> usize {
        part_address(part) + 2
    }
}

/// Where the fields of a patch are.
mod patch {
    pub(super) const BANK: usize = 0;
    pub(super) const ADDRESS: usize = 1;
    pub(super) const FLAGS: usize = 3;
    pub(super) const CONSTANT: usize = 4;
    pub(super) const BANK_TO_ADD: usize = 5;
    pub(super) const LENGTH: usize = 6;

    pub(super) const FLAG_ADD_CONSTANT: u8 = 1;
    pub(super) const FLAG_ADD_BANK: u8 = 2;
}

/// Reads a set from its `.app` file. `read_part` gives the content of `.apN`.
pub(super) fn parse(
    app_file: &[u8],
    mut read_part: impl FnMut(usize) -> Result<Vec<u8>>,
) -> Result<Card> {
    let mut rest = app_file;
    let fields = take(&mut rest, descriptor::LENGTH)?;
    let count = part_count(fields)?;
    let is_compressed = fields[descriptor::PATCH_COUNT] == descriptor::COMPRESSED;

    let mut bytes = vec![ERASED; count * BANK_SIZE];
    let mut rules = PlacementRules::default();
    for (part, bank) in bytes.rchunks_mut(BANK_SIZE).enumerate() {
        let length = usize::from(word(fields, descriptor::part_length(part)));
        let content = if is_compressed {
            expand_part(take(&mut rest, length)?, part)?
        } else {
            trim_part(read_part(part)?, length, part)?
        };
        let end = load_part(bank, &content, fields, part)?;

        if part == 0 {
            let has_header = bank.ends_with(header::APPLICATIONS_MARK);
            rules.lacks_room_for_header = end > header::START && !has_header;
        }
        if fields[descriptor::EVEN_PARTS] & (1 << part) != 0 {
            rules.even_banks.push(count - 1 - part);
        }
    }
    let banks = Banks::new(bytes);

    if !is_compressed {
        let patch_count = usize::from(fields[descriptor::PATCH_COUNT]);
        for bytes in take(&mut rest, patch_count * patch::LENGTH)?.chunks(patch::LENGTH) {
            rules.patches.push(read_patch(bytes, &banks)?);
        }
    }

    let mut first = Link::read(fields, descriptor::FIRST_APPLICATION);
    if first.bank == NO_BANK {
        first = Link::read(&banks[count - 1], header::FIRST_APPLICATION);
    }
    let mut warnings = Vec::new();
    let applications = read_chain(&banks, first, &mut warnings)?;

    Ok(Card {
        kind: CardKind::InstallerSet,
        banks,
        applications,
        rules,
        warnings,
        ..Card::default()
    })
}

/// Takes the next bytes of the `.app` file.
fn take<'a>(rest: &mut &'a [u8], length: usize) -> Result<&'a [u8]> {
    rest.split_off(..length)
        .ok_or_else(|| Error::new("it is cut short").hint("get a fresh copy of it"))
}

fn part_count(fields: &[u8]) -> Result<usize> {
    let count = usize::from(fields[descriptor::PART_COUNT]);
    if !(1..=MAX_PARTS).contains(&count) {
        let cause = format!("it counts {count} banks; an Installer set has 1 to {MAX_PARTS}");
        return Err(Error::new(cause).at(format!("offset {}", descriptor::PART_COUNT)));
    }
    Ok(count)
}

fn expand_part(stream: &[u8], part: usize) -> Result<Vec<u8>> {
    lz49::expand(stream, BANK_SIZE).ok_or_else(|| {
        Error::new(format!("the compressed bank {part} is damaged")).hint("get a fresh copy of it")
    })
}

/// A part's file may be longer than the descriptor says, but not shorter.
fn trim_part(mut content: Vec<u8>, length: usize, part: usize) -> Result<Vec<u8>> {
    if content.len() < length {
        let cause = format!(
            "its .ap{part} has {} bytes instead of {length}",
            content.len()
        );
        return Err(Error::new(cause).hint("get a fresh copy of it"));
    }

    content.truncate(length);
    Ok(content)
}

/// Copies a part to its place in its bank, and gives the offset at which it ends.
fn load_part(bank: &mut [u8], content: &[u8], fields: &[u8], part: usize) -> Result<usize> {
    let address_field = descriptor::part_address(part);
    let start = offset_in_bank(word(fields, address_field));
    let end = start + content.len();
    if end > BANK_SIZE {
        let cause = format!("bank {part} runs past 16K");
        return Err(Error::new(cause).at(format!("offset {address_field}")));
    }

    bank[start..end].copy_from_slice(content);
    Ok(end)
}

fn read_patch(bytes: &[u8], banks: &Banks) -> Result<Patch> {
    let Some(bank) = banks.index_of(bytes[patch::BANK]) else {
        return Err(Error::new("a patch is for bank 0, which means none"));
    };

    let mut patch = Patch {
        bank,
        offset: offset_in_bank(word(bytes, patch::ADDRESS)),
        constant: 0,
        plus_bank: None,
    };
    if bytes[patch::FLAGS] & patch::FLAG_ADD_CONSTANT != 0 {
        patch.constant = bytes[patch::CONSTANT];
    }
    if bytes[patch::FLAGS] & patch::FLAG_ADD_BANK != 0 {
        patch.plus_bank = banks.index_of(bytes[patch::BANK_TO_ADD]);
    }
    Ok(patch)
}

/// The descriptor that a file starts with; `None` if it is no Installer set's `.app` file.
fn descriptor_of(app_file: &[u8]) -> Option<&[u8]> {
    if !app_file.starts_with(MAGIC) {
        return None;
    }
    app_file.get(..descriptor::LENGTH)
}

/// Whether this is a compressed `.app` file, which only OZ 5 installs.
pub fn z88_application_is_compressed(app_file: &[u8]) -> bool {
    descriptor_of(app_file)
        .is_some_and(|fields| fields[descriptor::PATCH_COUNT] == descriptor::COMPRESSED)
}

/// How many files from `.ap0` on must lie beside this `.app` file. That is none if it is
/// compressed, or is no Installer set's.
pub fn z88_application_parts(app_file: &[u8]) -> usize {
    match descriptor_of(app_file) {
        Some(_) if z88_application_is_compressed(app_file) => 0,
        Some(fields) => usize::from(fields[descriptor::PART_COUNT]),
        None => 0,
    }
}

/// A descriptor with no lengths yet. Its link is null, so the top bank must have a card's header.
fn new_descriptor(banks: &Banks, even_banks: &[usize]) -> Vec<u8> {
    let mut fields = MAGIC.to_vec();
    fields.resize(descriptor::LENGTH, 0);
    fields[descriptor::PART_COUNT] = banks.count() as u8;
    for index in even_banks {
        let part = banks.count() - 1 - index;
        fields[descriptor::EVEN_PARTS] |= 1 << part;
    }
    fields
}

/// The `.app` file of a set whose parts are the whole of `banks`, from the top down.
pub(super) fn write_plain(banks: &Banks, rules: &PlacementRules) -> Result<Vec<u8>> {
    let mut app_file = new_descriptor(banks, &rules.even_banks);
    for part in 0..banks.count() {
        put_word(
            &mut app_file,
            descriptor::part_length(part),
            BANK_SIZE as u16,
        );
    }

    let patch_count = rules.patches.len();
    if patch_count >= usize::from(descriptor::COMPRESSED) {
        let cause = format!("these applications have {patch_count} patches, too many for one .app");
        return Err(Error::new(cause).hint("make an .app of each"));
    }
    app_file[descriptor::PATCH_COUNT] = patch_count as u8;
    for patch in &rules.patches {
        app_file.extend(patch_bytes(patch, banks));
    }
    Ok(app_file)
}

fn patch_bytes(patch: &Patch, banks: &Banks) -> [u8; patch::LENGTH] {
    let mut bytes = [0; patch::LENGTH];
    bytes[patch::BANK] = banks.number_of(patch.bank);
    put_word(&mut bytes, patch::ADDRESS, patch.offset as u16);
    bytes[patch::FLAGS] = patch::FLAG_ADD_CONSTANT;
    bytes[patch::CONSTANT] = patch.constant;

    if let Some(index) = patch.plus_bank {
        bytes[patch::FLAGS] |= patch::FLAG_ADD_BANK;
        bytes[patch::BANK_TO_ADD] = banks.number_of(index);
    }
    bytes
}

/// An `.app` file that holds the whole of `banks`. This form has no place for patches.
pub(super) fn write_compressed(banks: &Banks, even_banks: &[usize]) -> Vec<u8> {
    let mut app_file = new_descriptor(banks, even_banks);
    app_file[descriptor::PATCH_COUNT] = descriptor::COMPRESSED;

    for (part, bank) in banks.bytes().rchunks(BANK_SIZE).enumerate() {
        let stream = lz49::compress(bank);
        put_word(
            &mut app_file,
            descriptor::part_length(part),
            stream.len() as u16,
        );
        app_file.extend(stream);
    }
    app_file
}
