//! Writing FAT12 and FAT16 volumes with 8.3 names only, which no library does reproducibly.
//!
//! Layout 1: folders first, breadth first, then files in the same order, each in one run of clusters;
//! entries sorted by name; no volume label; a serial number made from the content.

use oldstock_schemas::{Error, Result};

use crate::ecosystems::dos::volume::{Entry, Folder, ShortName};
use crate::files::archive::DosTime;
use crate::image::{Image, Usage};

const SECTOR: u64 = 512;
const FOLDER_ATTRIBUTE: u8 = 0x10;
const ARCHIVE_ATTRIBUTE: u8 = 0x20;

/// `int 18h` asks the BIOS for another disk; the loop is for one that returns.
pub(crate) const NOT_BOOTABLE: [u8; 4] = [0xcd, 0x18, 0xeb, 0xfe];

#[derive(Debug, Clone, Copy)]
pub(crate) struct Shape {
    pub(crate) sectors: u32,
    pub(crate) cluster_sectors: u8,
    pub(crate) root_entries: u16,
    pub(crate) fat_sectors: u16,
    pub(crate) track_sectors: u16,
    pub(crate) heads: u16,
    pub(crate) media: u8,
    /// Sectors of the disk before the volume.
    pub(crate) hidden: u32,
}

impl Shape {
    /// FAT16 in a partition that starts on the second track and ends with the last whole cylinder.
    pub(crate) fn hard_disk(bytes: u64) -> Self {
        let heads = [16, 32, 64]
            .into_iter()
            .find(|heads| bytes <= 1024 * heads * 63 * SECTOR)
            .unwrap_or(128);
        let sectors = (bytes / SECTOR / (heads * 63) * (heads * 63) - 63) as u32;
        let smallest = if sectors < 32_680 { 1 } else { 4 };
        let cluster_sectors = [1, 2, 4, 8, 16, 32]
            .into_iter()
            .find(|&size| size >= smallest && sectors / size < 65_500)
            .unwrap_or(64);
        let fat_sectors = (sectors / cluster_sectors + 2).div_ceil(256) as u16;
        let (cluster_sectors, heads) = (cluster_sectors as u8, heads as u16);
        Self {
            sectors,
            cluster_sectors,
            root_entries: 512,
            fat_sectors,
            track_sectors: 63,
            heads,
            media: 0xf8,
            hidden: 63,
        }
    }

    fn root_offset(&self) -> u64 {
        (1 + 2 * u64::from(self.fat_sectors)) * SECTOR
    }

    fn data_offset(&self) -> u64 {
        self.root_offset() + u64::from(self.root_entries) * 32
    }

    fn cluster_bytes(&self) -> u64 {
        u64::from(self.cluster_sectors) * SECTOR
    }

    fn clusters(&self) -> u64 {
        (u64::from(self.sectors) * SECTOR - self.data_offset()) / self.cluster_bytes()
    }

    fn is_fat12(&self) -> bool {
        self.clusters() < 4085
    }

    /// The operator's boot sector keeps its code; the volume's parameters are always ours.
    fn boot_sector(&self, code: Option<&[u8]>, serial: u32) -> Vec<u8> {
        let mut sector = code.map_or_else(
            || [&b"\xeb\x3c\x90OLDSTOCK"[..], &[0; 51], &NOT_BOOTABLE].concat(),
            <[u8]>::to_vec,
        );
        sector.resize(510, 0);
        sector.extend([0x55, 0xaa]);
        let short_count = u16::try_from(self.sectors).unwrap_or(0);
        let mut fields = vec![0, 2, self.cluster_sectors, 1, 0, 2];
        fields.extend(
            [self.root_entries, short_count]
                .map(u16::to_le_bytes)
                .concat(),
        );
        fields.push(self.media);
        fields.extend(
            [self.fat_sectors, self.track_sectors, self.heads]
                .map(u16::to_le_bytes)
                .concat(),
        );
        fields.extend(
            [self.hidden, if short_count == 0 { self.sectors } else { 0 }]
                .map(u32::to_le_bytes)
                .concat(),
        );
        fields.extend([if self.hidden == 0 { 0 } else { 0x80 }, 0, 0x29]);
        fields.extend(serial.to_le_bytes());
        fields.extend(if self.is_fat12() {
            b"NO NAME    FAT12   "
        } else {
            b"NO NAME    FAT16   "
        });
        sector[11..62].copy_from_slice(&fields);
        sector
    }

