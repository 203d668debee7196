//! Loading a Z88 card from files, in any of its three forms.

use std::collections::BTreeMap;
use std::io::Read;

use oldstock_schemas::{Error, Limits, RelPath, Result, Warning};
use tracing::debug;

use super::card::{Card, CardKind};
use super::sidecar::Sidecar;
use super::slot::{
    BANK_SIZE, BANKS_PER_SLOT, ERASED, SLOT_SIZE, TOP_BANK, bank_number, segment_of, word,
};
use super::{dor, header, installer};
use crate::files::tree::{Tree, locate_file, split_ending};
use crate::image::read_all;
use crate::traits::reading::Site;

/// The contents of some files that share a stem, by their endings in lower case.
pub(super) type FilesByEnding = BTreeMap<String, Vec<u8>>;

/// The contents of the files of a bank set, by bank number.
type BankFiles = BTreeMap<u8, Vec<u8>>;

pub(super) struct LoadedCard {
    pub(super) card: Card,
    pub(super) sidecar: Sidecar,
    /// The card's own files, as its blob is to hold them. A package of files has none.
    pub(super) files: FilesByEnding,
}

#[derive(Debug, Clone, Copy)]
enum Form {
    /// All banks in one file, usually `NAME.epr`.
    Image,
    /// A file for each bank, from `NAME.63` down.
    BankSet,
    /// `NAME.app` and its parts.
    InstallerSet,
}

impl Form {
    /// Goes by the ending and the content of the file that stands for the card.
    fn of(ending: &str, content: &[u8]) -> Option<Self> {
        match ending {
            // Other systems use these endings too.
            "app" | "a5p" if content.starts_with(installer::MAGIC) => Some(Self::InstallerSet),
            "app" | "a5p" => None,
            // This can only be meant as a card, so one that is damaged gets an error.
            "epr" => Some(Self::Image),
            _ if !header::has_mark(content) => None,
            "63" => Some(Self::BankSet),
            _ => Some(Self::Image),
        }
    }
}

