//! Other people's formats. Files go in; records, selections, install layouts and images come out.
//!
//! Nothing here touches a disk, a network or a clock, and nothing in a package is ever run.

mod ecosystems;
mod files;
mod image;
mod release;
#[cfg(test)]
mod testing;
mod traits;

pub use ecosystems::dos::{
    DosLayout, FdIndexEntry, Media, PkgnetReply, fdnpkg_update_warnings, pack_dos, parse_fd_index,
    pkgnet,
};
pub use ecosystems::fuzix::{DiskPreset, Geometry, build_fuzix_from_tree};
pub use ecosystems::tcl::TclVersion;
pub use ecosystems::z88::{CardSize, Chip, z88_bank_set, z88_romupdate};
pub use files::archive::canonical::TarWriter;
pub use files::archive::{ArchiveKind, Scratch, Unpacked, crc32_of};
pub use files::text::decode_text;
pub use files::tree::{Kind, ReadSeek, Stat, Tree, is_stray};
pub use image::inspect::{Extract, Inspection, inspect_image};
pub use image::{
    Choice, Image, ImageForm, ImageInputs, Usage, build_image, image_form, image_layout,
    parse_recipe,
};
pub use release::resolve::{
    Chosen, Freedom, Present, Request, Resolution, broken_by_removal, unsatisfied,
    with_dependencies,
};
pub use release::set::{Absence, PackageSet};
pub use release::{Change, ChangeKind, Release, Served};
pub use traits::dispatch::{
    command_for, compare_versions, ecosystem_title, ecosystems, file_name_of, findings_of,
    json_schemas, keeps_builds, looked_for,
};
pub use traits::installer::Installer;
pub use traits::layout::{Layout, Placed, Resident};
pub use traits::reading::{Content, Found, Reading, Scope, Site};
