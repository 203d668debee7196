//! Giving the banks of several cards their places on one, and relocating them.

use oldstock_schemas::{Error, Result};

use super::card::{CARD_ID, Card, FIRST_APPLICATION, FRONT_DOR, SIZE};
use super::dor::{BANK_BYTES, BROTHER, KEY, SEGMENT_0};
use super::sidecar::Sidecar;
use super::{BANK, HEADER, TOP};

pub(super) struct Source {
    pub(super) name: String,
    pub(super) card: Card,
    pub(super) sidecar: Sidecar,
}

/// Places are counted down from the top bank, and may run on below the slot so that an excess can be measured.
type Depth = usize;

impl Source {
    fn count(&self) -> usize {
        self.card.banks.0.len()
    }

    fn fixed_depth(&self) -> Option<Depth> {
        let on_top = self.sidecar.top || self.card.has_help_front();
        self.sidecar
            .bank
            .map(|bank| usize::from(TOP - bank))
            .or(on_top.then_some(0))
    }

    /// Whether a bank may lie at `depth`. Segment 0 shows half of an even bank, so a bank bound to it keeps its parity.
    fn allows(&self, index: usize, depth: Depth) -> bool {
        let odd = depth.is_multiple_of(2);
        let bindings = self
            .card
            .applications
            .iter()
            .map(|it| self.card.banks.0[it.bank][it.offset + SEGMENT_0]);
        bindings
            .filter(|&number| self.card.banks.index(number) == Some(index))
            .all(|number| (number & 1 == 1) == odd)
            && !(odd && self.card.even.contains(&index))
            && (!self.sidecar.even || (self.count() - 1 - index) % 2 == depth % 2)
            && !(depth == 0 && self.card.top_is_taken)
    }

    /// The depths of its banks, lowest bank first, if its top bank can lie at `top`.
    fn fit(&self, top: Depth, taken: &[Depth]) -> Option<Vec<Depth>> {
        let mut depths = Vec::new();
        for index in (0..self.count()).rev() {
            let first = depths.last().map_or(top, |above| above + 1);
            let reach = if self.card.may_scatter && !depths.is_empty() {
                taken.len() * 2 + 2
            } else {
                1
            };
            depths.push(
                (first..first + reach)
                    .find(|depth| !taken.contains(depth) && self.allows(index, *depth))?,
            );
        }
        depths.reverse();
        Some(depths)
    }
}

/// Where every bank goes.
pub(super) struct Arrangement {
    depths: Vec<Vec<Depth>>,
    /// The banks from the top to the lowest in use.
    pub(super) banks: usize,
}

impl Arrangement {
    /// Fixed cards first; then the first that can bear the header goes on top; the rest follow in order.
    pub(super) fn of(sources: &[Source]) -> Result<Self> {
        let mut depths: Vec<Option<Vec<Depth>>> = sources
            .iter()
            .map(|source| (source.count() == 0).then(Vec::new))
            .collect();
        let taken = |depths: &[Option<Vec<Depth>>]| {
            depths
                .iter()
                .flatten()
                .flatten()
                .copied()
                .collect::<Vec<Depth>>()
        };
        for (index, source) in sources
            .iter()
            .enumerate()
            .filter(|(_, source)| source.count() > 0)
        {
            let Some(top) = source.fixed_depth() else {
                continue;
            };
            depths[index] = Some(source.fit(top, &taken(&depths)).ok_or_else(|| {
                let in_the_way =
                    |depths: &Vec<Depth>| depths.iter().any(|depth| (top..top + source.count()).contains(depth));
                let rival = sources.iter().zip(&depths).find(|(_, depths)| depths.as_ref().is_some_and(in_the_way));
                let place =
                    if top == 0 { "on top".to_owned() } else { format!("at bank ${:02X}", usize::from(TOP) - top) };
                match rival {
                    Some((rival, _)) => {
                        Error::new(format!("{} must be {place}, but {} must lie there too", source.name, rival.name))
                            .hint("put them on separate cards")
                    }
                    None => Error::new(format!(
                        "{} must be {place}, but needs an even bank there or has no room for a header",
                        source.name
                    )),
                }
            })?);
        }
        let free: Vec<usize> = (0..sources.len())
            .filter(|&index| depths[index].is_none())
            .collect();
        if let Some((index, fit)) = free
            .iter()
            .find_map(|&index| Some((index, sources[index].fit(0, &taken(&depths))?)))
        {
            depths[index] = Some(fit);
        }
        for index in free {
            if depths[index].is_none() {
                let taken = taken(&depths);
                let fit = (1..=taken.iter().max().map_or(0, |lowest| *lowest) + 2)
                    .find_map(|top| sources[index].fit(top, &taken));
                depths[index] = Some(fit.ok_or_else(|| {
                    Error::new(format!(
                        "{} needs one bank to be both odd and even",
                        sources[index].name
                    ))
                })?);
            }
        }
        let banks = taken(&depths)
            .into_iter()
            .max()
            .map_or(0, |lowest| lowest + 1);
        Ok(Self {
            depths: depths.into_iter().flatten().collect(),
            banks,
        })
    }

    /// Writes the applications into the top of `chip`, which is large enough. The card ID is left zero.
    pub(super) fn write(&self, sources: &[Source], chip: &mut [u8]) {
        let end = chip.len();
        let start_of = |depth: Depth| end - (depth + 1) * BANK;
        // Each application's place, in chain order, and the link to it.
        let mut chain = Vec::new();
        for (Source { card, .. }, depths) in sources.iter().zip(&self.depths) {
            let number = |index: usize| TOP - depths[index] as u8;
            for (bank, &depth) in card.banks.0.iter().zip(depths) {
                chip[start_of(depth)..][..BANK].copy_from_slice(bank);
            }
            for application in &card.applications {
                let start = start_of(depths[application.bank]) + application.offset;
                for at in BANK_BYTES {
                    chip[start + at] = card
                        .banks
                        .index(card.banks.0[application.bank][application.offset + at])
                        .map_or(0, number);
                }
                chip[start + KEY] = application.key;
                chain.push((
                    start,
                    [
                        application.address[0],
                        application.address[1],
                        number(application.bank),
                    ],
                ));
            }
            for patch in &card.patches {
                chip[start_of(depths[patch.bank]) + patch.offset] = patch
                    .constant
                    .wrapping_add(patch.plus_bank.map_or(0, number));
            }
            if let Some(top) = depths
                .last()
                .filter(|_| card.has_help_front())
                .map(|&depth| start_of(depth))
            {
                chip[top + HEADER + 5] = card.banks.index(chip[top + HEADER + 5]).map_or(0, number);
            }
        }
        let top = start_of(0);
        if !chip.ends_with(b"OZ") {
            chip[top + HEADER..].fill(0);
            chip[top + FIRST_APPLICATION + 3..][..FRONT_DOR.len()].copy_from_slice(FRONT_DOR);
        } else if chip[top + CARD_ID - 2..].starts_with(b"oz") {
            // The mark of an old headerless file area, whose files have been moved.
            chip[top + CARD_ID - 2..][..2].fill(0xff);
        }
        chip[top + CARD_ID..].copy_from_slice(&[0, 0, 3, 0x80, 0, 0, b'O', b'Z']);
        chip[top + SIZE] = self.banks as u8;
        let mut link_at = top + FIRST_APPLICATION;
        for (start, link) in chain {
            chip[link_at..][..3].copy_from_slice(&link);
            link_at = start + BROTHER;
        }
        chip[link_at..][..3].fill(0);
    }
}
