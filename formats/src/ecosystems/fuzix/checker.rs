//! Reading the files and directories of a FUZIX filesystem, and noting its faults as fsck would.

use std::collections::BTreeSet;

use oldstock_schemas::RelPath;

use super::on_disk::{BLOCK_SIZE, Inode, POINTERS_PER_BLOCK, entry, free_group, superblock};
use super::volume::Volume;

/// No file can have more blocks than 16 bits can number.
pub(super) const MAX_FILE_SIZE: usize = (1 << 16) * BLOCK_SIZE;

/// A name in the tree, and what it leads to.
pub(super) struct Entry {
    pub(super) path: RelPath,
    pub(super) inode: usize,
    /// The inode of the directory that holds the name.
    pub(super) parent: usize,
}

/// The numbers of free blocks and inodes, as counted.
pub(super) struct FreeSpace {
    pub(super) blocks: usize,
    pub(super) inodes: usize,
}

/// A file whose blocks are being collected.
struct PartialFile<'a> {
    /// How faults name it.
    name: &'a str,
    content: Vec<u8>,
}

/// Keeps count of the blocks and links that it has come across.
pub(super) struct Checker<'a> {
    volume: &'a Volume,
    /// For each block, whether a file or the free chain has it.
    claimed: Vec<bool>,
    /// For each inode, the number of entries that lead to it.
    links: Vec<usize>,
    pub(super) faults: Vec<String>,
}

impl<'a> Checker<'a> {
    pub(super) fn new(volume: &'a Volume) -> Self {
        let mut links = vec![0; volume.geometry.inode_slots()];
        links[Inode::ROOT] = Inode::EXTRA_ROOT_LINKS;
        Self {
            volume,
            claimed: vec![false; volume.geometry.fsize.into()],
            links,
            faults: Vec::new(),
        }
    }

    /// Marks a block as in use, and says whether `owner` may read it.
    ///
    /// No block is given out twice, so pointers that form a loop cannot cause a hang.
    fn claim(&mut self, block: usize, owner: &str) -> bool {
        let geometry = self.volume.geometry;
        let data_area = usize::from(geometry.isize)..usize::from(geometry.fsize);
        if !data_area.contains(&block) {
            self.faults
                .push(format!("{owner}: block {block} is outside the data area"));
            return false;
        }
        if self.claimed[block] {
            self.faults
                .push(format!("{owner}: block {block} is claimed twice"));
            return false;
        }

        self.claimed[block] = true;
        true
    }

    /// The content of an inode. Holes, and blocks that are at fault, read as zeros.
    pub(super) fn read_content(&mut self, inode: &Inode, name: &str) -> Vec<u8> {
        let size = inode.size as usize;
        if size > MAX_FILE_SIZE {
            self.faults
                .push(format!("{name}: its size of {size} is impossible"));
            return Vec::new();
        }

        let mut file = PartialFile {
            name,
            content: vec![0; size],
        };
        let mut offset = 0;
        for (slot, &block) in inode.pointers.iter().enumerate() {
            let depth = match slot {
                Inode::SINGLE_INDIRECT => 1,
                Inode::DOUBLE_INDIRECT => 2,
                _ => 0,
            };
            self.read_blocks(&mut file, offset, block.into(), depth);
            offset += bytes_below_pointer(depth);
        }
        file.content
    }

    /// Copies the data below one pointer to `offset` in the file. `depth` is the number of
    /// indirect blocks on the way to that data.
    fn read_blocks(&mut self, file: &mut PartialFile, offset: usize, block: usize, depth: u32) {
        let is_hole = block == 0;
        if is_hole || !self.claim(block, file.name) {
            return;
        }
        if offset >= file.content.len() {
            self.faults.push(format!(
                "{}: block {block} lies past the end of the file",
                file.name
            ));
            return;
        }

        if depth == 0 {
            let length = BLOCK_SIZE.min(file.content.len() - offset);
            file.content[offset..][..length].copy_from_slice(&self.volume.block(block)[..length]);
            return;
        }

        for slot in 0..POINTERS_PER_BLOCK {
            let inner_block = self.volume.word(block * BLOCK_SIZE + 2 * slot);
            let inner_offset = offset + slot * bytes_below_pointer(depth - 1);
            self.read_blocks(file, inner_offset, inner_block, depth - 1);
        }
    }

