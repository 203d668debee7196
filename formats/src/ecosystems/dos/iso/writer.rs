//! ISO 9660 at level 1, as MSCDEX reads it.
//!
//! Layout 1: descriptors, both path tables, folders breadth first, files in the same order, 150 blank sectors.

use oldstock_schemas::{Error, Result};

use crate::ecosystems::dos::volume::{Entry, Folder, ShortName};
use crate::files::archive::DosTime;
use crate::image::{Image, Usage};

const SECTOR: usize = 2048;
const FIRST_DESCRIPTOR: usize = 16;
/// An 80-minute disc.
const MOST_SECTORS: usize = 360_000;
/// Drives read ahead, and fail near the end of a disc without this.
const PADDING: usize = 150;

fn both_orders(value: usize, width: usize) -> Vec<u8> {
    let little = &(value as u32).to_le_bytes()[..width];
    little.iter().chain(little.iter().rev()).copied().collect()
}

fn identifier(name: &ShortName, is_folder: bool) -> Vec<u8> {
    let (base, ending) = (name[..8].trim_ascii_end(), name[8..].trim_ascii_end());
    match (is_folder, ending) {
        (true, []) => base.to_vec(),
        (true, _) => [base, b".", ending].concat(),
        (false, _) => [base, b".", ending, b";1"].concat(),
    }
}

/// A first sector and a length in bytes.
type Extent = (usize, usize);

fn record(name: &[u8], (sector, size): Extent, is_folder: bool, modified: DosTime) -> Vec<u8> {
    let mut record = [vec![0, 0], both_orders(sector, 4), both_orders(size, 4)].concat();
    let [year, rest @ ..] = modified.fields();
    record.extend([year - 1900].iter().chain(&rest).map(|&field| field as u8));
    record.extend([
        0,
        if is_folder { 2 } else { 0 },
        0,
        0,
        1,
        0,
        0,
        1,
        name.len() as u8,
    ]);
    record.extend(name);
    record.resize(record.len().next_multiple_of(2), 0);
    record[0] = record.len() as u8;
    record
}

/// Every folder's directory, given where folders and files lie. Their lengths do not depend on that.
fn directories(root: &Folder, folders: &[Extent], files: &[Extent]) -> Vec<Vec<u8>> {
    let (mut next_folder, mut next_file) = (folders.iter().copied().skip(1), files.iter().copied());
    let at = |index: usize| folders.get(index).copied().unwrap_or_default();
    let directory = |(index, (parent, _, folder)): (usize, (usize, ShortName, &Folder))| {
        let subfolder = |name: &[u8], extent| record(name, extent, true, DosTime::default());
        let mut directory = [subfolder(&[0], at(index)), subfolder(&[1], at(parent))].concat();
        for (name, entry) in &folder.0 {
            let record = match entry {
                Entry::Folder(_) => subfolder(
                    &identifier(name, true),
                    next_folder.next().unwrap_or_default(),
                ),
                Entry::File(file) => record(
                    &identifier(name, false),
                    next_file.next().unwrap_or_default(),
                    false,
                    file.modified,
                ),
            };
            // No record may cross into another sector.
            if directory.len() % SECTOR + record.len() > SECTOR {
                directory.resize(directory.len().next_multiple_of(SECTOR), 0);
            }
            directory.extend(record);
        }
        directory.resize(directory.len().next_multiple_of(SECTOR), 0);
        directory
    };
    root.folders()
        .into_iter()
        .enumerate()
        .map(directory)
        .collect()
}

/// The little-endian and the big-endian path table.
fn path_tables(root: &Folder, extents: &[Extent]) -> [Vec<u8>; 2] {
    [0, 1].map(|order| {
        let mut table = Vec::new();
        for (index, (parent, name, _)) in root.folders().into_iter().enumerate() {
            let name = if index == 0 {
                vec![0]
            } else {
                identifier(&name, true)
            };
            table.extend([name.len() as u8, 0]);
            table.extend(
                &both_orders(extents.get(index).map_or(0, |extent| extent.0), 4)[order * 4..][..4],
            );
            table.extend(&both_orders(parent + 1, 2)[order * 2..][..2]);
            table.extend(name);
            table.resize(table.len().next_multiple_of(2), 0);
        }
        table
    })
}

