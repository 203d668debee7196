//! Writing a FUZIX filesystem with 512-byte blocks.
//!
//! Layout 1: inodes numbered breadth first; entries sorted bytewise; blocks handed out upwards, each file's
//! data before its indirect blocks; the free chain as fsck builds it; no times, no owners; all else zero.

use std::collections::BTreeMap;
use std::io::Read;

use oldstock_schemas::{Error, Result};
use rayon::prelude::*;

use super::geometry::Geometry;
use super::on_disk::Endian;
use crate::files::tree::{Located, Tree};
use crate::image::{Image, Usage};

pub(super) const BLOCK: usize = 512;
pub(super) const MAGIC: u16 = 12742;
pub(super) const LONGEST_NAME: usize = 30;
pub(super) const DIRECT: usize = 18;
pub(super) const POINTERS: usize = 256;
pub(super) const FREE_GROUP: usize = 50;

pub(super) const FILE: u16 = 0o100_000;
pub(super) const DIRECTORY: u16 = 0o040_000;
pub(super) const CHARACTER_DEVICE: u16 = 0o020_000;
pub(super) const BLOCK_DEVICE: u16 = 0o060_000;

impl Endian {
    fn words(self, words: &[u16]) -> Vec<u8> {
        words
            .iter()
            .flat_map(|word| {
                if self == Self::Big {
                    word.to_be_bytes()
                } else {
                    word.to_le_bytes()
                }
            })
            .collect()
    }

    fn long(self, long: u32) -> [u8; 4] {
        if self == Self::Big {
            long.to_be_bytes()
        } else {
            long.to_le_bytes()
        }
    }
}

pub(super) enum Body<'a> {
    /// Names, and the indexes of their nodes.
    Directory(BTreeMap<String, usize>),
    File(&'a dyn Tree, Located),
    Device(u16),
}

pub(super) struct Node<'a> {
    /// With the type bits.
    pub(super) mode: u16,
    pub(super) body: Body<'a>,
    /// The package that made it.
    pub(super) owner: &'a str,
}

impl Node<'_> {
    fn size(&self) -> u64 {
        match &self.body {
            Body::Directory(entries) => ((entries.len() + 2) * 32).next_multiple_of(BLOCK) as u64,
            Body::File(_, file) => file.stat.size,
            Body::Device(_) => 0,
        }
    }

    /// Data blocks and indirect ones.
    fn blocks(&self) -> u64 {
        let data = self.size().div_ceil(BLOCK as u64);
        let pointer_blocks = data.saturating_sub(DIRECT as u64).div_ceil(POINTERS as u64);
        data + pointer_blocks + u64::from(pointer_blocks > 1)
    }
}

/// The inodes in use: those that still have a name.
struct Numbering {
    /// Each inode's node and its parent's inode, from inode 1 on.
    inodes: Vec<(usize, usize)>,
    /// Each node's inode, or 0.
    number_of: Vec<usize>,
    links: Vec<usize>,
}

fn number(nodes: &[Node]) -> Numbering {
    let mut numbering = Numbering {
        inodes: vec![(0, 1)],
        number_of: vec![0; nodes.len()],
        links: vec![0; nodes.len()],
    };
    // fsck insists on one link to the root beyond `.` and `..`.
    (numbering.number_of[0], numbering.links[0]) = (1, 1);
    let mut done = 0;
    while let Some(&(node, parent)) = numbering.inodes.get(done) {
        done += 1;
        let Body::Directory(entries) = &nodes[node].body else {
            continue;
        };
        numbering.links[node] += 1;
        numbering.links[numbering.inodes[parent - 1].0] += 1;
        for &child in entries.values() {
            numbering.links[child] += 1;
            if numbering.number_of[child] == 0 {
                numbering.inodes.push((child, done));
                numbering.number_of[child] = numbering.inodes.len();
            }
        }
    }
    numbering
}

/// The blocks in use, from block 1: block 0 is left for a loader.
struct Blocks {
    bytes: Vec<u8>,
    /// How many bytes have been handed out.
    length: usize,
    endian: Endian,
}

impl Blocks {
    fn next(&self) -> u16 {
        (1 + self.length / BLOCK) as u16
    }

    fn append(&mut self, bytes: &[u8]) {
        self.bytes[self.length..][..bytes.len()].copy_from_slice(bytes);
        self.length += bytes.len();
    }

    fn pad(&mut self) {
        self.length = self.length.next_multiple_of(BLOCK);
    }

    /// Appends a block of pointers; 0 if there are none.
    fn indirect(&mut self, pointers: &[u16]) -> u16 {
        let block = if pointers.is_empty() { 0 } else { self.next() };
        self.append(&self.endian.words(pointers));
        self.pad();
        block
    }

    /// The 20 pointers of an inode whose data was appended from block `first` on.
    fn finish_data(&mut self, first: u16) -> Vec<u16> {
        self.pad();
        let mut pointers: Vec<u16> = (first..self.next()).collect();
        let beyond = pointers.split_off(DIRECT.min(pointers.len()));
        pointers.resize(DIRECT, 0);
        let mut tables = beyond.chunks(POINTERS);
        pointers.push(self.indirect(tables.next().unwrap_or_default()));
        let second_level: Vec<u16> = tables.map(|table| self.indirect(table)).collect();
        pointers.push(self.indirect(&second_level));
        pointers
    }
}

