//! Telling what kind an image is, and passing it on to that ecosystem's reader.

use std::io::SeekFrom;

use oldstock_schemas::{Error, Limits, Result};

use super::inspect::{Collector, Extract, Inspection};
use super::location::ImageLocation;
use super::partition::Partition;
use crate::ecosystems::FORMATS;
use crate::files::archive::ArchiveKind;
use crate::files::tree::ReadSeek;
use crate::traits::format::Format;

/// Lists and checks a disk or card image; `None` if it is no kind that is known.
pub fn inspect_image<'a>(
    image: &mut dyn ReadSeek,
    extract: Option<&'a mut dyn Extract>,
    limits: &'a Limits,
) -> Result<Option<Inspection>> {
    let mut collector = Collector::new(extract, limits);
    let formats = formats_to_try(image, 0)?;
    for format in &formats {
        let Some(reader) = format.image_reader() else {
            continue;
        };
        if let Some(inspection) = reader.inspect(image, &mut collector)? {
            return Ok(Some(inspection));
        }
        tracing::debug!(ecosystem = format.name(), "not an image of this ecosystem");
    }

    // An archive that holds an image is not that image with a header.
    image.rewind()?;
    if ArchiveKind::sniff(image)?.is_some() {
        return Ok(None);
    }
    for reader in formats.iter().filter_map(|format| format.image_reader()) {
        if let Some(inspection) = reader.search(image, &mut collector)? {
            return Ok(Some(inspection));
        }
    }
    Ok(None)
}

/// Lists and checks what lies at one place in an image. It is an error if nothing known does.
pub fn inspect_image_at<'a>(
    image: &mut dyn ReadSeek,
    location: ImageLocation,
    extract: Option<&'a mut dyn Extract>,
    limits: &'a Limits,
) -> Result<Inspection> {
    let start = match location {
        ImageLocation::Offset(offset) => offset,
        ImageLocation::Partition(_) => 0,
    };
    let size = image.seek(SeekFrom::End(0))?;
    if start >= size {
        return Err(Error::new(format!(
            "it has {size} bytes, so nothing starts at byte {start}"
        )));
    }

    let mut collector = Collector::new(extract, limits);
    for format in formats_to_try(image, start)? {
        if let Some(reader) = format.image_reader()
            && let Some(inspection) = reader.inspect_at(image, location, &mut collector)?
        {
            return Ok(inspection);
        }
    }

    let cause = match location {
        ImageLocation::Offset(offset) => {
            format!("no filesystem or disk of a known kind starts at byte {offset}")
        }
        ImageLocation::Partition(number) => {
            format!("it has no partition {number} with a filesystem of a known kind")
        }
    };
    Err(Error::new(cause).hint("inspect the whole file, to see where its parts are"))
}

/// Every ecosystem. If the disk at `start` has one's own type of partition, that one comes first,
/// as a FAT partition beside it only serves to boot.
fn formats_to_try(image: &mut dyn ReadSeek, start: u64) -> Result<Vec<&'static dyn Format>> {
    let partitions = Partition::read_table_at(image, start)?;

    let mut formats = FORMATS.to_vec();
    formats.sort_by_key(|format| {
        let own_kind = format
            .image_reader()
            .and_then(|reader| reader.partition_kind());
        let owns_disk = partitions
            .iter()
            .any(|partition| Some(partition.kind) == own_kind);
        !owns_disk
    });
    Ok(formats)
}
