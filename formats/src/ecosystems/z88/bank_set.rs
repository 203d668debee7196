//! A finished card as bank files, and the `romupdate.cfg` that writes them to flash.

use oldstock_schemas::{Error, Result};

use super::banks::is_erased;
use super::card::{Card, CardKind};
use super::chip::CardSize;
use super::file_area::is_file_stem;
use super::slot::{BANK_SIZE, TOP_BANK};

/// RomUpdate's table of banks has this many entries. It does not check that, and with more it
/// erases the card, writes rubbish and reports success.
const MAX_ROMUPDATE_BANKS: usize = 32;

/// The numbers and bytes of the banks that are not erased, from the top down.
fn written_banks(card: &[u8]) -> Vec<(u8, &[u8])> {
    let numbers = (0..=TOP_BANK).rev();
    numbers
        .zip(card.rchunks(BANK_SIZE))
        .filter(|(_, bank)| !is_erased(bank))
        .collect()
}

/// `STEM.63`, `STEM.62`, ... with blank banks left out.
pub fn z88_bank_set<'a>(card: &'a [u8], stem: &str) -> Result<Vec<(String, &'a [u8])>> {
    if !is_file_stem(stem) {
        return Err(
            Error::new(format!("the Z88 cannot name bank files `{stem}`"))
                .hint("choose an output name of up to 12 letters, digits and hyphens"),
        );
    }

    let mut files = Vec::new();
    for (number, bank) in written_banks(card) {
        files.push((format!("{stem}.{number}"), bank));
    }
    Ok(files)
}

/// The job that has RomUpdate erase a card and write the bank set of `stem` to it.
pub fn z88_romupdate(card: &[u8], stem: &str) -> Result<String> {
    let content = Card::parse(card)?;
    if content.kind == CardKind::Rom {
        return Err(Error::new("no romupdate.cfg is made for an OZ ROM")
            .hint("use the one that came with the ROM"));
    }

    // Applications lie at the top of any chip, but a file area's place depends on the kind.
    let is_eprom_size = card.len() < CardSize::SMALLEST_FLASH.banks() * BANK_SIZE;
    if is_eprom_size && content.file_banks > 0 {
        let cause = "RomUpdate writes only flash, and this card's files are laid out for an EPROM";
        return Err(Error::new(cause).hint("leave out --card and --chip, or choose 512k or 1m"));
    }

    let banks = written_banks(card);
    if banks.len() > MAX_ROMUPDATE_BANKS {
        let cause = format!(
            "RomUpdate can write {MAX_ROMUPDATE_BANKS} banks at most, and this card has {} in use",
            banks.len()
        );
        return Err(Error::new(cause).hint(
            "put less on the card, or leave out --romupdate and write it with a programmer",
        ));
    }

    // `CD` is the job for a whole card. Version 4 of the format lets it have a title.
    let mut config = format!("CFG.V4\r\nCD,{},\"{stem}\"\r\n", banks.len());
    for (number, bank) in banks {
        let crc = crc32fast::hash(bank);
        config += &format!("\"{stem}.{number}\",${crc:08X},${number:02X}\r\n");
    }
    Ok(config)
}
