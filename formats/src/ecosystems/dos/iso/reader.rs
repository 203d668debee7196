//! Listing CD images, whoever wrote them.

use std::collections::BTreeSet;

use oldstock_schemas::{RelPath, Result};

use super::format::{PRIMARY_DESCRIPTOR_SECTOR, SECTOR_BYTES, descriptor, record, sector_bytes};
use crate::ecosystems::dos::listing::Listing;
use crate::files::text::from_cp437;
use crate::files::tree::ReadSeek;
use crate::image::inspect::{Collector, Inspection, read_at};

/// Lists the image's ISO 9660 volume; `None` if it has none.
pub(crate) fn inspect(image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
    let Some(primary) = primary_descriptor(image)? else {
        return Ok(None);
    };

    let mut listing = Listing::new(out);
    let mut visited_directories = BTreeSet::new();
    let root = Record::parse(&descriptor::ROOT_RECORD.bytes(&primary));

    let mut pending = vec![(RelPath::default(), root)];
    while let Some((path, entry)) = pending.pop() {
        listing.admit(&path, entry.size)?;

        let content = read_at(image, sector_bytes(entry.sector), entry.size)?;
        let is_cut_short = (content.len() as u64) < entry.size;
        if is_cut_short || (entry.is_folder && !visited_directories.insert(entry.sector)) {
            let fault = "it runs past the end of the image, or is a loop of folders";
            listing.add_fault(&path, fault);
            continue;
        }

        if !entry.is_folder {
            listing.add_file(&path, entry.modified, &content)?;
            continue;
        }
        if !path.is_root() {
            listing.add_folder(&path, entry.modified)?;
        }
        for child in parse_directory(&content) {
            if let Some(child_path) = listing.child_path(&path, &child.name) {
                pending.push((child_path, child));
            }
        }
    }

    let sectors = descriptor::SECTOR_COUNT.get(&primary);
    let summary = format!("ISO 9660 volume of {sectors} sectors");
    Ok(Some(listing.finish(summary)))
}

/// Whether a file is a CD image that some other program than Oldstock has written.
pub fn is_foreign_cd(image: &mut dyn ReadSeek) -> Result<bool> {
    let Some(primary) = primary_descriptor(image)? else {
        return Ok(false);
    };
    Ok(descriptor::VOLUME_NAME.bytes(&primary) != descriptor::OUR_VOLUME_NAME)
}

fn primary_descriptor(image: &mut dyn ReadSeek) -> Result<Option<Vec<u8>>> {
    let offset = sector_bytes(PRIMARY_DESCRIPTOR_SECTOR);
    let sector = read_at(image, offset, SECTOR_BYTES.into())?;

    let is_primary = sector.len() >= usize::from(SECTOR_BYTES)
        && descriptor::TYPE.get(&sector) == descriptor::TYPE_PRIMARY
        && descriptor::MAGIC.bytes(&sector) == descriptor::MAGIC_BYTES;
    Ok(is_primary.then_some(sector))
}

/// A file or a folder, as its directory gives it.
struct Record {
    name: String,
    is_folder: bool,
    modified: String,
    sector: u64,
    size: u64,
}

impl Record {
    /// There must be at least [`record::SHORTEST`] bytes.
    fn parse(bytes: &[u8]) -> Self {
        let [year, month, day, hour, minute, second] = record::MODIFIED.bytes(bytes);
        let year = record::BASE_YEAR + u16::from(year);

        Self {
            name: parse_name(bytes),
            is_folder: record::FLAGS.get(bytes) & record::FLAG_DIRECTORY != 0,
            modified: format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"),
            sector: record::SECTOR.get(bytes).into(),
            size: record::SIZE.get(bytes).into(),
        }
    }
}

/// A record's name as DOS shows it, without the version number or a final dot.
fn parse_name(bytes: &[u8]) -> String {
    let length = usize::from(record::NAME_LENGTH.get(bytes));
    let Some(name) = bytes[record::NAME_OFFSET..].get(..length) else {
        // It runs past the end of its record. The listing reports an empty name as a fault.
        return String::new();
    };

    let name = from_cp437(name);
    let (name, _version) = name.split_once(';').unwrap_or((&name, ""));
    name.trim_end_matches('.').to_owned()
}

/// The files and folders of a directory, without itself and its parent.
fn parse_directory(directory: &[u8]) -> Vec<Record> {
    let mut records = Vec::new();
    for sector in directory.chunks(SECTOR_BYTES.into()) {
        let mut rest = sector;
        while rest.len() >= record::SHORTEST {
            // A sector is padded with zeros after its last record.
            let length = usize::from(record::LENGTH.get(rest));
            if !(record::SHORTEST..=rest.len()).contains(&length) {
                break;
            }

            let entry = Record::parse(&rest[..length]);
            if entry.name != record::SELF_NAME && entry.name != record::PARENT_NAME {
                records.push(entry);
            }
            rest = &rest[length..];
        }
    }
    records
}
