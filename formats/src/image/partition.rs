//! The PC partition table, which DOS and FUZIX disks share.

/// One entry of a PC partition table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Partition {
    pub(crate) kind: u8,
    pub(crate) first: u32,
    pub(crate) sectors: u32,
}

impl Partition {
    pub(crate) const TABLE: u64 = 446;

    pub(crate) fn bytes(self) -> std::ops::Range<u64> {
        u64::from(self.first) * 512..(u64::from(self.first) + u64::from(self.sectors)) * 512
    }

    /// The last 66 bytes of the first sector, for a disk of 63 sectors a track. The first entry is active.
    pub(crate) fn table(partitions: &[Partition], heads: u32) -> Vec<u8> {
        let address = |sector: u32| {
            let sector = sector.min(1024 * heads * 63 - 1);
            let cylinder = sector / (heads * 63);
            [
                (sector / 63 % heads) as u8,
                (sector % 63 + 1) as u8 | (cylinder >> 2 & 0xc0) as u8,
                cylinder as u8,
            ]
        };
        let mut table = Vec::new();
        for &Partition {
            kind,
            first,
            sectors,
        } in partitions
        {
            table.push(if table.is_empty() { 0x80 } else { 0 });
            table.extend(
                address(first)
                    .into_iter()
                    .chain([kind])
                    .chain(address(first.saturating_add(sectors - 1))),
            );
            table.extend([first, sectors].map(u32::to_le_bytes).concat());
        }
        table.resize(64, 0);
        table.extend([0x55, 0xaa]);
        table
    }

    /// The entries in use of a first sector.
    pub(crate) fn read_table(sector: &[u8]) -> Vec<Partition> {
        let Some([entries @ .., 0x55, 0xaa]) = sector.get(446..512) else {
            return Vec::new();
        };
        let long = |bytes: &[u8]| {
            bytes
                .iter()
                .rev()
                .fold(0, |sum, &byte| sum << 8 | u32::from(byte))
        };
        let entries = entries.chunks(16).map(|entry| Partition {
            kind: entry[4],
            first: long(&entry[8..12]),
            sectors: long(&entry[12..]),
        });
        entries
            .filter(|entry| entry.kind != 0 && entry.sectors != 0)
            .collect()
    }
}
