//! Application records, which OZ calls DORs (directory records), and the chain that they form.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Result, Warning};

use super::banks::Banks;
use super::facts::BlockFacts;
use super::name::read_name;
use super::package_block;
use super::slot::{Link, NO_BANK, offset_in_bank};

// Where the fields of a DOR are.

/// The link to the next application.
pub(super) const BROTHER: usize = 3;
/// The link to a package block.
pub(super) const SON: usize = 6;
pub(super) const HOT_KEY: usize = 15;
/// The pages of contiguous RAM that it asks for; 0 for the default.
pub(super) const CONTIGUOUS_PAGES: usize = 16;
pub(super) const ENTRY_ADDRESS: usize = 23;
/// The numbers of the banks that OZ binds to segments 0 to 3 when the application starts.
pub(super) const BINDINGS: usize = 25;
pub(super) const APPLICATION_TYPE: usize = 29;
const TOPICS: usize = 33;
const COMMANDS: usize = 36;
pub(super) const HELP_TEXT: usize = 39;
pub(super) const TOKENS: usize = 42;
/// With the name's NUL.
pub(super) const NAME_LENGTH: usize = 46;
pub(super) const NAME: usize = 47;

/// The bits of the type that mark a "bad" application and an "ugly" popdown. Only those get
/// contiguous RAM; all others are "good".
const BAD_OR_UGLY: u8 = 0b110;
const MAX_CONTIGUOUS_PAGES: u8 = 160;

/// With an empty name, and the byte that ends the record.
const MIN_LENGTH: usize = NAME + 2;

/// The offsets and values of the bytes that every application's DOR has: its type, and the
/// letters that start its information, help and name records.
pub(super) const FIXED_BYTES: [(usize, u8); 4] = [(9, 0x83), (11, b'@'), (31, b'H'), (45, b'N')];

/// Where a DOR has bank numbers, other than that of its brother.
pub(super) const BANK_FIELDS: [usize; 9] = [
    SON + Link::BANK_OFFSET,
    BINDINGS,
    BINDINGS + 1,
    BINDINGS + 2,
    BINDINGS + 3,
    TOPICS + Link::BANK_OFFSET,
    COMMANDS + Link::BANK_OFFSET,
    HELP_TEXT + Link::BANK_OFFSET,
    TOKENS + Link::BANK_OFFSET,
];

#[derive(Debug, Clone)]
pub(super) struct Application {
    /// The index of the bank that holds its DOR.
    pub(super) bank: usize,
    /// The DOR's address, as the link to it was written. A new link keeps it.
    pub(super) address: u16,
    pub(super) name: String,
    /// The byte for its hot key.
    pub(super) key: u8,
    pub(super) block: Option<BlockFacts>,
}

impl Application {
    /// Where in its bank the DOR starts.
    pub(super) fn offset(&self) -> usize {
        offset_in_bank(self.address)
    }

    /// Its DOR, and the rest of that bank.
    pub(super) fn dor<'a>(&self, banks: &'a Banks) -> &'a [u8] {
        &banks[self.bank][self.offset()..]
    }

    /// Only a capital letter gives an application a hot key.
    pub(super) fn hot_key(&self) -> Option<char> {
        Some(char::from(self.key)).filter(char::is_ascii_uppercase)
    }
}

/// Reads the application that `first` points to, and each that follows it.
pub(super) fn read_chain(
    banks: &Banks,
    first: Link,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Application>> {
    let mut applications = Vec::new();
    let mut visited = BTreeSet::new();
    let mut link = first;
    while let Some(bank) = banks.index_of(link.bank) {
        let offset = offset_in_bank(link.address);
        let place = format!("bank ${:02X} offset ${offset:04X}", link.bank);
        if !visited.insert((bank, offset)) {
            return Err(Error::new("the application chain loops back to here")
                .hint("the last DOR's brother link must be 0 0 0")
                .at(place));
        }

        let application = read_application(banks, bank, link.address, warnings)
            .map_err(|error| error.at(place))?;
        link = Link::read(application.dor(banks), BROTHER);
        applications.push(application);
    }
    Ok(applications)
}

fn read_application(
    banks: &Banks,
    bank: usize,
    address: u16,
    warnings: &mut Vec<Warning>,
) -> Result<Application> {
    let dor = &banks[bank][offset_in_bank(address)..];
    if !is_dor(dor) {
        return Err(
            Error::new("the application chain leads to something that is not a DOR")
                .hint("is a bank missing, or the dump damaged?"),
        );
    }

    // One byte more is read, in case the stated length does not count the NUL.
    let name_end = NAME + usize::from(dor[NAME_LENGTH]) + 1;
    let name = read_name(&dor[NAME..name_end.min(dor.len())]);

    let mut own_warnings = Vec::new();
    let block = package_block::read(banks, bank, Link::read(dor, SON), &mut own_warnings)
        .map_err(|error| error.at(&name))?;
    if let Some(number) = bank_outside_card(banks, dor) {
        let cause = format!("it uses bank ${number:02X}, outside the card");
        own_warnings.push(Warning::new(cause));
    }
    own_warnings.extend(unmet_ram_need(dor));
    for warning in own_warnings {
        warnings.push(warning.at(&name));
    }

    Ok(Application {
        bank,
        address,
        name,
        key: dor[HOT_KEY],
        block,
    })
}

/// The record's own length is not checked, because some working programs get it wrong.
fn is_dor(bytes: &[u8]) -> bool {
    bytes.len() >= MIN_LENGTH
        && FIXED_BYTES
            .iter()
            .all(|&(offset, value)| bytes[offset] == value)
}

/// OZ starts an application without the contiguous RAM that it cannot have, and says nothing.
fn unmet_ram_need(dor: &[u8]) -> Option<Warning> {
    let pages = dor[CONTIGUOUS_PAGES];
    let is_good = dor[APPLICATION_TYPE] & BAD_OR_UGLY == 0;

    if is_good && pages > 0 {
        let cause = format!(
            "it is marked good but asks for {pages} pages of contiguous RAM, which OZ gives only \
             to a bad or ugly application, so it may fail with \"No room\""
        );
        let hint = "in its DOR, mark it bad (ugly, if it is a popdown), or ask for 0 pages";
        return Some(Warning::new(cause).hint(hint));
    }
    if pages > MAX_CONTIGUOUS_PAGES {
        return Some(Warning::new(format!(
            "it asks for {pages} pages of contiguous RAM, and OZ gives {MAX_CONTIGUOUS_PAGES} at most"
        )));
    }
    None
}

/// The first bank number in a DOR whose meaning is in doubt.
fn bank_outside_card(banks: &Banks, dor: &[u8]) -> Option<u8> {
    // A real chip has such a size, and repeats through its slot. Some programs rely on that.
    if banks.count().is_power_of_two() {
        return None;
    }

    BANK_FIELDS
        .iter()
        .map(|&field| dor[field])
        .find(|&number| number != NO_BANK && !banks.holds(number))
}
