//! RAM applications: cards combined into an Installer set, for a Z88 with no card to write.
//!
//! The machine loads each bank wherever it has one free, and mends the bank numbers in the DORs
//! as [`relocate`](super::relocate) does.

use oldstock_schemas::{Error, Result, Sha256, Warning};

use super::arrange::{Arrangement, SourceCard};
use super::banks::Banks;
use super::card::{CardKind, Patch, PlacementRules};
use super::dor::BINDINGS;
use super::file_area::{MAX_STEM_LENGTH, is_file_stem};
use super::header;
use super::installer::{MAX_PARTS, write_compressed, write_plain};
use super::oz::OzVersion;
use super::relocate::write_applications;
use super::slot::{BANK_SIZE, ERASED};
use crate::files::archive::DosTime;
use crate::files::archive::zip_writer::{Packed, ZipWriter};
use crate::image::{Image, Usage};

const USE_A_CARD: &str = "put it on a card instead, with -o NAME.epr";

/// An image is one file, so a RAM application is either zipped or compressed.
#[derive(Debug, Clone, Copy)]
pub(super) enum RamForm<'a> {
    /// A zip of `STEM.app`, `STEM.ap0` and on.
    Zip { stem: &'a str },
    /// One `.app` file, which only OZ 5 reads.
    Compressed,
}

pub(super) fn build(sources: &[SourceCard], form: RamForm, oz: OzVersion) -> Result<Image> {
    for source in sources {
        require_movable(source)?;
    }

    let arrangement = Arrangement::without_gaps(sources);
    let count = arrangement.bank_count;
    if count > MAX_PARTS {
        let cause =
            format!("a RAM application has {MAX_PARTS} banks at most, and these need {count}");
        return Err(Error::new(cause).hint("make several, or put them on a card with -o NAME.epr"));
    }

    let mut bytes = vec![ERASED; count * BANK_SIZE];
    write_applications(&mut bytes, sources, &arrangement);
    let content = Sha256::of(&bytes);
    header::write_card_id(&mut bytes, content);

    let banks = Banks::new(bytes);
    let rules = combined_rules(sources, &arrangement)?;
    let file = match form {
        RamForm::Zip { stem } => zip_of_set(stem, &banks, &rules)?,
        RamForm::Compressed => {
            // The constant patches are in the banks already.
            if let Some(source) = sources.iter().find(|source| has_bank_patch(source)) {
                let cause = format!(
                    "{} has patches, which a compressed .app cannot hold",
                    source.name
                );
                return Err(Error::new(cause).hint(USE_A_CARD));
            }
            write_compressed(&banks, &rules.even_banks)
        }
    };

    let mut image = Image::blank(file.len() as u64);
    image.put(0, file);
    image.capacity = (MAX_PARTS * BANK_SIZE) as u64;
    for source in sources {
        let bytes = source.card.banks.bytes_in_use();
        image.usage.push(Usage::new(&source.name, bytes as u64));
        image.warnings.extend(risk_in_ram(source));
    }
    if !oz.installs_ram_applications() {
        let cause = format!("OZ {oz} cannot install a RAM application");
        image.warnings.push(Warning::new(cause).hint(USE_A_CARD));
    }
    image.notes.push(format!(
        "Once installed, the RAM application takes {}K",
        banks.bytes().len() / 1024
    ));
    Ok(image)
}

/// Refuses what can only work on a card.
fn require_movable(source: &SourceCard) -> Result<()> {
    let SourceCard {
        name,
        card,
        sidecar,
    } = source;
    if card.kind == CardKind::Files || !card.files.is_empty() {
        let cause = format!("{name} has files, and a RAM application has no file area");
        return Err(Error::new(cause).hint(
            "put it on a card with -o NAME.epr; `oldstock inspect --extract` then gives the files \
             for `oldstock send`",
        ));
    }

    let obstacle = if card.kind == CardKind::Rom {
        "is an OZ ROM"
    } else if sidecar.top || sidecar.bank.is_some() || card.has_help_front() {
        "needs a fixed place on a card"
    } else if sidecar.card.is_some() {
        "works only on one size of card"
    } else {
        return Ok(());
    };

    let cause = format!("{name} {obstacle}, so it cannot be part of a RAM application");
    Err(Error::new(cause).hint(USE_A_CARD))
}

