//! Giving the banks of several cards their places on one.

use std::ops::Range;

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::card::{Card, CardKind};
use super::dor::BINDINGS;
use super::sidecar::Sidecar;
use super::slot::TOP_BANK;

/// A place for a bank, counted down from the top one, which has depth 0.
///
/// Depths may run on below the slot, so that an error can say by how much something does not fit.
pub(super) type Depth = usize;

/// One of the cards that are being combined.
pub(super) struct SourceCard {
    pub(super) name: String,
    pub(super) card: Card,
    pub(super) sidecar: Sidecar,
}

impl SourceCard {
    fn bank_count(&self) -> usize {
        self.card.banks.count()
    }

    /// Where its top bank must lie, if it has no choice.
    fn fixed_depth(&self) -> Option<Depth> {
        if let Some(number) = self.sidecar.bank {
            Some(usize::from(TOP_BANK - number))
        } else if self.sidecar.top || self.card.has_help_front() {
            Some(0)
        } else {
            None
        }
    }

    /// Whether its bank `index` may lie at `depth`.
    fn allows(&self, index: usize, depth: Depth) -> bool {
        let card = &self.card;
        if depth == 0 && card.rules.lacks_room_for_header {
            return false;
        }

        // The top bank's number, 63, is odd.
        let gets_odd_number = depth.is_multiple_of(2);
        let must_be_even = card.rules.even_banks.contains(&index);
        if gets_odd_number && must_be_even {
            return false;
        }

        let old_depth = self.bank_count() - 1 - index;
        if self.sidecar.even && old_depth % 2 != depth % 2 {
            return false;
        }

        // An Installer set's own numbers say nothing of parity, since Installer replaces them.
        if must_be_even {
            return true;
        }

        // Segment 0 shows half of an even bank, and the lowest bit of the number says which half.
        // A bank that is bound there must therefore stay odd, or stay even.
        for application in &card.applications {
            let bound = application.dor(&card.banks)[BINDINGS];
            let is_odd = !bound.is_multiple_of(2);
            if card.banks.index_of(bound) == Some(index) && is_odd != gets_odd_number {
                return false;
            }
        }
        true
    }

    /// The depths of its banks, by index, if its top bank can lie at `top`.
    fn fit(&self, top: Depth, taken: &[Depth]) -> Option<Vec<Depth>> {
        // Programs find their banks by counting from the running one, so those stay together.
        // An Installer set's may lie apart. Within this many depths, one of each parity is free.
        let reach = match self.card.kind {
            CardKind::InstallerSet => taken.len() * 2 + 2,
            _ => 1,
        };

        let mut depths = Vec::new();
        let mut candidates = top..top + 1;
        for index in (0..self.bank_count()).rev() {
            let depth =
                candidates.find(|depth| !taken.contains(depth) && self.allows(index, *depth))?;
            depths.push(depth);
            candidates = depth + 1..depth + 1 + reach;
        }

        depths.reverse();
        Some(depths)
    }
}

/// Where every bank goes.
pub(super) struct Arrangement {
    /// For each source, the depths of its banks, by index.
    pub(super) depths: Vec<Vec<Depth>>,
    /// The banks from the top to the lowest in use.
    pub(super) bank_count: usize,
}

impl Arrangement {
    /// Cards with a fixed place come first. Then the first that can bear the header goes on top,
    /// and the rest follow in order, each as high as it can lie.
    pub(super) fn of(sources: &[SourceCard]) -> Result<Self> {
        let mut planner = Planner {
            sources,
            depths: vec![Vec::new(); sources.len()],
            taken: Vec::new(),
        };
        planner.place_fixed_cards()?;
        planner.fill_top();
        planner.place_remaining_cards()?;

        let bank_count = planner.taken.iter().max().map_or(0, |lowest| lowest + 1);
        Ok(Self {
            depths: planner.depths,
            bank_count,
        })
    }

