//! Fields at fixed offsets, which the writer and the reader of a disk format share.

use std::fmt::Display;

use oldstock_schemas::{Error, Result};

/// `WIDTH` bytes at a fixed offset in a structure, such as a boot sector.
///
/// The structure must be long enough to hold the field. Readers check its length first.
#[derive(Clone, Copy)]
pub(super) struct Field<const WIDTH: usize> {
    offset: usize,
}

impl<const WIDTH: usize> Field<WIDTH> {
    pub(super) const fn at(offset: usize) -> Self {
        Self { offset }
    }

    pub(super) fn offset(self) -> usize {
        self.offset
    }

    pub(super) fn bytes(self, structure: &[u8]) -> [u8; WIDTH] {
        std::array::from_fn(|index| structure[self.offset + index])
    }

    pub(super) fn set_bytes(self, structure: &mut [u8], bytes: &[u8; WIDTH]) {
        structure[self.offset..self.offset + WIDTH].copy_from_slice(bytes);
    }
}

/// A field of one byte.
impl Field<1> {
    pub(super) fn get(self, structure: &[u8]) -> u8 {
        structure[self.offset]
    }

    pub(super) fn set(self, structure: &mut [u8], value: u8) {
        structure[self.offset] = value;
    }
}

/// A little-endian number of 16 bits.
impl Field<2> {
    pub(super) fn get(self, structure: &[u8]) -> u16 {
        u16::from_le_bytes(self.bytes(structure))
    }

    pub(super) fn set(self, structure: &mut [u8], value: u16) {
        self.set_bytes(structure, &value.to_le_bytes());
    }
}

/// A little-endian number of 32 bits.
impl Field<4> {
    pub(super) fn get(self, structure: &[u8]) -> u32 {
        u32::from_le_bytes(self.bytes(structure))
    }

    pub(super) fn set(self, structure: &mut [u8], value: u32) {
        self.set_bytes(structure, &value.to_le_bytes());
    }
}

/// Converts a number to the type of its field.
///
/// Writers refuse what is too large for the medium before they come here, so a failure is a bug.
pub(super) fn narrow<Wide, Narrow>(value: Wide, what: &str) -> Result<Narrow>
where
    Wide: Copy + Display + TryInto<Narrow>,
{
    value
        .try_into()
        .map_err(|_| Error::bug(format!("{what} is {value}, which its field cannot hold")))
}
