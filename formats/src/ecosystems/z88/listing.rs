//! The bank map of a card.

use oldstock_schemas::{RelPath, Result};

use super::card::{CARD_ID, Card, has_mark, is_blank};
use super::dor::BANK_BYTES;
use super::{BANK, TOP};
use crate::files::tree::ReadSeek;
use crate::image::inspect::{Collector, Inspection, read_at};

/// The applications that have their DOR, code or help in a bank.
fn users(card: &Card, index: usize) -> Vec<&str> {
    let uses = |application: &&super::dor::Application| {
        let dor = &card.banks.0[application.bank][application.offset..];
        application.bank == index
            || BANK_BYTES
                .iter()
                .any(|&at| card.banks.index(dor[at]) == Some(index))
    };
    card.applications
        .iter()
        .filter(uses)
        .map(|application| application.name.as_str())
        .collect()
}

pub(super) fn inspect(image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
    let bytes = read_at(image, 0, 64 * BANK as u64 + 1)?;
    if !bytes.len().is_multiple_of(BANK) || !has_mark(&bytes) {
        return Ok(None);
    }
    let (card, count) = (Card::parse(&bytes)?, bytes.len() / BANK);
    let mut report = Inspection {
        columns: vec!["bank", "use", "content"],
        ..Inspection::default()
    };
    let kind = if card.is_rom {
        "OZ ROM"
    } else if card.banks.0.is_empty() {
        "file card"
    } else {
        "application card"
    };
    let id: String = bytes[bytes.len() - BANK + CARD_ID..][..4]
        .iter()
        .map(|byte| format!("{byte:02X}"))
        .collect();
    report
        .summary
        .push(format!("Z88 {kind} of {}K, ID {id}", count * 16));
    report
        .summary
        .extend(card.warnings.iter().map(ToString::to_string));
    for (depth, bank) in bytes.rchunks(BANK).enumerate() {
        let names = card
            .banks
            .0
            .len()
            .checked_sub(depth + 1)
            .map(|index| users(&card, index).join(", "));
        let role = match &names {
            _ if count - depth <= card.file_banks => "files",
            Some(names) if !names.is_empty() => "applications",
            _ if is_blank(bank) => "blank",
            _ => "data",
        };
        report.rows.push(vec![
            format!("${:02X}", usize::from(TOP) - depth),
            role.to_owned(),
            names.unwrap_or_default(),
        ]);
    }
    for application in &card.applications {
        let bank = format!("${:02X}", 64 - card.banks.0.len() + application.bank);
        let key = if application.key.is_ascii_uppercase() {
            format!(" []{}", char::from(application.key))
        } else {
            String::new()
        };
        report.rows.push(vec![
            bank.clone(),
            "application".to_owned(),
            format!("{}{key}", application.name),
        ]);
        let block = application
            .block
            .iter()
            .map(|block| format!("${:02X} {} {}", block.id, block.name, block.version));
        report.rows.extend(block.map(|block| {
            vec![
                bank.clone(),
                "package".to_owned(),
                block.trim_end().to_owned(),
            ]
        }));
    }
    for file in &card.files {
        report.rows.push(vec![
            "-".to_owned(),
            "file".to_owned(),
            format!("{} ({} bytes)", file.name, file.content.len()),
        ]);
        match file.name[1..]
            .parse::<RelPath>()
            .ok()
            .filter(|path| !path.is_root())
        {
            Some(path) => out
                .admit(&path, file.content.len() as u64)
                .and_then(|()| out.file(&path, &file.content, 0o644))?,
            None => report
                .faults
                .push(format!("`{}` is not a possible file name", file.name)),
        }
    }
    Ok(Some(report))
}
