//! Package blocks. On the Z88 a *package* is a shared library that hangs on an application.
//!
//! A block is an ID, the letter `P`, the highest call number, and the address of the routine of
//! each call. Call numbers are even, so each is also the offset of its address in that table.

use oldstock_schemas::{Error, Result, Warning};

use super::banks::Banks;
use super::facts::BlockFacts;
use super::name::read_name;
use super::slot::{Link, offset_in_bank, segment_of, word};

const FIRST_ID: u8 = 0x0f;
const LAST_ID: u8 = 0x45;
const ID_STEP: u8 = 3;

/// The call that gives a package's name and version.
const INF_CALL: usize = 0;
/// Every package has the calls up to this one.
const LAST_COMPULSORY_CALL: usize = 8;

/// The segment in which the handler shows a package's bank when it calls it.
const PACKAGE_SEGMENT: usize = 3;
/// The version of the handler that `inf` must ask for.
const HANDLER_LEVEL: u8 = 1;
const MAX_NAME_LENGTH: usize = 16;

/// The block that `link` points to from a DOR in the bank `index`, if the handler would see one.
pub(super) fn read(
    banks: &Banks,
    index: usize,
    link: Link,
    warnings: &mut Vec<Warning>,
) -> Result<Option<BlockFacts>> {
    if link == Link::NULL {
        return Ok(None);
    }

    let bank = &banks[index];
    let [id, b'P', highest_call, ref table @ ..] = bank[offset_in_bank(link.address)..] else {
        warnings.push(Warning::new(
            "its son link does not lead to a package block marked \"P\" in the DOR's own bank, \
             so the handler skips it",
        ));
        return Ok(None);
    };
    check_block(id, highest_call.into(), table)?;

    if banks.index_of(link.bank) != Some(index) {
        warnings.push(finding(
            id,
            "its link should name the same bank as the DOR; the handler looks there regardless",
        ));
    }

    let Some(inf) = decode_inf(bank, word(table, INF_CALL)) else {
        warnings.push(finding(
            id,
            "its `inf` routine is not one that can be decoded, so its name and version are unknown",
        ));
        return Ok(Some(BlockFacts {
            id,
            name: String::new(),
            version: String::new(),
        }));
    };
    if inf.handler_level != Some(HANDLER_LEVEL) || inf.version == 0 {
        warnings.push(finding(
            id,
            "the handler skips it, because `inf` must return C = 1 and a version other than 0",
        ));
    }

    // A version is read as hex digits: $0114 is 1.14.
    let [major, minor] = inf.version.to_be_bytes();
    Ok(Some(BlockFacts {
        id,
        name: inf.name,
        version: format!("{major:x}.{minor:02x}"),
    }))
}

/// An error or a warning about the package `id`.
fn finding(id: u8, cause: &str) -> Error {
    Error::new(format!("package ${id:02X}: {cause}"))
}

fn block_error(id: u8, cause: &str) -> Error {
    finding(id, cause).hint("correct the package block")
}

/// `table` runs to the end of the bank.
fn check_block(id: u8, highest_call: usize, table: &[u8]) -> Result<()> {
    if !(FIRST_ID..=LAST_ID).contains(&id) || !id.is_multiple_of(ID_STEP) {
        let cause =
            format!("an ID goes from ${FIRST_ID:02X} to ${LAST_ID:02X} in steps of {ID_STEP}");
        return Err(block_error(id, &cause));
    }

    let table_length = highest_call + 2;
    if highest_call < LAST_COMPULSORY_CALL
        || !highest_call.is_multiple_of(2)
        || table.len() < table_length
    {
        let cause = format!(
            "its highest call, ${highest_call:02X}, must be even and at least \
             {LAST_COMPULSORY_CALL}, with a table that ends within the bank"
        );
        return Err(block_error(id, &cause));
    }

    for call in (0..=highest_call).step_by(2) {
        let address = word(table, call);
        if segment_of(address) != PACKAGE_SEGMENT {
            let cause = format!(
                "the routine of call ${call:02X} is at ${address:04X}, \
                 outside segment {PACKAGE_SEGMENT}"
            );
            return Err(block_error(id, &cause));
        }
    }
    Ok(())
}

/// What an `inf` routine returns.
struct InfResult {
    /// From HL, which points to it.
    name: String,
    /// From C, if the routine sets that.
    handler_level: Option<u8>,
    /// From DE.
    version: u16,
}

/// The Z80 instructions that `inf` routines are made of.
mod opcode {
    pub(super) const NOP: u8 = 0x00;
    pub(super) const LD_BC_WORD: u8 = 0x01;
    pub(super) const LD_B_BYTE: u8 = 0x06;
    pub(super) const LD_C_BYTE: u8 = 0x0e;
    pub(super) const LD_DE_WORD: u8 = 0x11;
    pub(super) const LD_HL_WORD: u8 = 0x21;
    pub(super) const LD_A_FROM_ADDRESS: u8 = 0x3a;
    pub(super) const LD_A_BYTE: u8 = 0x3e;
    pub(super) const LD_B_A: u8 = 0x47;
    pub(super) const AND_A: u8 = 0xa7;
    pub(super) const XOR_A: u8 = 0xaf;
    pub(super) const OR_A: u8 = 0xb7;
    pub(super) const JP: u8 = 0xc3;
    pub(super) const RET: u8 = 0xc9;

    /// The bytes that an instruction takes; `None` if it is not one of these.
    pub(super) fn length(opcode: u8) -> Option<usize> {
        match opcode {
            NOP | LD_B_A | AND_A | XOR_A | OR_A | RET => Some(1),
            LD_A_BYTE | LD_B_BYTE | LD_C_BYTE => Some(2),
            LD_BC_WORD | LD_DE_WORD | LD_HL_WORD | LD_A_FROM_ADDRESS | JP => Some(3),
            _ => None,
        }
    }
}

/// Where an address lies in a package's bank; `None` if it is in some other bank.
fn offset_in_package(address: u16) -> Option<usize> {
    if segment_of(address) != PACKAGE_SEGMENT {
        return None;
    }
    Some(offset_in_bank(address))
}

/// Works out what an `inf` routine would return, without running it.
///
/// Every known routine only loads constants into registers. One that does more gives `None`.
fn decode_inf(bank: &[u8], address: u16) -> Option<InfResult> {
    // Jumps could go round for ever. Real routines have seven instructions.
    const MAX_STEPS: usize = 32;

    let mut position = offset_in_bank(address);
    let mut register_c = None;
    let mut register_de = None;
    let mut register_hl = None;
    for _ in 0..MAX_STEPS {
        let length = opcode::length(*bank.get(position)?)?;
        let instruction = bank.get(position..position + length)?;
        position += length;

        match instruction[0] {
            opcode::LD_C_BYTE | opcode::LD_BC_WORD => register_c = Some(instruction[1]),
            opcode::LD_DE_WORD => register_de = Some(word(instruction, 1)),
            opcode::LD_HL_WORD => register_hl = Some(word(instruction, 1)),
            opcode::JP => position = offset_in_package(word(instruction, 1))?,
            opcode::RET => {
                let name = read_name(&bank[offset_in_package(register_hl?)?..]);
                return Some(InfResult {
                    name: name.chars().take(MAX_NAME_LENGTH).collect(),
                    handler_level: register_c,
                    version: register_de?,
                });
            }
            // The rest change only A, B and the flags.
            _ => {}
        }
    }
    None
}
