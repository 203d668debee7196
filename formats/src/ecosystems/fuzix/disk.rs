//! From a filesystem to a whole disk: partitions, raw bytes, pair swapping and an emulator's header.

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::geometry::Geometry;
use super::on_disk::{BLOCK_SIZE, FILESYSTEM_PARTITION, MAX_BLOCKS, SWAP_PARTITION};
use super::place::{Region, check_overlaps, place_files, read_file};
use super::recipe::{DiskPreset, FuzixRecipe};
use crate::image::partition::Partition;
use crate::image::{Image, ImageInputs};

/// A sector of the disk holds one block of the filesystem.
const SECTOR_SIZE: u64 = BLOCK_SIZE as u64;

/// A filesystem does not use its first block, which is free for a loader.
const BOOT_BLOCK_SIZE: u64 = BLOCK_SIZE as u64;

/// 8 GiB.
const MAX_SECTORS: u32 = 1 << 24;

const MAX_PARTITIONS: usize = 4;

/// For the cylinder, head and sector fields of the partition table.
const HEADS: u32 = 16;

/// A partition of under 2 MiB gets as few inodes as a floppy.
const SMALL_PARTITION_SECTORS: u32 = 4096;

const fn partition(kind: u8, first: u32, sectors: u32) -> Partition {
    Partition {
        kind,
        first,
        sectors,
    }
}

/// As in FUZIX's `parttab.20M`.
const SMALL_DISK: [Partition; 3] = [
    partition(FILESYSTEM_PARTITION, 2048, 16385),
    partition(SWAP_PARTITION, 20480, 8192),
    partition(FILESYSTEM_PARTITION, 28672, 10688),
];

/// As in FUZIX's `parttab.40M`.
const LARGE_DISK: [Partition; 2] = [
    partition(FILESYSTEM_PARTITION, 2048, 65536),
    partition(SWAP_PARTITION, 67584, 10576),
];

/// `TYPE:FIRST:SECTORS`; `None` for anything else.
fn parse_partition(text: &str) -> Option<Partition> {
    let fields: Vec<&str> = text.split(':').collect();
    let [kind, first, sectors] = fields[..] else {
        return None;
    };

    let kind = match kind {
        "fuzix" => FILESYSTEM_PARTITION,
        "swap" => SWAP_PARTITION,
        hex => u8::from_str_radix(hex.trim_start_matches("0x"), 16).ok()?,
    };
    let first: u32 = first.parse().ok()?;
    let sectors: u32 = sectors.parse().ok()?;

    // Type 0 marks an unused entry, and sector 0 holds the table itself.
    if kind == 0 || first == 0 || sectors == 0 || first.checked_add(sectors)? > MAX_SECTORS {
        return None;
    }
    Some(partition(kind, first, sectors))
}

struct PartitionTable {
    partitions: Vec<Partition>,
    /// The one that the filesystem goes into.
    root: Partition,
}

impl PartitionTable {
    /// The preset's partitions and then the recipe's own; `None` if there are none.
    fn of(recipe: &FuzixRecipe) -> Result<Option<Self>> {
        let mut partitions = match recipe.disk {
            Some(DiskPreset::Small) => SMALL_DISK.to_vec(),
            Some(DiskPreset::Large) => LARGE_DISK.to_vec(),
            None => Vec::new(),
        };
        for text in &recipe.partitions {
            let Some(partition) = parse_partition(text) else {
                let cause = format!("`{text}` is not a partition within the first 8 GiB");
                return Err(Error::new(cause)
                    .hint("write fuzix:2048:65536, swap:67584:8192, or a type in hex"));
            };
            partitions.push(partition);
        }
        if partitions.is_empty() {
            return Ok(None);
        }

        let root = partitions
            .iter()
            .find(|partition| partition.kind == FILESYSTEM_PARTITION);
        match root {
            Some(&root) if partitions.len() <= MAX_PARTITIONS => {
                Ok(Some(Self { partitions, root }))
            }
            _ => Err(Error::new(
                "a disk needs one to four partitions, one of them of type fuzix",
            )),
        }
    }

