//! The package and image formats of DOS, FUZIX, the Z88, Tcl and APL.
//!
//! This crate holds all that Oldstock knows about those five ecosystems. It reads their packages
//! into records and blobs, resolves dependencies, says where each file is installed, and writes
//! and reads disk and card images. It touches no disk, network or clock: the caller supplies
//! files as a [`Tree`], and stores what comes back. Nothing in a package is ever run.
//!
//! | Folder | Holds | Start at |
//! |---|---|---|
//! | `ecosystems/` | A folder for each ecosystem, and the list of them | [`ecosystems()`] |
//! | `traits/` | What an ecosystem implements, and the public ways to call it | [`Site`], [`Installer`] |
//! | `files/` | Archives, text in any encoding, and portable paths | [`Unpacked`] |
//! | `documents/` | A package's files as people read them: code pages and readmes | [`PackageFiles`] |
//! | `release/` | Sets of packages, the resolver, and a release's files | [`PackageSet`], [`Request`], [`Release`] |
//! | `image/` | What all images share: recipes, the buffer, partitions, inspection | [`build_image`], [`inspect_image`] |
//!
//! # Example
//!
//! This reads two Tcl modules from an archive, and finds what must be installed for one of them.
//!
//! ```
//! use std::io::Cursor;
//!
//! use oldstock_formats::{PackageSet, Request, Site, TarWriter, Tree, Unpacked};
//! use oldstock_schemas::{Limits, RelPath, Sha256};
//!
//! let mut archive = Vec::new();
//! let mut tar = TarWriter::new(&mut archive);
//! for (name, code) in [
//!     ("greeter-1.0.tm", "package require shout 2\n"),
//!     ("shout-2.1.tm", "proc shout {text} {string toupper $text}\n"),
//! ] {
//!     tar.add(&name.parse()?, code.len() as u64, code.as_bytes())?;
//! }
//! tar.finish()?;
//!
//! let limits = Limits::default();
//! let input = Box::new(Cursor::new(archive));
//! let scratch = Box::new(Cursor::new(Vec::new()));
//! let tree = Unpacked::open("modules.tar".to_owned(), input, scratch, &limits)?;
//!
//! // A site is a place that may hold a package. Reading it gives a record and a blob.
//! let root = RelPath::default();
//! let mut packages = Vec::new();
//! for site in Site::find(&tree, &root, &tree.list(&root)?, &limits) {
//!     let reading = site.read(&tree, &limits);
//!     oldstock_schemas::Error::all(reading.errors)?;
//!
//!     for found in reading.found {
//!         let mut blob = Vec::new();
//!         found.content.write(&tree, &mut blob)?;
//!
//!         let mut package = found.package;
//!         package.sha256 = Sha256::of(&blob);
//!         package.size = blob.len() as u64;
//!         packages.push(package);
//!     }
//! }
//!
//! let request = Request::new("tcl".parse()?, vec!["greeter".parse()?]);
//! let resolution = request.resolve(&PackageSet::new(packages))?;
//!
//! let chosen = resolution.chosen.iter().map(|chosen| chosen.package.to_string());
//! assert_eq!(Vec::from_iter(chosen), ["tcl/greeter 1.0", "tcl/shout 2.1"]);
//! # Ok::<(), oldstock_schemas::Error>(())
//! ```

mod documents;
mod ecosystems;
mod files;
mod image;
mod release;
#[cfg(test)]
mod testing;
mod traits;

pub use documents::{CodePage, Document, PackageFiles, installed_size};
pub use ecosystems::dos::{
    DosDrive, DosLayout, FdIndexEntry, Media, PackedFolder, PkgnetReply, fdnpkg_order_warning,
    fdnpkg_update_warnings, has_dos_program, is_foreign_cd, pack_dos, pack_dos_folder,
    parse_fd_index, pkgnet,
};
pub use ecosystems::fuzix::{DiskPreset, FlashBoard, Geometry, build_fuzix_from_tree};
pub use ecosystems::tcl::{TclScript, TclSurroundings, TclVersion};
pub use ecosystems::z88::{
    CardSize, Chip, IMP_EXPORT_END_OF_BATCH, ImpExportFile, OzVersion, imp_export_file,
    z88_application_is_compressed, z88_application_parts, z88_bank_set, z88_card, z88_card_name,
    z88_romupdate,
};
pub use files::archive::canonical::TarWriter;
pub use files::archive::{ArchiveKind, Packing, Scratch, Unpacked, crc32_of};
pub use files::overlay::{FileChanges, Overlay};
pub use files::shell::Shell;
pub use files::text::decode_text;
pub use files::tree::{Kind, ReadSeek, Stat, Tree, is_repository, is_stray};
pub use image::file_entry::FileEntry;
pub use image::identify::{inspect_image, inspect_image_at};
pub use image::inspect::{Extract, Inspection};
pub use image::location::ImageLocation;
pub use image::{
    Choice, Image, ImageForm, ImageInputs, Switch, Usage, build_image, build_image_in_layout,
    check_image_name, image_form, image_layout, parse_recipe, recipe_for_file,
};
pub use release::resolve::{
    Chosen, Freedom, Missing, Present, Request, Resolution, broken_by_removal, succeeds,
    unsatisfied, with_dependencies,
};
pub use release::set::{Absence, PackageSet};
pub use release::{
    Change, ChangeKind, DETAILS_READER, DetailsSet, DocumentStore, Group, Hit, LOOKUP_READER,
    Lookup, Match, MatchedField, PackageFilter, Release, SearchIndex, SearchQuery, Wanted,
    groups_of, properties_of, read_details,
};
pub use traits::details::{BlobCheck, BlobOpener, Property};
pub use traits::dispatch::{
    are_same_version, command_for, command_in_shell, compare_versions, completeness_of,
    ecosystem_title, ecosystems, file_name_of, findings_of, identifies_by_provides, json_schemas,
    keeps_builds, looked_for,
};
pub use traits::installer::Installer;
pub use traits::layout::{Layout, Placed, Resident};
pub use traits::native::Served;
pub use traits::reading::{Content, Form, Found, Likeness, Reading, Scope, Site, Standing};
pub use traits::stored_form::StoredForm;
pub use traits::versions::Completeness;