    /// The sound entries of a directory, other than `.` and `..`.
    pub(super) fn read_directory(&mut self, directory: &Entry) -> Vec<Entry> {
        let shown = format!("/{}", directory.path);
        let content = self.read_content(&self.volume.inode(directory.inode), &shown);

        // The kernel relies on these being the first two.
        let dot_entries = [(".", directory.inode), ("..", directory.parent)];
        let size = content.len();
        if size < dot_entries.len() * entry::SIZE || !size.is_multiple_of(entry::SIZE) {
            self.faults.push(format!(
                "{shown}: its size of {size} is impossible for a directory"
            ));
        }

        let possible_inodes = Inode::ROOT..self.volume.geometry.inode_slots();
        let mut names = BTreeSet::new();
        let mut children = Vec::new();
        for (slot, bytes) in content.chunks_exact(entry::SIZE).enumerate() {
            let inode = usize::from(self.volume.endian.read_u16(bytes, entry::INODE));
            let name = name_of_entry(bytes);
            let is_new_name = names.insert(name.clone());

            if let Some(&expected) = dot_entries.get(slot) {
                if (name.as_str(), inode) == expected {
                    self.links[inode] += 1;
                    continue;
                }
            } else if inode == 0 && name.is_empty() {
                // The slot is unused.
                continue;
            } else if is_new_name
                && possible_inodes.contains(&inode)
                && let Some(path) = child_path(&directory.path, &name)
            {
                self.links[inode] += 1;
                children.push(Entry {
                    path,
                    inode,
                    parent: directory.inode,
                });
                continue;
            }

            self.faults.push(format!(
                "{shown}: entry {slot}, `{name}` for inode {inode}, is not valid"
            ));
        }
        children
    }

    /// Holds the superblock and the link counts against what was found. Every file and directory
    /// must have been read first.
    pub(super) fn check_totals(&mut self) -> FreeSpace {
        let blocks = self.check_free_chain();
        let inodes = self.check_link_counts();
        self.check_free_count("blocks", blocks, superblock::FREE_BLOCKS);
        self.check_free_count("inodes", inodes, superblock::FREE_INODES);

        let data_area = &self.claimed[self.volume.geometry.isize.into()..];
        let lost = data_area.iter().filter(|&&claimed| !claimed).count();
        if lost > 0 {
            self.faults
                .push(format!("{lost} blocks are neither used nor free"));
        }

        if self.volume.bytes[superblock::STATE] == superblock::STATE_DIRTY {
            self.faults
                .push("it is marked dirty, so the kernel mounts it read-only".to_owned());
        }
        FreeSpace { blocks, inodes }
    }

    /// Claims the blocks of the free chain, and counts them.
    fn check_free_chain(&mut self) -> usize {
        const OWNER: &str = "the free chain";

        let mut free_blocks = 0;
        let mut group = superblock::FREE_GROUP;
        loop {
            let count = self.volume.word(group + free_group::COUNT);
            if !(1..=free_group::MAX_ENTRIES).contains(&count) {
                self.faults.push(format!("{OWNER} has a group of {count}"));
                return free_blocks;
            }

            let entries = group + free_group::ENTRIES;
            for slot in 1..count {
                if self.claim(self.volume.word(entries + 2 * slot), OWNER) {
                    free_blocks += 1;
                }
            }

            let next_block = self.volume.word(entries);
            if next_block == 0 || !self.claim(next_block, OWNER) {
                return free_blocks;
            }
            free_blocks += 1;
            group = next_block * BLOCK_SIZE;
        }
    }

    /// Compares each inode's count of links with the entries found, and counts the free inodes.
    fn check_link_counts(&mut self) -> usize {
        let mut free_inodes = 0;
        for (number, &found) in self.links.iter().enumerate().skip(Inode::ROOT) {
            let inode = self.volume.inode(number);
            let stated = usize::from(inode.links);
            if found == 0 && stated == 0 && inode.mode == 0 {
                free_inodes += 1;
            } else if found == 0 || found != stated {
                self.faults.push(format!(
                    "inode {number} has {found} links, and says {stated}"
                ));
            }
        }
        free_inodes
    }

    fn check_free_count(&mut self, what: &str, found: usize, field: usize) {
        let stated = self.volume.word(field);
        if found != stated {
            self.faults.push(format!(
                "{found} {what} are free, and the superblock says {stated}"
            ));
        }
    }
}

/// How much of a file one pointer covers, with `depth` indirect blocks between it and the data.
fn bytes_below_pointer(depth: u32) -> usize {
    POINTERS_PER_BLOCK.pow(depth) * BLOCK_SIZE
}

/// A name of the greatest length has no NUL after it.
fn name_of_entry(bytes: &[u8]) -> String {
    let field = &bytes[entry::NAME..];
    let end = field.iter().position(|&byte| byte == 0);
    String::from_utf8_lossy(&field[..end.unwrap_or(field.len())]).into_owned()
}

/// `None` if no file can have that name.
fn child_path(directory: &RelPath, name: &str) -> Option<RelPath> {
    if name.is_empty() || name.contains('/') {
        return None;
    }
    directory.join(name).ok()
}