    /// Turns the image of a filesystem into that of a disk, which ends with its last partition.
    fn wrap(&self, image: &mut Image) -> Result<()> {
        let room = u64::from(self.root.sectors);
        let excess = (image.size() / SECTOR_SIZE).saturating_sub(room);
        if excess > 0 {
            let cause =
                format!("the filesystem is {excess} blocks larger than its partition of {room}");
            return Err(Error::new(cause).hint("use a smaller geometry, or a larger disk"));
        }

        let mut disk_size = 0;
        for partition in &self.partitions {
            disk_size = disk_size.max(partition.bytes().end);
        }
        debug!(partitions = ?self.partitions, disk_size, "adding a partition table");

        image.embed(self.root.bytes().start, disk_size);
        image.put(Partition::TABLE, Partition::table(&self.partitions, HEADS));
        Ok(())
    }

    /// The partitions and the table, which may not overlap.
    fn regions(&self) -> Result<Vec<Region>> {
        let mut regions = Vec::new();
        for (number, &partition) in (1..).zip(&self.partitions) {
            let free_bytes = if partition == self.root {
                BOOT_BLOCK_SIZE
            } else {
                u64::from(partition.sectors) * SECTOR_SIZE
            };
            let region = Region::new(&format!("partition {number}"), partition.bytes());
            regions.push(region.with_free_start(free_bytes));
        }

        let table = Partition::TABLE..SECTOR_SIZE;
        regions.push(Region::new("the partition table", table));
        check_overlaps(&regions)?;
        Ok(regions)
    }
}

/// All that a recipe puts around the filesystem.
pub(super) struct Disk<'a> {
    recipe: &'a FuzixRecipe,
    /// `None` for a bare filesystem.
    table: Option<PartitionTable>,
}

impl<'a> Disk<'a> {
    pub(super) fn of(recipe: &'a FuzixRecipe) -> Result<Self> {
        let table = PartitionTable::of(recipe)?;
        Ok(Self { recipe, table })
    }

    /// The usual geometry, cut down to the partition.
    pub(super) fn default_geometry(&self) -> Result<Geometry> {
        let Some(table) = &self.table else {
            return Ok(Geometry::default());
        };
        let sectors = table.root.sectors;
        if sectors >= u32::from(MAX_BLOCKS) {
            return Ok(Geometry::default());
        }

        let isize = if sectors < SMALL_PARTITION_SECTORS {
            Geometry::FLOPPY_ISIZE
        } else {
            Geometry::HARD_DISK_ISIZE
        };
        // FUZIX's small disk has 16385 sectors for a filesystem of 16384 blocks.
        let fsize = sectors - sectors % 2;

        // Parsing refuses a partition that is too small for its inodes.
        format!("{isize},{fsize}").parse()
    }

    /// Turns the image of a filesystem into the one that the recipe asks for.
    pub(super) fn wrap(&self, image: &mut Image, inputs: Option<&dyn ImageInputs>) -> Result<()> {
        let taken = match &self.table {
            Some(table) => {
                table.wrap(image)?;
                table.regions()?
            }
            None => vec![Region::new("the filesystem", BOOT_BLOCK_SIZE..image.size())],
        };
        place_files(image, &self.recipe.place, &taken, inputs)?;

        if self.recipe.swap_pairs {
            image.swap_pairs();
        }

        // The emulator reads the header itself, so that is never swapped.
        if let Some(name) = &self.recipe.header {
            let header = read_file(name, inputs)?;
            let length = header.len() as u64;
            debug!(file = ?name, length, "putting a header in front of the disk");
            image.embed(length, length + image.size());
            image.put(0, header);
        }
        Ok(())
    }
}
