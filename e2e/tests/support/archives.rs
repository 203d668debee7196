//! Making inputs.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

pub(crate) type Members<'a> = &'a [(&'a str, &'a [u8])];

pub(crate) fn zip_with(members: Members, options: SimpleFileOptions) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in members {
        zip.start_file(name, options).unwrap();
        zip.write_all(content).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub(crate) fn zip_of(members: Members) -> Vec<u8> {
    zip_with(
        members,
        SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored),
    )
}

/// Names are written as they are, however unsafe.
pub(crate) fn tar_of(members: Members) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, content) in members {
        let mut header = tar::Header::new_ustar();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(content.len() as u64);
        header.set_mode(0o644);
        header.set_cksum();
        tar.append(&header, *content).unwrap();
    }
    tar.into_inner().unwrap()
}

/// The methods of PKZIP 1.
#[derive(Debug, Clone, Copy)]
pub(crate) enum OldMethod {
    Shrink = 1,
    Implode = 6,
}

/// A zip whose short members are in an old method, as nothing but literals: nine bits for each byte.
pub(crate) fn old_zip_of(members: Members, method: OldMethod) -> Vec<u8> {
    let (mut zip, mut directory) = (Vec::new(), Vec::new());
    for (name, content) in members {
        // Implode starts with its two trees, each of 64 six-bit codes.
        let (mut packed, code): (_, fn(u16) -> u16) = match method {
            OldMethod::Shrink => (Vec::new(), |byte| byte),
            OldMethod::Implode => ([3, 0xf5, 0xf5, 0xf5, 0xf5].repeat(2), |byte| byte << 1 | 1),
        };
        let bits: Vec<u8> = content
            .iter()
            .flat_map(|&byte| (0..9).map(move |bit| (code(byte.into()) >> bit & 1) as u8))
            .collect();
        packed.extend(
            bits.chunks(8)
                .map(|bits| bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit)),
        );
        let sizes = [
            crc32fast::hash(content),
            packed.len() as u32,
            content.len() as u32,
            name.len() as u32,
        ];
        let fields = [
            [10, 0, method as u16, 0, 0x21]
                .map(u16::to_le_bytes)
                .concat(),
            sizes.map(u32::to_le_bytes).concat(),
        ]
        .concat();
        directory.extend(
            [
                &b"PK\x01\x02\x0a\0"[..],
                &fields,
                &[0; 10],
                &(zip.len() as u32).to_le_bytes(),
                name.as_bytes(),
            ]
            .concat(),
        );
        zip.extend([&b"PK\x03\x04"[..], &fields, name.as_bytes(), &packed].concat());
    }
    let end = [
        0,
        members.len() as u32 * 0x1_0001,
        directory.len() as u32,
        zip.len() as u32,
    ]
    .map(u32::to_le_bytes)
    .concat();
    [&zip[..], &directory, b"PK\x05\x06", &end, &[0; 2]].concat()
}

pub(crate) fn dos_package(name: &str, version: &str, files: Members) -> Vec<u8> {
    let path = format!("APPINFO/{}.LSM", name.to_uppercase());
    let lsm = format!("Begin3\r\nVersion: {version}\r\nDescription: All about {name}\r\nEnd\r\n");
    zip_of(&[&[(path.as_str(), lsm.as_bytes())], files].concat())
}

/// Bytes that do not compress, the same for one seed.
pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut state = seed;
    let mut next = || {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (state >> 56) as u8
    };
    (0..length).map(|_| next()).collect()
}
