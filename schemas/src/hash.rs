//! Hashes, by which blobs are named and checked.

use std::fmt;
use std::io::{self, Write};
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use sha2::Digest;

use crate::{Error, Result};

/// How many hex digits of a hash are shown to people.
const SHORT_DIGITS: usize = 12;

/// How many bytes are read at a time to hash a stream.
const READ_BUFFER_BYTES: usize = 64 << 10;

/// A SHA-256 hash, written as 64 lower-case hex digits.
#[derive(
    Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "String", into = "String")]
#[schemars(extend("pattern" = "^[0-9a-f]{64}$"))]
pub struct Sha256([u8; 32]);

impl Sha256 {
    /// The hash of `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        Self(sha2::Sha256::digest(bytes).into())
    }

    /// The 32 bytes.
    pub fn bytes(&self) -> &[u8; 32] {
        &self.0
    }

    /// The first 12 digits, for people.
    pub fn short(&self) -> String {
        hex::encode(&self.0[..SHORT_DIGITS / 2])
    }

    /// Where the blob lies under a repository's `public/`.
    pub fn blob_path(&self) -> String {
        // The first byte names a folder, so that no one folder grows too large.
        let first_byte = self.0[0];
        format!("blobs/sha256/{first_byte:02x}/{self}")
    }
}

impl From<[u8; 32]> for Sha256 {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl FromStr for Sha256 {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut bytes = [0; 32];
        hex::decode_to_slice(text, &mut bytes).map_err(|error| {
            Error::new(format!("`{text}` is not 64 hex digits")).caused_by(error)
        })?;
        Ok(Self(bytes))
    }
}

impl TryFrom<String> for Sha256 {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Sha256> for String {
    fn from(hash: Sha256) -> Self {
        hash.to_string()
    }
}

impl fmt::Display for Sha256 {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A large release prints a great many hashes, so this does not allocate.
        let mut digits = [0; 64];
        hex::encode_to_slice(self.0, &mut digits).map_err(|_| fmt::Error)?;
        let text = str::from_utf8(&digits).map_err(|_| fmt::Error)?;
        out.write_str(text)
    }
}

impl fmt::Debug for Sha256 {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// All that is needed to fetch a blob and know that it is the right one.
#[derive(
    Debug,
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    JsonSchema,
)]
pub struct BlobRef {
    /// The hash of the bytes.
    pub sha256: Sha256,
    /// The length in bytes.
    pub size: u64,
}

impl BlobRef {
    /// The hash and length of `bytes`.
    pub fn of(bytes: &[u8]) -> Self {
        Self {
            sha256: Sha256::of(bytes),
            size: bytes.len() as u64,
        }
    }

    /// The hash and length of all that `reader` has left.
    pub fn of_reader(reader: impl io::Read) -> io::Result<Self> {
        let mut reader = io::BufReader::with_capacity(READ_BUFFER_BYTES, reader);
        let mut hashing = HashingWriter::new(io::sink());
        io::copy(&mut reader, &mut hashing)?;

        let (_sink, blob) = hashing.finish();
        Ok(blob)
    }
}

/// Hashes and counts what passes through it.
pub struct HashingWriter<W> {
    inner: W,
    hasher: sha2::Sha256,
    size: u64,
}

impl<W: Write> HashingWriter<W> {
    /// Wraps `inner`.
    pub fn new(inner: W) -> Self {
        Self {
            inner,
            hasher: sha2::Sha256::new(),
            size: 0,
        }
    }

    /// The wrapped writer, and the hash and length of what was written to it.
    pub fn finish(self) -> (W, BlobRef) {
        let blob = BlobRef {
            sha256: Sha256(self.hasher.finalize().into()),
            size: self.size,
        };
        (self.inner, blob)
    }
}

impl<W: Write> Write for HashingWriter<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        self.size += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
