//! Combining Z88 cards and files on one chip.
//!
//! These rules are layout 1. Cards lie from the top down in the order asked for, and the chain of
//! applications is in that order too. Files are in the order given. IDs are made from the content,
//! and every other byte is erased.

use oldstock_schemas::{Error, Result, Sha256, Warning};
use tracing::debug;

use super::arrange::{Arrangement, SourceCard};
use super::chip::{CardSize, Chip};
use super::file_area::{self, CardFile};
use super::header;
use super::hot_keys::key_clashes;
use super::relocate::write_applications;
use super::slot::{BANK_SIZE, BANKS_PER_SLOT, ERASED};
use crate::image::{Image, Usage};

/// The number of bank 0 means "none", so no application can use that bank.
const MAX_APPLICATION_BANKS: usize = BANKS_PER_SLOT - 1;

/// OZ numbers a slot's applications in six bits.
const MAX_APPLICATIONS: usize = 63;

/// Makes the image of a card, on the smallest chip that has room.
/// `size` and `chip` narrow the choice, if they are given.
pub(super) fn combine(
    sources: &[SourceCard],
    files: &[CardFile],
    size: Option<CardSize>,
    chip: Option<Chip>,
) -> Result<Image> {
    let contents = Contents {
        sources,
        files,
        arrangement: Arrangement::of(sources)?,
    };
    let medium = contents.smallest_fit(&possible_media(sources, size, chip)?)?;
    contents.check_application_count()?;
    debug!(size = %medium.size, chip = %medium.chip, "chose a chip for the card");

    let bytes = contents.write(medium);
    let mut image = Image::blank(bytes.len() as u64);
    image.capacity = bytes.len() as u64;
    image.usage = contents.usage();
    image.put(0, bytes);

    image.warnings = key_clashes(sources);
    if contents.has_applications() && !files.is_empty() {
        let warning = Warning::new("the Filer of OZ 4.0 cannot read files beside applications")
            .hint("use FlashStore or EP-Fetch, or make a card of files only");
        image.warnings.push(warning);
    }
    Ok(image)
}

/// A chip that a card can be made with.
#[derive(Clone, Copy)]
struct Medium {
    size: CardSize,
    chip: Chip,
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
            return Err(Error::new(cause));
        }
    }
    Ok(media)
}

/// What goes on the card.
struct Contents<'a> {
    sources: &'a [SourceCard],
    files: &'a [CardFile],
    arrangement: Arrangement,
}

impl Contents<'_> {
    fn has_applications(&self) -> bool {
        self.arrangement.bank_count > 0
    }

    fn usage(&self) -> Vec<Usage> {
        let mut usage = Vec::new();
        for source in self.sources {
            let bytes = source.card.banks.bytes().len();
            usage.push(Usage::new(&source.name, bytes as u64));
        }

        let file_bytes: usize = self.files.iter().map(CardFile::size).sum();
        usage.push(Usage::new("files", file_bytes as u64));
        usage.retain(|entry| entry.bytes > 0);
        usage
    }

    /// The bytes below the applications that a file area can have.
    fn room_for_files(&self, medium: Medium) -> usize {
        let application_banks = self.arrangement.bank_count;
        file_area::banks_available(medium.size, medium.chip, application_banks) * BANK_SIZE
    }

    /// By how many bytes a chip is too small.
    fn shortfall(&self, medium: Medium) -> usize {
        let usable_banks = medium.size.banks().min(MAX_APPLICATION_BANKS);
        let mut shortfall = self.arrangement.bank_count.saturating_sub(usable_banks) * BANK_SIZE;

        if !self.files.is_empty() {
            let needed = file_area::bytes_needed(medium.chip, self.files);
            shortfall += needed.saturating_sub(self.room_for_files(medium));
        }
        shortfall
    }

    fn smallest_fit(&self, media: &[Medium]) -> Result<Medium> {
        for &medium in media {
            if self.shortfall(medium) == 0 {
                return Ok(medium);
            }
        }

        let Some(&largest) = media.last() else {
            return Err(Error::new("no such chip was made")
                .hint("EPROMs are 32k, 128k or 256k; flash is 512k or 1m"));
        };
        let bytes = self.shortfall(largest);
        let cause = format!(
            "it does not fit on a {} card, by {} banks ({bytes} bytes): \
             the applications need {} banks",
            largest.size,
            bytes.div_ceil(BANK_SIZE),
            self.arrangement.bank_count
        );
        Err(Error::new(cause)
            .details([Usage::largest(&self.usage())])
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
    fn write(&self, medium: Medium) -> Vec<u8> {
        let mut bytes = vec![ERASED; medium.size.banks() * BANK_SIZE];
        if self.has_applications() {
            write_applications(&mut bytes, self.sources, &self.arrangement);
        }

        // A card with neither applications nor files is an empty file card.
        let has_file_area = !self.files.is_empty() || !self.has_applications();
        let area = ..self.room_for_files(medium);
        if has_file_area {
            file_area::write(&mut bytes[area], self.files, medium.size, medium.chip);
        }

        // Different cards need different IDs, and the same content must give the same bytes.
        // An ID of zeros would look like an empty slot.
        let hash = *Sha256::of(&bytes).bytes();
        if has_file_area {
            let id = [hash[2].max(1), hash[3], hash[4], hash[5]];
            write_id(&mut bytes[area], &id);
        }
        if self.has_applications() {
            // OZ wants bit 7 of both bytes clear.
            let id = [(hash[0] & 0x7f).max(1), hash[1] & 0x7f];
            write_id(&mut bytes, &id);
        }
        bytes
    }
}

/// Puts an ID in the header that `banks` end with.
fn write_id(banks: &mut [u8], id: &[u8]) {
    let offset = banks.len() - BANK_SIZE + header::ID;
    banks[offset..][..id.len()].copy_from_slice(id);
}
