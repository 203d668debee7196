//! An image in memory, and what its writer has to say about it.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, BufWriter, Seek, SeekFrom, Write};
use std::ops::Range;

use oldstock_schemas::{Package, Warning};
use serde::Serialize;

/// A shorter run of zeros is written out, and not left as a hole in the file.
///
/// FUZIX's list of free blocks would otherwise cut its image into a thousand pieces. Each is a
/// request to the disk when the file is synced, and another when the next build replaces the file.
const SMALLEST_HOLE: u64 = 1 << 20;
const WRITE_BUFFER: usize = 512 << 10;

/// How much of an image one thing takes.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Usage {
    /// A package's name, or what else it is.
    pub name: String,
    /// The bytes that it takes, with the medium's rounding.
    pub bytes: u64,
}

impl Usage {
    pub(crate) fn new(name: impl ToString, bytes: u64) -> Self {
        Self {
            name: name.to_string(),
            bytes,
        }
    }

    /// A line that names the few largest, for an error about space.
    pub(crate) fn largest(usage: &[Usage]) -> String {
        const NAMED: usize = 5;

        let mut by_size: Vec<&Usage> = usage.iter().collect();
        by_size.sort_by_key(|entry| Reverse(entry.bytes));

        let parts: Vec<String> = by_size
            .iter()
            .take(NAMED)
            .map(|entry| format!("{} ({} bytes)", entry.name, entry.bytes))
            .collect();
        format!("largest: {}", parts.join(", "))
    }
}

/// A finished image. Runs of zeros are not held in memory.
#[derive(Default)]
#[non_exhaustive]
pub struct Image {
    size: u64,
    /// The runs of bytes that have been set, by their offset. They do not overlap.
    extents: BTreeMap<u64, Vec<u8>>,
    /// The packages that it was built from.
    pub packages: Vec<Package>,
    /// What takes up its space.
    pub usage: Vec<Usage>,
    /// The bytes that the medium has for content.
    pub capacity: u64,
    /// Why each package is in or out, where there is a choice.
    pub explanation: Vec<String>,
    /// What was chosen on the user's behalf, a sentence each.
    pub notes: Vec<String>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

impl Image {
    /// An image of `size` zeros.
    pub(crate) fn blank(size: u64) -> Self {
        Self {
            size,
            ..Self::default()
        }
    }

    /// Sets bytes that no other call has set.
    pub(crate) fn put(&mut self, offset: u64, bytes: Vec<u8>) {
        if !bytes.is_empty() {
            self.extents.insert(offset, bytes);
        }
    }

    /// Moves the content up by `offset` in an image of `size` bytes.
    pub(crate) fn embed(&mut self, offset: u64, size: u64) {
        for (start, bytes) in std::mem::take(&mut self.extents) {
            self.put(start + offset, bytes);
        }
        self.size = size;
    }

    /// Puts other bytes in the place of all that it has, such as the same content in a container.
    pub(crate) fn replace_bytes(&mut self, bytes: Vec<u8>) {
        self.size = bytes.len() as u64;
        self.extents.clear();
        self.put(0, bytes);
    }

    /// Exchanges each two neighbouring bytes, as a 16-bit bus wired the other way round does.
    pub(crate) fn swap_pairs(&mut self) {
        let extents = std::mem::take(&mut self.extents);
        for (start, mut bytes) in aligned_to_pairs(extents) {
            bytes.resize(bytes.len().next_multiple_of(2), 0);
            for pair in bytes.chunks_mut(2) {
                pair.reverse();
            }
            self.put(start, bytes);
        }
    }

    /// Its length in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// Every byte, in order.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.write_range(0..self.size, out)
    }

    /// The parts that [`Image::write_sparse`] writes, in order. Between them lie long runs of zeros.
    pub fn dense_ranges(&self) -> Vec<Range<u64>> {
        let mut ranges: Vec<Range<u64>> = Vec::new();
        for (&offset, bytes) in &self.extents {
            let end = offset + bytes.len() as u64;
            match ranges.last_mut() {
                Some(last) if offset < last.end + SMALLEST_HOLE => last.end = last.end.max(end),
                _ => ranges.push(offset..end),
            }
        }
        ranges
    }

    /// Writes into a file that is already [`Image::size`] zeros long, leaving its large holes alone.
    pub fn write_sparse(&self, out: &mut (impl Write + Seek)) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(WRITE_BUFFER, out);
        for range in self.dense_ranges() {
            out.seek(SeekFrom::Start(range.start))?;
            self.write_range(range, &mut out)?;
        }
        out.flush()
    }

    /// Every byte of a range that cuts through no extent.
    fn write_range(&self, range: Range<u64>, out: &mut dyn Write) -> io::Result<()> {
        let mut position = range.start;
        for (&offset, bytes) in self.extents.range(range.clone()) {
            let gap = offset.saturating_sub(position);
            write_zeros(out, gap)?;
            out.write_all(bytes)?;
            position += gap + bytes.len() as u64;
        }

        write_zeros(out, range.end.saturating_sub(position))
    }

    /// Every byte, in memory.
    pub fn to_vec(&self) -> Vec<u8> {
        let mut all = vec![0; self.size as usize];
        for (&offset, bytes) in &self.extents {
            let start = offset as usize;
            all[start..start + bytes.len()].copy_from_slice(bytes);
        }
        all
    }
}

/// The same content in extents that start at even offsets. Two that share a pair of bytes become one.
fn aligned_to_pairs(extents: BTreeMap<u64, Vec<u8>>) -> Vec<(u64, Vec<u8>)> {
    let mut aligned: Vec<(u64, Vec<u8>)> = Vec::new();
    for (offset, bytes) in extents {
        let even_offset = offset - offset % 2;
        let (start, mut run) = aligned
            .pop_if(|(start, run)| *start + run.len() as u64 >= even_offset)
            .unwrap_or((even_offset, Vec::new()));

        run.resize((offset - start) as usize, 0);
        run.extend(bytes);
        aligned.push((start, run));
    }
    aligned
}

fn write_zeros(out: &mut dyn Write, count: u64) -> io::Result<()> {
    static ZEROS: [u8; 64 * 1024] = [0; _];

    let mut left = count;
    while left > 0 {
        let step = left.min(ZEROS.len() as u64);
        out.write_all(&ZEROS[..step as usize])?;
        left -= step;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_long_run_of_zeros_is_left_as_a_hole() {
        const UNTOUCHED: u8 = 0xff;

        let mut image = Image::blank(2 * SMALLEST_HOLE);
        image.put(1, vec![1]);
        image.put(4, vec![2]);
        image.put(5 + SMALLEST_HOLE, vec![3]);

        let mut file = io::Cursor::new(vec![UNTOUCHED; image.size() as usize]);
        image.write_sparse(&mut file).unwrap();

        let written = file.into_inner();
        assert_eq!(written[..6], [UNTOUCHED, 1, 0, 0, 2, UNTOUCHED]);
        assert_eq!(written[5 + SMALLEST_HOLE as usize], 3);
        let untouched = written.iter().filter(|&&byte| byte == UNTOUCHED).count();
        assert_eq!(untouched, written.len() - 5);
    }

    #[test]
    fn pairs_are_swapped_across_extents_and_gaps() {
        let mut image = Image::blank(10);
        image.put(1, vec![1, 2]);
        image.put(3, vec![3]);
        image.put(6, vec![4]);
        image.swap_pairs();

        let mut written = Vec::new();
        image.write(&mut written).unwrap();
        assert_eq!(written, [1, 0, 3, 2, 0, 0, 0, 4, 0, 0]);
        assert_eq!(image.to_vec(), written);
    }
}
