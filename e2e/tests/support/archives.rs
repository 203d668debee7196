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
    zip_with(members, SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored))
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

pub(crate) fn dos_package(name: &str, version: &str, files: Members) -> Vec<u8> {
    let path = format!("APPINFO/{}.LSM", name.to_uppercase());
    let lsm = format!("Begin3\r\nVersion: {version}\r\nDescription: All about {name}\r\nEnd\r\n");
    zip_of(&[&[(path.as_str(), lsm.as_bytes())], files].concat())
}

/// Bytes that do not compress, the same for one seed.
pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let mut state = seed;
    let mut next = || {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 56) as u8
    };
    (0..length).map(|_| next()).collect()
}
