//! From a filesystem to a whole disk: partitions, raw bytes, pair swapping and an emulator's header.

use std::ops::Range;

use oldstock_schemas::{Error, Result};

use super::filesystem::BLOCK;
use super::geometry::Geometry;
use super::recipe::{DiskPreset, FuzixRecipe};
use crate::image::partition::Partition;
use crate::image::{Image, ImageInputs, parse_amount};

pub(super) const FILESYSTEM: u8 = 0x7e;
const SWAP: u8 = 0x7f;

impl DiskPreset {
    fn partitions(self) -> Vec<Partition> {
        let rows: &[(u8, u32, u32)] = match self {
            Self::Small => &[
                (FILESYSTEM, 2048, 16385),
                (SWAP, 20480, 8192),
                (FILESYSTEM, 28672, 10688),
            ],
            Self::Large => &[(FILESYSTEM, 2048, 65536), (SWAP, 67584, 10576)],
        };
        rows.iter()
            .map(|&(kind, first, sectors)| Partition {
                kind,
                first,
                sectors,
            })
            .collect()
    }
}

/// `TYPE:FIRST:SECTORS`.
fn parse_partition(text: &str) -> Result<Partition> {
    let parsed = || {
        let [kind, first, sectors] = text.split(':').collect::<Vec<_>>()[..] else {
            return None;
        };
        let kind = match kind {
            "fuzix" => FILESYSTEM,
            "swap" => SWAP,
            hex => u8::from_str_radix(hex.trim_start_matches("0x"), 16).ok()?,
        };
        let (first, sectors): (u32, u32) = (first.parse().ok()?, sectors.parse().ok()?);
        (kind > 0 && first > 0 && sectors > 0 && first.checked_add(sectors)? <= 1 << 24).then_some(
            Partition {
                kind,
                first,
                sectors,
            },
        )
    };
    parsed().ok_or_else(|| {
        Error::new(format!(
            "`{text}` is not a partition within the first 8 GiB"
        ))
        .hint("write fuzix:2048:65536, swap:67584:8192, or a type in hex")
    })
}

pub(super) struct Disk(Vec<Partition>);

impl Disk {
    pub(super) fn of(recipe: &FuzixRecipe) -> Result<Self> {
        let own = recipe
            .partitions
            .iter()
            .map(|text| parse_partition(text))
            .collect::<Result<Vec<_>>>()?;
        let disk = Self(
            [
                recipe.disk.map(DiskPreset::partitions).unwrap_or_default(),
                own,
            ]
            .concat(),
        );
        if disk.0.len() > 4 || (!disk.0.is_empty() && disk.root().is_none()) {
            return Err(Error::new(
                "a disk needs one to four partitions, one of them of type fuzix",
            ));
        }
        Ok(disk)
    }

    fn root(&self) -> Option<Partition> {
        self.0
            .iter()
            .copied()
            .find(|partition| partition.kind == FILESYSTEM)
    }

    /// The usual geometry, cut down to the partition.
    pub(super) fn default_geometry(&self) -> Result<Geometry> {
        match self.root() {
            Some(root) if root.sectors < 65535 => format!(
                "{},{}",
                if root.sectors < 4096 { 64 } else { 256 },
                root.sectors & !1
            )
            .parse(),
            _ => Ok(Geometry::default()),
        }
    }

    pub(super) fn wrap(
        &self,
        mut image: Image,
        recipe: &FuzixRecipe,
        inputs: Option<&dyn ImageInputs>,
    ) -> Result<Image> {
        let read = |name: &str| {
            inputs
                .ok_or_else(|| Error::new("no files can be read here"))?
                .file(name)
        };
        let mut regions: Vec<(String, Range<u64>)> =
            vec![("the filesystem".to_owned(), BLOCK as u64..image.size())];
        if let Some(root) = self.root() {
            if let Some(excess @ 1..) =
                (image.size() / BLOCK as u64).checked_sub(root.sectors.into())
            {
                return Err(Error::new(format!(
                    "the filesystem is {excess} blocks larger than its partition of {}",
                    root.sectors
                ))
                .hint("use a smaller geometry, or a larger disk"));
            }
            regions = (1..)
                .zip(&self.0)
                .map(|(number, partition)| (format!("partition {number}"), partition.bytes()))
                .collect();
            regions.push((
                "the partition table".to_owned(),
                Partition::TABLE..BLOCK as u64,
            ));
            image.embed(
                root.bytes().start,
                self.0
                    .iter()
                    .map(|partition| partition.bytes().end)
                    .max()
                    .unwrap_or_default(),
            );
            image.put(Partition::TABLE, Partition::table(&self.0, 16));
        }
        let mut placed = Vec::new();
        for entry in &recipe.place {
            let parsed = entry
                .split_once('=')
                .and_then(|(offset, file)| Some((parse_amount(offset)?, file)));
            let (offset, file) = parsed.ok_or_else(|| {
                Error::new(format!("`{entry}` is not OFFSET=FILE"))
                    .hint("write 1024=kernel.bin, or 2s=kernel.bin in sectors")
            })?;
            let bytes = read(file)?;
            regions.push((
                file.to_owned(),
                offset..offset.saturating_add(bytes.len() as u64),
            ));
            placed.push((offset, bytes));
        }
        regions.push(("the end of the disk".to_owned(), image.size()..u64::MAX));
        check_overlaps(&regions)?;
        placed
            .into_iter()
            .for_each(|(offset, bytes)| image.put(offset, bytes));
        if recipe.swap_pairs {
            image.swap_pairs();
        }
        if let Some(header) = recipe.header.as_deref().map(read).transpose()? {
            image.embed(header.len() as u64, header.len() as u64 + image.size());
            image.put(0, header);
        }
        Ok(image)
    }
}

fn check_overlaps(regions: &[(String, Range<u64>)]) -> Result<()> {
    let mut errors = Vec::new();
    for (index, (name, range)) in regions.iter().enumerate() {
        for (other, other_range) in &regions[index + 1..] {
            let shared = range.start.max(other_range.start)..range.end.min(other_range.end);
            if !shared.is_empty() || range.start == u64::MAX {
                let cause = format!(
                    "{name} and {other} overlap, by {} bytes from byte {}",
                    shared.end - shared.start.min(shared.end),
                    shared.start
                );
                errors.push(Error::new(cause).hint("move one of them, or shorten it"));
            }
        }
    }
    Error::all(errors)
}
