//! El Torito, by which a BIOS boots from a floppy's image on a CD.
//!
//! A descriptor after the primary one points to the *boot catalogue*, and that to the image.

use oldstock_schemas::{Error, Result};

use super::format::SECTOR_BYTES;
use crate::ecosystems::dos::field::Field;

pub(super) const DESCRIPTOR_TYPE: u8 = 0;

const SYSTEM_NAME: Field<23> = Field::at(7);
const SYSTEM_NAME_BYTES: [u8; 23] = *b"EL TORITO SPECIFICATION";
const CATALOGUE_SECTOR: Field<4> = Field::at(0x47);

/// The catalogue's first entry, for an x86 and with no maker's name. Its 16 words sum to zero.
mod validation {
    use super::Field;

    pub(super) const HEADER: Field<1> = Field::at(0);
    pub(super) const CHECKSUM_AND_KEY: Field<4> = Field::at(0x1c);
    pub(super) const CHECKSUM_AND_KEY_BYTES: [u8; 4] = [0xaa, 0x55, 0x55, 0xaa];
}

/// The catalogue's second entry, which is the one that is booted.
mod entry {
    use super::Field;

    pub(super) const STATUS: Field<1> = Field::at(32);
    pub(super) const MEDIUM: Field<1> = Field::at(33);
    pub(super) const SECTORS_TO_LOAD: Field<2> = Field::at(38);
    pub(super) const IMAGE_SECTOR: Field<4> = Field::at(40);

    pub(super) const BOOTABLE: u8 = 0x88;
}

/// Fills in the fields of the boot descriptor that other descriptors lack.
pub(super) fn point_to_catalogue(descriptor: &mut [u8], sector: u32) {
    SYSTEM_NAME.set_bytes(descriptor, &SYSTEM_NAME_BYTES);
    CATALOGUE_SECTOR.set(descriptor, sector);
}

/// The catalogue for the image of a floppy, which starts at `sector`.
pub(super) fn catalogue(sector: u32, floppy_bytes: u64) -> Result<Vec<u8>> {
    let medium = match floppy_bytes / 1024 {
        1440 => 2,
        2880 => 3,
        size => {
            return Err(Error::bug(format!(
                "a CD cannot emulate a floppy of {size}k"
            )));
        }
    };

    let mut bytes = vec![0; SECTOR_BYTES.into()];
    validation::HEADER.set(&mut bytes, 1);
    validation::CHECKSUM_AND_KEY.set_bytes(&mut bytes, &validation::CHECKSUM_AND_KEY_BYTES);

    entry::STATUS.set(&mut bytes, entry::BOOTABLE);
    entry::MEDIUM.set(&mut bytes, medium);
    entry::SECTORS_TO_LOAD.set(&mut bytes, 1);
    entry::IMAGE_SECTOR.set(&mut bytes, sector);
    Ok(bytes)
}
