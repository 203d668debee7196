//! Writing CD images.
//!
//! Locks pin these bytes from layout 1 on. The descriptors come first, then the boot catalogue if
//! there is one, both path tables, the directories breadth first, the files in the same order, and
//! 150 blank sectors.

use oldstock_schemas::{Error, Result};
use tracing::debug;

use super::el_torito;
use super::format::{
    PRIMARY_DESCRIPTOR_SECTOR, SECTOR_BYTES, descriptor, path_record, record, sector_bytes,
};
use crate::ecosystems::dos::field::narrow;
use crate::ecosystems::dos::short_name::ShortName;
use crate::ecosystems::dos::volume::{Node, Places, ROOT, Volume};
use crate::files::archive::DosTime;
use crate::image::{Image, Usage};

/// A CD that boots has one more descriptor, and the catalogue after the terminator.
const BOOT_SECTORS: u64 = 2;

/// The size of an 80-minute disc.
const MOST_SECTORS: u64 = 360_000;

/// Drives read ahead, and fail near the end of a disc that has no blank sectors there.
const PADDING_SECTORS: u64 = 150;

/// The standard allows eight levels, of which the root is the first.
const MOST_DEPTH: usize = 7;

/// A path table numbers directories with 16 bits.
const MOST_DIRECTORIES: usize = u16::MAX as usize;

/// `boot_floppy` names the file at the top that the CD boots from, if it is to boot.
pub(crate) fn write(volume: &Volume, boot_floppy: Option<ShortName>) -> Result<Image> {
    let is_too_deep = volume.directories.iter().any(|it| it.depth > MOST_DEPTH);
    if is_too_deep || volume.directories.len() > MOST_DIRECTORIES {
        return Err(
            Error::new("a CD holds at most 65,535 folders, at most 7 deep")
                .hint("use --as-repo, or a hard disk"),
        );
    }

    // The primary descriptor and the terminator.
    let mut first_free = PRIMARY_DESCRIPTOR_SECTOR + 2;
    if boot_floppy.is_some() {
        first_free += BOOT_SECTORS;
    }
    let plan = Plan::of(volume, first_free)?;
    debug!(sectors = plan.sectors, "writing an ISO 9660 volume");
    let mut image = Image::blank(sector_bytes(plan.sectors));
    image.usage = volume.usage(SECTOR_BYTES.into());
    image.capacity = sector_bytes(MOST_SECTORS);
    if plan.sectors > MOST_SECTORS {
        let excess = sector_bytes(plan.sectors - MOST_SECTORS);
        return Err(
            Error::new(format!("it does not fit on a CD, by {excess} bytes"))
                .details([Usage::largest(&image.usage)])
                .hint("choose fewer packages"),
        );
    }

    let mut head = vec![primary_descriptor(&plan)?];
    let terminator = new_descriptor(descriptor::TYPE_TERMINATOR);
    if let Some(name) = boot_floppy {
        let mut boot = new_descriptor(el_torito::DESCRIPTOR_TYPE);
        el_torito::point_to_catalogue(&mut boot, narrow(first_free - 1, "a sector's number")?);
        head.extend([boot, terminator, boot_catalogue(volume, &plan, name)?]);
    } else {
        head.push(terminator);
    }
    image.put(sector_bytes(PRIMARY_DESCRIPTOR_SECTOR), head.concat());

    let table = path_table(volume, &plan.extents, ByteOrder::Little)?;
    fill(&mut image, plan.little_endian_table, table)?;
    let table = path_table(volume, &plan.extents, ByteOrder::Big)?;
    fill(&mut image, plan.big_endian_table, table)?;

    for index in 0..volume.directories.len() {
        let extent = plan.extents.of(Node::Directory(index))?;
        let bytes = directory_bytes(volume, index, &plan.extents)?;
        fill(&mut image, extent, bytes)?;
    }
    for (index, file) in volume.files.iter().enumerate() {
        let extent = plan.extents.of(Node::File(index))?;
        fill(&mut image, extent, file.content.clone())?;
    }
    Ok(image)
}

fn boot_catalogue(volume: &Volume, plan: &Plan, floppy: ShortName) -> Result<Vec<u8>> {
    let top = &volume.directories[ROOT].children;
    let Some(&(_, node)) = top.iter().find(|(name, _)| *name == floppy) else {
        return Err(Error::bug(format!("the CD has no {floppy} to boot from")));
    };

    let extent = plan.extents.of(node)?;
    el_torito::catalogue(extent.sector_field()?, extent.size)
}

