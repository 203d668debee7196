//! Listing and checking a FUZIX filesystem, bare or on a disk, whoever wrote it.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Error, RelPath, Result, Sha256};

use super::disk::FILESYSTEM;
use super::filesystem::{
    BLOCK, BLOCK_DEVICE, CHARACTER_DEVICE, DIRECT, DIRECTORY, FILE, FREE_GROUP, MAGIC, POINTERS,
};
use super::on_disk::Endian;
use crate::files::tree::ReadSeek;
use crate::image::inspect::{Collector, Inspection, read_at};
use crate::image::partition::Partition;

const FIFO: u16 = 0o010_000;
const SOCKET: u16 = 0o140_000;

/// The marks and lengths of the headers that emulators put in front of a disk.
const HEADERS: [(&[u8], u64); 2] = [(b"1DED15C0", 1024), (b"RS-IDE", 534)];

struct Volume {
    bytes: Vec<u8>,
    endian: Endian,
    isize: usize,
    /// For each block, whether a file or the free chain has it.
    claimed: Vec<bool>,
    faults: Vec<String>,
}

/// Finds the filesystem, and says how it was wrapped.
fn find(image: &mut dyn ReadSeek, summary: &mut Vec<String>) -> Result<Option<Volume>> {
    let head = read_at(image, 0, 8)?;
    let header = HEADERS
        .iter()
        .find(|(mark, _)| head.starts_with(mark))
        .map_or(0, |(_, length)| *length);
    for swapped in [false, true] {
        let mut read = |offset: u64, length: usize| -> Result<Vec<u8>> {
            let mut bytes = read_at(image, header + offset, length as u64)?;
            bytes
                .chunks_exact_mut(2)
                .filter(|_| swapped)
                .for_each(<[u8]>::reverse);
            Ok(bytes)
        };
        let partitions = Partition::read_table(&read(0, BLOCK)?);
        let starts = partitions
            .iter()
            .filter(|partition| partition.kind == FILESYSTEM)
            .map(|partition| partition.bytes().start);
        for start in starts.chain([0]) {
            let endian = match read(start + BLOCK as u64, 2)?[..] {
                [0xc6, 0x31] => Endian::Little,
                [0x31, 0xc6] => Endian::Big,
                [0xc7, 0x31] | [0x31, 0xc7] => {
                    return Err(Error::new(
                        "it is a FUZIX filesystem with 400-byte blocks, which is not supported",
                    ));
                }
                _ => continue,
            };
            let mut volume = Volume {
                bytes: read(start, 0xffff * BLOCK)?,
                endian,
                isize: 0,
                claimed: Vec::new(),
                faults: Vec::new(),
            };
            // Swapped big-endian words look little-endian; only the root's own name gives them away.
            let root_block = volume.word(2 * BLOCK + 64 + 24);
            if !swapped
                && volume
                    .bytes
                    .get(root_block * BLOCK + 2..)
                    .is_some_and(|name| name.starts_with(b"\0."))
            {
                continue;
            }
            let (isize, fsize) = (volume.word(BLOCK + 2), volume.word(BLOCK + 4));
            if !(3..fsize).contains(&isize) || volume.word(BLOCK) != usize::from(MAGIC) {
                return Err(Error::new(format!(
                    "its FUZIX superblock has the impossible geometry {isize},{fsize}"
                )));
            } else if volume.bytes.len() < fsize * BLOCK {
                return Err(Error::new(format!(
                    "it is cut short: its FUZIX filesystem has {fsize} blocks"
                ))
                .hint("get a fresh copy of it"));
            } else if volume.bytes[BLOCK + 220] != 0 {
                return Err(Error::new(
                    "it is a FUZIX filesystem with large blocks, which no kernel mounts",
                ));
            }
            (volume.isize, volume.claimed) = (isize, vec![false; fsize]);
            let swapped = if swapped { ", pairs swapped" } else { "" };
            summary.push(format!(
                "FUZIX filesystem at byte {}, {endian}-endian{swapped}, geometry {isize},{fsize}",
                header + start
            ));
            let described = |it: &Partition| {
                format!(
                    "partition of type {:02X} at sector {}, {} sectors",
                    it.kind, it.first, it.sectors
                )
            };
            summary.extend(partitions.iter().filter(|_| start > 0).map(described));
            return Ok(Some(volume));
        }
    }
    Ok(None)
}

impl Volume {
    /// Zero beyond the end.
    fn word(&self, at: usize) -> usize {
        let bytes = self
            .bytes
            .get(at..)
            .and_then(<[u8]>::first_chunk)
            .copied()
            .unwrap_or_default();
        if self.endian == Endian::Big {
            u16::from_be_bytes(bytes)
        } else {
            u16::from_le_bytes(bytes)
        }
        .into()
    }

