//! Writing FAT volumes, which no library does reproducibly.
//!
//! Locks pin these bytes from layout 1 on. Folders come first, breadth first, then the files in the
//! same order, each in one run of clusters. Entries are sorted by name. There is no volume label,
//! and the serial number is made from the content.

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::format::{END_OF_CHAIN, NO_CLUSTER, SECTOR_BYTES, boot_sector, entry, partition_type};
use super::shape::{FAT_COUNT, RESERVED_SECTORS, Shape};
use crate::ecosystems::dos::field::narrow;
use crate::ecosystems::dos::short_name::ShortName;
use crate::ecosystems::dos::volume::{Directory, File, Node, Places, ROOT, Volume};
use crate::files::archive::DosTime;
use crate::image::partition::Partition;
use crate::image::{Image, Usage};

/// `int 18h`, which asks the BIOS for another disk, and an endless loop in case that returns.
const NOT_BOOTABLE: [u8; 4] = [0xcd, 0x18, 0xeb, 0xfe];

/// Every directory but the root starts with these two entries, for itself and its parent.
const DOT_NAMES: [ShortName; 2] = [ShortName(*b".          "), ShortName(*b"..         ")];

/// Writes a whole disk: a master boot record, and one partition that holds the volume.
pub(crate) fn write_hard_disk(
    volume: &Volume,
    disk_bytes: u64,
    boot_code: Option<&[u8]>,
    mbr_code: Option<&[u8]>,
) -> Result<Image> {
    let shape = Shape::hard_disk(disk_bytes)?;
    let kind = if shape.sectors <= u32::from(u16::MAX) {
        partition_type::SMALL_FAT16
    } else {
        partition_type::LARGE_FAT16
    };
    let partition = Partition {
        kind,
        first: shape.hidden_sectors,
        sectors: shape.sectors,
    };

    let mut image = write(volume, shape, boot_code)?;
    image.embed(partition.bytes().start, disk_bytes);

    // A sector that was copied from another disk ends with that disk's partition table.
    let mut mbr_code = mbr_code.unwrap_or(&NOT_BOOTABLE).to_vec();
    mbr_code.truncate(Partition::TABLE as usize);
    image.put(0, mbr_code);

    let table = Partition::table(&[partition], shape.heads.into());
    image.put(Partition::TABLE, table);
    Ok(image)
}

/// Writes a bare volume, as a floppy has.
pub(crate) fn write(volume: &Volume, shape: Shape, boot_code: Option<&[u8]>) -> Result<Image> {
    debug!(?shape, "writing a {} volume", shape.fat_type());
    let mut image = Image::blank(shape.bytes());
    image.usage = volume.usage(shape.cluster_bytes());
    image.capacity = shape.capacity();
    require_room(volume, shape)?;

    let mut table = AllocationTable::new(shape);
    let clusters = table.allocate_all(volume)?;

    // DOS tells one floppy from another by the serial number, so other content gets another one.
    let mut serial = crc32fast::Hasher::new();
    for (index, directory) in volume.directories.iter().enumerate() {
        for &(_, node) in &directory.children {
            // An empty file has no cluster.
            if let Node::File(file) = node
                && volume.files[file].size() > 0
            {
                let content = &volume.files[file].content;
                serial.update(content);
                image.put(shape.cluster_offset(clusters.of(node)?)?, content.clone());
            }
        }

        let offset = if index == ROOT {
            shape.root_offset()
        } else {
            shape.cluster_offset(clusters.of(Node::Directory(index))?)?
        };
        let bytes = directory_bytes(volume, index, &clusters)?;
        serial.update(&bytes);
        image.put(offset, bytes);
    }

    image.put(0, boot_sector_bytes(shape, boot_code, serial.finalize()));
    for copy in 0..FAT_COUNT {
        image.put(shape.fat_offset(copy), table.to_bytes());
    }
    Ok(image)
}

/// The size of a directory other than the root.
fn subdirectory_size(directory: &Directory) -> u64 {
    ((DOT_NAMES.len() + directory.children.len()) * entry::BYTES) as u64
}

