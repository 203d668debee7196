//! The filesystem in the on-board flash of the Raspberry Pi Pico, as a file to copy onto the board.

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::cpu::Cpu;
use super::geometry::Geometry;
use super::on_disk::Endian;
use super::recipe::FuzixRecipe;
use super::{dhara, uf2};
use crate::image::Image;

/// Where the chip sees its flash.
const FLASH_ADDRESS: u32 = 0x1000_0000;
const FLASH_SIZE: usize = 2048 * 1024;

/// The kernel comes first, and the journal has the rest.
const KERNEL_SIZE: usize = 96 * 1024;
const JOURNAL_SIZE: usize = FLASH_SIZE - KERNEL_SIZE;

/// UF2's number for the RP2040.
const FAMILY: u32 = 0xe48b_ff56;

/// FUZIX's name for the RP2040's CPU.
pub(super) const CPU: &str = "armm0";

/// What FUZIX's own build gives it.
pub(super) const GEOMETRY: Geometry = Geometry {
    isize: 32,
    fsize: 2547,
};

/// The largest filesystem that the journal holds.
pub(super) const MAX_BLOCKS: u16 = dhara::capacity(JOURNAL_SIZE) as u16;

/// Refuses what the board could not use.
pub(super) fn check(
    recipe: &FuzixRecipe,
    geometry: Geometry,
    endian: Endian,
    cpu: Option<Cpu>,
) -> Result<()> {
    let disk_flags = [
        ("--disk", recipe.disk.is_some()),
        ("--partition", !recipe.partitions.is_empty()),
        ("--place", !recipe.place.is_empty()),
        ("--swap-pairs", recipe.swap_pairs),
        ("--header", recipe.header.is_some()),
    ];
    for (flag, is_given) in disk_flags {
        if is_given {
            let cause = format!(
                "the Pico's flash holds a bare filesystem, so {flag} cannot go with --flash"
            );
            return Err(Error::new(cause).hint("for the Pico's SD card, leave out --flash"));
        }
    }

    if let Some(Cpu { name, .. }) = cpu
        && name != CPU
    {
        let cause = format!("this image is for the {name}, but the Pico's CPU is the {CPU}");
        let hint = format!("use packages that were built for it, with --cpu {CPU}");
        return Err(Error::new(cause).hint(hint));
    }
    if endian != Endian::Little {
        return Err(Error::new("the Pico cannot mount a big-endian filesystem")
            .hint("leave out --big-endian, or overrule a package with --little-endian"));
    }
    if geometry.fsize > MAX_BLOCKS {
        let cause = format!(
            "geometry {geometry} is larger than the {MAX_BLOCKS} blocks that the Pico's flash holds"
        );
        return Err(Error::new(cause).hint(format!("use --geometry {GEOMETRY}")));
    }
    Ok(())
}

/// Turns the image of a filesystem that has passed [`check`] into a UF2 file.
pub(super) fn wrap(image: &mut Image) {
    debug!(
        bytes = JOURNAL_SIZE,
        "writing the filesystem as a flash journal"
    );
    let journal = dhara::write(&image.to_vec(), JOURNAL_SIZE);

    // The erased part is written too. What an earlier journal left there would pass for newer.
    let address = FLASH_ADDRESS + KERNEL_SIZE as u32;
    image.replace_bytes(uf2::write(&journal, address, FAMILY));
}
