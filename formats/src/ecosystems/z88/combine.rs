//! Combining Z88 cards and files on one chip.

use oldstock_schemas::{Error, Result, Sha256, Warning};
use tracing::debug;

use super::arrange::{Arrangement, SourceCard};
use super::banks::is_blank;
use super::chip::{CardSize, Chip};
use super::file_area::{self, CardFile};
use super::header;
use super::layout::NEWEST_LAYOUT;
use super::medium::{Division, EpFetch, Medium};
use super::oz::OzVersion;
use super::relocate::write_applications;
use super::slot::{BANK_SIZE, BANKS_PER_SLOT, ERASED};
use crate::image::{Image, Usage};
use crate::traits::images::LayoutVersion;

/// The number of bank 0 means "none", so no application can use that bank.
const MAX_APPLICATION_BANKS: usize = BANKS_PER_SLOT - 1;

/// OZ numbers a slot's applications in six bits.
const MAX_APPLICATIONS: usize = 63;

const CHIP_SIZES: &str =
    "EPROMs are 32k, 128k or 256k; flash, which --romupdate implies, is 512k or 1m";

/// What a recipe says of the card, beside what goes on it.
#[derive(Clone, Copy)]
pub(super) struct CardSettings {
    /// `None` for the smallest that has room.
    pub(super) size: Option<CardSize>,
    /// `None` for the usual one of the size.
    pub(super) chip: Option<Chip>,
    pub(super) oz: OzVersion,
    pub(super) layout: LayoutVersion,
}

impl Default for CardSettings {
    fn default() -> Self {
        Self {
            size: None,
            chip: None,
            oz: OzVersion::ORIGINAL,
            layout: NEWEST_LAYOUT,
        }
    }
}

/// Makes the image of a card, on the smallest chip that has room and that the settings allow.
pub(super) fn combine(
    sources: &[SourceCard],
    files: &[CardFile],
    settings: CardSettings,
) -> Result<Image> {
    let contents = Contents {
        sources,
        files,
        arrangement: Arrangement::of(sources)?,
        layout: settings.layout,
    };
    let media = possible_media(sources, settings.size, settings.chip)?;
    let division = contents.first_fit(&contents.divisions(&media))?;
    contents.check_application_count()?;
    debug!(?division, "chose a chip for the card");

    let bytes = contents.write(division);
    let mut image = Image::blank(bytes.len() as u64);
    image.capacity = bytes.len() as u64;
    image.usage = contents.usage(|source| source.card.banks.bytes_in_use());
    image.put(0, bytes);

    // Banks cannot be shared, so a card that is nearly empty may still have no room for more.
    if contents.has_applications() {
        image.notes.push(format!(
            "The applications take {} of the card's {} banks",
            contents.arrangement.bank_count,
            division.medium.size.banks()
        ));
    }
    if contents.is_mixed() {
        image.warnings = mixed_card_warnings(division, settings.oz);
    }
    Ok(image)
}

/// Which programs will have trouble with the files below the applications.
fn mixed_card_warnings(division: Division, oz: OzVersion) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if oz == OzVersion::ORIGINAL {
        let warning = Warning::new("the Filer of OZ 4.0 cannot read files beside applications")
            .hint("use FlashStore or EP-Fetch, or make a card of files only");
        warnings.push(warning);
    }

    let trouble = match division.ep_fetch {
        EpFetch::FindsHeader => return warnings,
        EpFetch::FollowsOldMark => "will call this card corrupted, and then list its files",
        EpFetch::FindsNothing => "will not find the files on this card",
    };
    let warning = Warning::new(format!("EP-Fetch {trouble}"))
        .hint("a larger --card has room for the layout that it expects");
    warnings.push(warning);
    warnings
}

/// The chips that the recipe and the cards' sidecars allow, from the smallest up.
fn possible_media(
    sources: &[SourceCard],
    wanted_size: Option<CardSize>,
    wanted_chip: Option<Chip>,
) -> Result<Vec<Medium>> {
    let mut media = Vec::new();
    for size in CardSize::ALL {
        let chip = wanted_chip.unwrap_or(size.usual_chip());
        if wanted_size.is_none_or(|wanted| wanted == size) && size.exists_as(chip) {
            media.push(Medium { size, chip });
        }
    }

    for source in sources {
        let Some(only_size) = source.sidecar.card else {
            continue;
        };
        media.retain(|medium| medium.size == only_size);
        if media.is_empty() {
            let cause = format!("{} works only on a {only_size} card", source.name);
            return Err(Error::new(cause).hint(CHIP_SIZES));
        }
    }
    Ok(media)
}

/// What goes on the card.
struct Contents<'a> {
    sources: &'a [SourceCard],
    files: &'a [CardFile],
    arrangement: Arrangement,
    layout: LayoutVersion,
}