pub(crate) fn fits(volume: &Volume, shape: Shape) -> bool {
    require_room(volume, shape).is_ok()
}

/// Fails unless the data area and the root directory are both large enough.
fn require_room(volume: &Volume, shape: Shape) -> Result<()> {
    const HINT: &str =
        "choose a larger --media or fewer packages, or leave out documentation with --no-docs";

    let directory_sizes = volume.directories.iter().skip(1).map(subdirectory_size);
    let file_sizes = volume.files.iter().map(|file| file.size());
    let needed: u64 = directory_sizes
        .chain(file_sizes)
        .map(|size| size.next_multiple_of(shape.cluster_bytes()))
        .sum();
    let capacity = shape.capacity();
    if needed > capacity {
        let excess = needed - capacity;
        return Err(Error::new(format!(
            "it does not fit, by {excess} bytes: it needs {needed} and the disk holds {capacity}"
        ))
        .details([Usage::largest(&volume.usage(shape.cluster_bytes()))])
        .hint(HINT));
    }

    let entries = volume.directories[ROOT].children.len();
    let most_entries = usize::from(shape.root_entries);
    if entries > most_entries {
        let excess = entries - most_entries;
        return Err(Error::new(format!(
            "it does not fit, by {excess} entries: the top folder holds {most_entries}"
        ))
        .hint(HINT));
    }
    Ok(())
}

/// The FAT, which hands out clusters from the front.
struct AllocationTable {
    shape: Shape,
    entries: Vec<u16>,
}

impl AllocationTable {
    fn new(shape: Shape) -> Self {
        // The first of the two reserved entries repeats the media byte.
        let media_entry = 0xff00 | u16::from(shape.media_byte);
        Self {
            shape,
            entries: vec![media_entry, END_OF_CHAIN],
        }
    }

    /// Gives every directory and every file its first cluster.
    fn allocate_all(&mut self, volume: &Volume) -> Result<Places<u16>> {
        let mut clusters = Places::default();

        // The root directory lies before the data area.
        clusters.directories.push(NO_CLUSTER);
        for directory in volume.directories.iter().skip(1) {
            let first = self.allocate(subdirectory_size(directory))?;
            clusters.directories.push(first);
        }

        for file in &volume.files {
            clusters.files.push(self.allocate(file.size())?);
        }
        Ok(clusters)
    }

    /// Chains enough clusters for `size` bytes, and gives the first.
    fn allocate(&mut self, size: u64) -> Result<u16> {
        if size == 0 {
            return Ok(NO_CLUSTER);
        }

        let first = self.entries.len() as u64;
        let last = first + size.div_ceil(self.shape.cluster_bytes()) - 1;
        let first: u16 = narrow(first, "a cluster's number")?;
        let last: u16 = narrow(last, "a cluster's number")?;

        for cluster in first..last {
            self.entries.push(cluster + 1);
        }
        self.entries.push(END_OF_CHAIN);
        Ok(first)
    }

    fn to_bytes(&self) -> Vec<u8> {
        self.shape.fat_type().encode(&self.entries)
    }
}

fn directory_bytes(volume: &Volume, index: usize, clusters: &Places<u16>) -> Result<Vec<u8>> {
    let directory = &volume.directories[index];
    let mut bytes = Vec::new();

    if index != ROOT {
        let [dot, dot_dot] = DOT_NAMES;
        let own_cluster = clusters.of(Node::Directory(index))?;
        let parent_cluster = clusters.of(Node::Directory(directory.parent))?;
        bytes.extend(folder_entry(dot, own_cluster));
        bytes.extend(folder_entry(dot_dot, parent_cluster));
    }

    for &(name, node) in &directory.children {
        let cluster = clusters.of(node)?;
        bytes.extend(match node {
            Node::Directory(_) => folder_entry(name, cluster),
            Node::File(file) => file_entry(name, cluster, volume.files[file])?,
        });
    }
    Ok(bytes)
}

fn folder_entry(name: ShortName, cluster: u16) -> [u8; entry::BYTES] {
    let mut bytes = new_entry(name, cluster, DosTime::default());
    entry::ATTRIBUTES.set(&mut bytes, entry::ATTRIBUTE_DIRECTORY);
    bytes
}