    fn inode_count(&self) -> usize {
        8 * (self.isize - 2)
    }

    /// A word of an inode.
    fn field(&self, inode: usize, offset: usize) -> usize {
        self.word(2 * BLOCK + 64 * inode + offset)
    }

    fn size(&self, inode: usize) -> usize {
        let (first, second) = (self.field(inode, 8), self.field(inode, 10));
        if self.endian == Endian::Big {
            first << 16 | second
        } else {
            second << 16 | first
        }
    }

    fn claim(&mut self, block: usize, who: &str) -> bool {
        let fault = match self.claimed.get_mut(block).filter(|_| block >= self.isize) {
            None => "is outside the data area",
            Some(true) => "is claimed twice",
            Some(claimed) => {
                *claimed = true;
                return true;
            }
        };
        self.faults.push(format!("{who}: block {block} {fault}"));
        false
    }

    /// Copies what lies below one pointer to its place in `content`, from file block `index` on.
    fn follow(&mut self, block: usize, depth: u32, index: usize, content: &mut [u8], who: &str) {
        if block == 0 || !self.claim(block, who) {
        } else if index * BLOCK >= content.len() {
            self.faults.push(format!(
                "{who}: block {block} lies past the end of the file"
            ));
        } else if depth == 0 {
            let length = BLOCK.min(content.len() - index * BLOCK);
            content[index * BLOCK..][..length]
                .copy_from_slice(&self.bytes[block * BLOCK..][..length]);
        } else {
            for slot in 0..POINTERS {
                self.follow(
                    self.word(block * BLOCK + 2 * slot),
                    depth - 1,
                    index + slot * POINTERS.pow(depth - 1),
                    content,
                    who,
                );
            }
        }
    }

    fn content(&mut self, inode: usize, who: &str) -> Vec<u8> {
        if self.size(inode) > 0x1_0000 * BLOCK {
            self.faults.push(format!(
                "{who}: its size of {} is impossible",
                self.size(inode)
            ));
            return Vec::new();
        }
        let mut content = vec![0; self.size(inode)];
        let pointers = (0..DIRECT)
            .map(|index| (0, index))
            .chain([(1, DIRECT), (2, DIRECT + POINTERS)]);
        for (slot, (depth, index)) in pointers.enumerate() {
            self.follow(
                self.field(inode, 24 + 2 * slot),
                depth,
                index,
                &mut content,
                who,
            );
        }
        content
    }

    /// A directory's entries other than `.` and `..`, counting every link.
    fn entries(
        &mut self,
        content: &[u8],
        path: &RelPath,
        own: [usize; 2],
        links: &mut [usize],
    ) -> Vec<(RelPath, usize)> {
        let (mut children, mut names) = (Vec::new(), BTreeSet::new());
        if content.len() < 64 || !content.len().is_multiple_of(32) {
            self.faults.push(format!(
                "/{path}: its size of {} is impossible for a directory",
                content.len()
            ));
        }
        for (slot, entry) in content.as_chunks::<32>().0.iter().enumerate() {
            let inode = usize::from(if self.endian == Endian::Big {
                u16::from_be_bytes
            } else {
                u16::from_le_bytes
            }([entry[0], entry[1]]));
            let name = String::from_utf8_lossy(
                entry[2..]
                    .split(|&byte| byte == 0)
                    .next()
                    .unwrap_or_default(),
            );
            let child = path
                .join(&name)
                .ok()
                .filter(|_| !name.is_empty() && !name.contains('/') && names.insert(name.clone()));
            match (slot, child) {
                (0 | 1, _) if name == [".", ".."][slot] && inode == own[slot] => links[inode] += 1,
                (2.., _) if inode == 0 && name.is_empty() => {}
                (2.., Some(child)) if (1..self.inode_count()).contains(&inode) => {
                    links[inode] += 1;
                    children.push((child, inode));
                }
                _ => self.faults.push(format!(
                    "/{path}: entry {slot}, `{name}` for inode {inode}, is not valid"
                )),
            }
        }
        children
    }

