//! Other people's formats. Files go in; records, selections, install layouts and images come out.
//!
//! Nothing here touches a disk, a network or a clock, and nothing in a package is ever run.

mod apl;
mod archive;
mod dos;
mod format;
mod fuzix;
mod image;
mod inspect;
mod layout;
mod partition;
mod portable;
mod reading;
mod release;
mod resolve;
mod set;
mod tcl;
#[cfg(test)]
mod testing;
mod text;
mod tree;
mod z88;

pub use archive::canonical::TarWriter;
pub use archive::{ArchiveKind, Scratch, Unpacked, crc32_of};
pub use dos::{
    DosLayout, FdIndexEntry, Media, PkgnetReply, fdnpkg_update_warnings, pack_dos, parse_fd_index,
    pkgnet,
};
pub use format::{
    command_for, compare_versions, ecosystem_title, ecosystems, json_schemas, keeps_builds,
    looked_for,
};
pub use fuzix::{DiskPreset, Geometry, build_fuzix_from_tree};
pub use image::{
    Choice, Image, ImageForm, ImageInputs, Usage, build_image, image_form, image_layout,
    parse_recipe,
};
pub use inspect::{Extract, Inspection, inspect_image};
pub use layout::{Installer, Layout, Placed, Resident};
pub use reading::{Content, Found, Reading, Scope, Site, file_name_of, findings_of};
pub use release::{Release, Served};
pub use resolve::{
    Chosen, Freedom, Present, Request, Resolution, broken_by_removal, unsatisfied,
    with_dependencies,
};
pub use set::{Change, ChangeKind, PackageSet};
pub use tcl::TclVersion;
pub use text::decode_text;
pub use tree::{Kind, ReadSeek, Stat, Tree, is_stray};
pub use z88::{CardSize, Chip, z88_bank_set, z88_romupdate};

/// The ecosystems. A new one is a folder of its own and a line here.
const FORMATS: [&dyn format::Format; 5] =
    [&apl::Apl, &dos::Dos, &fuzix::Fuzix, &tcl::Tcl, &z88::Z88];
