//! The file area of a card.

use oldstock_schemas::{Error, Result};

use super::card::SIZE;
use super::chip::Chip;
use super::{BANK, HEADER};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct CardFile {
    /// A path that starts with `/`, a byte for each character.
    pub(super) name: String,
    pub(super) content: Vec<u8>,
}

/// On Intel flash other first bytes could put the chip into command mode.
const INTEL_FIRST_ENTRY: [u8; 6] = [1, 0, 0, 0, 0, 0];

impl CardFile {
    pub(super) fn new(name: &str, content: Vec<u8>) -> Result<Self> {
        let name = format!("/{}", name.trim_start_matches('/'));
        let valid = |part: &str| {
            let (base, ending) = part.split_once('.').unwrap_or((part, ""));
            let plain = |text: &str| {
                text.bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
            };
            (1..=12).contains(&base.len()) && ending.len() <= 3 && plain(base) && plain(ending)
        };
        if name.len() > 254 || !name[1..].split('/').all(valid) {
            return Err(Error::new(format!(
                "`{name}` is not a Z88 file name: up to 12 letters, digits and hyphens, a dot, and up to 3 more"
            ))
            .hint("give it another as FILE=NAME"));
        }
        Ok(Self { name, content })
    }

    /// The bytes that its entry takes.
    pub(super) fn size(&self) -> usize {
        1 + self.name.chars().count() + 4 + self.content.len()
    }
}

/// The files that are not deleted.
pub(super) fn read(area: &[u8]) -> Result<Vec<CardFile>> {
    let (mut files, mut rest) = (Vec::new(), area);
    while let [length @ 1..=254, after @ ..] = rest {
        let entry = || {
            let (name, after) = after.split_at_checked(usize::from(*length))?;
            let (&[low, middle, high, _], after) = after.split_first_chunk()?;
            let (content, after) =
                after.split_at_checked(u32::from_le_bytes([low, middle, high, 0]) as usize)?;
            matches!(name[0], b'/' | 0).then_some((name, content, after))
        };
        let broken = || {
            Error::new("an entry of the file area is damaged")
                .at(format!("offset ${:X}", area.len() - rest.len()))
        };
        let (name, content, after) = entry().ok_or_else(broken)?;
        if name[0] == b'/' {
            files.push(CardFile {
                name: name.iter().copied().map(char::from).collect(),
                content: content.to_vec(),
            });
        }
        rest = after;
    }
    Ok(files)
}

/// Reads whole banks that end with a file area's header.
pub(super) fn read_with_header(banks: &[u8]) -> Result<Vec<CardFile>> {
    let stated = usize::from(banks[banks.len() - BANK + SIZE]);
    match banks
        .len()
        .checked_sub(stated * BANK)
        .filter(|_| stated > 0)
    {
        Some(start) => read(&banks[start..banks.len() - (BANK - HEADER)]),
        None => Err(Error::new(format!(
            "its file area counts {stated} banks, and it has {}",
            banks.len() / BANK
        ))
        .hint("a card with files must be dumped whole")),
    }
}

impl Chip {
    /// The banks that a file area gets below `applications` banks, on a chip of `banks`.
    pub(super) fn file_banks(self, banks: usize, applications: usize) -> usize {
        let below = banks.saturating_sub(applications);
        // Flash is erased four banks at a time.
        if self == Self::Eprom {
            below
        } else {
            below & !3
        }
    }

    /// The bytes that files take, with the header.
    pub(super) fn area_size(self, files: &[CardFile]) -> usize {
        let first = if self == Self::Intel {
            INTEL_FIRST_ENTRY.len()
        } else {
            0
        };
        // One free byte ends the list.
        first + files.iter().map(CardFile::size).sum::<usize>() + 1 + (BANK - HEADER)
    }

    /// Fills `area`, which is blank and large enough, on a chip of `chip_banks`. The ID is left zero.
    pub(super) fn write_area(self, area: &mut [u8], files: &[CardFile], chip_banks: usize) {
        let mut entries = if self == Self::Intel {
            INTEL_FIRST_ENTRY.to_vec()
        } else {
            Vec::new()
        };
        for file in files {
            entries.push(file.name.chars().count() as u8);
            entries.extend(
                file.name
                    .chars()
                    .map(|c| c as u8)
                    .chain((file.content.len() as u32).to_le_bytes()),
            );
            entries.extend(&file.content);
        }
        let subtype = match self {
            Self::Eprom if chip_banks == 2 => 0x7e,
            Self::Eprom => 0x7c,
            Self::Intel => 0x77,
            Self::Amd => 0x6f,
        };
        let header = [
            &[0; 55][..],
            &[1, 0, 0, 0, 0, (area.len() / BANK) as u8, subtype],
            b"oz",
        ]
        .concat();
        area[..entries.len()].copy_from_slice(&entries);
        let start = area.len() - header.len();
        area[start..].copy_from_slice(&header);
    }
}
