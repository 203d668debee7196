//! Putting the bytes of a file, such as a loader or a kernel, at an offset on a disk.

use std::ops::Range;

use oldstock_schemas::{Error, Result, Warning};
use tracing::debug;

use crate::image::{Image, ImageInputs, parse_amount};

/// A part of the disk that has a use.
pub(super) struct Region {
    name: String,
    bytes: Range<u64>,
    /// How many of its first bytes nothing fills, so that files may.
    free_bytes: u64,
}

impl Region {
    pub(super) fn new(name: &str, bytes: Range<u64>) -> Self {
        Self {
            name: name.to_owned(),
            bytes,
            free_bytes: 0,
        }
    }

    pub(super) fn with_free_start(self, free_bytes: u64) -> Self {
        Self { free_bytes, ..self }
    }

    fn check_apart_from(&self, other: &Region) -> Result<()> {
        let start = self.bytes.start.max(other.bytes.start);
        let end = self.bytes.end.min(other.bytes.end);
        let shared = end.saturating_sub(start);

        if shared == 0 {
            return Ok(());
        }

        let cause = format!(
            "{} and {} overlap, by {shared} bytes from byte {start}",
            self.name, other.name
        );
        Err(Error::new(cause).hint("move one of them, or shorten it"))
    }

    /// A file lies wholly in the free part of a region, or wholly outside the region. One that
    /// runs into a partition from the front is a kernel that has outgrown its gap.
    fn check_leaves_room_for(&self, file: &Region) -> Result<()> {
        let free = self.bytes.start..self.bytes.start.saturating_add(self.free_bytes);
        if !free.contains(&file.bytes.start) {
            return self.check_apart_from(file);
        }

        let excess = file.bytes.end.saturating_sub(free.end);
        if excess == 0 {
            return Ok(());
        }
        let cause = format!(
            "{} is {excess} bytes too long for {}, of which only the first {} bytes are free",
            file.name, self.name, self.free_bytes
        );
        Err(Error::new(cause).hint("move it, or shorten it"))
    }
}

pub(super) fn check_overlaps(regions: &[Region]) -> Result<()> {
    let mut errors = Vec::new();
    for (index, region) in regions.iter().enumerate() {
        for other in &regions[index + 1..] {
            errors.extend(region.check_apart_from(other).err());
        }
    }
    Error::all(errors)
}

/// `OFFSET[:SKIP[:LENGTH]]=FILE`.
struct Placement<'a> {
    offset: u64,
    /// How many of the file's first bytes are left out.
    skip: u64,
    /// The most bytes that are taken, as with `count` of `dd`.
    length: Option<u64>,
    name: &'a str,
}

impl<'a> Placement<'a> {
    fn parse(entry: &'a str) -> Option<Self> {
        let (amounts, name) = entry.split_once('=')?;
        let amounts: Option<Vec<u64>> = amounts.split(':').map(parse_amount).collect();
        let whole_file = |offset| Self {
            offset,
            skip: 0,
            length: None,
            name,
        };

        match amounts?[..] {
            [offset] => Some(whole_file(offset)),
            [offset, skip] => Some(Self {
                skip,
                ..whole_file(offset)
            }),
            [offset, skip, length] if length > 0 => Some(Self {
                skip,
                length: Some(length),
                ..whole_file(offset)
            }),
            _ => None,
        }
    }

    /// The part of the file that goes on the disk.
    fn read(&self, inputs: Option<&dyn ImageInputs>) -> Result<Vec<u8>> {
        let mut bytes = read_file(self.name, inputs)?;
        let size = bytes.len() as u64;
        if self.skip > 0 && self.skip >= size {
            let cause = format!(
                "it has {size} bytes, so nothing is left after skipping {}",
                self.skip
            );
            return Err(Error::new(cause).at(self.name));
        }

        bytes.drain(..self.skip as usize);
        if let Some(length) = self.length {
            bytes.truncate(length.min(size) as usize);
        }
        Ok(bytes)
    }
}

/// A build straight from a source tree has no `inputs`.
pub(super) fn read_file(name: &str, inputs: Option<&dyn ImageInputs>) -> Result<Vec<u8>> {
    match inputs {
        Some(inputs) => inputs.file(name),
        None => Err(Error::new("no files can be read here")),
    }
}

/// Carries out a recipe's `place` entries, on a disk of which some `regions` have a use already.
pub(super) fn place_files(
    image: &mut Image,
    entries: &[String],
    regions: &[Region],
    inputs: Option<&dyn ImageInputs>,
) -> Result<()> {
    let mut files = Vec::new();
    let mut contents = Vec::new();
    for entry in entries {
        let Some(placement) = Placement::parse(entry) else {
            let cause = format!(
                "`{entry}` is not OFFSET=FILE, OFFSET:SKIP=FILE or OFFSET:SKIP:LENGTH=FILE"
            );
            let hint = "write 1024=kernel.bin, or 2s=kernel.bin in sectors, or 0:0:446=loader.bin for a part";
            return Err(Error::new(cause).hint(hint));
        };

        let bytes = placement.read(inputs)?;
        if bytes.is_empty() {
            let warning = Warning::new("it is empty, so nothing is placed")
                .at(placement.name)
                .hint("see whether its build has failed");
            image.warnings.push(warning);
        }

        let end = placement.offset.saturating_add(bytes.len() as u64);
        files.push(Region::new(placement.name, placement.offset..end));
        contents.push(bytes);
    }

    let mut errors = Vec::new();
    for file in &files {
        for region in regions {
            errors.extend(region.check_leaves_room_for(file).err());
        }
        if file.bytes.end > image.size() {
            let cause = format!(
                "{} would overlap the end of the disk, which has {} bytes",
                file.name,
                image.size()
            );
            errors.push(Error::new(cause).hint("move it, or shorten it"));
        }
    }
    errors.extend(check_overlaps(&files).err());
    Error::all(errors)?;

    for (file, bytes) in files.iter().zip(contents) {
        debug!(file = ?file.name, bytes = ?file.bytes, "placing a file on the disk");
        image.put(file.bytes.start, bytes);
    }
    Ok(())
}
