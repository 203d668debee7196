//! The sizes of the parts of each FAT volume that can be written.

use oldstock_schemas::{Error, Result};

use super::format::{FIRST_CLUSTER, FatType, SECTOR_BYTES, entry, sector_bytes};
use crate::ecosystems::dos::field::narrow;

/// Only the boot sector comes before the first FAT.
pub(super) const RESERVED_SECTORS: u16 = 1;
pub(super) const FAT_COUNT: u8 = 2;

/// The most that the BIOS can address.
const MOST_CYLINDERS: u64 = 1024;
const HARD_DISK_TRACK_SECTORS: u16 = 63;
const HARD_DISK_ROOT_ENTRIES: u16 = 512;
const HARD_DISK_MEDIA_BYTE: u8 = 0xf8;

/// From this many sectors on, about 16 MiB, a cluster has at least four sectors.
const LARGE_VOLUME_SECTORS: u32 = 32_680;

/// A cluster size is chosen that keeps the count below this, a little under the most for FAT16.
const CLUSTER_COUNT_BOUND: u32 = 65_500;

/// The parameters of a volume, as its boot sector gives them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(super) sectors: u32,
    pub(super) sectors_per_cluster: u8,
    pub(super) root_entries: u16,
    pub(super) sectors_per_fat: u16,
    pub(super) sectors_per_track: u16,
    pub(super) heads: u16,
    pub(super) media_byte: u8,
    /// The sectors of the disk that come before the volume.
    pub(super) hidden_sectors: u32,
}

const FLOPPY_360K: Shape = Shape {
    sectors: 720,
    sectors_per_cluster: 2,
    root_entries: 112,
    sectors_per_fat: 2,
    sectors_per_track: 9,
    heads: 2,
    media_byte: 0xfd,
    hidden_sectors: 0,
};

const FLOPPY_720K: Shape = Shape {
    sectors: 1440,
    sectors_per_fat: 3,
    media_byte: 0xf9,
    ..FLOPPY_360K
};

const FLOPPY_1200K: Shape = Shape {
    sectors: 2400,
    sectors_per_cluster: 1,
    root_entries: 224,
    sectors_per_fat: 7,
    sectors_per_track: 15,
    heads: 2,
    media_byte: 0xf9,
    hidden_sectors: 0,
};

const FLOPPY_1440K: Shape = Shape {
    sectors: 2880,
    sectors_per_fat: 9,
    sectors_per_track: 18,
    media_byte: 0xf0,
    ..FLOPPY_1200K
};

const FLOPPY_2880K: Shape = Shape {
    sectors: 5760,
    sectors_per_cluster: 2,
    root_entries: 240,
    sectors_per_track: 36,
    ..FLOPPY_1440K
};

const FLOPPIES: [Shape; 5] = [
    FLOPPY_360K,
    FLOPPY_720K,
    FLOPPY_1200K,
    FLOPPY_1440K,
    FLOPPY_2880K,
];

impl Shape {
    pub(crate) const USUAL_FLOPPY: Self = FLOPPY_1440K;

    /// The floppies that a CD can emulate, of which every BIOS knows the first.
    pub(crate) const CD_FLOPPIES: [Self; 2] = [FLOPPY_1440K, FLOPPY_2880K];

    /// The standard floppy of exactly this size, if there is one.
    pub(crate) fn floppy(bytes: u64) -> Option<Self> {
        FLOPPIES.into_iter().find(|shape| shape.bytes() == bytes)
    }

    /// FAT16 in a partition that starts on the second track and ends with the last whole cylinder.
    pub(super) fn hard_disk(disk_bytes: u64) -> Result<Self> {
        let heads = heads_for(disk_bytes);
        let cylinders = disk_bytes / sector_bytes(cylinder_sectors(heads));
        let hidden_sectors = u32::from(HARD_DISK_TRACK_SECTORS);
        let disk_sectors: u32 = narrow(cylinders * cylinder_sectors(heads), "a disk's size")?;
        let Some(sectors) = disk_sectors.checked_sub(hidden_sectors) else {
            return Err(Error::bug("a hard disk is smaller than one cylinder"));
        };

        let sectors_per_cluster = sectors_per_cluster_for(sectors);
        let fat_entries = sectors / u32::from(sectors_per_cluster) + u32::from(FIRST_CLUSTER);
        let fat_bytes = fat_entries * size_of::<u16>() as u32;
        let sectors_per_fat = fat_bytes.div_ceil(SECTOR_BYTES.into());

        Ok(Self {
            sectors,
            sectors_per_cluster,
            root_entries: HARD_DISK_ROOT_ENTRIES,
            sectors_per_fat: narrow(sectors_per_fat, "the size of a FAT")?,
            sectors_per_track: HARD_DISK_TRACK_SECTORS,
            heads,
            media_byte: HARD_DISK_MEDIA_BYTE,
            hidden_sectors,
        })
    }