/// The names that DOS allows and the standard does not, which are written as they are.
///
/// The standard has only letters, digits and `_`, and no ending for a folder.
pub(crate) fn unusual_names(volume: &Volume) -> Vec<String> {
    let is_standard = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';

    let mut names = Vec::new();
    for directory in &volume.directories {
        for (name, node) in &directory.children {
            let is_dotted_folder =
                matches!(node, Node::Directory(_)) && !name.extension().is_empty();
            if is_dotted_folder || !name.base().iter().chain(name.extension()).all(is_standard) {
                names.push(name.to_string());
            }
        }
    }
    names
}

/// A run of sectors.
#[derive(Clone, Copy, Default)]
struct Extent {
    sector: u64,
    /// In bytes.
    size: u64,
}

impl Extent {
    fn sector_field(self) -> Result<u32> {
        narrow(self.sector, "a sector's number")
    }

    fn size_field(self) -> Result<u32> {
        narrow(self.size, "an extent's size")
    }
}

/// Puts bytes into the extent that was planned for them.
fn fill(image: &mut Image, extent: Extent, bytes: Vec<u8>) -> Result<()> {
    if bytes.len() as u64 != extent.size {
        return Err(Error::bug(format!(
            "{} bytes were planned at sector {}, but there are {}",
            extent.size,
            extent.sector,
            bytes.len()
        )));
    }

    image.put(sector_bytes(extent.sector), bytes);
    Ok(())
}

/// Hands out sectors from the front.
struct Allocator {
    next_sector: u64,
}

impl Allocator {
    fn allocate(&mut self, content: &[u8]) -> Extent {
        let extent = Extent {
            sector: self.next_sector,
            size: content.len() as u64,
        };
        self.next_sector += extent.size.div_ceil(SECTOR_BYTES.into());
        extent
    }
}

/// Where everything goes.
struct Plan {
    little_endian_table: Extent,
    big_endian_table: Extent,
    extents: Places<Extent>,
    /// The size of the whole image.
    sectors: u64,
}

impl Plan {
    fn of(volume: &Volume, first_free: u64) -> Result<Self> {
        // Tables and directories hold extents, but their sizes do not depend on the values. So
        // each is written once with blank extents, only to be measured.
        let blank = Places {
            directories: vec![Extent::default(); volume.directories.len()],
            files: vec![Extent::default(); volume.files.len()],
        };
        let mut allocator = Allocator {
            next_sector: first_free,
        };

        let table = path_table(volume, &blank, ByteOrder::Little)?;
        let little_endian_table = allocator.allocate(&table);
        let big_endian_table = allocator.allocate(&table);

        let mut extents = Places::default();
        for index in 0..volume.directories.len() {
            let directory = directory_bytes(volume, index, &blank)?;
            extents.directories.push(allocator.allocate(&directory));
        }
        for file in &volume.files {
            extents.files.push(allocator.allocate(&file.content));
        }

        Ok(Self {
            little_endian_table,
            big_endian_table,
            extents,
            sectors: allocator.next_sector + PADDING_SECTORS,
        })
    }
}

/// A descriptor with the fields that every type has.
fn new_descriptor(descriptor_type: u8) -> Vec<u8> {
    let mut bytes = vec![0; SECTOR_BYTES.into()];
    descriptor::TYPE.set(&mut bytes, descriptor_type);
    descriptor::MAGIC.set_bytes(&mut bytes, &descriptor::MAGIC_BYTES);
    descriptor::VERSION.set(&mut bytes, 1);
    bytes
}

fn primary_descriptor(plan: &Plan) -> Result<Vec<u8>> {
    let mut bytes = new_descriptor(descriptor::TYPE_PRIMARY);
    let sector = bytes.as_mut_slice();

    descriptor::SYSTEM_NAME.set_bytes(sector, &[b' '; _]);
    descriptor::VOLUME_NAME.set_bytes(sector, &descriptor::OUR_VOLUME_NAME);
    descriptor::OTHER_NAMES.set_bytes(sector, &[b' '; _]);
    for date in descriptor::DATES {
        date.set_bytes(sector, &descriptor::NO_DATE);
    }

    descriptor::SECTOR_COUNT.set(sector, narrow(plan.sectors, "a CD's size")?);
    descriptor::DISCS_IN_SET.set(sector, 1);
    descriptor::DISC_NUMBER.set(sector, 1);
    descriptor::BYTES_PER_SECTOR.set(sector, SECTOR_BYTES);
    descriptor::STRUCTURE_VERSION.set(sector, 1);

    let little = plan.little_endian_table;
    let big = plan.big_endian_table;
    descriptor::PATH_TABLE_SIZE.set(sector, little.size_field()?);
    descriptor::LITTLE_ENDIAN_PATH_TABLE.set(sector, little.sector_field()?);
    descriptor::BIG_ENDIAN_PATH_TABLE.set_bytes(sector, &big.sector_field()?.to_be_bytes());

    let root = plan.extents.of(Node::Directory(ROOT))?;
    let Ok(root_record) = folder_record(record::SELF_NAME.as_bytes(), root)?.try_into() else {
        return Err(Error::bug("the root's record does not fill its field"));
    };
    descriptor::ROOT_RECORD.set_bytes(sector, &root_record);
    Ok(bytes)
}

