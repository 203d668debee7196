//! The plainest zip there is: sizes in the local headers, no extra fields, names in code page 437.
//!
//! Written by hand because these bytes are part of snapshot IDs, so no library update may change them.

use std::io::Write;

use flate2::Compression;
use flate2::write::DeflateEncoder;
use oldstock_schemas::{Error, RelPath, Result};

use super::dos_time::DosTime;
use crate::files::text::to_cp437;

/// The compression methods that every DOS tool reads.
pub(crate) const STORED: u16 = 0;
pub(crate) const DEFLATED: u16 = 8;

const LOCAL_HEADER_SIGNATURE: &[u8] = b"PK\x03\x04";
const DIRECTORY_ENTRY_SIGNATURE: &[u8] = b"PK\x01\x02";
const END_RECORD_SIGNATURE: &[u8] = b"PK\x05\x06";

/// PKZIP 2.0 on DOS: both what is needed to unpack a member, and what is said to have packed it.
const VERSION: u16 = 20;

/// A member, already compressed.
pub(crate) struct Packed {
    pub(crate) method: u16,
    pub(crate) crc32: u32,
    pub(crate) size: u64,
    pub(crate) data: Vec<u8>,
}

impl Packed {
    pub(crate) fn stored(data: Vec<u8>) -> Self {
        Self {
            method: STORED,
            crc32: crc32fast::hash(&data),
            size: data.len() as u64,
            data,
        }
    }

    /// Deflated, unless that is no smaller.
    pub(crate) fn smallest(data: Vec<u8>) -> Result<Self> {
        let mut encoder = DeflateEncoder::new(Vec::new(), Compression::best());
        encoder.write_all(&data)?;
        let deflated = encoder.finish()?;

        let mut packed = Self::stored(data);
        if deflated.len() < packed.data.len() {
            packed.method = DEFLATED;
            packed.data = deflated;
        }
        Ok(packed)
    }
}

/// Writes a zip in memory. The caller supplies the members in their order.
#[derive(Default)]
pub(crate) struct ZipWriter {
    /// The local headers, each followed by its data.
    body: Vec<u8>,
    directory: Vec<u8>,
    count: u16,
}

impl ZipWriter {
    pub(crate) fn add(&mut self, path: &RelPath, modified: DosTime, member: &Packed) -> Result<()> {
        let name = to_cp437(path.as_str());
        let fields = shared_fields(&name, modified, member)?;
        let offset: u32 = fit(self.body.len())?;
        self.count = fit(usize::from(self.count) + 1)?;

        self.body.extend(LOCAL_HEADER_SIGNATURE);
        self.body.extend(&fields);
        self.body.extend(&name);
        self.body.extend(&member.data);

        self.directory.extend(DIRECTORY_ENTRY_SIGNATURE);
        self.directory.extend(VERSION.to_le_bytes());
        self.directory.extend(&fields);
        self.directory.extend(0u16.to_le_bytes()); // The length of the comment.
        self.directory.extend(0u16.to_le_bytes()); // The disk that it starts on.
        self.directory.extend(0u16.to_le_bytes()); // Internal attributes.
        self.directory.extend(0u32.to_le_bytes()); // External attributes.
        self.directory.extend(offset.to_le_bytes());
        self.directory.extend(&name);
        Ok(())
    }

    /// Adds the directory and the end record, and gives the whole zip.
    pub(crate) fn finish(self) -> Result<Vec<u8>> {
        let directory_size: u32 = fit(self.directory.len())?;
        let directory_offset: u32 = fit(self.body.len())?;

        let mut zip = self.body;
        zip.extend(self.directory);

        zip.extend(END_RECORD_SIGNATURE);
        zip.extend(0u16.to_le_bytes()); // The number of this disk.
        zip.extend(0u16.to_le_bytes()); // The disk that the directory starts on.
        zip.extend(self.count.to_le_bytes()); // The members on this disk.
        zip.extend(self.count.to_le_bytes()); // The members in all.
        zip.extend(directory_size.to_le_bytes());
        zip.extend(directory_offset.to_le_bytes());
        zip.extend(0u16.to_le_bytes()); // The length of the comment.
        Ok(zip)
    }
}

/// The run of fields that a local header and a directory entry both have.
fn shared_fields(name: &[u8], modified: DosTime, member: &Packed) -> Result<Vec<u8>> {
    let packed_size: u32 = fit(member.data.len())?;
    let size: u32 = fit(member.size)?;
    let name_length: u16 = fit(name.len())?;

    let mut fields = Vec::new();
    fields.extend(VERSION.to_le_bytes());
    fields.extend(0u16.to_le_bytes()); // Flags.
    fields.extend(member.method.to_le_bytes());
    fields.extend(modified.time.to_le_bytes());
    fields.extend(modified.date.to_le_bytes());
    fields.extend(member.crc32.to_le_bytes());
    fields.extend(packed_size.to_le_bytes());
    fields.extend(size.to_le_bytes());
    fields.extend(name_length.to_le_bytes());
    fields.extend(0u16.to_le_bytes()); // The length of the extra fields.
    Ok(fields)
}

/// A size or count as a field of a zip without the ZIP64 extensions.
fn fit<T>(value: impl TryInto<T>) -> Result<T> {
    value
        .try_into()
        .map_err(|_| Error::new("it is too large for a zip that DOS can read"))
}
