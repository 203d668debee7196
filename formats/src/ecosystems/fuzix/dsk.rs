//! The DSK container, in which emulators of the Amstrad machines and the Spectrum +3 keep a floppy.
//!
//! It has a header, and then for each track and side another header and the sectors. In the
//! extended form, tracks and sectors each state their own length.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::on_disk::Endian;

const STANDARD_SIGNATURE: &[u8] = b"MV - CPC";
const EXTENDED_SIGNATURE: &[u8] = b"EXTENDED CPC DSK";
const TRACK_SIGNATURE: &[u8] = b"Track-Info";

/// That of the disk, and that of each track.
const HEADER_SIZE: usize = 256;

/// Where the fields of the disk's header are.
mod disk {
    pub(super) const TRACKS: usize = 0x30;
    pub(super) const SIDES: usize = 0x31;
    /// In the standard form, the length of every track with its header.
    pub(super) const TRACK_LENGTH: usize = 0x32;
    /// In the extended form, a byte for each track that gives its length in headers.
    pub(super) const TRACK_LENGTHS: usize = 0x34;
}

/// Where the fields of a track's header are.
mod track {
    /// How often 128 bytes are doubled to give the length of each sector.
    pub(super) const SIZE_CODE: usize = 0x14;
    pub(super) const SECTOR_COUNT: usize = 0x15;
    pub(super) const SECTOR_ENTRIES: usize = 0x18;
}

/// Where the fields of a sector's entry are.
mod sector {
    pub(super) const NUMBER: usize = 2;
    /// In the extended form.
    pub(super) const LENGTH: usize = 6;
    pub(super) const ENTRY_SIZE: usize = 8;

    pub(super) const SMALLEST: usize = 128;
    pub(super) const GREATEST_SIZE_CODE: u8 = 8;
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Standard,
    Extended,
}

pub(super) fn is_dsk(head: &[u8]) -> bool {
    head.starts_with(STANDARD_SIGNATURE) || head.starts_with(EXTENDED_SIGNATURE)
}

/// The sectors in the order in which FUZIX counts them: by track, then by side, then by number.
pub(super) fn read(file: &[u8]) -> Result<Vec<u8>> {
    let Some((header, mut rest)) = file.split_at_checked(HEADER_SIZE) else {
        return Err(damaged("in its header"));
    };
    let form = if header.starts_with(EXTENDED_SIGNATURE) {
        Form::Extended
    } else {
        Form::Standard
    };

    let mut sectors = Vec::new();
    let mut first_track_size = None;
    for (index, length) in track_lengths(header, form).into_iter().enumerate() {
        let place = || format!("in track {}", index / usize::from(header[disk::SIDES]));
        let (track, after) = rest
            .split_at_checked(length)
            .ok_or_else(|| damaged(&place()))?;
        let content = read_track(track, form).ok_or_else(|| damaged(&place()))?;
        rest = after;

        // After a track that is unformatted or lacks a sector, every block would be out of place.
        if content.len() != *first_track_size.get_or_insert(content.len()) {
            debug!(index, "the disk ends at a track that is unlike the first");
            break;
        }
        sectors.extend(content);
    }
    Ok(sectors)
}

fn track_lengths(header: &[u8], form: Form) -> Vec<usize> {
    let count = usize::from(header[disk::TRACKS]) * usize::from(header[disk::SIDES]);
    match form {
        Form::Standard => vec![Endian::Little.read_u16(header, disk::TRACK_LENGTH).into(); count],
        Form::Extended => header[disk::TRACK_LENGTHS..]
            .iter()
            .take(count)
            .map(|&headers| usize::from(headers) * HEADER_SIZE)
            .collect(),
    }
}

/// The sectors of a track by their numbers, however they are interleaved; `None` if it is damaged.
fn read_track(track: &[u8], form: Form) -> Option<Vec<u8>> {
    // The extended form stores nothing for a track that is not formatted.
    if track.is_empty() {
        return Some(Vec::new());
    }

    let (header, mut rest) = track.split_at_checked(HEADER_SIZE)?;
    let size_code = header[track::SIZE_CODE];
    if !header.starts_with(TRACK_SIGNATURE) || size_code > sector::GREATEST_SIZE_CODE {
        return None;
    }

    let mut by_number = BTreeMap::new();
    let entries = header[track::SECTOR_ENTRIES..].chunks_exact(sector::ENTRY_SIZE);
    for entry in entries.take(header[track::SECTOR_COUNT].into()) {
        let length = match form {
            Form::Standard => sector::SMALLEST << size_code,
            Form::Extended => Endian::Little.read_u16(entry, sector::LENGTH).into(),
        };
        let (content, after) = rest.split_at_checked(length)?;
        by_number.insert(entry[sector::NUMBER], content);
        rest = after;
    }
    Some(Vec::from_iter(by_number.into_values()).concat())
}

fn damaged(place: &str) -> Error {
    Error::new(format!("this DSK file is damaged or cut short {place}"))
        .hint("get a fresh copy of it")
}
