//! Making sure of a large blob before it is served from its file.

use std::fs::File;
use std::io::{self, BufReader, Write};
use std::path::Path;
use std::sync::Arc;

use oldstock_schemas::{BlobRef, HashingWriter, Result};
use oldstock_storage::Stamp;
use quick_cache::sync::GuardResult;

use super::caches::{Caches, Checked};
use crate::http::stream::Checksum;

const READ_BUFFER: usize = 1 << 18;

struct Crc32Writer(crc32fast::Hasher);

impl Write for Crc32Writer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.update(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The checksum of a blob's newly opened file; `None` if it is damaged.
///
/// It is hashed once, however many ask at the same time, and again only when there is a sign of change.
pub(super) fn checksum_of(
    caches: &Caches,
    blob: BlobRef,
    file: &File,
    path: &Path,
) -> Result<Option<Arc<Checksum>>> {
    let stamp = Stamp::of(path);
    let guard = loop {
        match caches.checked.get_value_or_guard(&blob.sha256, None) {
            GuardResult::Guard(guard) => break guard,
            GuardResult::Value(checked)
                if checked.stamp == stamp && !checked.checksum.has_failed() =>
            {
                return Ok(Some(checked.checksum));
            }
            GuardResult::Value(_) | GuardResult::Timeout => {
                drop(caches.checked.remove(&blob.sha256))
            }
        }
    };

    tracing::debug!(blob = %blob.sha256, "hashing a large blob before it is served");
    let mut hashing = HashingWriter::new(Crc32Writer(crc32fast::Hasher::new()));
    io::copy(
        &mut BufReader::with_capacity(READ_BUFFER, file),
        &mut hashing,
    )?;
    let (Crc32Writer(crc32), found) = hashing.finish();
    if found != blob {
        return Ok(None);
    }

    let checksum = Arc::new(Checksum::new(crc32.finalize()));
    let checked = Checked {
        stamp,
        checksum: checksum.clone(),
    };
    // If the entry has been removed meanwhile, the next request hashes again.
    let _ = guard.insert(checked);
    Ok(Some(checksum))
}