#[derive(Clone, Copy)]
enum ByteOrder {
    Little,
    Big,
}

fn path_table(volume: &Volume, extents: &Places<Extent>, order: ByteOrder) -> Result<Vec<u8>> {
    let mut table = Vec::new();
    for (index, directory) in volume.directories.iter().enumerate() {
        let name = if index == ROOT {
            record::SELF_NAME.into()
        } else {
            folder_name(directory.name)
        };
        let sector = extents.of(Node::Directory(index))?.sector_field()?;
        let parent: u16 = narrow(directory.parent + 1, "a directory's number")?;

        let mut bytes = with_name(path_record::NAME_OFFSET, &name);
        path_record::NAME_LENGTH.set(&mut bytes, narrow(name.len(), "a name's length")?);
        match order {
            ByteOrder::Little => {
                path_record::SECTOR.set(&mut bytes, sector);
                path_record::PARENT.set(&mut bytes, parent);
            }
            ByteOrder::Big => {
                path_record::SECTOR.set_bytes(&mut bytes, &sector.to_be_bytes());
                path_record::PARENT.set_bytes(&mut bytes, &parent.to_be_bytes());
            }
        }
        table.extend(bytes);
    }
    Ok(table)
}

fn directory_bytes(volume: &Volume, index: usize, extents: &Places<Extent>) -> Result<Vec<u8>> {
    let directory = &volume.directories[index];
    let own_extent = extents.of(Node::Directory(index))?;
    let parent_extent = extents.of(Node::Directory(directory.parent))?;

    let mut records = vec![
        folder_record(record::SELF_NAME.as_bytes(), own_extent)?,
        folder_record(record::PARENT_NAME.as_bytes(), parent_extent)?,
    ];
    for &(name, node) in &directory.children {
        let extent = extents.of(node)?;
        records.push(match node {
            Node::Directory(_) => folder_record(&folder_name(name), extent)?,
            Node::File(file) => new_record(&file_name(name), extent, volume.files[file].modified)?,
        });
    }

    let sector = usize::from(SECTOR_BYTES);
    let mut bytes = Vec::new();
    for record in records {
        // No record may cross into another sector.
        if bytes.len() % sector + record.len() > sector {
            pad(&mut bytes, sector);
        }
        bytes.extend(record);
    }
    pad(&mut bytes, sector);
    Ok(bytes)
}

fn folder_record(name: &[u8], extent: Extent) -> Result<Vec<u8>> {
    let mut bytes = new_record(name, extent, DosTime::default())?;
    record::FLAGS.set(&mut bytes, record::FLAG_DIRECTORY);
    Ok(bytes)
}

/// A record with no flags, which is that of a file.
fn new_record(name: &[u8], extent: Extent, modified: DosTime) -> Result<Vec<u8>> {
    let mut bytes = with_name(record::NAME_OFFSET, name);
    let length = narrow(bytes.len(), "a record's length")?;

    // A DOS year is at most 2107, so every part of the date fits in a byte.
    let [year, month, day, hour, minute, second] = modified.fields();
    let modified = [year - record::BASE_YEAR, month, day, hour, minute, second];

    record::LENGTH.set(&mut bytes, length);
    record::SECTOR.set(&mut bytes, extent.sector_field()?);
    record::SIZE.set(&mut bytes, extent.size_field()?);
    record::MODIFIED.set_bytes(&mut bytes, &modified.map(|part| part as u8));
    record::DISC_NUMBER.set(&mut bytes, 1);
    record::NAME_LENGTH.set(&mut bytes, narrow(name.len(), "a name's length")?);
    Ok(bytes)
}

/// Blank fixed fields and then a name, padded to the even length that every record has.
fn with_name(name_offset: usize, name: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; name_offset];
    bytes.extend(name);
    pad(&mut bytes, 2);
    bytes
}

fn pad(bytes: &mut Vec<u8>, unit: usize) {
    bytes.resize(bytes.len().next_multiple_of(unit), 0);
}

fn folder_name(name: ShortName) -> Vec<u8> {
    if name.extension().is_empty() {
        name.base().to_vec()
    } else {
        [name.base(), b".", name.extension()].concat()
    }
}

/// A file's name always has a dot, and ends with a version number.
fn file_name(name: ShortName) -> Vec<u8> {
    [name.base(), b".", name.extension(), b";1"].concat()
}
