//! Listing FAT volumes, bare or in a partition, whoever wrote them.

use oldstock_schemas::{RelPath, Result};

use super::format::{
    FIRST_CLUSTER, FatType, MOST_CLUSTERS, SECTOR_BYTES, boot_sector, entry, partition_type,
    sector_bytes,
};
use crate::ecosystems::dos::listing::Listing;
use crate::ecosystems::dos::short_name::ShortName;
use crate::files::archive::DosTime;
use crate::files::tree::ReadSeek;
use crate::image::inspect::{Collector, Inspection, read_at};
use crate::image::partition::Partition;

/// Lists the image's FAT volume; `None` if it has none.
pub(crate) fn inspect(image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
    let Some(geometry) = find_volume(image)? else {
        return Ok(None);
    };
    let mut reader = VolumeReader::open(image, geometry)?;
    let mut listing = Listing::new(out);

    let mut pending = vec![(RelPath::default(), reader.read_root()?)];
    while let Some((folder, directory)) = pending.pop() {
        for entry in parse_directory(&directory) {
            let Some(path) = listing.child_path(&folder, &entry.name.to_string()) else {
                continue;
            };
            listing.admit(&path, entry.size.into())?;

            let Some(content) = reader.read_content(&entry)? else {
                let fault = "its clusters are missing, loop, or belong to another file";
                listing.add_fault(&path, fault);
                continue;
            };
            if entry.is_folder {
                listing.add_folder(&path, entry.modified.iso())?;
                pending.push((path, content));
            } else {
                listing.add_file(&path, entry.modified.iso(), &content)?;
            }
        }
    }

    Ok(Some(listing.finish(reader.summary())))
}

/// Looks for a volume at the start of the image, and then in its first FAT partition.
fn find_volume(image: &mut dyn ReadSeek) -> Result<Option<Geometry>> {
    let first_sector = read_at(image, 0, SECTOR_BYTES.into())?;
    if let Some(geometry) = Geometry::parse(&first_sector, 0) {
        return Ok(Some(geometry));
    }

    let partition = Partition::read_table(&first_sector)
        .into_iter()
        .find(|partition| partition_type::ALL.contains(&partition.kind));
    let Some(partition) = partition else {
        return Ok(None);
    };

    let start = partition.bytes().start;
    let boot_sector = read_at(image, start, SECTOR_BYTES.into())?;
    Ok(Geometry::parse(&boot_sector, start))
}

/// Where the parts of a volume lie, in bytes from the start of the image.
#[derive(Clone, Copy)]
struct Geometry {
    start: u64,
    fat_offset: u64,
    fat_bytes: u64,
    root_offset: u64,
    data_offset: u64,
    cluster_bytes: u64,
    clusters: u64,
}

impl Geometry {
    /// `None` unless `sector`, which lies at `start`, is the boot sector of FAT12 or FAT16.
    fn parse(sector: &[u8], start: u64) -> Option<Self> {
        if !is_plausible_boot_sector(sector) {
            return None;
        }

        let fat_count = u64::from(boot_sector::FAT_COUNT.get(sector));
        let fat_bytes = sector_bytes(boot_sector::SECTORS_PER_FAT.get(sector));
        let root_bytes = u64::from(boot_sector::ROOT_ENTRIES.get(sector)) * entry::BYTES as u64;
        let cluster_bytes = sector_bytes(boot_sector::SECTORS_PER_CLUSTER.get(sector));
        let sectors = match boot_sector::SECTOR_COUNT_16.get(sector) {
            0 => boot_sector::SECTOR_COUNT_32.get(sector),
            sectors => sectors.into(),
        };

        let fat_offset = start + sector_bytes(boot_sector::RESERVED_SECTORS.get(sector));
        let root_offset = fat_offset + fat_count * fat_bytes;
        let data_offset = root_offset + root_bytes.next_multiple_of(SECTOR_BYTES.into());
        let end = start + sector_bytes(sectors);
        let clusters = end.saturating_sub(data_offset) / cluster_bytes;
        if !(1..=MOST_CLUSTERS).contains(&clusters) {
            return None;
        }

        Some(Self {
            start,
            fat_offset,
            fat_bytes,
            root_offset,
            data_offset,
            cluster_bytes,
            clusters,
        })
    }
}

/// FAT has no magic number, so a boot sector is known by the values that its fields can have.
fn is_plausible_boot_sector(sector: &[u8]) -> bool {
    sector.len() >= usize::from(SECTOR_BYTES)
        && boot_sector::BYTES_PER_SECTOR.get(sector) == SECTOR_BYTES
        && boot_sector::SECTORS_PER_CLUSTER.get(sector).is_power_of_two()
        && matches!(boot_sector::FAT_COUNT.get(sector), 1 | 2)
        && boot_sector::MEDIA_BYTE.get(sector) >= boot_sector::LOWEST_MEDIA_BYTE
        // FAT32 has zero here.
        && boot_sector::SECTORS_PER_FAT.get(sector) != 0
}

