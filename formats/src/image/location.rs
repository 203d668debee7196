//! A place within an image at which to look for a filesystem.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;

use oldstock_schemas::{Error, Result};

use super::partition::Partition;
use super::recipe::parse_amount;
use crate::files::tree::ReadSeek;

/// Where in an image a filesystem is to be looked for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImageLocation {
    /// A filesystem or a whole disk starts at this byte.
    Offset(u64),
    /// In this partition. The table's entries that are in use are counted from 1.
    Partition(usize),
}

impl ImageLocation {
    /// Reads an offset, such as `327680`, `0x50000`, `320k` or, in sectors, `640s`.
    pub fn parse_offset(text: &str) -> Result<Self> {
        match parse_amount(text) {
            Some(offset) => Ok(Self::Offset(offset)),
            None => Err(Error::new(format!(
                "`{text}` is not an offset: write 327680, 0x50000, 320k, or 640s in sectors"
            ))),
        }
    }
}

/// A part of an image, as an image of its own.
pub(crate) struct Window<'a> {
    image: &'a mut dyn ReadSeek,
    bytes: Range<u64>,
    /// From the start of the part.
    position: u64,
}

impl<'a> Window<'a> {
    /// `None` if the image has no such partition.
    pub(crate) fn at(image: &'a mut dyn ReadSeek, location: ImageLocation) -> Result<Option<Self>> {
        let size = image.seek(SeekFrom::End(0))?;
        let wanted = match location {
            ImageLocation::Offset(offset) => offset..size,
            ImageLocation::Partition(number) => {
                let partitions = Partition::read_table_at(image, 0)?;
                match number
                    .checked_sub(1)
                    .and_then(|index| partitions.get(index))
                {
                    Some(partition) => partition.bytes(),
                    None => return Ok(None),
                }
            }
        };

        let bytes = wanted.start.min(size)..wanted.end.min(size);
        Ok(Some(Self {
            image,
            bytes,
            position: 0,
        }))
    }

    fn length(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }
}

impl Read for Window<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let left = self.length().saturating_sub(self.position);
        if left == 0 {
            return Ok(0);
        }

        self.image
            .seek(SeekFrom::Start(self.bytes.start + self.position))?;
        let count = (&mut self.image).take(left).read(buffer)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Window<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        let position = match target {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(distance) => self.position.checked_add_signed(distance),
            SeekFrom::End(distance) => self.length().checked_add_signed(distance),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
