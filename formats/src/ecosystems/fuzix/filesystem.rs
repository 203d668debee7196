//! Writing a FUZIX filesystem with 512-byte blocks.
//!
//! In every layout so far, inodes are numbered breadth first, and entries are sorted bytewise.
//! Blocks are handed out upwards, each file's data before its indirect blocks. The free chain is
//! the one that fsck would build. There are no times and no owners, and every other byte is zero.

use std::collections::BTreeMap;
use std::io::{self, Read};

use oldstock_schemas::{Error, Result};
use rayon::prelude::*;
use tracing::debug;

use super::geometry::Geometry;
use super::node::{Body, NamedNode, Node, Numbering};
use super::on_disk::{
    BLOCK_SIZE, Endian, Inode, MAX_BLOCKS, POINTERS_PER_BLOCK, entry, free_group, superblock,
};
use crate::files::tree::{Located, Tree};
use crate::image::{Image, Usage};

/// Makes a filesystem of the nodes that can be reached from the root.
///
/// If they do not fit, no geometry is suggested that has more than `max_blocks`.
pub(super) fn write(
    nodes: &[Node],
    geometry: Geometry,
    endian: Endian,
    max_blocks: u16,
) -> Result<Image> {
    let numbering = Numbering::breadth_first(nodes);
    let space = SpaceNeeded::measure(nodes, &numbering);
    space.check_fits(geometry, max_blocks)?;
    debug!(
        %geometry,
        %endian,
        blocks = space.blocks,
        inodes = space.inodes,
        "writing a FUZIX filesystem"
    );

    let mut writer = Writer::new(geometry, endian, space.blocks as usize);
    writer.write_placeholder_inode();
    for &named in &numbering.named {
        writer.write_node(&nodes[named.id], named, &numbering);
    }
    writer.read_files()?;

    let mut image = Image::blank(u64::from(geometry.fsize) * BLOCK_SIZE as u64);
    let first_free_group = writer.write_free_chain(&mut image);
    writer.write_superblock(&first_free_group, space.inodes);

    // Block 0 stays out of this, so that a loader can be put there.
    let mut bytes = writer.bytes;
    bytes.drain(..superblock::START);
    image.put(superblock::START as u64, bytes);
    image.usage = space.usage;
    image.capacity = u64::from(geometry.data_blocks()) * BLOCK_SIZE as u64;
    Ok(image)
}

/// What a tree takes, known before anything is written.
struct SpaceNeeded {
    blocks: u64,
    inodes: usize,
    /// The most links that any inode has.
    most_links: usize,
    /// The bytes that each package takes.
    usage: Vec<Usage>,
}

impl SpaceNeeded {
    fn measure(nodes: &[Node], numbering: &Numbering) -> Self {
        let mut blocks_by_owner = BTreeMap::<&str, u64>::new();
        let mut most_links = 0;
        for named in &numbering.named {
            let node = &nodes[named.id];
            *blocks_by_owner.entry(node.owner).or_insert(0) += node.blocks();
            most_links = most_links.max(numbering.links[named.id]);
        }

        let usage = blocks_by_owner
            .iter()
            .map(|(owner, blocks)| Usage::new(owner, blocks.saturating_mul(BLOCK_SIZE as u64)))
            .collect();
        Self {
            blocks: blocks_by_owner.values().sum(),
            inodes: numbering.named.len(),
            most_links,
            usage,
        }
    }

    /// Once this has passed, every count and block number fits in its 16-bit field.
    fn check_fits(&self, geometry: Geometry, max_blocks: u16) -> Result<()> {
        let available_blocks = u64::from(geometry.data_blocks());
        let available_inodes = geometry.usable_inodes();
        if self.blocks <= available_blocks
            && self.inodes <= available_inodes
            && self.most_links <= usize::from(u16::MAX)
        {
            return Ok(());
        }

        let cause = format!(
            "it does not fit: it needs {} blocks and {} inodes, \
             and geometry {geometry} has {available_blocks} blocks and {available_inodes} inodes",
            self.blocks, self.inodes
        );
        Err(Error::new(cause)
            .details([Usage::largest(&self.usage)])
            .hint(self.suggest_larger_than(geometry, max_blocks)))
    }