    fn table(&self, mut links: Vec<u16>) -> Vec<u8> {
        if !self.is_fat12() {
            return links.into_iter().flat_map(u16::to_le_bytes).collect();
        }
        links.resize(links.len().next_multiple_of(2), 0);
        let pack = |pair: &[u16]| {
            (u32::from(pair[0] & 0xfff) | u32::from(pair[1] & 0xfff) << 12)
                .to_le_bytes()
                .into_iter()
                .take(3)
        };
        links.chunks(2).flat_map(pack).collect()
    }
}

fn directory_entry(
    name: &ShortName,
    attribute: u8,
    modified: DosTime,
    cluster: u16,
    size: u32,
) -> Vec<u8> {
    let mut entry = [&name[..], &[attribute], &[0; 10]].concat();
    // A first byte of E5 would mean "deleted".
    if entry[0] == 0xe5 {
        entry[0] = 5;
    }
    entry.extend(
        [modified.time, modified.date, cluster]
            .map(u16::to_le_bytes)
            .concat(),
    );
    entry.extend(size.to_le_bytes());
    entry
}

pub(crate) fn write(root: &Folder, shape: Shape, boot_code: Option<&[u8]>) -> Result<Image> {
    let (folders, files, unit) = (root.folders(), root.files(), shape.cluster_bytes());
    let folder_sizes = folders
        .iter()
        .skip(1)
        .map(|(_, _, folder)| (folder.0.len() as u64 + 2) * 32);
    let sizes: Vec<u64> = folder_sizes
        .chain(files.iter().map(|file| file.content.len() as u64))
        .collect();
    let mut image = Image::blank(u64::from(shape.sectors) * SECTOR);
    (image.usage, image.capacity) = (root.usage(unit), shape.clusters() * unit);
    let needed: u64 = sizes.iter().map(|size| size.next_multiple_of(unit)).sum();
    let hint = "choose a larger --media, or fewer packages";
    if needed > image.capacity {
        let cause = format!(
            "it does not fit, by {} bytes: it needs {needed} and the disk holds {}",
            needed - image.capacity,
            image.capacity
        );
        return Err(Error::new(cause)
            .details([Usage::largest(&image.usage)])
            .hint(hint));
    } else if let Some(excess @ 1..) = root.0.len().checked_sub(shape.root_entries.into()) {
        return Err(Error::new(format!(
            "it does not fit, by {excess} entries: the top folder holds {}",
            shape.root_entries
        ))
        .hint(hint));
    }

    let mut links = vec![0xff00 | u16::from(shape.media), 0xffff];
    let mut starts = vec![0];
    for size in sizes {
        let (first, count) = (links.len() as u16, size.div_ceil(unit) as u16);
        starts.push(if count == 0 { 0 } else { first });
        links.extend((1..=count).map(|step| if step == count { 0xffff } else { first + step }));
    }
    let offset_of =
        |cluster: u16| shape.data_offset() + u64::from(cluster.saturating_sub(2)) * unit;
    let (mut folder_starts, mut file_starts) = (
        starts[1..].iter().copied(),
        starts[folders.len()..].iter().copied(),
    );
    let mut serial = crc32fast::Hasher::new();
    for (index, (parent, _, folder)) in folders.iter().enumerate() {
        let subfolder = |name: &ShortName, cluster| {
            directory_entry(name, FOLDER_ATTRIBUTE, DosTime::default(), cluster, 0)
        };
        let mut directory = Vec::new();
        if index > 0 {
            directory = [
                subfolder(b".          ", starts[index]),
                subfolder(b"..         ", starts[*parent]),
            ]
            .concat();
        }
        for (name, entry) in &folder.0 {
            directory.extend(match entry {
                Entry::Folder(_) => subfolder(name, folder_starts.next().unwrap_or_default()),
                Entry::File(file) => {
                    let cluster = file_starts.next().unwrap_or_default();
                    serial.update(&file.content);
                    image.put(offset_of(cluster), file.content.clone());
                    directory_entry(
                        name,
                        ARCHIVE_ATTRIBUTE,
                        file.modified,
                        cluster,
                        file.content.len() as u32,
                    )
                }
            });
        }
        serial.update(&directory);
        image.put(
            if index == 0 {
                shape.root_offset()
            } else {
                offset_of(starts[index])
            },
            directory,
        );
    }
    let table = shape.table(links);
    image.put(0, shape.boot_sector(boot_code, serial.finalize()));
    image.put(SECTOR, table.clone());
    image.put((1 + u64::from(shape.fat_sectors)) * SECTOR, table);
    Ok(image)
}