/// `None` for a file that only has the name of a card's part.
pub(super) fn load(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Option<LoadedCard>> {
    let (_, ending) = split_ending(site.path.name());
    let content = read_bytes(tree, &site.path)?;
    let Some(form) = Form::of(&ending, &content) else {
        return Ok(None);
    };
    debug!(file = ?tree.show(&site.path), ?form, "reading a Z88 card");

    let result = match form {
        Form::Image => load_image(content),
        Form::BankSet => load_bank_set(tree, site),
        Form::InstallerSet => load_installer_set(tree, site, content),
    };
    let mut loaded = result.map_err(|error| error.at(tree.show(&site.path)))?;

    if let Some(path) = site.companions.first() {
        loaded.sidecar = Sidecar::read(tree, path, loaded.card.banks.count(), limits)?;
    }
    Ok(Some(loaded))
}

/// Up to one byte more than a slot holds, which is enough to tell that a file is too long.
pub(super) fn read_bytes(tree: &dyn Tree, path: &RelPath) -> Result<Vec<u8>> {
    let file = tree.open(&locate_file(tree, path)?.path)?;
    read_all(file.take(SLOT_SIZE as u64 + 1))
}

/// Two files may have one ending, as `NAME.62` and `name (1).62` do, if they are the same.
fn read_site_files(tree: &dyn Tree, site: &Site) -> Result<FilesByEnding> {
    let mut files = FilesByEnding::new();
    for path in &site.files {
        let (_, ending) = split_ending(path.name());
        let content = read_bytes(tree, path)?;
        if files.get(&ending).is_some_and(|twin| *twin != content) {
            let cause = format!("`{}` has a twin with other content", path.name());
            return Err(Error::new(cause).hint("remove one of them"));
        }
        files.insert(ending, content);
    }
    Ok(files)
}

fn load_image(image: Vec<u8>) -> Result<LoadedCard> {
    let card = Card::parse(&image)?;

    // Blank padding is dropped, so that every dump of a card is the same package. A file area is
    // found by its place on the chip, so an image with one must stay whole.
    let stored = if card.file_banks > 0 {
        image
    } else {
        card.banks.bytes().to_vec()
    };
    Ok(LoadedCard {
        card,
        sidecar: Sidecar::default(),
        files: FilesByEnding::from([("epr".to_owned(), stored)]),
    })
}

fn load_installer_set(tree: &dyn Tree, site: &Site, app_file: Vec<u8>) -> Result<LoadedCard> {
    let available = read_site_files(tree, site)?;

    // Only the parts that the set asks for are stored.
    let mut files = FilesByEnding::new();
    let card = installer::parse(&app_file, |part| {
        let ending = format!("ap{part}");
        let Some(content) = available.get(&ending) else {
            return Err(
                Error::new(format!("its .{ending} is missing")).hint("put that file beside it")
            );
        };
        files.insert(ending, content.clone());
        Ok(content.clone())
    })?;
    files.insert("app".to_owned(), app_file);

    Ok(LoadedCard {
        card,
        sidecar: Sidecar::default(),
        files,
    })
}

/// A bank set is stored as an image, so that it is the same package as one.
fn load_bank_set(tree: &dyn Tree, site: &Site) -> Result<LoadedCard> {
    let bank_files = read_bank_files(tree, site)?;
    let Some(top_bank) = bank_files.get(&TOP_BANK) else {
        return Err(Error::bug("a bank set was found without its top bank"));
    };

    // A file that is too short for a header is refused when the image is parsed.
    let stated_count = top_bank.get(header::BANK_COUNT).copied().unwrap_or(1);
    let slot_banks = BANKS_PER_SLOT as u8;
    let lowest_stated = slot_banks - stated_count.clamp(1, slot_banks);

    let mut loaded = load_image(join_banks(&bank_files, lowest_stated))?;
    if loaded.card.kind != CardKind::Rom {
        require_entry_banks(&loaded.card, &bank_files)?;
    }

    // A file card is mostly blank, so absent banks are worth a word only among applications.
    let absent: Vec<String> = (lowest_stated..TOP_BANK)
        .filter(|number| !bank_files.contains_key(number))
        .map(|number| format!(".{number}"))
        .collect();
    if !absent.is_empty() && top_bank.ends_with(header::APPLICATIONS_MARK) {
        loaded.card.warnings.push(Warning::new(format!(
            "the banks {} are absent, and are taken to be blank",
            absent.join(" ")
        )));
    }
    Ok(loaded)
}

fn read_bank_files(tree: &dyn Tree, site: &Site) -> Result<BankFiles> {
    let mut bank_files = BankFiles::new();
    for (ending, content) in read_site_files(tree, site)? {
        if let Some(number) = bank_number(&ending) {
            bank_files.insert(number, content);
        }
    }

    for (number, content) in &bank_files {
        if content.len() > BANK_SIZE {
            return Err(Error::new(format!("its bank .{number} is longer than 16K")));
        }
    }
    Ok(bank_files)
}

/// The image of a bank set. Banks that are absent, and the rest of those that are short, are erased.
fn join_banks(bank_files: &BankFiles, lowest_stated: u8) -> Vec<u8> {
    let lowest = bank_files.keys().copied().fold(lowest_stated, u8::min);
    let mut image = vec![ERASED; (BANKS_PER_SLOT - usize::from(lowest)) * BANK_SIZE];
    for (number, content) in bank_files {
        let start = usize::from(number - lowest) * BANK_SIZE;
        image[start..][..content.len()].copy_from_slice(content);
    }
    image
}

/// A bank that an application starts in cannot have been left out for being blank.
fn require_entry_banks(card: &Card, bank_files: &BankFiles) -> Result<()> {
    for application in &card.applications {
        let record = application.dor(&card.banks);
        let segment = segment_of(word(record, dor::ENTRY_ADDRESS));
        let Some(index) = card.banks.index_of(record[dor::BINDINGS + segment]) else {
            continue;
        };

        let number = card.banks.number_of(index);
        if !bank_files.contains_key(&number) {
            let cause = format!(
                "{} starts in bank .{number}, which is missing",
                application.name
            );
            return Err(Error::new(cause).hint("put that file beside the others"));
        }
    }
    Ok(())
}
