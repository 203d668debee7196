//! The canonical tar: regular files only, no times, no owners, modes 644 or 755.

use std::io::{self, Read, Write};

use oldstock_schemas::{Error, RelPath, Result};

const BLOCK: u64 = 512;

/// Writes a canonical tar. The caller supplies the members in their order.
pub struct TarWriter<W: Write> {
    out: W,
}

impl<W: Write> TarWriter<W> {
    /// Starts a tar.
    pub fn new(out: W) -> Self {
        Self { out }
    }

    /// Adds a file that may not be run.
    pub fn add(&mut self, path: &RelPath, size: u64, content: impl Read) -> Result<()> {
        self.add_with_mode(path, 0o644, size, content)
    }

    pub(crate) fn add_with_mode(
        &mut self,
        path: &RelPath,
        mode: u32,
        size: u64,
        content: impl Read,
    ) -> Result<()> {
        let name = path.as_str().as_bytes();
        if name.len() > 100 {
            let long_name = [name, b"\0"].concat();
            self.entry(
                b"././@LongLink",
                tar::EntryType::GNULongName,
                0o644,
                long_name.len() as u64,
                &long_name[..],
            )?;
        }
        self.entry(
            &name[..name.len().min(100)],
            tar::EntryType::Regular,
            mode,
            size,
            content,
        )
        .map_err(|e| e.at(path))
    }

    /// Every field is set here rather than by `tar::Builder`, whose choices follow the host.
    fn entry(
        &mut self,
        name: &[u8],
        kind: tar::EntryType,
        mode: u32,
        size: u64,
        content: impl Read,
    ) -> Result<()> {
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..name.len()].copy_from_slice(name);
        header.set_entry_type(kind);
        header.set_mode(mode);
        header.set_uid(0);
        header.set_gid(0);
        header.set_mtime(0);
        header.set_size(size);
        header.set_cksum();
        self.out.write_all(header.as_bytes())?;
        if io::copy(&mut content.take(size + 1), &mut self.out)? != size {
            return Err(
                Error::new("it changed while it was being read").hint("run the command again")
            );
        }
        self.zeros(size.next_multiple_of(BLOCK) - size)
    }

    fn zeros(&mut self, count: u64) -> Result<()> {
        Ok(io::copy(&mut io::repeat(0).take(count), &mut self.out).map(drop)?)
    }

    /// Writes the end mark.
    pub fn finish(mut self) -> Result<()> {
        self.zeros(2 * BLOCK)
    }
}