    fn suggest_larger_than(&self, geometry: Geometry, max_blocks: u16) -> String {
        let isize = Geometry::isize_for(self.inodes).max(geometry.isize.into()) as u64;
        let fsize = (isize + self.blocks).max(geometry.fsize.into());
        if fsize > u64::from(MAX_BLOCKS) {
            return "no FUZIX filesystem is that large: leave packages out".to_owned();
        }
        if fsize > u64::from(max_blocks) {
            return format!(
                "this medium holds at most {max_blocks} blocks: leave packages out, or start from --select mini"
            );
        }
        format!("use a geometry of at least {isize},{fsize}, or leave packages out")
    }
}

/// A file that has been given its blocks, and has yet to be read into them.
struct PendingFile<'a> {
    offset: usize,
    tree: &'a dyn Tree,
    source: &'a Located,
}

impl PendingFile<'_> {
    /// `target` is as long as the file was when it was found.
    fn read_into(&self, target: &mut [u8]) -> Result<()> {
        let mut content = self.tree.open(&self.source.path)?;
        let error = match fills_exactly(&mut content, target) {
            Ok(true) => return Ok(()),
            Ok(false) => Error::new("it changed while it was being read"),
            Err(error) => Error::from(error),
        };
        Err(error.at(self.tree.show(&self.source.path)))
    }
}

/// Reads into `target`, and says whether there was neither too little nor too much.
fn fills_exactly(content: &mut dyn Read, target: &mut [u8]) -> io::Result<bool> {
    let surplus = content
        .read_exact(target)
        .and_then(|()| content.read(&mut [0]));
    match surplus {
        Ok(surplus) => Ok(surplus == 0),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Ok(false),
        Err(error) => Err(error),
    }
}

struct Writer<'a> {
    geometry: Geometry,
    endian: Endian,
    /// The filesystem, up to the last block that will be in use.
    bytes: Vec<u8>,
    /// The lowest block that has not been handed out.
    next_block: u16,
    /// In the order of their offsets.
    pending_files: Vec<PendingFile<'a>>,
}

impl<'a> Writer<'a> {
    fn new(geometry: Geometry, endian: Endian, data_blocks: usize) -> Self {
        let blocks = usize::from(geometry.isize) + data_blocks;
        Self {
            geometry,
            endian,
            bytes: vec![0; blocks * BLOCK_SIZE],
            next_block: geometry.isize,
            pending_files: Vec::new(),
        }
    }

    /// Hands out the next blocks, as many as `size` bytes need.
    fn allocate(&mut self, size: usize) -> Vec<u16> {
        let first = self.next_block;
        self.next_block += size.div_ceil(BLOCK_SIZE) as u16;
        (first..self.next_block).collect()
    }

    /// Where the next block to be handed out starts.
    fn next_offset(&self) -> usize {
        usize::from(self.next_block) * BLOCK_SIZE
    }

    /// Inode 0 stands for "no file" in a directory, so it is made to look taken.
    fn write_placeholder_inode(&mut self) {
        let placeholder = Inode {
            mode: u16::MAX,
            links: 1,
            ..Inode::default()
        };
        placeholder.write(&mut self.bytes[Inode::offset(0)..], self.endian);
    }

    /// Gives a node its blocks, and writes its inode.
    fn write_node(&mut self, node: &'a Node, named: NamedNode, numbering: &Numbering) {
        let number = numbering.inodes[named.id];
        let mut inode = Inode {
            mode: node.mode,
            links: numbering.links[named.id] as u16,
            size: node.size() as u32,
            ..Inode::default()
        };

        let offset = self.next_offset();
        let data_blocks = self.allocate(node.size() as usize);
        self.point_to(&data_blocks, &mut inode);

        match &node.body {
            Body::Directory(children) => {
                let mut entries = vec![(".", number), ("..", numbering.inodes[named.parent])];
                for (name, &child) in children {
                    entries.push((name, numbering.inodes[child]));
                }
                self.write_entries(offset, &entries);
            }
            Body::File(tree, source) => self.pending_files.push(PendingFile {
                offset,
                tree: *tree,
                source,
            }),
            Body::Bytes(bytes) => self.bytes[offset..][..bytes.len()].copy_from_slice(bytes),
            Body::Device(device) => inode.pointers[0] = *device,
        }
        inode.write(&mut self.bytes[Inode::offset(number)..], self.endian);
    }

