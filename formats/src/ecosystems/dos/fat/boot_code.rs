//! What a boot sector from elsewhere says about itself.

use super::format::boot_sector;

const SHORT_JUMP: u8 = 0xeb;
const NEAR_JUMP: u8 = 0xe9;

/// The file system that a whole sector names, such as `FAT12`, if it names one.
pub(crate) fn stated_file_system(sector: &[u8]) -> Option<&'static str> {
    if boot_sector::FAT32_FILE_SYSTEM
        .bytes(sector)
        .starts_with(b"FAT32")
    {
        return Some("FAT32");
    }

    let stated = boot_sector::FILE_SYSTEM.bytes(sector);
    ["FAT12", "FAT16"]
        .into_iter()
        .find(|name| stated.starts_with(name.as_bytes()))
}

/// Why the code of a whole sector does not survive the writing of the volume's parameters.
pub(crate) fn code_fault(sector: &[u8]) -> Option<&'static str> {
    let start = match boot_sector::JUMP.bytes(sector) {
        [SHORT_JUMP, distance, _] => 2 + usize::from(distance),
        [NEAR_JUMP, low, high] => 3 + usize::from(u16::from_le_bytes([low, high])),
        _ => return Some("it does not start with a jump over the volume's parameters"),
    };

    if start < boot_sector::CODE.offset() {
        return Some("its code starts among the volume's parameters, which overwrite it");
    }
    None
}