fn primary_descriptor(
    sectors: usize,
    table_size: usize,
    tables: [usize; 2],
    root: Extent,
) -> Vec<u8> {
    let mut descriptor = [
        &b"\x01CD001\x01\0"[..],
        format!("{:32}{:32}", "", "OLDSTOCK").as_bytes(),
        &[0; 8],
    ]
    .concat();
    descriptor.extend(
        [
            both_orders(sectors, 4),
            vec![0; 32],
            both_orders(1, 2),
            both_orders(1, 2),
            both_orders(SECTOR, 2),
        ]
        .concat(),
    );
    descriptor.extend(both_orders(table_size, 4));
    descriptor.extend(
        [
            (tables[0] as u32).to_le_bytes(),
            [0; 4],
            (tables[1] as u32).to_be_bytes(),
            [0; 4],
        ]
        .concat(),
    );
    descriptor.extend(record(&[0], root, true, DosTime::default()));
    descriptor.resize(813, b' ');
    // Four dates, none of them given.
    descriptor.extend(b"0000000000000000\0".repeat(4));
    descriptor.push(1);
    descriptor
}

pub(crate) fn write(root: &Folder) -> Result<Image> {
    let folders = root.folders();
    let mut depths = vec![1];
    folders
        .iter()
        .skip(1)
        .for_each(|(parent, ..)| depths.push(depths[*parent] + 1));
    if depths.iter().any(|&depth| depth > 8) || folders.len() > 0xffff {
        return Err(
            Error::new("a CD holds at most 65,535 folders, at most 7 deep")
                .hint("use --as-repo, or a hard disk"),
        );
    }
    let mut next = FIRST_DESCRIPTOR + 2;
    let mut allocate = |size: usize| {
        next += size.div_ceil(SECTOR);
        (next - size.div_ceil(SECTOR), size)
    };
    let tables = path_tables(root, &[]).map(|table| allocate(table.len()));
    let folder_extents: Vec<Extent> = directories(root, &[], &[])
        .iter()
        .map(|directory| allocate(directory.len()))
        .collect();
    let file_extents: Vec<Extent> = root
        .files()
        .iter()
        .map(|file| allocate(file.content.len()))
        .collect();
    let sectors = next + PADDING;

    let mut image = Image::blank((sectors * SECTOR) as u64);
    (image.usage, image.capacity) = (root.usage(SECTOR as u64), (MOST_SECTORS * SECTOR) as u64);
    if sectors > MOST_SECTORS {
        let cause = format!(
            "it does not fit on a CD, by {} bytes",
            (sectors - MOST_SECTORS) * SECTOR
        );
        return Err(Error::new(cause)
            .details([Usage::largest(&image.usage)])
            .hint("choose fewer packages"));
    }
    let mut put = |sector: usize, bytes| image.put((sector * SECTOR) as u64, bytes);
    put(
        FIRST_DESCRIPTOR,
        primary_descriptor(
            sectors,
            tables[0].1,
            tables.map(|table| table.0),
            folder_extents[0],
        ),
    );
    put(FIRST_DESCRIPTOR + 1, b"\xffCD001\x01".to_vec());
    tables
        .iter()
        .zip(path_tables(root, &folder_extents))
        .for_each(|(extent, table)| put(extent.0, table));
    folder_extents
        .iter()
        .zip(directories(root, &folder_extents, &file_extents))
        .for_each(|(extent, directory)| put(extent.0, directory));
    file_extents
        .iter()
        .zip(root.files())
        .for_each(|(extent, file)| put(extent.0, file.content.clone()));
    Ok(image)
}
