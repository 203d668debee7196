//! Application records (DORs), and the package blocks that hang on them.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Result, Warning};

use super::card::Banks;
use super::{BANK, BlockFacts, word};
use crate::files::text::one_line;

pub(super) const BROTHER: usize = 3;
pub(super) const SON: usize = 6;
pub(super) const KEY: usize = 15;
pub(super) const SEGMENT_0: usize = 25;

/// Every bank number in a DOR but the brother's: the son, four bindings and four help links.
pub(super) const BANK_BYTES: [usize; 9] = [8, 25, 26, 27, 28, 35, 38, 41, 44];

#[derive(Debug, Clone)]
pub(super) struct Application {
    /// Which of the card's banks holds the DOR, counting from the lowest.
    pub(super) bank: usize,
    pub(super) offset: usize,
    /// The address as the link to it was written, which a new link keeps.
    pub(super) address: [u8; 2],
    pub(super) name: String,
    pub(super) key: u8,
    pub(super) block: Option<BlockFacts>,
}

/// A NUL-ended name without its screen control codes.
fn name_at(bytes: &[u8]) -> String {
    let mut name = String::new();
    let mut bytes = bytes.iter().copied().take_while(|&byte| byte != 0);
    while let Some(byte) = bytes.next() {
        match byte {
            // 1 starts a code: one character, or a count and that many.
            1 => {
                let count = bytes
                    .next()
                    .filter(u8::is_ascii_digit)
                    .map_or(0, |digit| usize::from(digit - b'0'));
                bytes.by_ref().take(count).for_each(drop);
            }
            _ => name.push(byte.into()),
        }
    }
    one_line(&name)
}

/// Steps through the few instructions that `inf` routines are made of, to the name, handler level and version.
fn decode_inf(bank: &[u8], address: usize) -> Option<(String, Option<u8>, usize)> {
    let (mut at, mut name, mut level, mut version) = (address % BANK, None, None, None);
    for _ in 0..32 {
        let operand = || bank.get(at + 1..at + 3).map(|bytes| word(bytes, 0));
        match *bank.get(at)? {
            0xc9 => {
                return Some((
                    name_at(bank.get(name? % BANK..)?)
                        .chars()
                        .take(16)
                        .collect(),
                    level,
                    version?,
                ));
            }
            0x21 => (name, at) = (operand().filter(|&address| address >= 0xc000), at + 3),
            0x11 => (version, at) = (operand(), at + 3),
            0x01 => (level, at) = (bank.get(at + 1).copied(), at + 3),
            0x0e => (level, at) = (bank.get(at + 1).copied(), at + 2),
            0xc3 => at = operand().filter(|&address| address >= 0xc000)? % BANK,
            0x3a => at += 3,
            0x06 | 0x3e => at += 2,
            0x00 | 0x47 | 0xa7 | 0xaf | 0xb7 => at += 1,
            _ => return None,
        }
    }
    None
}

/// The block that a DOR's son link points to, if the handler would see one there.
fn package_block(
    banks: &Banks,
    index: usize,
    dor: &[u8],
    warnings: &mut Vec<Warning>,
) -> Result<Option<BlockFacts>> {
    let bank = &banks.0[index];
    let (id, highest, table) = match bank[word(dor, SON) % BANK..] {
        _ if dor[SON..SON + 3] == [0; 3] => return Ok(None),
        [id, b'P', highest, ref table @ ..] => (id, usize::from(highest), table),
        _ => {
            warnings.push(Warning::new("its son link does not lead to a package block marked \"P\" in the DOR's own bank, so the handler skips it"));
            return Ok(None);
        }
    };
    let fault = |cause: String| {
        Err(Error::new(format!("package ${id:02X}: {cause}")).hint("correct the package block"))
    };
    if !(0x0f..=0x45).contains(&id) || !id.is_multiple_of(3) {
        return fault("an ID goes from $0F to $45 in steps of 3".to_owned());
    } else if highest < 8 || !highest.is_multiple_of(2) || table.len() < highest + 2 {
        return fault(format!(
            "its highest call, ${highest:02X}, must be even and at least 8, with a table that ends within the bank"
        ));
    } else if let Some(call) = (0..=highest)
        .step_by(2)
        .find(|&call| word(table, call) < 0xc000)
    {
        return fault(format!(
            "the routine of call ${call:02X} is at ${:04X}, outside segment 3",
            word(table, call)
        ));
    }
    let mut warn = |cause: &str| warnings.push(Warning::new(format!("package ${id:02X}: {cause}")));
    if banks.index(dor[SON + 2]) != Some(index) {
        warn("its link should name the same bank as the DOR; the handler looks there regardless");
    }
    let Some((name, level, version)) = decode_inf(bank, word(table, 0)) else {
        warn(
            "its `inf` routine is not one that can be decoded, so its name and version are unknown",
        );
        return Ok(Some(BlockFacts {
            id,
            name: String::new(),
            version: String::new(),
        }));
    };
    if level != Some(1) || version == 0 {
        warn("the handler skips it, because `inf` must return C = 1 and a version other than 0");
    }
    Ok(Some(BlockFacts {
        id,
        name,
        version: format!("{:x}.{:02x}", version >> 8, version & 0xff),
    }))
}

/// Follows the chain from `link`.
pub(super) fn chain(
    banks: &Banks,
    mut link: [u8; 3],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Application>> {
    let (mut applications, mut seen) = (Vec::new(), BTreeSet::new());
    while let Some(bank) = banks.index(link[2]) {
        let offset = word(&link, 0) % BANK;
        let here = |error: Error| error.at(format!("bank ${:02X} offset ${offset:04X}", link[2]));
        let dor = &banks.0[bank][offset..];
        if !seen.insert((bank, offset)) {
            return Err(here(
                Error::new("the application chain loops back to here")
                    .hint("the last DOR's brother link must be 0 0 0"),
            ));
        } else if dor.len() < 49 || [dor[9], dor[11], dor[31], dor[45]] != [0x83, b'@', b'H', b'N']
        {
            return Err(here(
                Error::new("the application chain leads to something that is not a DOR")
                    .hint("is a bank missing, or the dump damaged?"),
            ));
        }
        let name = name_at(&dor[47..dor.len().min(48 + usize::from(dor[46]))]);
        let mut own = Vec::new();
        let block =
            package_block(banks, bank, dor, &mut own).map_err(|error| here(error.at(&name)))?;
        // Only with a power of two do such numbers mean what the hardware's mirroring makes of them.
        let strays = BANK_BYTES
            .iter()
            .map(|&at| dor[at])
            .filter(|&number| number != 0 && !banks.holds(number));
        own.extend(
            strays
                .take(1)
                .filter(|_| !banks.0.len().is_power_of_two())
                .map(|number| {
                    Warning::new(format!("it uses bank ${number:02X}, outside the card"))
                }),
        );
        warnings.extend(own.into_iter().map(|warning| warning.at(&name)));
        applications.push(Application {
            bank,
            offset,
            address: [link[0], link[1]],
            name,
            key: dor[KEY],
            block,
        });
        link.copy_from_slice(&dor[BROTHER..BROTHER + 3]);
    }
    Ok(applications)
}
