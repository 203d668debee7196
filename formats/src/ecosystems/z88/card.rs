//! A card's content, whatever form it came in.

use oldstock_schemas::{Error, Result, Warning};
use tracing::debug;

use super::banks::{Banks, is_blank};
use super::dor::{Application, read_chain};
use super::file_area::{self, CardFile};
use super::header;
use super::slot::{BANK_SIZE, BANKS_PER_SLOT, Link, NO_BANK};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum CardKind {
    /// Applications, perhaps with a file area below them.
    #[default]
    Applications,
    /// A file area and nothing else.
    Files,
    /// The operating system, whose banks are never moved.
    Rom,
    /// Applications that were made to be loaded into RAM, so that their banks may lie apart.
    InstallerSet,
}

/// One byte that an Installer set wants stored once its banks have their places.
#[derive(Debug, Clone)]
pub(super) struct Patch {
    /// The index of the bank that is changed.
    pub(super) bank: usize,
    pub(super) offset: usize,
    pub(super) constant: u8,
    /// The index of a bank whose new number is added to the constant.
    pub(super) plus_bank: Option<usize>,
}

/// What an Installer set says about placing its banks. Other cards say none of this.
#[derive(Debug, Clone, Default)]
pub(super) struct PlacementRules {
    /// Whether its top bank ends with code or data, so that a header needs another bank.
    pub(super) lacks_room_for_header: bool,
    /// The indexes of the banks that must get an even number.
    pub(super) even_banks: Vec<usize>,
    pub(super) patches: Vec<Patch>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Card {
    pub(super) kind: CardKind,
    /// The banks of the applications; none on a file card.
    pub(super) banks: Banks,
    pub(super) applications: Vec<Application>,
    pub(super) files: Vec<CardFile>,
    /// How many of the image's banks, from the lowest up, are a file area.
    pub(super) file_banks: usize,
    pub(super) rules: PlacementRules,
    pub(super) warnings: Vec<Warning>,
}

impl Card {
    /// Reads the image of a card: its banks, lowest first.
    pub(super) fn parse(image: &[u8]) -> Result<Self> {
        let count = image.len() / BANK_SIZE;
        if !image.len().is_multiple_of(BANK_SIZE) || !(1..=BANKS_PER_SLOT).contains(&count) {
            let cause = format!(
                "its {} bytes are not 1 to {BANKS_PER_SLOT} whole banks of 16K",
                image.len()
            );
            return Err(Error::new(cause).hint("get a fresh copy of it"));
        }
        if !header::has_mark(image) {
            let cause = "its top bank does not end in `OZ` or `oz`, so the Z88 would not see it";
            return Err(Error::new(cause).at(place_in_top_bank(image, header::MARK)));
        }

        if image.ends_with(header::FILES_MARK) {
            Ok(Self {
                kind: CardKind::Files,
                files: file_area::read_with_header(image)?,
                file_banks: count,
                ..Self::default()
            })
        } else if top_bank(image)[header::CARD_TYPE] == header::TYPE_ROM {
            Ok(Self::parse_rom(image))
        } else {
            Self::parse_application_card(image)
        }
    }

    fn parse_rom(image: &[u8]) -> Self {
        let mut rom = Self {
            kind: CardKind::Rom,
            banks: Banks::new(image.to_vec()),
            ..Self::default()
        };

        // Later ROMs link into system banks that follow no rule of cards. A ROM is never moved, so
        // its applications are only for show, and a fault in their chain is no fault of the ROM.
        let first = Link::read(top_bank(image), header::FIRST_APPLICATION);
        match read_chain(&rom.banks, first, &mut Vec::new()) {
            Ok(applications) => rom.applications = applications,
            Err(error) => debug!(error = ?error.summary(), "not listing a ROM's applications"),
        }
        rom
    }

    fn parse_application_card(image: &[u8]) -> Result<Self> {
        let top = top_bank(image);
        let count = image.len() / BANK_SIZE;
        let stated = usize::from(top[header::BANK_COUNT]).max(1);
        if stated > count {
            let cause =
                format!("it is cut short: its header counts {stated} banks, and it has {count}");
            return Err(Error::new(cause).hint("get a fresh copy of it"));
        }

        let mut card = Self::default();
        let mut lowest_bank = count - stated;
        let below = &image[..lowest_bank * BANK_SIZE];
        if let Some(area) = find_file_area(below) {
            card.files = file_area::read_with_header(area)?;
            card.file_banks = area.len() / BANK_SIZE;
        } else if top[header::OLD_FILES_MARK..].starts_with(header::FILES_MARK) {
            card.files = file_area::read_entries(below)?;
            card.file_banks = lowest_bank;
        } else if let Some(used) = below.chunks(BANK_SIZE).position(|bank| !is_blank(bank)) {
            // OZ runs a card whose count is too small, so there are such cards.
            lowest_bank = used;
            card.warnings.push(Warning::new(format!(
                "its header counts {stated} banks, but {} have content; all are kept",
                count - used
            )));
        }

        // The byte that ends the front DOR is not required.
        let required = &header::FRONT_DOR_BYTES[..header::FRONT_DOR_BYTES.len() - 1];
        if !top[header::FRONT_DOR..].starts_with(required) {
            return Err(Error::new("its header has no APPL front DOR")
                .at(place_in_top_bank(image, header::FRONT_DOR)));
        }

        card.banks = Banks::new(image[lowest_bank * BANK_SIZE..].to_vec());
        let first = Link::read(top, header::FIRST_APPLICATION);
        card.applications = read_chain(&card.banks, first, &mut card.warnings)?;
        Ok(card)
    }

    /// A card with a help front DOR refers to its banks in ways that are not relocated.
    pub(super) fn has_help_front(&self) -> bool {
        let Some(top) = self.banks.top() else {
            return false;
        };
        top.ends_with(header::APPLICATIONS_MARK) && top[header::HELP_FRONT_BANK] != NO_BANK
    }
}

fn top_bank(image: &[u8]) -> &[u8] {
    &image[image.len() - BANK_SIZE..]
}

/// Names a byte of the top bank by its offset in the file, for an error.
fn place_in_top_bank(image: &[u8], offset: usize) -> String {
    format!("offset ${:X}", image.len() - BANK_SIZE + offset)
}

/// The file area among the banks below the applications.
///
/// Nothing points to its header, and an image does not say what chip it is from. So both the
/// place that it has on EPROM and the one that it has on flash are tried.
fn find_file_area(below: &[u8]) -> Option<&[u8]> {
    let flash_banks = file_area::whole_flash_sectors(below.len() / BANK_SIZE);
    let on_flash = &below[..flash_banks * BANK_SIZE];
    [below, on_flash]
        .into_iter()
        .find(|area| area.ends_with(header::FILES_MARK))
}