    fn check_totals(&mut self, links: &[usize], summary: &mut Vec<String>) {
        let (mut group, mut free_blocks) = (BLOCK + 6, 0);
        loop {
            let (count, next) = (self.word(group), self.word(group + 2));
            if !(1..=FREE_GROUP).contains(&count) {
                self.faults
                    .push(format!("the free chain has a group of {count}"));
                break;
            }
            free_blocks += (1..count)
                .filter(|slot| self.claim(self.word(group + 2 + 2 * slot), "the free chain"))
                .count();
            if next == 0 || !self.claim(next, "the free chain") {
                break;
            }
            (group, free_blocks) = (next * BLOCK, free_blocks + 1);
        }
        let mut free_inodes = 0;
        for (inode, &found) in links.iter().enumerate().skip(1) {
            match (self.field(inode, 0), self.field(inode, 2)) {
                (0, 0) if found == 0 => free_inodes += 1,
                (_, stated) if stated == found && found > 0 => {}
                (_, stated) => self.faults.push(format!(
                    "inode {inode} has {found} links, and says {stated}"
                )),
            }
        }
        for (what, found, stated) in [
            ("blocks", free_blocks, self.word(BLOCK + 216)),
            ("inodes", free_inodes, self.word(BLOCK + 218)),
        ] {
            self.faults.extend(
                (found != stated)
                    .then(|| format!("{found} {what} are free, and the superblock says {stated}")),
            );
        }
        let lost = self.claimed[self.isize..]
            .iter()
            .filter(|claimed| !**claimed)
            .count();
        self.faults
            .extend((lost > 0).then(|| format!("{lost} blocks are neither used nor free")));
        self.faults.extend(
            (self.bytes[BLOCK + 210] == 1)
                .then(|| "it is marked dirty, so the kernel mounts it read-only".to_owned()),
        );
        summary.push(format!(
            "{free_blocks} blocks and {free_inodes} inodes free"
        ));
    }
}

pub(super) fn inspect(image: &mut dyn ReadSeek, out: &mut Collector) -> Result<Option<Inspection>> {
    let mut report = Inspection {
        columns: vec!["path", "type", "mode", "links", "size", "sha256"],
        ..Inspection::default()
    };
    let Some(mut volume) = find(image, &mut report.summary)? else {
        return Ok(None);
    };
    let mut links = vec![0; volume.inode_count()];
    links[1] = 1;
    // Files with several names are read once.
    let mut linked: BTreeMap<usize, Vec<u8>> = BTreeMap::new();
    let mut seen = BTreeSet::new();
    let mut pending = vec![(RelPath::default(), 1, 1)];
    while let Some((path, inode, parent)) = pending.pop() {
        let (mode, who) = (volume.field(inode, 0) as u16, format!("/{path}"));
        let device = format!(
            "{},{}",
            volume.field(inode, 24) >> 8,
            volume.field(inode, 24) & 0xff
        );
        let none = || "-".to_owned();
        out.admit(&path, volume.size(inode).min(0x1_0000 * BLOCK) as u64)?;
        let (kind, size, hash) = match mode & !0o7777 {
            DIRECTORY if !seen.insert(inode) => {
                volume.faults.push(format!(
                    "{who}: the directory has a second name, or lies in a cycle"
                ));
                continue;
            }
            DIRECTORY => {
                out.folder(&path)?;
                let content = volume.content(inode, &who);
                let children = volume.entries(&content, &path, [inode, parent], &mut links);
                pending.extend(
                    children
                        .into_iter()
                        .map(|(child, number)| (child, number, inode)),
                );
                ("d", none(), none())
            }
            FILE if !path.is_root() => {
                let content = linked
                    .remove(&inode)
                    .unwrap_or_else(|| volume.content(inode, &who));
                out.file(&path, &content, mode & 0o777)?;
                let row = (
                    "f",
                    content.len().to_string(),
                    Sha256::of(&content).to_string(),
                );
                // Holes cost the image nothing, so only what could be real is kept.
                if volume.field(inode, 2) > 1
                    && linked.values().map(Vec::len).sum::<usize>() <= volume.bytes.len()
                {
                    linked.insert(inode, content);
                }
                row
            }
            CHARACTER_DEVICE if !path.is_root() => ("c", device, none()),
            BLOCK_DEVICE if !path.is_root() => ("b", device, none()),
            FIFO if !path.is_root() => ("p", none(), none()),
            SOCKET if !path.is_root() => ("s", none(), none()),
            _ => {
                volume.faults.push(format!(
                    "{who}: inode {inode} has the impossible mode {mode:o}"
                ));
                continue;
            }
        };
        report.rows.push(vec![
            who,
            kind.to_owned(),
            format!("{:04o}", mode & 0o7777),
            volume.field(inode, 2).to_string(),
            size,
            hash,
        ]);
    }
    report.rows.sort();
    volume.check_totals(&links, &mut report.summary);
    report.faults = volume.faults;
    Ok(Some(report))
}