/// Whether a patch stores the number of a bank, which is known only on the machine.
fn has_bank_patch(source: &SourceCard) -> bool {
    let patches = &source.card.rules.patches;
    patches.iter().any(|patch| patch.plus_bank.is_some())
}

fn risk_in_ram(source: &SourceCard) -> Option<Warning> {
    let name = &source.name;
    if has_bank_patch(source) {
        let cause =
            format!("{name} has patches, which the Index of OZ 4.6 and later does not apply");
        return Some(Warning::new(cause).hint("install it with Installer, or put it on a card"));
    }

    if source.card.kind != CardKind::InstallerSet && source.card.banks.count() > 1 {
        let cause = format!(
            "{name} was made for a card, and in RAM its banks may not lie next to each other"
        );
        let hint = "most programs do not mind; one that counts from bank to bank needs a card";
        return Some(Warning::new(cause).hint(hint));
    }
    None
}

/// The even banks and the patches of all sources, by their indexes among the combined banks.
fn combined_rules(sources: &[SourceCard], arrangement: &Arrangement) -> Result<PlacementRules> {
    let mut rules = PlacementRules::default();
    for (source, depths) in sources.iter().zip(&arrangement.depths) {
        let new_index = |index: usize| arrangement.bank_count - 1 - depths[index];

        rules
            .even_banks
            .extend(even_banks(source)?.into_iter().map(new_index));
        for patch in &source.card.rules.patches {
            rules.patches.push(Patch {
                bank: new_index(patch.bank),
                plus_bank: patch.plus_bank.map(new_index),
                ..*patch
            });
        }
    }
    Ok(rules)
}

/// The indexes of the banks of a source that must be even in RAM.
fn even_banks(source: &SourceCard) -> Result<Vec<usize>> {
    let card = &source.card;
    let mut indexes = card.rules.even_banks.clone();
    if source.sidecar.even {
        let all = 0..card.banks.count();
        indexes.extend(all.filter(|&index| card.banks.number_of(index).is_multiple_of(2)));
    }
    if card.kind == CardKind::InstallerSet {
        return Ok(indexes);
    }

    // Segment 0 shows half of an even bank. An odd number there means the upper half of the bank
    // below, and in RAM no bank is sure to be below another.
    for application in &card.applications {
        let number = application.dor(&card.banks)[BINDINGS];
        if !number.is_multiple_of(2) {
            let cause = format!(
                "{} binds the upper half of a bank to segment 0, which a RAM application cannot do",
                application.name
            );
            return Err(Error::new(cause).hint(USE_A_CARD));
        }
        indexes.extend(card.banks.index_of(number));
    }
    Ok(indexes)
}

fn zip_of_set(stem: &str, banks: &Banks, rules: &PlacementRules) -> Result<Vec<u8>> {
    if !is_file_stem(stem) {
        let hint = format!("choose a name of up to {MAX_STEM_LENGTH} letters, digits and hyphens");
        return Err(Error::new(format!("the Z88 cannot name a file `{stem}.app`")).hint(hint));
    }

    let mut members = vec![(format!("{stem}.app"), write_plain(banks, rules)?)];
    for (part, bank) in banks.bytes().rchunks(BANK_SIZE).enumerate() {
        members.push((format!("{stem}.ap{part}"), bank.to_vec()));
    }

    // The members are stored, so that no update of a library can change the bytes.
    let mut zip = ZipWriter::default();
    for (name, content) in members {
        zip.add(&name.parse()?, DosTime::default(), &Packed::stored(content))?;
    }
    zip.finish()
}
