//! Listing a card: its banks, its applications and its files.

use oldstock_schemas::{RelPath, Result};

use super::banks::is_blank;
use super::card::{Card, CardKind};
use super::dor::{Application, BANK_FIELDS};
use super::file_area::CardFile;
use super::header;
use super::slot::{BANK_SIZE, SLOT_SIZE, TOP_BANK};
use crate::files::tree::ReadSeek;
use crate::image::inspect::{Collector, Inspection, read_at};

const COLUMNS: [&str; 3] = ["bank", "use", "content"];

/// The Z88 has no permissions, so extracted files get the usual ones.
const EXTRACTED_MODE: u16 = 0o644;

/// `None` if the image is not that of a card.
pub(super) fn inspect(image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
    // With the one byte more, an image that is too large for a slot is not whole banks.
    let bytes = read_at(image, 0, SLOT_SIZE as u64 + 1)?;
    if !bytes.len().is_multiple_of(BANK_SIZE) || !header::has_mark(&bytes) {
        return Ok(None);
    }
    let card = Card::parse(&bytes)?;

    let mut summary = vec![describe(&card, &bytes)];
    summary.extend(card.warnings.iter().map(ToString::to_string));

    let mut rows = bank_rows(&card, &bytes);
    rows.extend(application_rows(&card));

    let mut faults = Vec::new();
    for file in &card.files {
        let content = format!("{} ({} bytes)", file.name, file.content.len());
        rows.push(vec!["-".to_owned(), "file".to_owned(), content]);

        let Some(path) = extracted_path(file) else {
            faults.push(format!("`{}` is not a possible file name", file.name));
            continue;
        };
        out.admit(&path, file.content.len() as u64)?;
        out.file(&path, &file.content, EXTRACTED_MODE)?;
    }

    Ok(Some(Inspection {
        summary,
        columns: COLUMNS.to_vec(),
        rows,
        faults,
    }))
}

fn describe(card: &Card, image: &[u8]) -> String {
    let kind = match card.kind {
        CardKind::Rom => "OZ ROM",
        CardKind::Files => "file card",
        CardKind::Applications | CardKind::InstallerSet => "application card",
    };

    let top_bank = &image[image.len() - BANK_SIZE..];
    let id_bytes = &top_bank[header::ID..][..header::ID_LENGTH];
    let id: String = id_bytes.iter().map(|byte| format!("{byte:02X}")).collect();
    format!("Z88 {kind} of {}K, ID {id}", image.len() / 1024)
}

fn row(bank: u8, role: &str, content: &str) -> Vec<String> {
    vec![format!("${bank:02X}"), role.to_owned(), content.to_owned()]
}

/// A row for each bank of the image, from the top down.
fn bank_rows(card: &Card, image: &[u8]) -> Vec<Vec<String>> {
    let count = image.len() / BANK_SIZE;
    let mut rows = Vec::new();
    for (depth, bank) in image.rchunks(BANK_SIZE).enumerate() {
        // The card has only the banks of its applications, which are the image's top ones.
        let users = match card.banks.count().checked_sub(depth + 1) {
            Some(index) => users_of_bank(card, index),
            None => String::new(),
        };

        let role = if count - depth <= card.file_banks {
            "files"
        } else if !users.is_empty() {
            "applications"
        } else if is_blank(bank) {
            "blank"
        } else {
            "data"
        };
        rows.push(row(TOP_BANK - depth as u8, role, &users));
    }
    rows
}

/// The names of the applications that have their DOR, code or help in a bank.
fn users_of_bank(card: &Card, index: usize) -> String {
    let mut names = Vec::new();
    for application in &card.applications {
        if application.bank == index || refers_to_bank(card, application, index) {
            names.push(application.name.as_str());
        }
    }
    names.join(", ")
}

fn refers_to_bank(card: &Card, application: &Application, index: usize) -> bool {
    let dor = application.dor(&card.banks);
    BANK_FIELDS
        .iter()
        .any(|&field| card.banks.index_of(dor[field]) == Some(index))
}

/// A row for each application, followed by one for its package if it has one.
fn application_rows(card: &Card) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for application in &card.applications {
        let bank = card.banks.number_of(application.bank);
        let title = match application.hot_key() {
            Some(key) => format!("{} []{key}", application.name),
            None => application.name.clone(),
        };
        rows.push(row(bank, "application", &title));

        if let Some(block) = &application.block {
            let title = format!("${:02X} {} {}", block.id, block.name, block.version);
            rows.push(row(bank, "package", title.trim_end()));
        }
    }
    rows
}

/// `None` if the name would not give a file within the folder that is extracted into.
fn extracted_path(file: &CardFile) -> Option<RelPath> {
    let path: RelPath = file.name.strip_prefix('/')?.parse().ok()?;
    if path.is_root() {
        return None;
    }
    Some(path)
}
