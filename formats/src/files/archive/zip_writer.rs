//! The plainest zip there is: sizes in the local headers, no extra fields, names in code page 437.
//!
//! Written by hand because these bytes are part of snapshot IDs, so no library update may change them.

use std::io::Write;

use oldstock_schemas::{Error, RelPath, Result};

use super::DosTime;
use crate::files::text::to_cp437;

pub(crate) const STORED: u16 = 0;
pub(crate) const DEFLATED: u16 = 8;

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
        let mut encoder =
            flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::best());
        encoder.write_all(&data)?;
        let (deflated, stored) = (encoder.finish()?, Self::stored(data));
        Ok(if deflated.len() < stored.data.len() {
            Self {
                method: DEFLATED,
                data: deflated,
                ..stored
            }
        } else {
            stored
        })
    }
}

#[derive(Default)]
pub(crate) struct ZipWriter {
    body: Vec<u8>,
    directory: Vec<u8>,
    count: u16,
}

fn fit<T: TryFrom<u64>>(value: u64) -> Result<T> {
    value
        .try_into()
        .map_err(|_| Error::new("it is too large for a zip that DOS can read"))
}

impl ZipWriter {
    pub(crate) fn add(&mut self, path: &RelPath, modified: DosTime, member: &Packed) -> Result<()> {
        const VERSION: u16 = 20;
        let name = to_cp437(path.as_str());
        let mut fields = [VERSION, 0, member.method, modified.time, modified.date]
            .map(u16::to_le_bytes)
            .concat();
        fields.extend(
            [
                member.crc32,
                fit(member.data.len() as u64)?,
                fit(member.size)?,
            ]
            .map(u32::to_le_bytes)
            .concat(),
        );
        fields.extend([fit(name.len() as u64)?, 0].map(u16::to_le_bytes).concat());
        let offset = fit::<u32>(self.body.len() as u64)?.to_le_bytes();
        self.body
            .extend([b"PK\x03\x04", &fields[..], &name, &member.data].concat());
        self.directory.extend(
            [
                b"PK\x01\x02",
                &VERSION.to_le_bytes()[..],
                &fields,
                &[0; 10],
                &offset,
                &name,
            ]
            .concat(),
        );
        self.count = fit(u64::from(self.count) + 1)?;
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Vec<u8>> {
        let place = [
            fit(self.directory.len() as u64)?,
            fit(self.body.len() as u64)?,
        ]
        .map(u32::to_le_bytes)
        .concat();
        let counts = [0, 0, self.count, self.count]
            .map(u16::to_le_bytes)
            .concat();
        self.body.extend(
            [
                &self.directory,
                &b"PK\x05\x06"[..],
                &counts,
                &place,
                &[0, 0],
            ]
            .concat(),
        );
        Ok(self.body)
    }
}