    /// For RAM, where the machine chooses each bank, so that no gap is needed for parity.
    /// The first card that can bear the header goes on top, and the rest follow in order.
    pub(super) fn without_gaps(sources: &[SourceCard]) -> Self {
        let top = sources
            .iter()
            .position(|source| !source.card.rules.lacks_room_for_header);
        let others = (0..sources.len()).filter(|&index| Some(index) != top);

        // If no card can lie on top, that bank gets a header and nothing else.
        let mut bank_count = usize::from(top.is_none());
        let mut depths = vec![Vec::new(); sources.len()];
        for index in top.into_iter().chain(others) {
            let end = bank_count + sources[index].bank_count();
            depths[index] = (bank_count..end).rev().collect();
            bank_count = end;
        }
        Self { depths, bank_count }
    }

    /// The bank of a source that lies on top; `None` if the header has that bank to itself.
    pub(super) fn top_bank<'a>(&self, sources: &'a [SourceCard]) -> Option<&'a [u8]> {
        for (source, depths) in sources.iter().zip(&self.depths) {
            if depths.contains(&0) {
                return source.card.banks.top();
            }
        }
        None
    }
}

struct Planner<'a> {
    sources: &'a [SourceCard],
    /// For each source, the depths of its banks; none until it is placed.
    depths: Vec<Vec<Depth>>,
    /// All of those depths.
    taken: Vec<Depth>,
}

impl Planner<'_> {
    /// The sources that have yet to be placed. A file card has no banks, and is never among them.
    fn unplaced(&self) -> Vec<usize> {
        (0..self.sources.len())
            .filter(|&index| self.depths[index].len() < self.sources[index].bank_count())
            .collect()
    }

    /// Places a source with its top bank at `top`, and says whether it could.
    fn try_place(&mut self, index: usize, top: Depth) -> bool {
        let source = &self.sources[index];
        let Some(depths) = source.fit(top, &self.taken) else {
            return false;
        };

        debug!(card = ?source.name, ?depths, "placed a card's banks, counting from the top");
        self.taken.extend(&depths);
        self.depths[index] = depths;
        true
    }

    fn place_fixed_cards(&mut self) -> Result<()> {
        for index in self.unplaced() {
            let source = &self.sources[index];
            if let Some(top) = source.fixed_depth()
                && !self.try_place(index, top)
            {
                return Err(self.cannot_lie_at(source, top));
            }
        }
        Ok(())
    }

    /// If no card can lie on top, that bank gets a header and nothing else.
    fn fill_top(&mut self) {
        for index in self.unplaced() {
            if self.try_place(index, 0) {
                return;
            }
        }
    }

    fn place_remaining_cards(&mut self) -> Result<()> {
        for index in self.unplaced() {
            // The two depths below all others give both parities, so going deeper would not help.
            let lowest = self.taken.iter().copied().max().unwrap_or(0);
            let is_placed = (1..=lowest + 2).any(|top| self.try_place(index, top));
            if !is_placed {
                return Err(Error::new(format!(
                    "{} needs one bank to be both odd and even",
                    self.sources[index].name
                )));
            }
        }
        Ok(())
    }

    /// The error for a card whose fixed place cannot be had.
    fn cannot_lie_at(&self, source: &SourceCard, top: Depth) -> Error {
        let name = &source.name;
        let place = match top {
            0 => "on top".to_owned(),
            _ => format!("at bank ${:02X}", usize::from(TOP_BANK) - top),
        };

        match self.occupant_of(top..top + source.bank_count()) {
            Some(other) => {
                let other = &other.name;
                Error::new(format!(
                    "{name} must be {place}, but {other} must lie there too"
                ))
                .hint("put them on separate cards")
            }
            None => Error::new(format!(
                "{name} must be {place}, but needs an even bank there or has no room for a header"
            )),
        }
    }

    /// The first source that has a bank at any of these depths.
    fn occupant_of(&self, wanted: Range<Depth>) -> Option<&SourceCard> {
        for (source, depths) in self.sources.iter().zip(&self.depths) {
            if depths.iter().any(|depth| wanted.contains(depth)) {
                return Some(source);
            }
        }
        None
    }
}
