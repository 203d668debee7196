//! Installer sets: `NAME.app` with `NAME.ap0` and on, or all in one file compressed with LZ49.

use oldstock_schemas::{Error, Result};

use super::card::{Banks, Card, Patch, first_link};
use super::dor::chain;
use super::{BANK, HEADER, word};

pub(super) const MAGIC: &[u8] = b"\xa5\x5a";
const FIXED_PART: usize = 40;
const COMPRESSED: u8 = 0xff;

/// `part` gives the content of `.apN`.
pub(super) fn parse(header: &[u8], mut part: impl FnMut(usize) -> Result<Vec<u8>>) -> Result<Card> {
    let cut_short = || Error::new("it is cut short").hint("get a fresh copy of it");
    let (fixed, mut rest) = header.split_at_checked(FIXED_PART).ok_or_else(cut_short)?;
    let count = usize::from(fixed[2]);
    if !(1..=8).contains(&count) {
        return Err(Error::new(format!(
            "it counts {count} banks; an Installer set has 1 to 8"
        ))
        .at("offset 2"));
    }
    let mut card = Card {
        may_scatter: true,
        ..Card::default()
    };
    for number in 0..count {
        let (offset, length) = (
            word(fixed, 8 + 4 * number) % BANK,
            word(fixed, 10 + 4 * number),
        );
        let content = if fixed[3] == COMPRESSED {
            let (stream, after) = rest.split_at_checked(length).ok_or_else(cut_short)?;
            rest = after;
            super::lz49::expand(stream, BANK).ok_or_else(|| {
                Error::new(format!("the compressed bank {number} is damaged"))
                    .hint("get a fresh copy of it")
            })?
        } else {
            let content = part(number)?;
            let short = || {
                Error::new(format!(
                    "its .ap{number} has {} bytes instead of {length}",
                    content.len()
                ))
                .hint("get a fresh copy of it")
            };
            content.get(..length).ok_or_else(short)?.to_vec()
        };
        let mut bank = vec![0xff; BANK];
        let place = bank.get_mut(offset..offset + content.len());
        place
            .ok_or_else(|| {
                Error::new(format!("bank {number} runs past 16K"))
                    .at(format!("offset {}", 8 + 4 * number))
            })?
            .copy_from_slice(&content);
        if number == 0 {
            card.top_is_taken = offset + content.len() > HEADER && !bank.ends_with(b"OZ");
        }
        card.banks.0.insert(0, bank);
        card.even
            .extend((fixed[7] >> number & 1 == 1).then_some(count - 1 - number));
    }
    if fixed[3] != COMPRESSED {
        let patches = rest
            .get(..6 * usize::from(fixed[3]))
            .ok_or_else(cut_short)?;
        card.patches = patches
            .chunks(6)
            .map(|patch| read_patch(patch, &card.banks))
            .collect::<Result<_>>()?;
    }
    let top = &card.banks.0[count - 1];
    let link = if fixed[6] == 0 {
        first_link(top)
    } else {
        [fixed[4], fixed[5], fixed[6]]
    };
    card.applications = chain(&card.banks, link, &mut card.warnings)?;
    Ok(card)
}

fn read_patch(patch: &[u8], banks: &Banks) -> Result<Patch> {
    Ok(Patch {
        bank: banks
            .index(patch[0])
            .ok_or_else(|| Error::new("a patch is for bank 0, which means none"))?,
        offset: word(patch, 1) % BANK,
        constant: if patch[3] & 1 == 0 { 0 } else { patch[4] },
        plus_bank: banks.index(patch[5]).filter(|_| patch[3] & 2 != 0),
    })
}
