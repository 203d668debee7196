//! The canonical tar: regular files only, no times, no owners, modes 644 or 755.

use std::io::{self, Read, Write};

use oldstock_schemas::{Error, RelPath, Result};
use tar::EntryType;

/// A tar is made of blocks of this length. A header is one.
pub(super) const BLOCK: u64 = 512;

/// The room for a name in a header.
const NAME_FIELD: usize = 100;

/// The name of the entry in which GNU tar puts a longer name for the next one.
const LONG_NAME_ENTRY: &[u8] = b"././@LongLink";

const PLAIN_MODE: u32 = 0o644;
const EXECUTABLE_MODE: u32 = 0o755;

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
        self.add_with_mode(path, PLAIN_MODE, size, content)
    }

    /// Adds a file that may be run.
    pub(crate) fn add_executable(
        &mut self,
        path: &RelPath,
        size: u64,
        content: impl Read,
    ) -> Result<()> {
        self.add_with_mode(path, EXECUTABLE_MODE, size, content)
    }

    fn add_with_mode(
        &mut self,
        path: &RelPath,
        mode: u32,
        size: u64,
        content: impl Read,
    ) -> Result<()> {
        let name = path.as_str().as_bytes();
        if name.len() > NAME_FIELD {
            self.add_long_name(name)?;
        }

        let short_name = &name[..name.len().min(NAME_FIELD)];
        self.entry(short_name, EntryType::Regular, mode, size, content)
            .map_err(|error| error.at(path))
    }

    fn add_long_name(&mut self, name: &[u8]) -> Result<()> {
        let content = [name, b"\0"].concat();
        let size = content.len() as u64;
        let kind = EntryType::GNULongName;
        self.entry(LONG_NAME_ENTRY, kind, PLAIN_MODE, size, &content[..])
    }

    /// Every field is set here rather than by `tar::Builder`, whose choices follow the host.
    fn entry(
        &mut self,
        name: &[u8],
        kind: EntryType,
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

        // One byte more than the size shows that the file has grown.
        let copied = io::copy(&mut content.take(size + 1), &mut self.out)?;
        if copied != size {
            return Err(
                Error::new("it changed while it was being read").hint("run the command again")
            );
        }
        self.zeros(size.next_multiple_of(BLOCK) - size)
    }

    fn zeros(&mut self, count: u64) -> Result<()> {
        io::copy(&mut io::repeat(0).take(count), &mut self.out)?;
        Ok(())
    }

    /// Writes the end mark.
    pub fn finish(mut self) -> Result<()> {
        self.zeros(2 * BLOCK)
    }
}