    /// Writes names and their inodes. The package language refuses a name that is too long.
    fn write_entries(&mut self, offset: usize, entries: &[(&str, usize)]) {
        let slots = self.bytes[offset..].chunks_exact_mut(entry::SIZE);
        for (slot, &(name, inode)) in slots.zip(entries) {
            self.endian.write_u16(slot, entry::INODE, inode as u16);
            slot[entry::NAME..][..name.len()].copy_from_slice(name.as_bytes());
        }
    }

    /// Sets an inode's pointers, and adds the indirect blocks that they need.
    fn point_to(&mut self, data_blocks: &[u16], inode: &mut Inode) {
        let (direct, rest) = data_blocks.split_at(Inode::DIRECT_POINTERS.min(data_blocks.len()));
        inode.pointers[..direct.len()].copy_from_slice(direct);

        let mut indirect_blocks = Vec::new();
        for pointers in rest.chunks(POINTERS_PER_BLOCK) {
            indirect_blocks.push(self.add_indirect_block(pointers));
        }

        let Some((&first, others)) = indirect_blocks.split_first() else {
            return;
        };
        inode.pointers[Inode::SINGLE_INDIRECT] = first;
        if !others.is_empty() {
            inode.pointers[Inode::DOUBLE_INDIRECT] = self.add_indirect_block(others);
        }
    }

    /// Writes pointers into the next block, and gives its number.
    fn add_indirect_block(&mut self, pointers: &[u16]) -> u16 {
        let block = self.next_block;
        let offset = self.next_offset();
        self.endian.write_u16s(&mut self.bytes, offset, pointers);
        self.next_block += 1;
        block
    }

    /// Reads every file into its blocks, on all cores.
    fn read_files(&mut self) -> Result<()> {
        // Each file gets a slice of its own. They are cut off from the end, so that offsets hold.
        let mut jobs = Vec::new();
        let mut remaining = &mut self.bytes[..];
        for file in self.pending_files.iter().rev() {
            let (before, from_file) = remaining.split_at_mut(file.offset);
            jobs.push((file, &mut from_file[..file.source.stat.size as usize]));
            remaining = before;
        }
        jobs.reverse();

        let errors = jobs
            .into_par_iter()
            .filter_map(|(file, target)| file.read_into(target).err())
            .collect();
        Error::all(errors)
    }

    /// Chains the blocks that are left, and gives the first group, which goes in the superblock.
    fn write_free_chain(&self, image: &mut Image) -> Vec<u16> {
        const END_OF_CHAIN: u16 = 0;

        let mut group = vec![END_OF_CHAIN];
        for block in (self.next_block..self.geometry.fsize).rev() {
            // A full group is stored in this block, which then leads the next group to it.
            if group.len() == free_group::MAX_ENTRIES {
                let offset = u64::from(block) * BLOCK_SIZE as u64;
                image.put(offset, self.encode_free_group(&group));
                group.clear();
            }
            group.push(block);
        }
        group
    }

    fn encode_free_group(&self, group: &[u16]) -> Vec<u8> {
        let endian = self.endian;
        let mut bytes = vec![0; free_group::ENTRIES + size_of_val(group)];
        endian.write_u16(&mut bytes, free_group::COUNT, group.len() as u16);
        endian.write_u16s(&mut bytes, free_group::ENTRIES, group);
        bytes
    }

    /// The list of free inodes is left empty. The kernel fills it when it needs one.
    fn write_superblock(&mut self, first_free_group: &[u16], used_inodes: usize) {
        let geometry = self.geometry;
        let free_inodes = geometry.usable_inodes() - used_inodes;
        let fields = [
            (superblock::MAGIC, superblock::MAGIC_512_BYTE_BLOCKS),
            (superblock::ISIZE, geometry.isize),
            (superblock::FSIZE, geometry.fsize),
            (superblock::FREE_BLOCKS, geometry.fsize - self.next_block),
            (superblock::FREE_INODES, free_inodes as u16),
        ];
        for (offset, value) in fields {
            self.endian.write_u16(&mut self.bytes, offset, value);
        }

        let group = self.encode_free_group(first_free_group);
        self.bytes[superblock::FREE_GROUP..][..group.len()].copy_from_slice(&group);
        self.bytes[superblock::STATE] = superblock::STATE_CLEAN;
    }
}
