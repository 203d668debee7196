//! Reading CD images: by their Rock Ridge names if they have those, else by their Joliet or plain ones.

use std::collections::BTreeSet;
use std::io::{self, BufWriter, SeekFrom, Write};

use hadris_fs::sync::FileSystem;
use hadris_fs::{DirCursor, FileType, Metadata, MountOptions, NodeId};
use hadris_io::ErrorType;
use hadris_iso::sync::IsoFs;
use hadris_iso::{CacheOptions, Namespace};
use hadris_storage::sync::BlockDevice;
use hadris_storage::{BlockIndex, BlockSize};
use oldstock_schemas::{Error, Limit, Limits, RelPath, Result, Scratch};

use super::damage::{damaged, damaged_by, decoding_failed};
use super::members::{
    Member, Members, OWNER_MAY_EXECUTE, SCRATCH_BUFFER, decode_unix_name, member_path,
};
use crate::files::tree::{Kind, ReadSeek, Stat};

type IsoError = hadris_io::Error<io::Error>;

const SECTOR_BYTES: u32 = 2048;
const SECTOR: BlockSize = BlockSize::new(SECTOR_BYTES).expect("it is not zero");

/// How often the image may be read for each member that the limits allow. A sound image needs a
/// fraction of this, but one that is made for the purpose has the library search without end.
const READS_PER_MEMBER: u64 = 64;

/// How a file starts that `zisofs` has compressed. The library would give it as it is stored.
const ZISOFS_MAGIC: &[u8] = b"\x37\xe4\x53\x96\xc9\xdb\xd6\x07";

/// Copies the files of an image of `length` bytes into `scratch`, and indexes them there.
pub(super) fn unpack(
    input: &mut dyn ReadSeek,
    length: u64,
    scratch: &mut dyn Scratch,
    members: &mut Members,
    limits: &Limits,
) -> Result<()> {
    let volume = mount(input, length, limits)?;
    members.has_altered_names = volume.namespace() == Namespace::Primary;

    let mut unpacker = Unpacker {
        volume,
        scratch: BufWriter::with_capacity(SCRATCH_BUFFER, scratch),
        offset: 0,
        buffer: vec![0; SCRATCH_BUFFER],
        members,
        limits,
    };

    let mut visited = BTreeSet::new();
    let mut pending = vec![Entry {
        path: RelPath::default(),
        node: unpacker.volume.root(),
    }];
    while let Some(folder) = pending.pop() {
        if !visited.insert(folder.node.get()) {
            return Err(damaged("it is a loop of folders").at(&folder.path));
        }
        pending.extend(unpacker.unpack_folder(&folder)?);
    }

    unpacker.scratch.flush()?;
    Ok(())
}

fn mount<'a>(
    input: &'a mut dyn ReadSeek,
    length: u64,
    limits: &'a Limits,
) -> Result<IsoFs<Image<'a>>> {
    let most_files = limits.get(Limit::Files);
    let reads_for_content = limits.get(Limit::UnpackedBytes) / u64::from(SECTOR_BYTES);
    let image = Image {
        input,
        sectors: length / u64::from(SECTOR_BYTES),
        reads_left: most_files
            .saturating_mul(READS_PER_MEMBER)
            .saturating_add(reads_for_content),
        limits,
    };
    let volume = IsoFs::mount(image, MountOptions::new())
        .map_err(|error| cannot_read(error.into_error(), limits))?;
    tracing::debug!(names = ?volume.namespace(), "reading a CD image");

    // Without an index of hard links, the library goes through the whole image for each of them.
    // Its other caches are off, so that every step that it takes is a read, and is counted.
    let most_links = most_files.min(length / u64::from(SECTOR_BYTES));
    let cache = CacheOptions::new()
        .with_blocks(0)
        .with_records(0)
        .with_links(usize::try_from(most_links).unwrap_or(usize::MAX));
    Ok(volume.with_cache(cache))
}

/// Something in the image.
struct Entry {
    path: RelPath,
    node: NodeId,
}

struct Unpacker<'a> {
    volume: IsoFs<Image<'a>>,
    scratch: BufWriter<&'a mut dyn Scratch>,
    /// How much has been written to `scratch`.
    offset: u64,
    buffer: Vec<u8>,
    members: &'a mut Members,
    limits: &'a Limits,
}

