//! Turning a fuzzer's bytes into what the parsers take.

use std::io::Cursor;

use oldstock_formats::{TarWriter, Unpacked};
use oldstock_schemas::{Limit, Limits};

/// This, a byte, and a little-endian count of two bytes stand for a run. `seeds/corpus.py` writes them.
const RUN_MARK: [u8; 2] = [0xf5, 0xf6];

/// Runs are not expanded beyond this, which is enough for the largest Z88 card.
const LONGEST_EXPANSION: usize = 1 << 20;

/// Tight limits, so that an input which reaches one does so quickly.
pub(crate) fn limits() -> Limits {
    let mut limits = Limits::default();
    limits.set(Limit::UnpackedBytes, 8 << 20);
    limits.set(Limit::DecoderBytes, 32 << 20);
    limits.set(Limit::Files, 1000);
    limits.set(Limit::TclSteps, 20_000);
    limits
}

/// Images are mostly filler. With each run of it written short, a fuzzer's changes fall where they matter.
pub(crate) fn expand_runs(mut bytes: &[u8]) -> Vec<u8> {
    let mut expanded = Vec::new();
    while let Some((&first, after_first)) = bytes.split_first() {
        if let Some(&[byte, low, high, ref after_run @ ..]) = bytes.strip_prefix(&RUN_MARK) {
            let count = usize::from(u16::from_le_bytes([low, high]));
            let room = LONGEST_EXPANSION.saturating_sub(expanded.len());
            expanded.resize(expanded.len() + count.min(room), byte);
            bytes = after_run;
        } else {
            expanded.push(first);
            bytes = after_first;
        }
    }
    expanded
}

pub(crate) fn open(bytes: Vec<u8>) -> Option<Unpacked<'static>> {
    let input = Box::new(Cursor::new(bytes));
    let scratch = Box::new(Cursor::new(Vec::new()));
    Unpacked::open("input".to_owned(), input, scratch, &limits()).ok()
}

/// A tree in memory, from paths and their content.
pub(crate) fn tree(files: &[(&str, &[u8])]) -> Unpacked<'static> {
    let mut bytes = Vec::new();
    let mut tar = TarWriter::new(&mut bytes);
    for &(name, content) in files {
        let path = name.parse().expect("a constant");
        tar.add(&path, content.len() as u64, content)
            .expect("writing to memory");
    }
    tar.finish().expect("writing to memory");
    open(bytes).expect("a tar of our own")
}