fn check_room(
    nodes: &[Node],
    numbering: &Numbering,
    geometry: Geometry,
    image: &mut Image,
) -> Result<u64> {
    let mut by_owner = BTreeMap::new();
    for &(node, _) in &numbering.inodes {
        *by_owner.entry(nodes[node].owner).or_insert(0) += nodes[node].blocks();
    }
    let (blocks, inodes) = (by_owner.values().sum::<u64>(), numbering.inodes.len());
    let (block_room, inode_room) = (
        u64::from(geometry.fsize - geometry.isize),
        8 * (usize::from(geometry.isize) - 2) - 1,
    );
    image.usage = by_owner
        .into_iter()
        .map(|(owner, blocks)| Usage::new(owner, blocks.saturating_mul(BLOCK as u64)))
        .collect();
    image.capacity = block_room * BLOCK as u64;
    if blocks <= block_room
        && inodes <= inode_room
        && numbering
            .links
            .iter()
            .all(|&links| links <= u16::MAX.into())
    {
        return Ok(blocks);
    }
    let isize = ((inodes + 1).div_ceil(8) + 2).max(geometry.isize.into()) as u64;
    let hint = match isize + blocks {
        fsize @ ..=65535 => {
            format!(
                "use a geometry of at least {isize},{}, or leave packages out",
                fsize.max(geometry.fsize.into())
            )
        }
        _ => "no FUZIX filesystem is that large: leave packages out".to_owned(),
    };
    Err(Error::new(format!(
        "it does not fit: it needs {blocks} blocks and {inodes} inodes, and geometry {geometry} has {block_room} blocks and {inode_room} inodes"
    ))
    .details([Usage::largest(&image.usage)])
    .hint(hint))
}

/// Reads each file to its offset, on all cores. The offsets rise.
fn read_files(files: &[(usize, &dyn Tree, &Located)], mut bytes: &mut [u8]) -> Result<()> {
    let mut places = Vec::new();
    for (offset, _, file) in files.iter().rev() {
        let (before, rest) = bytes.split_at_mut(*offset);
        places.push(&mut rest[..file.stat.size as usize]);
        bytes = before;
    }
    let read = |((_, tree, file), place): (&(usize, &dyn Tree, &Located), &mut [u8])| {
        let mut content = tree.open(&file.path)?;
        match content
            .read_exact(place)
            .and_then(|()| content.read(&mut [0]))
        {
            Ok(0) => Ok(()),
            Err(error) if error.kind() != std::io::ErrorKind::UnexpectedEof => {
                Err(Error::from(error))
            }
            _ => Err(Error::new("it changed while it was being read")),
        }
        .map_err(|error| error.at(tree.show(&file.path)))
    };
    Error::all(
        files
            .par_iter()
            .zip(places.into_par_iter().rev())
            .map(read)
            .filter_map(Result::err)
            .collect(),
    )
}

/// `nodes` starts with the root.
pub(super) fn write(nodes: &[Node], geometry: Geometry, endian: Endian) -> Result<Image> {
    let numbering = number(nodes);
    let mut image = Image::blank(u64::from(geometry.fsize) * BLOCK as u64);
    let used = check_room(nodes, &numbering, geometry, &mut image)?;
    let length = usize::from(geometry.isize - 1) * BLOCK;
    let (mut blocks, mut files) = (
        Blocks {
            bytes: vec![0; length + used as usize * BLOCK],
            length,
            endian,
        },
        Vec::new(),
    );
    blocks.bytes[BLOCK..][..4].copy_from_slice(&endian.words(&[0xffff, 1]));
    for (inode, &(index, parent)) in (1..).zip(&numbering.inodes) {
        let (node, first) = (&nodes[index], blocks.next());
        match &node.body {
            Body::Directory(entries) => {
                let children = entries
                    .iter()
                    .map(|(name, &child)| (name.as_str(), numbering.number_of[child]));
                for (name, inode) in [(".", inode), ("..", parent)].into_iter().chain(children) {
                    blocks.append(&endian.words(&[inode as u16]));
                    blocks.append(
                        &name
                            .bytes()
                            .chain(std::iter::repeat(0))
                            .take(LONGEST_NAME)
                            .collect::<Vec<_>>(),
                    );
                }
            }
            Body::File(tree, file) => {
                files.push((blocks.length, *tree, file));
                blocks.length += file.stat.size as usize;
            }
            Body::Device(_) => {}
        }
        let mut pointers = blocks.finish_data(first);
        if let Body::Device(number) = node.body {
            pointers[0] = number;
        }
        let head = endian.words(&[node.mode, numbering.links[index] as u16, 0, 0]);
        let record = [
            &head[..],
            &endian.long(node.size() as u32),
            &[0; 12],
            &endian.words(&pointers),
        ]
        .concat();
        blocks.bytes[BLOCK + 64 * inode..][..64].copy_from_slice(&record);
    }
    read_files(&files, &mut blocks.bytes)?;

    let counted = |group: &[u16]| endian.words(&[&[group.len() as u16], group].concat());
    let mut group = vec![0];
    for block in (blocks.next()..geometry.fsize).rev() {
        if group.len() == FREE_GROUP {
            image.put(
                u64::from(block) * BLOCK as u64,
                counted(&std::mem::take(&mut group)),
            );
        }
        group.push(block);
    }
    let free_inodes = 8 * (usize::from(geometry.isize) - 2) - 1 - numbering.inodes.len();
    let mut superblock = [
        endian.words(&[MAGIC, geometry.isize, geometry.fsize]),
        counted(&group),
    ]
    .concat();
    superblock.resize(216, 0);
    // The state: clean.
    superblock[210] = 2;
    superblock.extend(endian.words(&[geometry.fsize - blocks.next(), free_inodes as u16]));
    blocks.bytes[..superblock.len()].copy_from_slice(&superblock);
    image.put(BLOCK as u64, blocks.bytes);
    Ok(image)
}
