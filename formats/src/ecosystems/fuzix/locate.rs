//! Finding a FUZIX filesystem in an image, however it is wrapped.

use std::io::Cursor;

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::disk_view::{Evidence, find_on_disk};
use super::on_disk::{BLOCK_SIZE, FILESYSTEM_PARTITION, superblock};
use super::volume::Volume;
use super::{dhara, dsk, uf2};
use crate::files::tree::ReadSeek;
use crate::image::inspect::read_at;
use crate::image::partition::{Partition, SIGNATURE};

/// How much of a container is read. A UF2 file is twice as large as the flash that it fills.
const MAX_CONTAINER_SIZE: u64 = 2 * uf2::MAX_FLASH_SIZE as u64;

/// How long a header of an unknown kind may be. Some are a whole kernel, with padding.
const MAX_HEADER_LENGTH: usize = 4 << 20;

/// A search gives up after this many places that look right and are not. Chance gives about 130.
const MAX_FALSE_STARTS: usize = 4096;

/// A header that an emulator wants in front of a disk.
struct EmulatorHeader {
    signature: &'static [u8],
    length: u64,
}

const EMULATOR_HEADERS: [EmulatorHeader; 2] = [
    // An IDE drive's identify data.
    EmulatorHeader {
        signature: b"1DED15C0",
        length: 1024,
    },
    // HDF, for the Spectrum family.
    EmulatorHeader {
        signature: b"RS-IDE",
        length: 534,
    },
];

/// The length of the emulator's header that `head` starts with; 0 if it has none.
fn emulator_header_length(head: &[u8]) -> u64 {
    for header in EMULATOR_HEADERS {
        if head.starts_with(header.signature) {
            return header.length;
        }
    }
    0
}

/// The filesystem in what starts at byte `start`: a disk, a known header, or a container.
pub(super) fn find(
    image: &mut dyn ReadSeek,
    start: u64,
    partition: Option<usize>,
) -> Result<Option<Volume>> {
    let head = read_at(image, start, dhara::HEAD_SIZE as u64)?;

    if uf2::is_uf2(&head) {
        let file = read_at(image, start, MAX_CONTAINER_SIZE)?;
        return find_in_uf2(&file, partition).map(Some);
    }
    if dsk::is_dsk(&head) {
        let sectors = dsk::read(&read_at(image, start, MAX_CONTAINER_SIZE)?)?;
        return find_in_container(&sectors, "a DSK container", partition).map(Some);
    }
    // This comes before a bare filesystem, as a fresh journal has the superblock in the usual place.
    if dhara::is_journal(&head) {
        return find_in_journal(image, start, partition).map(Some);
    }

    let disk_start = start + emulator_header_length(&head);
    find_on_disk(image, disk_start, partition, Evidence::Magic)
}

/// The first disk or flash journal behind a header of any kind.
pub(super) fn search(image: &mut dyn ReadSeek, partition: Option<usize>) -> Result<Option<Volume>> {
    let bytes = read_at(
        image,
        0,
        (MAX_HEADER_LENGTH + dhara::ERASE_BLOCK_SIZE) as u64,
    )?;

    let mut false_starts = 0;
    for start in 0..bytes.len().min(MAX_HEADER_LENGTH + 1) {
        let rest = &bytes[start..];
        if start.is_multiple_of(dhara::ERASE_BLOCK_SIZE) && dhara::starts_with_group(rest) {
            return find_in_journal(image, start as u64, partition).map(Some);
        }
        if !may_be_disk(rest) {
            continue;
        }

        let found = find_on_disk(image, start as u64, partition, Evidence::RootDirectory)?;
        if found.is_some() {
            return Ok(found);
        }
        false_starts += 1;
        if false_starts == MAX_FALSE_STARTS {
            debug!(start, "gave up the search for a FUZIX filesystem");
            break;
        }
    }
    Ok(None)
}

/// Whether `bytes` start as a FUZIX filesystem or a disk with one does, with pairs swapped or not.
fn may_be_disk(bytes: &[u8]) -> bool {
    const SIGNATURE_START: usize = BLOCK_SIZE - SIGNATURE.len();
    const MAGIC: [u8; 2] = superblock::MAGIC_512_BYTE_BLOCKS.to_le_bytes();

    if bytes.len() < superblock::END {
        return false;
    }
    if has_pair(bytes, superblock::MAGIC, MAGIC) {
        return true;
    }
    has_pair(bytes, SIGNATURE_START, SIGNATURE)
        && bytes[Partition::TABLE as usize..SIGNATURE_START].contains(&FILESYSTEM_PARTITION)
}

/// Whether the two bytes at `offset` are `pair`, in either order.
fn has_pair(bytes: &[u8], offset: usize, pair: [u8; 2]) -> bool {
    let [first, second] = pair;
    (bytes[offset] == first && bytes[offset + 1] == second)
        || (bytes[offset] == second && bytes[offset + 1] == first)
}

/// The file may have the kernel too, in front of the journal.
fn find_in_uf2(file: &[u8], partition: Option<usize>) -> Result<Volume> {
    let contents = uf2::read(file)?;
    let mut flash = Cursor::new(contents.bytes.as_slice());
    let found = if dhara::is_journal(&contents.bytes) {
        Some(find_in_journal(&mut flash, 0, partition)?)
    } else {
        search(&mut flash, partition)?
    };

    let container = format!("a UF2 file for address {:#x}", contents.address);
    found_inside(found, &container, partition)
}

fn find_in_journal(
    image: &mut dyn ReadSeek,
    start: u64,
    partition: Option<usize>,
) -> Result<Volume> {
    let flash = read_at(image, start, uf2::MAX_FLASH_SIZE as u64)?;
    let container = format!("a flash journal at byte {start}");
    find_in_container(&dhara::read(&flash)?, &container, partition)
}

/// `disk` is what the container holds.
fn find_in_container(disk: &[u8], container: &str, partition: Option<usize>) -> Result<Volume> {
    let found = find_on_disk(&mut Cursor::new(disk), 0, partition, Evidence::Magic)?;
    found_inside(found, container, partition)
}

/// Notes the container in the description. One with no filesystem is no other kind of image either.
fn found_inside(
    found: Option<Volume>,
    container: &str,
    partition: Option<usize>,
) -> Result<Volume> {
    let Some(mut volume) = found else {
        let lack = match partition {
            Some(number) => format!("no partition {number} with a FUZIX filesystem"),
            None => "no FUZIX filesystem".to_owned(),
        };
        return Err(Error::new(format!("it is {container}, which holds {lack}")));
    };

    volume.description.push(format!("inside {container}"));
    Ok(volume)
}
