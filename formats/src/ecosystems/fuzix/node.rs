//! The tree that a FUZIX filesystem is to hold, and the inode numbers that it gets.

use std::collections::BTreeMap;

use super::on_disk::{BLOCK_SIZE, Inode, POINTERS_PER_BLOCK, entry, mode};
use crate::files::tree::{Located, Tree};

/// An index into a list of nodes.
pub(super) type NodeId = usize;

/// A list of nodes starts with the root directory.
pub(super) const ROOT: NodeId = 0;

pub(super) enum Body<'a> {
    /// Its entries, other than `.` and `..`.
    Directory(BTreeMap<String, NodeId>),
    /// Where its content is to be read from.
    File(&'a dyn Tree, Located),
    /// A file whose content is in memory.
    Bytes(&'a [u8]),
    /// Its major number times 256, plus its minor number.
    Device(u16),
}

/// A directory, file or device. It may have several names, or have lost its last one.
pub(super) struct Node<'a> {
    /// With the type bits.
    pub(super) mode: u16,
    pub(super) body: Body<'a>,
    /// The package that made it, or the recipe's entry for a file of the user's own.
    pub(super) owner: &'a str,
}

impl<'a> Node<'a> {
    /// An empty directory.
    pub(super) fn directory(permissions: u16, owner: &'a str) -> Self {
        Self {
            mode: mode::DIRECTORY | permissions,
            body: Body::Directory(BTreeMap::new()),
            owner,
        }
    }

    /// The size that its inode states.
    pub(super) fn size(&self) -> u64 {
        match &self.body {
            Body::Directory(entries) => {
                // With `.` and `..`, and rounded up as FUZIX's own tools do.
                let bytes = (entries.len() + 2) * entry::SIZE;
                bytes.next_multiple_of(BLOCK_SIZE) as u64
            }
            Body::File(_, file) => file.stat.size,
            Body::Bytes(bytes) => bytes.len() as u64,
            Body::Device(_) => 0,
        }
    }

    /// The blocks that it takes: those with data, and the indirect ones that lead to them.
    pub(super) fn blocks(&self) -> u64 {
        let data_blocks = self.size().div_ceil(BLOCK_SIZE as u64);
        let beyond_direct = data_blocks.saturating_sub(Inode::DIRECT_POINTERS as u64);
        let indirect_blocks = beyond_direct.div_ceil(POINTERS_PER_BLOCK as u64);

        // The inode points to the first indirect block itself. One more block points to the rest.
        let double_indirect_blocks = u64::from(indirect_blocks > 1);
        data_blocks + indirect_blocks + double_indirect_blocks
    }
}

/// A node that has a name, and so gets an inode.
#[derive(Clone, Copy)]
pub(super) struct NamedNode {
    pub(super) id: NodeId,
    /// The directory in which it was first found.
    pub(super) parent: NodeId,
}

/// Which inode each node gets.
pub(super) struct Numbering {
    /// In the order of their inodes.
    pub(super) named: Vec<NamedNode>,
    /// For each node, its inode; 0 if it has no name.
    pub(super) inodes: Vec<usize>,
    /// For each node, the number of entries that lead to it.
    pub(super) links: Vec<usize>,
}

impl Numbering {
    /// Numbers the nodes from the root down, a level at a time.
    pub(super) fn breadth_first(nodes: &[Node]) -> Self {
        let mut numbering = Self {
            named: Vec::new(),
            inodes: vec![0; nodes.len()],
            links: vec![0; nodes.len()],
        };
        numbering.give_inode(ROOT, ROOT);
        numbering.links[ROOT] = Inode::EXTRA_ROOT_LINKS;

        // The list is also the queue: it grows as directories are visited.
        let mut next = 0;
        while let Some(&NamedNode { id, parent }) = numbering.named.get(next) {
            next += 1;
            let Body::Directory(entries) = &nodes[id].body else {
                continue;
            };

            // Its entries `.` and `..` count too.
            numbering.links[id] += 1;
            numbering.links[parent] += 1;

            for &child in entries.values() {
                numbering.links[child] += 1;
                if numbering.inodes[child] == 0 {
                    numbering.give_inode(child, id);
                }
            }
        }
        numbering
    }

    fn give_inode(&mut self, id: NodeId, parent: NodeId) {
        self.inodes[id] = Inode::ROOT + self.named.len();
        self.named.push(NamedNode { id, parent });
    }
}
