//! A finished card as bank files, and the `romupdate.cfg` that writes them to flash.

use oldstock_schemas::{Error, Result};

use super::card::Card;
use super::{BANK, TOP};

/// The banks that are not erased, from the top down.
fn written_banks(card: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    (0..=TOP)
        .rev()
        .zip(card.rchunks(BANK))
        .filter(|(_, bank)| bank.iter().any(|&byte| byte != 0xff))
}

/// `STEM.63`, `STEM.62`, ... with blank banks left out.
pub fn z88_bank_set<'a>(card: &'a [u8], stem: &str) -> Result<Vec<(String, &'a [u8])>> {
    if !(1..=12).contains(&stem.len())
        || !stem
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
    {
        return Err(
            Error::new(format!("the Z88 cannot name bank files `{stem}`"))
                .hint("choose an output name of up to 12 letters, digits and hyphens"),
        );
    }
    Ok(written_banks(card)
        .map(|(number, bank)| (format!("{stem}.{number}"), bank))
        .collect())
}

/// The job that has RomUpdate erase a card and write the bank set of `stem` to it.
pub fn z88_romupdate(card: &[u8], stem: &str) -> Result<String> {
    if Card::parse(card)?.is_rom {
        return Err(Error::new("no romupdate.cfg is made for an OZ ROM")
            .hint("use the one that came with the ROM"));
    }
    let line = |(number, bank)| {
        format!(
            "\"{stem}.{number}\",${:08X},${number:02X}\r\n",
            crc32fast::hash(bank)
        )
    };
    let lines: Vec<String> = written_banks(card).map(line).collect();
    Ok(format!(
        "CFG.V4\r\nCD,{},\"{stem}\"\r\n{}",
        lines.len(),
        lines.concat()
    ))
}