    /// The size of the whole volume.
    pub(crate) fn bytes(&self) -> u64 {
        sector_bytes(self.sectors)
    }

    /// Where a copy of the FAT starts. The first copy is number 0.
    pub(super) fn fat_offset(&self, copy: u8) -> u64 {
        sector_bytes(RESERVED_SECTORS) + u64::from(copy) * sector_bytes(self.sectors_per_fat)
    }

    /// The root directory follows the last FAT.
    pub(super) fn root_offset(&self) -> u64 {
        self.fat_offset(FAT_COUNT)
    }

    fn data_offset(&self) -> u64 {
        self.root_offset() + u64::from(self.root_entries) * entry::BYTES as u64
    }

    /// Where a cluster starts. Any number outside the data area is a bug.
    pub(super) fn cluster_offset(&self, cluster: u16) -> Result<u64> {
        match cluster.checked_sub(FIRST_CLUSTER).map(u64::from) {
            Some(index) if index < self.clusters() => {
                Ok(self.data_offset() + index * self.cluster_bytes())
            }
            _ => Err(Error::bug(format!("the volume has no cluster {cluster}"))),
        }
    }

    pub(super) fn cluster_bytes(&self) -> u64 {
        sector_bytes(self.sectors_per_cluster)
    }

    pub(super) fn clusters(&self) -> u64 {
        (self.bytes() - self.data_offset()) / self.cluster_bytes()
    }

    /// The size of the data area.
    pub(super) fn capacity(&self) -> u64 {
        self.clusters() * self.cluster_bytes()
    }

    pub(super) fn fat_type(&self) -> FatType {
        FatType::for_clusters(self.clusters())
    }
}

fn cylinder_sectors(heads: u16) -> u64 {
    u64::from(heads) * u64::from(HARD_DISK_TRACK_SECTORS)
}

/// The fewest heads with which the BIOS can address the whole disk.
fn heads_for(disk_bytes: u64) -> u16 {
    for heads in [16, 32, 64] {
        if disk_bytes <= sector_bytes(MOST_CYLINDERS * cylinder_sectors(heads)) {
            return heads;
        }
    }
    128
}

/// The smallest cluster with which FAT16 can number the whole volume.
fn sectors_per_cluster_for(sectors: u32) -> u8 {
    const LARGEST: u8 = 64;

    let mut size = if sectors < LARGE_VOLUME_SECTORS { 1 } else { 4 };
    while size < LARGEST && sectors / u32::from(size) >= CLUSTER_COUNT_BOUND {
        size *= 2;
    }
    size
}

#[cfg(test)]
mod tests {
    use oldstock_schemas::ErrorKind;

    use super::*;
    use crate::ecosystems::dos::fat::format::{MOST_CLUSTERS, NO_CLUSTER};

    #[test]
    fn every_hard_disk_is_fat16_with_an_entry_for_each_cluster() {
        for mebibytes in 3..=2047 {
            let shape = Shape::hard_disk(mebibytes << 20).unwrap();
            let entries = sector_bytes(shape.sectors_per_fat) / 2;

            assert_eq!(shape.fat_type(), FatType::Fat16, "{mebibytes}m");
            assert!(shape.clusters() <= MOST_CLUSTERS, "{mebibytes}m");
            assert!(shape.clusters() + 2 <= entries, "{mebibytes}m");
        }
    }

    #[test]
    fn a_cluster_outside_the_data_area_is_a_bug() {
        assert_eq!(FLOPPY_1440K.cluster_offset(2), Ok(33 * 512));
        assert_eq!(FLOPPY_1440K.cluster_offset(2848), Ok(2879 * 512));

        for cluster in [NO_CLUSTER, 1, 2849] {
            let error = FLOPPY_1440K.cluster_offset(cluster).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Internal);
        }
    }
}
