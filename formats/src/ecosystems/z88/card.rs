//! A card's content, whatever form it came in.

use oldstock_schemas::{Error, Result, Warning};

use super::dor::{Application, chain};
use super::file_area::{self, CardFile};
use super::{BANK, HEADER, TOP};

pub(super) const FIRST_APPLICATION: usize = HEADER + 6;
pub(super) const FRONT_DOR: &[u8] = b"\x13\x08N\x05APPL\0\xff";
pub(super) const CARD_ID: usize = 0x3ff8;
pub(super) const SIZE: usize = 0x3ffc;
pub(super) const MARK: usize = 0x3ffe;
const ROM_TYPE: u8 = 0x81;

/// Whole banks, lowest first, the last being the top of the slot. There is at least one.
#[derive(Debug, Clone, Default)]
pub(super) struct Banks(pub(super) Vec<Vec<u8>>);

impl Banks {
    /// The bank that a number reads, as a small chip repeats through its slot; `None` for 0.
    pub(super) fn index(&self, number: u8) -> Option<usize> {
        let count = self.0.len();
        (number != 0 && count > 0).then(|| (usize::from(number & TOP) + count * 64 - 64) % count)
    }

    /// Whether a number names one of the banks without any repeating.
    pub(super) fn holds(&self, number: u8) -> bool {
        usize::from(number & TOP) + self.0.len() >= 64
    }
}

pub(super) fn is_blank(bank: &[u8]) -> bool {
    bank.iter().all(|&byte| byte == 0xff) || bank.iter().all(|&byte| byte == 0)
}

/// One byte that an Installer set wants stored once its banks have their places.
#[derive(Debug, Clone)]
pub(super) struct Patch {
    pub(super) bank: usize,
    pub(super) offset: usize,
    pub(super) constant: u8,
    /// A bank whose new number is added to the constant.
    pub(super) plus_bank: Option<usize>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Card {
    /// The banks of the applications; none on a file card.
    pub(super) banks: Banks,
    pub(super) applications: Vec<Application>,
    pub(super) files: Vec<CardFile>,
    /// The banks below the applications that are a file area.
    pub(super) file_banks: usize,
    pub(super) is_rom: bool,
    /// Whether the top 64 bytes are code or data, so that a header needs another bank.
    pub(super) top_is_taken: bool,
    /// Whether its banks may lie apart, as an Installer set's may.
    pub(super) may_scatter: bool,
    /// The banks that must get an even number.
    pub(super) even: Vec<usize>,
    pub(super) patches: Vec<Patch>,
    pub(super) warnings: Vec<Warning>,
}

/// Whether bytes end like a card.
pub(super) fn has_mark(image: &[u8]) -> bool {
    image.ends_with(b"OZ") || image.ends_with(b"oz")
}

impl Card {
    pub(super) fn parse(image: &[u8]) -> Result<Self> {
        let count = image.len() / BANK;
        if !image.len().is_multiple_of(BANK) || !(1..=64).contains(&count) {
            return Err(Error::new(format!(
                "its {} bytes are not 1 to 64 whole banks of 16K",
                image.len()
            ))
            .hint("get a fresh copy of it"));
        } else if !has_mark(image) {
            return Err(Error::new(
                "its top bank does not end in `OZ` or `oz`, so the Z88 would not see it",
            )
            .at(format!("offset ${:X}", image.len() - 2)));
        }
        let top = &image[image.len() - BANK..];
        let mut card = Self {
            is_rom: top[MARK] == b'O' && top[SIZE - 1] == ROM_TYPE,
            ..Self::default()
        };
        if top[MARK] == b'o' {
            (card.files, card.file_banks) = (file_area::read_with_header(image)?, count);
            return Ok(card);
        }
        let stated = if card.is_rom {
            count
        } else {
            usize::from(top[SIZE]).max(1)
        };
        let Some(below) = count.checked_sub(stated) else {
            return Err(Error::new(format!(
                "it is cut short: its header counts {stated} banks, and it has {count}"
            ))
            .hint("get a fresh copy of it"));
        };
        let mut lowest = below;
        if let Some(banks) = [below, below & !3]
            .into_iter()
            .find(|banks| image[..banks * BANK].ends_with(b"oz"))
        {
            (card.files, card.file_banks) =
                (file_area::read_with_header(&image[..banks * BANK])?, banks);
        } else if top[CARD_ID - 2..CARD_ID] == *b"oz" {
            (card.files, card.file_banks) = (file_area::read(&image[..below * BANK])?, below);
        } else if let Some(used) = image
            .chunks(BANK)
            .take(below)
            .position(|bank| !is_blank(bank))
        {
            lowest = used;
            card.warnings.push(Warning::new(format!(
                "its header counts {stated} banks, but {} have content; all are kept",
                count - used
            )));
        }
        card.banks = Banks(
            image
                .chunks(BANK)
                .skip(lowest)
                .map(<[u8]>::to_vec)
                .collect(),
        );
        if card.is_rom {
            // Later ROMs link into system banks that follow no rule of cards; the list is only for show.
            card.applications =
                chain(&card.banks, first_link(top), &mut Vec::new()).unwrap_or_default();
            return Ok(card);
        } else if !top[FIRST_APPLICATION + 3..].starts_with(&FRONT_DOR[..9]) {
            return Err(Error::new("its header has no APPL front DOR")
                .at(format!("offset ${:X}", image.len() - 55)));
        }
        card.applications = chain(&card.banks, first_link(top), &mut card.warnings)?;
        Ok(card)
    }

    /// A card with a help front DOR refers to its banks in ways that are not relocated.
    pub(super) fn has_help_front(&self) -> bool {
        self.banks
            .0
            .last()
            .is_some_and(|top| top.ends_with(b"OZ") && top[HEADER + 5] != 0)
    }
}

pub(super) fn first_link(top: &[u8]) -> [u8; 3] {
    std::array::from_fn(|at| top[FIRST_APPLICATION + at])
}