impl Unpacker<'_> {
    /// Takes in what a folder lists, and gives its subfolders.
    fn unpack_folder(&mut self, folder: &Entry) -> Result<Vec<Entry>> {
        let limits = self.limits;
        let mut subfolders = Vec::new();
        let mut cursor = DirCursor::START;
        while let Some(listed) = self
            .volume
            .readdir(folder.node, cursor)
            .map_err(|error| cannot_read(error, limits))?
        {
            cursor = listed.next_cursor();
            let name = decode_unix_name(listed.name().as_bytes());
            let entry = Entry {
                path: member_path(&format!("./{}/{name}", folder.path), limits)?,
                node: listed.node(),
            };

            // The listing shows a damaged entry as an empty file, whereas this fails.
            let metadata = self
                .volume
                .stat(entry.node)
                .map_err(|error| cannot_read(error, limits).at(&entry.path))?;
            match metadata.file_type() {
                FileType::Dir => {
                    self.members.add_folder(entry.path.clone(), limits)?;
                    subfolders.push(entry);
                }
                FileType::File => self.add_file(entry, &metadata)?,
                FileType::Symlink => self.add_link(entry, metadata.len())?,
                _ => self.members.add_special(entry.path, limits)?,
            }
        }
        Ok(subfolders)
    }

    fn add_file(&mut self, file: Entry, metadata: &Metadata) -> Result<()> {
        let size = metadata.len();
        self.members.reserve(size, self.limits)?;
        self.copy(&file, size)?;

        let stat = Stat {
            kind: Kind::File,
            size,
            executable: metadata.permissions().bits() & OWNER_MAY_EXECUTE != 0,
        };
        let member = Member::undated(stat, self.offset);
        self.offset += size;
        self.members.add(file.path, member, self.limits)
    }

    fn copy(&mut self, file: &Entry, size: u64) -> Result<()> {
        let may_be_compressed = self.volume.namespace() == Namespace::RockRidge;

        let mut position = 0;
        while position < size {
            let read = self
                .volume
                .read(file.node, position, &mut self.buffer)
                .map_err(|error| cannot_read(error, self.limits).at(&file.path))?;
            if read == 0 {
                return Err(damaged("it is shorter than its folder says").at(&file.path));
            }

            let bytes = &self.buffer[..read];
            if position == 0 && may_be_compressed && bytes.starts_with(ZISOFS_MAGIC) {
                return Err(
                    Error::new("it is compressed with zisofs, which is not read")
                        .at(&file.path)
                        .hint("mount the image, and add that folder"),
                );
            }
            self.scratch.write_all(bytes)?;
            position += read as u64;
        }
        Ok(())
    }

    fn add_link(&mut self, link: Entry, length: u64) -> Result<()> {
        self.limits
            .check(Limit::MetadataBytes, length)
            .map_err(|error| error.at(&link.path))?;

        let mut buffer = vec![0; length as usize];
        let target = self
            .volume
            .readlink(link.node, &mut buffer)
            .map_err(|error| cannot_read(error, self.limits).at(&link.path))?;
        self.members
            .add_link(link.path, decode_unix_name(target), self.limits)
    }
}

fn cannot_read(error: IsoError, limits: &Limits) -> Error {
    let without_device = error.without_device::<io::Error>();
    match error.into_device_error() {
        Some(source) => decoding_failed(source, limits),
        None => damaged_by(without_device),
    }
}

/// The image's file, as the disk that the library reads.
struct Image<'a> {
    input: &'a mut dyn ReadSeek,
    sectors: u64,
    reads_left: u64,
    limits: &'a Limits,
}

impl Image<'_> {
    fn read_at(&mut self, sector: u64, buffer: &mut [u8]) -> io::Result<()> {
        let Some(reads_left) = self.reads_left.checked_sub(1) else {
            return Err(io::Error::other(self.limits.exceeded(Limit::Files)));
        };
        self.reads_left = reads_left;

        let offset = sector.saturating_mul(SECTOR_BYTES.into());
        self.input.seek(SeekFrom::Start(offset))?;
        self.input.read_exact(buffer)
    }
}

impl ErrorType for Image<'_> {
    type Error = io::Error;
}

impl BlockDevice for Image<'_> {
    fn block_size(&self) -> BlockSize {
        SECTOR
    }

    fn block_count(&self) -> u64 {
        self.sectors
    }

    fn read_blocks(&mut self, first: BlockIndex, buffer: &mut [u8]) -> Result<(), IsoError> {
        self.read_at(first.get(), buffer)
            .map_err(|error| IsoError::device(error, "cannot read the image"))
    }
}