/// A file or a folder, as its directory gives it.
struct DirectoryEntry {
    name: ShortName,
    is_folder: bool,
    modified: DosTime,
    cluster: u16,
    size: u32,
}

/// The files and folders of a directory, without `.` and `..`.
fn parse_directory(directory: &[u8]) -> Vec<DirectoryEntry> {
    let mut entries = Vec::new();
    for bytes in directory.chunks_exact(entry::BYTES) {
        let mut name = entry::NAME.bytes(bytes);
        match entry::STATUS.get(bytes) {
            entry::STATUS_END_OF_DIRECTORY => break,
            entry::STATUS_DELETED | entry::STATUS_DOT => continue,
            entry::STATUS_ESCAPED => name[0] = entry::STATUS_DELETED,
            _ => {}
        }

        let attributes = entry::ATTRIBUTES.get(bytes);
        if attributes & entry::ATTRIBUTE_VOLUME_LABEL != 0 {
            continue;
        }

        entries.push(DirectoryEntry {
            name: ShortName(name),
            is_folder: attributes & entry::ATTRIBUTE_DIRECTORY != 0,
            modified: DosTime {
                date: entry::DATE.get(bytes),
                time: entry::TIME.get(bytes),
            },
            cluster: entry::CLUSTER.get(bytes),
            size: entry::SIZE.get(bytes),
        });
    }
    entries
}

struct VolumeReader<'a> {
    image: &'a mut dyn ReadSeek,
    geometry: Geometry,
    fat_type: FatType,
    /// The first copy of the FAT.
    table: Vec<u8>,
    /// For each cluster of the data area, whether a chain has passed through it.
    visited: Vec<bool>,
}

impl<'a> VolumeReader<'a> {
    fn open(image: &'a mut dyn ReadSeek, geometry: Geometry) -> Result<Self> {
        let table = read_at(image, geometry.fat_offset, geometry.fat_bytes)?;
        Ok(Self {
            image,
            geometry,
            fat_type: FatType::for_clusters(geometry.clusters),
            table,
            visited: vec![false; geometry.clusters as usize],
        })
    }

    fn read_root(&mut self) -> Result<Vec<u8>> {
        let length = self.geometry.data_offset - self.geometry.root_offset;
        read_at(self.image, self.geometry.root_offset, length)
    }

    /// A file's bytes or a folder's directory; `None` if they cannot all be found.
    fn read_content(&mut self, entry: &DirectoryEntry) -> Result<Option<Vec<u8>>> {
        let size = entry.size as usize;
        if size == 0 && !entry.is_folder {
            return Ok(Some(Vec::new()));
        }

        let Some(mut content) = self.read_chain(entry.cluster)? else {
            return Ok(None);
        };
        if content.len() < size {
            return Ok(None);
        }

        // A folder's entry gives no size, so its whole chain counts.
        if !entry.is_folder {
            content.truncate(size);
        }
        Ok(Some(content))
    }

    /// The bytes of a chain of clusters; `None` if it is broken, loops or crosses another.
    fn read_chain(&mut self, first: u16) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        let mut cluster = first;
        while !self.fat_type.ends_chain(cluster) {
            let Some(offset) = self.visit(cluster) else {
                return Ok(None);
            };
            bytes.extend(read_at(self.image, offset, self.geometry.cluster_bytes)?);

            let Some(next) = self.fat_type.entry(&self.table, cluster) else {
                return Ok(None);
            };
            cluster = next;
        }
        Ok(Some(bytes))
    }

    /// Marks a cluster and gives its offset; `None` if it does not exist or was visited before.
    fn visit(&mut self, cluster: u16) -> Option<u64> {
        let index = cluster.checked_sub(FIRST_CLUSTER)?;
        let visited = self.visited.get_mut(usize::from(index))?;
        if *visited {
            return None;
        }

        *visited = true;
        Some(self.geometry.data_offset + u64::from(index) * self.geometry.cluster_bytes)
    }

    /// Clusters that no chain has passed through count as free, so call this last.
    fn summary(&self) -> String {
        let free_clusters = self.visited.iter().filter(|visited| !**visited).count();
        let free_bytes = free_clusters as u64 * self.geometry.cluster_bytes;
        format!(
            "{} volume at byte {}, {free_bytes} bytes free",
            self.fat_type, self.geometry.start
        )
    }
}
