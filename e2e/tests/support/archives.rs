//! Archives and other inputs that tests make for themselves.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

/// The name and content of each file in an archive.
pub(crate) type Members<'a> = &'a [(&'a str, &'a [u8])];

pub(crate) fn zip_with(members: Members, options: SimpleFileOptions) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        zip.start_file(name, options).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// A zip whose members are not compressed.
pub(crate) fn zip_of(members: Members) -> Vec<u8> {
    let options = SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    zip_with(members, options)
}

/// A tar whose members' names are written as they are, however unsafe.
pub(crate) fn tar_of(members: Members) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_ustar();
        // `set_path` would refuse an unsafe name.
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(content.len() as u64);
        header.set_mode(0o644);
        header.set_cksum();
        tar.append(&header, *content).unwrap();
    }
    tar.into_inner().unwrap()
}

/// The compression methods of PKZIP 1, with the numbers that a zip gives them.
#[derive(Debug, Clone, Copy)]
pub(crate) enum OldMethod {
    Shrink = 1,
    Implode = 6,
}

impl OldMethod {
    /// Encodes every byte as a literal, which takes nine bits in both methods.
    fn encode(self, content: &[u8]) -> Vec<u8> {
        const LITERAL_BITS: usize = 9;
        /// A count of four runs, each of which gives 16 codes a length of six bits.
        const IMPLODE_TREE: [u8; 5] = [3, 0xf5, 0xf5, 0xf5, 0xf5];

        let mut bits = Vec::new();
        for &byte in content {
            let code = match self {
                Self::Shrink => u16::from(byte),
                // A first bit of 1 marks a literal.
                Self::Implode => u16::from(byte) << 1 | 1,
            };
            for place in 0..LITERAL_BITS {
                bits.push((code >> place & 1) as u8);
            }
        }

        let mut packed = match self {
            Self::Shrink => Vec::new(),
            // One tree is for lengths, and the other for distances.
            Self::Implode => IMPLODE_TREE.repeat(2),
        };
        for group in bits.chunks(8) {
            let mut byte = 0;
            for (place, bit) in group.iter().enumerate() {
                byte |= bit << place;
            }
            packed.push(byte);
        }
        packed
    }
}

const PKZIP_1_VERSION: u16 = 10;

/// The fields that a member's local header and its entry in the central directory both have.
fn common_fields(name: &str, content: &[u8], packed: &[u8], method: OldMethod) -> Vec<u8> {
    const FIRST_DAY_OF_1980: u16 = 0x21;

    let mut fields = Vec::new();
    fields.extend(PKZIP_1_VERSION.to_le_bytes());
    fields.extend(0_u16.to_le_bytes()); // Flags
    fields.extend((method as u16).to_le_bytes());
    fields.extend(0_u16.to_le_bytes()); // Time of day
    fields.extend(FIRST_DAY_OF_1980.to_le_bytes());
    fields.extend(crc32fast::hash(content).to_le_bytes());
    fields.extend((packed.len() as u32).to_le_bytes());
    fields.extend((content.len() as u32).to_le_bytes());
    fields.extend((name.len() as u16).to_le_bytes());
    fields.extend(0_u16.to_le_bytes()); // Length of the extra field
    fields
}

/// A zip of short members in an old method, which the `zip` crate reads but cannot write.
pub(crate) fn old_zip_of(members: Members, method: OldMethod) -> Vec<u8> {
    let mut zip = Vec::new();
    let mut directory = Vec::new();
    for (name, content) in members {
        let packed = method.encode(content);
        let fields = common_fields(name, content, &packed, method);
        let header_offset = zip.len() as u32;

        zip.extend(b"PK\x03\x04");
        zip.extend(&fields);
        zip.extend(name.as_bytes());
        zip.extend(packed);

        directory.extend(b"PK\x01\x02");
        directory.extend(PKZIP_1_VERSION.to_le_bytes());
        directory.extend(&fields);
        directory.extend([0; 10]); // Length of the comment, disk number and attributes
        directory.extend(header_offset.to_le_bytes());
        directory.extend(name.as_bytes());
    }

    let directory_offset = zip.len() as u32;
    zip.extend(&directory);

    let count = members.len() as u16;
    zip.extend(b"PK\x05\x06");
    zip.extend([0; 4]); // Disk numbers
    zip.extend(count.to_le_bytes()); // Members on this disk
    zip.extend(count.to_le_bytes()); // Members in all
    zip.extend((directory.len() as u32).to_le_bytes());
    zip.extend(directory_offset.to_le_bytes());
    zip.extend(0_u16.to_le_bytes()); // Length of the comment
    zip
}

/// A DOS package of `files`, whose description is "All about NAME".
pub(crate) fn dos_package(name: &str, version: &str, files: Members) -> Vec<u8> {
    let path = format!("APPINFO/{}.LSM", name.to_uppercase());
    let lsm = format!("Begin3\r\nVersion: {version}\r\nDescription: All about {name}\r\nEnd\r\n");

    let mut members = vec![(path.as_str(), lsm.as_bytes())];
    members.extend(files);
    zip_of(&members)
}

/// Bytes that do not compress. One seed always gives the same bytes.
pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    // Knuth's linear congruential generator for MMIX. Its top byte is the most random.
    const MULTIPLIER: u64 = 6_364_136_223_846_793_005;
    const INCREMENT: u64 = 1_442_695_040_888_963_407;

    let mut state = seed;
    let mut bytes = Vec::with_capacity(length);
    for _ in 0..length {
        state = state.wrapping_mul(MULTIPLIER).wrapping_add(INCREMENT);
        bytes.push(state.to_be_bytes()[0]);
    }
    bytes
}
