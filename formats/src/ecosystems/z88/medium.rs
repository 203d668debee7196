//! The chip that a card is made with, and how applications and files share it.

use super::chip::{CardSize, Chip};
use super::file_area;

/// EP-Fetch rounds the banks of the applications up to a multiple of this, on every kind of chip,
/// and looks for the file area's header in the bank below.
const EP_FETCH_ROUNDING: usize = 4;

/// A chip that a card can be made with.
#[derive(Debug, Clone, Copy)]
pub(super) struct Medium {
    pub(super) size: CardSize,
    pub(super) chip: Chip,
}

/// How EP-Fetch comes to the file area below the applications.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum EpFetch {
    /// The area's header is where it looks.
    FindsHeader,
    /// RomCombiner's mark in the card's header sends it to the lowest bank.
    FollowsOldMark,
    /// It takes the card for one without files.
    FindsNothing,
}

/// One way of sharing a chip between applications and files.
#[derive(Debug, Clone, Copy)]
pub(super) struct Division {
    pub(super) medium: Medium,
    /// The banks that the card's header gives to the applications.
    pub(super) application_banks: usize,
    pub(super) ep_fetch: EpFetch,
}

impl Division {
    /// The applications get the banks that they use, and no more.
    pub(super) fn tight(medium: Medium, application_banks: usize) -> Self {
        // On flash the area is whole sectors, which is the rounding that EP-Fetch assumes.
        let is_rounded =
            medium.chip.is_flash() || application_banks.is_multiple_of(EP_FETCH_ROUNDING);
        let ep_fetch = if is_rounded {
            EpFetch::FindsHeader
        } else {
            EpFetch::FindsNothing
        };

        Self {
            medium,
            application_banks,
            ep_fetch,
        }
    }

    /// The divisions of a chip that EP-Fetch can read, the best first.
    pub(super) fn readable(
        medium: Medium,
        application_banks: usize,
        has_room_for_old_mark: bool,
    ) -> Vec<Self> {
        let tight = Self::tight(medium, application_banks);
        if tight.ep_fetch == EpFetch::FindsHeader {
            return vec![tight];
        }

        // FlashStore looks right below the banks that the header counts. If that count is rounded
        // up, both programs look in the same bank.
        let rounded = application_banks.next_multiple_of(EP_FETCH_ROUNDING);
        let mut divisions = vec![Self::tight(medium, rounded)];
        if has_room_for_old_mark {
            divisions.push(Self {
                ep_fetch: EpFetch::FollowsOldMark,
                ..tight
            });
        }
        divisions
    }

    /// The banks below the applications that a file area can have.
    pub(super) fn file_banks(self) -> usize {
        let Medium { size, chip } = self.medium;
        file_area::banks_available(size, chip, self.application_banks)
    }
}
