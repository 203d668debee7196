//! Listing FAT12 and FAT16 volumes, bare or in a partition.

use oldstock_schemas::{RelPath, Result, Sha256};

use crate::ecosystems::dos::names::spell_short_name;
use crate::files::archive::DosTime;
use crate::files::tree::ReadSeek;
use crate::image::inspect::{Collector, Inspection, read_at};
use crate::image::partition::Partition;

pub(crate) const COLUMNS: [&str; 4] = ["path", "size", "modified", "sha256"];

pub(crate) fn little_endian(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

struct Volume<'a> {
    image: &'a mut dyn ReadSeek,
    table: Vec<u8>,
    root: std::ops::Range<u64>,
    cluster_bytes: u64,
    /// For each cluster, whether a chain has passed through it.
    used: Vec<bool>,
}

impl<'a> Volume<'a> {
    fn open(image: &'a mut dyn ReadSeek, start: u64) -> Result<Option<Self>> {
        let boot = read_at(image, start, 512)?;
        if boot.len() < 512
            || boot[11..13] != [0, 2]
            || !boot[13].is_power_of_two()
            || !matches!(boot[16], 1 | 2)
            || boot[21] < 0xf0
        {
            return Ok(None);
        }
        let [reserved, entries, short_count, fat_sectors, long_count] =
            [14..16, 17..19, 19..21, 22..24, 32..36].map(|at| little_endian(&boot[at]));
        let root_start = (reserved + u64::from(boot[16]) * fat_sectors) * 512;
        let root_end = root_start + (entries * 32).next_multiple_of(512);
        let cluster_bytes = u64::from(boot[13]) * 512;
        let clusters = (if short_count == 0 {
            long_count
        } else {
            short_count
        } * 512)
            .saturating_sub(root_end)
            / cluster_bytes;
        if fat_sectors == 0 || !(1..65_525).contains(&clusters) {
            return Ok(None);
        }
        let table = read_at(image, start + reserved * 512, fat_sectors * 512)?;
        Ok(Some(Self {
            image,
            table,
            root: start + root_start..start + root_end,
            cluster_bytes,
            used: vec![false; clusters as usize],
        }))
    }

    fn is_fat12(&self) -> bool {
        self.used.len() < 4085
    }

    /// The bytes of a chain of clusters; `None` if it is broken, loops or crosses another.
    fn chain(&mut self, mut cluster: u64) -> Result<Option<Vec<u8>>> {
        let mut bytes = Vec::new();
        while cluster < if self.is_fat12() { 0xff8 } else { 0xfff8 } {
            match self.used.get_mut((cluster as usize).wrapping_sub(2)) {
                Some(used) if !*used => *used = true,
                _ => return Ok(None),
            }
            bytes.extend(read_at(
                self.image,
                self.root.end + (cluster - 2) * self.cluster_bytes,
                self.cluster_bytes,
            )?);
            let at = if self.is_fat12() {
                cluster * 3 / 2
            } else {
                cluster * 2
            } as usize;
            let link = little_endian(self.table.get(at..at + 2).unwrap_or_default());
            cluster = if self.is_fat12() {
                link >> (cluster % 2 * 4) & 0xfff
            } else {
                link
            };
        }
        Ok(Some(bytes))
    }
}

pub(crate) fn inspect(image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
    let partitions = Partition::read_table(&read_at(image, 0, 512)?);
    let partition = partitions
        .iter()
        .find(|partition| matches!(partition.kind, 1 | 4 | 6 | 0x0e));
    let start = if Volume::open(image, 0)?.is_some() {
        0
    } else {
        partition.map_or(0, |partition| partition.bytes().start)
    };
    let Some(mut volume) = Volume::open(image, start)? else {
        return Ok(None);
    };
    let mut report = Inspection {
        columns: COLUMNS.into(),
        ..Inspection::default()
    };
    let mut pending = vec![(
        RelPath::default(),
        read_at(
            volume.image,
            volume.root.start,
            volume.root.end - volume.root.start,
        )?,
    )];
    while let Some((folder, directory)) = pending.pop() {
        let entries = directory
            .as_chunks::<32>()
            .0
            .iter()
            .take_while(|entry| entry[0] != 0);
        for entry in entries.filter(|entry| !matches!(entry[0], 0xe5 | b'.') && entry[11] & 8 == 0)
        {
            let name = spell_short_name(&std::array::from_fn(|at| {
                if at == 0 && entry[0] == 5 {
                    0xe5
                } else {
                    entry[at]
                }
            }));
            let Some(path) = folder
                .join(&name)
                .ok()
                .filter(|_| !name.is_empty() && !name.contains('/'))
            else {
                report.faults.push(format!(
                    "/{folder} has an entry with the impossible name `{name}`"
                ));
                continue;
            };
            let [time, date, cluster, size] =
                [22..24, 24..26, 26..28, 28..32].map(|at| little_endian(&entry[at]));
            let is_folder = entry[11] & 0x10 != 0;
            out.admit(&path, size)?;
            let content = if size == 0 && !is_folder {
                Some(Vec::new())
            } else {
                volume.chain(cluster)?
            };
            let Some(mut content) = content.filter(|content| content.len() as u64 >= size) else {
                report.faults.push(format!(
                    "/{path}: its clusters are missing, loop, or belong to another file"
                ));
                continue;
            };
            let modified = DosTime {
                date: date as u16,
                time: time as u16,
            }
            .iso();
            if is_folder {
                out.folder(&path)?;
                report.rows.push(vec![
                    format!("/{path}/"),
                    "-".to_owned(),
                    modified,
                    "-".to_owned(),
                ]);
                pending.push((path, content));
            } else {
                content.truncate(size as usize);
                out.file(&path, &content, 0o644)?;
                report.rows.push(vec![
                    format!("/{path}"),
                    size.to_string(),
                    modified,
                    Sha256::of(&content).to_string(),
                ]);
            }
        }
    }
    report.rows.sort();
    let free = volume.used.iter().filter(|used| !**used).count() as u64 * volume.cluster_bytes;
    report.summary.push(format!(
        "FAT{} volume at byte {start}, {free} bytes free",
        if volume.is_fat12() { 12 } else { 16 }
    ));
    Ok(Some(report))
}