impl Contents<'_> {
    fn has_applications(&self) -> bool {
        self.arrangement.bank_count > 0
    }

    fn is_mixed(&self) -> bool {
        self.has_applications() && !self.files.is_empty()
    }

    /// `measure` gives the bytes that are counted for a card's applications.
    fn usage(&self, measure: impl Fn(&SourceCard) -> usize) -> Vec<Usage> {
        let mut usage = Vec::new();
        for source in self.sources {
            usage.push(Usage::new(&source.name, measure(source) as u64));
        }

        let file_bytes: usize = self.files.iter().map(CardFile::size).sum();
        usage.push(Usage::new("files", file_bytes as u64));
        usage.retain(|entry| entry.bytes > 0);
        usage
    }

    /// Some programs have code in the spare bytes of their header, where the mark would go.
    fn has_room_for_old_mark(&self) -> bool {
        let Some(top_bank) = self.arrangement.top_bank(self.sources) else {
            return true;
        };
        let spare = &top_bank[header::OLD_FILES_MARK..][..header::FILES_MARK.len()];
        is_blank(spare) || spare == header::FILES_MARK
    }

    /// The ways in which the chips can be shared, the best first. The last has the most room.
    fn divisions(&self, media: &[Medium]) -> Vec<Division> {
        let banks = self.arrangement.bank_count;

        let mut divisions = Vec::new();
        if self.is_mixed() && self.layout > LayoutVersion::FIRST {
            for &medium in media {
                divisions.extend(Division::readable(
                    medium,
                    banks,
                    self.has_room_for_old_mark(),
                ));
            }
        }
        for &medium in media {
            divisions.push(Division::tight(medium, banks));
        }
        divisions
    }

    /// By how many bytes a chip is too small.
    fn shortfall(&self, division: Division) -> usize {
        let Medium { size, chip } = division.medium;
        let usable_banks = size.banks().min(MAX_APPLICATION_BANKS);
        let mut shortfall = division.application_banks.saturating_sub(usable_banks) * BANK_SIZE;

        if !self.files.is_empty() {
            let needed = file_area::bytes_needed(chip, self.files);
            shortfall += needed.saturating_sub(division.file_banks() * BANK_SIZE);
        }
        shortfall
    }

    fn first_fit(&self, divisions: &[Division]) -> Result<Division> {
        for &division in divisions {
            if self.shortfall(division) == 0 {
                return Ok(division);
            }
        }

        let Some(&largest) = divisions.last() else {
            return Err(Error::new("no such chip was made").hint(CHIP_SIZES));
        };
        let bytes = self.shortfall(largest);
        let cause = format!(
            "it does not fit on a {} card, by {} banks ({bytes} bytes): \
             the applications need {} banks",
            largest.medium.size,
            bytes.div_ceil(BANK_SIZE),
            self.arrangement.bank_count
        );
        let whole_banks = self.usage(|source| source.card.banks.bytes().len());
        Err(Error::new(cause)
            .details([Usage::largest(&whole_banks)])
            .hint("choose a larger --card, or fewer packages"))
    }

    fn check_application_count(&self) -> Result<()> {
        let cards = self.sources.iter().map(|source| &source.card);
        let count: usize = cards.map(|card| card.applications.len()).sum();
        if count > MAX_APPLICATIONS {
            return Err(Error::new(format!(
                "a slot holds {MAX_APPLICATIONS} applications, and these are {count}"
            )));
        }
        Ok(())
    }

    /// Every byte of a chip that has room.
    fn write(&self, division: Division) -> Vec<u8> {
        let Medium { size, chip } = division.medium;
        let mut bytes = vec![ERASED; size.banks() * BANK_SIZE];
        if self.has_applications() {
            write_applications(&mut bytes, self.sources, &self.arrangement);
            write_division(&mut bytes, division);
        }

        // A card with neither applications nor files is an empty file card.
        let has_file_area = !self.files.is_empty() || !self.has_applications();
        let area = ..division.file_banks() * BANK_SIZE;
        if has_file_area {
            let subtype = file_area::subtype(size, chip, self.layout);
            file_area::write(&mut bytes[area], self.files, chip, subtype);
        }

        let content = Sha256::of(&bytes);
        if has_file_area {
            header::write_file_area_id(&mut bytes[area], content);
        }
        if self.has_applications() {
            header::write_card_id(&mut bytes, content);
        }
        bytes
    }
}

/// Puts into the card's header what readers need in order to find the file area.
fn write_division(chip: &mut [u8], division: Division) {
    let top_start = chip.len() - BANK_SIZE;
    let top_bank = &mut chip[top_start..];

    top_bank[header::BANK_COUNT] = division.application_banks as u8;
    if division.ep_fetch == EpFetch::FollowsOldMark {
        top_bank[header::OLD_FILES_MARK..][..header::FILES_MARK.len()]
            .copy_from_slice(header::FILES_MARK);
    }
}