fn file_entry(name: ShortName, cluster: u16, file: &File) -> Result<[u8; entry::BYTES]> {
    let mut bytes = new_entry(name, cluster, file.modified);
    entry::ATTRIBUTES.set(&mut bytes, entry::ATTRIBUTE_ARCHIVE);
    entry::SIZE.set(&mut bytes, narrow(file.size(), "a file's size")?);
    Ok(bytes)
}

/// An entry with the fields that folders and files share.
fn new_entry(name: ShortName, cluster: u16, modified: DosTime) -> [u8; entry::BYTES] {
    let mut bytes = [0; entry::BYTES];
    entry::NAME.set_bytes(&mut bytes, &name.0);
    if entry::STATUS.get(&bytes) == entry::STATUS_DELETED {
        entry::STATUS.set(&mut bytes, entry::STATUS_ESCAPED);
    }

    entry::TIME.set(&mut bytes, modified.time);
    entry::DATE.set(&mut bytes, modified.date);
    entry::CLUSTER.set(&mut bytes, cluster);
    bytes
}

/// A boot sector that the user gave keeps its code, but the volume's parameters are always ours.
fn boot_sector_bytes(shape: Shape, boot_code: Option<&[u8]>, serial: u32) -> Vec<u8> {
    use boot_sector as boot;

    let mut bytes = boot_code.map_or_else(unbootable_sector, <[u8]>::to_vec);
    bytes.resize(SECTOR_BYTES.into(), 0);
    let sector = bytes.as_mut_slice();

    boot::BYTES_PER_SECTOR.set(sector, SECTOR_BYTES);
    boot::SECTORS_PER_CLUSTER.set(sector, shape.sectors_per_cluster);
    boot::RESERVED_SECTORS.set(sector, RESERVED_SECTORS);
    boot::FAT_COUNT.set(sector, FAT_COUNT);
    boot::ROOT_ENTRIES.set(sector, shape.root_entries);
    boot::MEDIA_BYTE.set(sector, shape.media_byte);
    boot::SECTORS_PER_FAT.set(sector, shape.sectors_per_fat);
    boot::SECTORS_PER_TRACK.set(sector, shape.sectors_per_track);
    boot::HEADS.set(sector, shape.heads);
    boot::HIDDEN_SECTORS.set(sector, shape.hidden_sectors);

    // Early versions of DOS know only the narrow count, so it is used wherever it is enough.
    if let Ok(sectors) = u16::try_from(shape.sectors) {
        boot::SECTOR_COUNT_16.set(sector, sectors);
        boot::SECTOR_COUNT_32.set(sector, 0);
    } else {
        boot::SECTOR_COUNT_16.set(sector, 0);
        boot::SECTOR_COUNT_32.set(sector, shape.sectors);
    }

    let drive = if shape.hidden_sectors == 0 {
        boot::FIRST_FLOPPY_DRIVE
    } else {
        boot::FIRST_HARD_DRIVE
    };
    boot::BIOS_DRIVE.set(sector, drive);
    boot::FLAGS.set(sector, 0);
    boot::EXTENDED_SIGNATURE.set(sector, boot::HAS_EXTENDED_FIELDS);
    boot::SERIAL_NUMBER.set(sector, serial);
    boot::LABEL.set_bytes(sector, b"NO NAME    ");
    boot::FILE_SYSTEM.set_bytes(sector, shape.fat_type().padded_name());
    boot::SIGNATURE.set_bytes(sector, &boot::SIGNATURE_BYTES);
    bytes
}

fn unbootable_sector() -> Vec<u8> {
    let mut sector = vec![0; SECTOR_BYTES.into()];
    boot_sector::JUMP.set_bytes(&mut sector, &boot_sector::JUMP_TO_CODE);
    boot_sector::OEM_NAME.set_bytes(&mut sector, b"OLDSTOCK");
    boot_sector::CODE.set_bytes(&mut sector, &NOT_BOOTABLE);
    sector
}
