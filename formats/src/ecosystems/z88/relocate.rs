//! Copying cards to their places on a chip, and mending the bank numbers in them.
//!
//! Whole banks are moved, and never code within a bank. Only the bank numbers in DORs and in an
//! Installer set's patches can be known, so those in code stay as they are.

use super::arrange::{Arrangement, Depth, SourceCard};
use super::card::Card;
use super::slot::{BANK_SIZE, ERASED, Link, NO_BANK, TOP_BANK};
use super::{dor, header};

/// An application at its new place.
struct MovedApplication {
    /// Where its DOR is on the chip.
    offset: usize,
    link: Link,
}

/// Writes the applications into the top of `chip`, which is erased and large enough.
/// The card's ID is left zero.
pub(super) fn write_applications(
    chip: &mut [u8],
    sources: &[SourceCard],
    arrangement: &Arrangement,
) {
    let mut applications = Vec::new();
    for (source, depths) in sources.iter().zip(&arrangement.depths) {
        let relocation = Relocation {
            card: &source.card,
            depths,
            chip_size: chip.len(),
        };
        relocation.copy_banks(chip);
        applications.extend(relocation.mend_dors(chip));
        relocation.apply_patches(chip);
        relocation.mend_help_front(chip);
    }

    let top_bank = chip.len() - BANK_SIZE;
    write_header(&mut chip[top_bank..], arrangement.bank_count);

    // The header links to the first application, and each application to the next.
    let mut link_offset = top_bank + header::FIRST_APPLICATION;
    for application in applications {
        application.link.write(chip, link_offset);
        link_offset = application.offset + dor::BROTHER;
    }
    Link::NULL.write(chip, link_offset);
}

/// The move of one card.
struct Relocation<'a> {
    card: &'a Card,
    /// Where its banks go, by index.
    depths: &'a [Depth],
    chip_size: usize,
}

impl Relocation<'_> {
    /// Where the card's bank `index` starts on the chip.
    fn start_of(&self, index: usize) -> usize {
        self.chip_size - (self.depths[index] + 1) * BANK_SIZE
    }

    fn new_number_of(&self, index: usize) -> u8 {
        TOP_BANK - self.depths[index] as u8
    }

    /// What one of the card's own bank numbers becomes.
    fn renumber(&self, old_number: u8) -> u8 {
        match self.card.banks.index_of(old_number) {
            Some(index) => self.new_number_of(index),
            None => NO_BANK,
        }
    }

    fn copy_banks(&self, chip: &mut [u8]) {
        for index in 0..self.card.banks.count() {
            chip[self.start_of(index)..][..BANK_SIZE].copy_from_slice(&self.card.banks[index]);
        }
    }

    /// Gives each DOR its new bank numbers, and its hot key, which a recipe may have changed.
    fn mend_dors(&self, chip: &mut [u8]) -> Vec<MovedApplication> {
        let mut moved = Vec::new();
        for application in &self.card.applications {
            let offset = self.start_of(application.bank) + application.offset();
            let old_dor = application.dor(&self.card.banks);
            for field in dor::BANK_FIELDS {
                chip[offset + field] = self.renumber(old_dor[field]);
            }
            chip[offset + dor::HOT_KEY] = application.key;

            let link = Link {
                address: application.address,
                bank: self.new_number_of(application.bank),
            };
            moved.push(MovedApplication { offset, link });
        }
        moved
    }

    fn apply_patches(&self, chip: &mut [u8]) {
        for patch in &self.card.rules.patches {
            let mut value = patch.constant;
            if let Some(index) = patch.plus_bank {
                value = value.wrapping_add(self.new_number_of(index));
            }
            chip[self.start_of(patch.bank) + patch.offset] = value;
        }
    }

    fn mend_help_front(&self, chip: &mut [u8]) {
        if self.card.has_help_front() {
            let top_index = self.card.banks.count() - 1;
            let field = self.start_of(top_index) + header::HELP_FRONT_BANK;
            chip[field] = self.renumber(chip[field]);
        }
    }
}

/// Writes all of the header but the link to the first application.
fn write_header(top_bank: &mut [u8], bank_count: usize) {
    // A header that is there already is kept, because some programs have code in its spare bytes.
    if !top_bank.ends_with(header::APPLICATIONS_MARK) {
        top_bank[header::START..].fill(0);
        top_bank[header::FRONT_DOR..][..header::FRONT_DOR_BYTES.len()]
            .copy_from_slice(header::FRONT_DOR_BYTES);
    }

    // The files of an old file area with no header are moved to a new area, so its mark must go.
    let old_mark = &mut top_bank[header::OLD_FILES_MARK..][..header::FILES_MARK.len()];
    if old_mark == header::FILES_MARK {
        old_mark.fill(ERASED);
    }

    top_bank[header::ID..].fill(0);
    top_bank[header::COUNTRY] = header::COUNTRY_UK;
    top_bank[header::CARD_TYPE] = header::TYPE_APPLICATIONS;
    top_bank[header::BANK_COUNT] = bank_count as u8;
    top_bank[header::MARK..].copy_from_slice(header::APPLICATIONS_MARK);
}
