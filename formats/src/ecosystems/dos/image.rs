//! Building DOS floppies, hard disks and CDs from a recipe.

use std::ops::RangeInclusive;

use oldstock_schemas::{BlobRef, Error, Package, RelPath, Result, Spec, Table};
use schemars::JsonSchema;
use serde::Deserialize;
use tracing::debug;

use super::config::{DosLayout, DosOptions};
use super::drive::Drive;
use super::facts::{FOR_FDNPKG, blob_for};
use super::identity::Dos;
use super::media::{Media, MediaKind};
use super::volume::{File, Folder, Volume};
use super::{fat, fd_repo, iso, layout, settle};
use crate::files::portable::check_paths;
use crate::image::{
    Choice, Image, ImageForm, ImageInputs, check_table, choose, extra_file, read_all,
};
use crate::traits::images::{ImageWriter, LayoutVersion};

/// A volume's boot code must be a whole sector, since the volume's parameters lie in the middle.
const BOOT_SECTOR_LENGTHS: RangeInclusive<usize> = 512..=512;

/// The code of a master boot record comes first in its sector, so it may be given alone.
const MBR_LENGTHS: RangeInclusive<usize> = 1..=512;

/// The `[dos]` table of a recipe.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub(super) struct DosRecipe {
    /// The packages.
    packages: Vec<Spec>,
    /// The medium; 1440k when absent.
    media: Media,
    /// Whether it holds a repository for FDNPKG, in \REPO, instead of an installed tree.
    as_repo: bool,
    /// Whose habits the installed tree follows.
    layout: Option<DosLayout>,
    /// The value of %DOSDIR%.
    dosdir: Option<String>,
    /// `CATEGORY=PATH`.
    dirs: Vec<String>,
    /// Whether SOURCE is installed.
    sources: bool,
    /// A file of 512 bytes whose code boots the volume.
    boot_sector: Option<String>,
    /// A file whose first 446 bytes boot a hard disk.
    mbr: Option<String>,
    /// Further files, each `FILE` or `FILE=PATH`.
    files: Vec<String>,
}

impl DosRecipe {
    fn drive(&self) -> Result<Drive> {
        let given = DosOptions {
            layout: self.layout,
            dosdir: self.dosdir.clone(),
            dirs: self.dirs.clone(),
            sources: self.sources,
            ..DosOptions::default()
        };
        Drive::new(&settle::for_image(given)?)
    }
}

impl ImageWriter for Dos {
    fn layout(&self) -> LayoutVersion {
        LayoutVersion::FIRST
    }

    fn form(&self, _: &[Package]) -> ImageForm {
        let other_media = ["360k", "720k", "1200k", "2880k", "32m", "iso"];
        ImageForm {
            title: "DOS disk",
            file_name: "dos.img",
            list: ("packages", "Packages to install"),
            switches: Vec::new(),
            choices: vec![
                Choice::new("media", "Medium", "1440k", other_media),
                Choice::new("layout", "Layout", "fdnpkg", [DosLayout::Svardos]),
            ],
        }
    }

    fn check_recipe(&self, text: &str) -> Result<()> {
        check_table::<DosRecipe>(text)
    }

    fn build(&self, table: &Table, _: LayoutVersion, inputs: &dyn ImageInputs) -> Result<Image> {
        let recipe: DosRecipe = table.parse()?;
        let chosen = choose(self, &recipe.packages, inputs)?.chosen;
        let mut packages: Vec<Package> = chosen.into_iter().map(|it| it.package).collect();
        packages.sort_by(|a, b| a.name.cmp(&b.name));
        debug!(media = %recipe.media, packages = packages.len(), "building a DOS image");

        let mut root = Folder::default();
        if recipe.as_repo {
            add_repository(&mut root, &packages, inputs)?;
        } else {
            add_installed(&mut root, &packages, &recipe.drive()?, inputs)?;
        }
        for entry in &recipe.files {
            add_extra_file(&mut root, entry, inputs)?;
        }

        let mut image = write_medium(&Volume::of(&root), &recipe, inputs)?;
        image.packages = packages;
        Ok(image)
    }
}

/// Adds `\REPO`, which FDNPKG can use as a repository on disk.
fn add_repository(root: &mut Folder, packages: &[Package], inputs: &dyn ImageInputs) -> Result<()> {
    let blobs: Vec<BlobRef> = packages.iter().map(|it| blob_for(it, FOR_FDNPKG)).collect();
    inputs.prefetch(&blobs)?;

    let folder: RelPath = "REPO".parse()?;
    let index = fd_repo::whole_index(packages)?;
    let gzip = File::undated(fd_repo::gzip_stored(&index), "the index");
    root.insert(&folder.join("INDEX.GZ")?, gzip)?;
    let plain = File::undated(index, "the index");
    root.insert(&folder.join("INDEX.LST")?, plain)?;

    for (package, blob) in packages.iter().zip(blobs) {
        let name = package.name.as_str();
        let file = File::undated(read_all(inputs.open(blob)?)?, name);
        root.insert(&folder.join(&format!("{name}.ZIP"))?, file)?;
    }
    Ok(())
}

/// Adds the files and records that installing the packages would write.
fn add_installed(
    root: &mut Folder,
    packages: &[Package],
    drive: &Drive,
    inputs: &dyn ImageInputs,
) -> Result<()> {
    let blobs: Vec<BlobRef> = packages.iter().map(Package::blob).collect();
    inputs.prefetch(&blobs)?;

    for package in packages {
        let blob = inputs.unpack(package)?;
        blob.require_plain_files()?;
        let layout = layout::lay_out(package, &blob, drive, inputs.limits())
            .map_err(|error| error.at(package))?;

        for placed in layout.files {
            let file = File {
                content: read_all(placed.open(&blob)?)?,
                modified: placed.modified,
                owner: package.name.to_string(),
            };
            root.insert(&placed.path, file)?;
        }
    }
    Ok(())
}

/// Adds one of the recipe's `files`.
fn add_extra_file(root: &mut Folder, entry: &str, inputs: &dyn ImageInputs) -> Result<()> {
    let (name, content) = extra_file(entry, inputs)?;
    let path: RelPath = name.replace('\\', "/").trim_start_matches('/').parse()?;
    check_paths([&path])?;

    root.insert(&path, File::undated(content, "other files"))
}

fn write_medium(volume: &Volume, recipe: &DosRecipe, inputs: &dyn ImageInputs) -> Result<Image> {
    let boot_sector = read_boot_code(recipe.boot_sector.as_deref(), BOOT_SECTOR_LENGTHS, inputs)?;
    let mbr = read_boot_code(recipe.mbr.as_deref(), MBR_LENGTHS, inputs)?;

    let medium = recipe.media.0;
    if boot_sector.is_some() && medium == MediaKind::Cd {
        return Err(Error::new("a CD has no boot sector").hint("choose a floppy or a hard disk"));
    }
    if mbr.is_some() && !matches!(medium, MediaKind::HardDisk { .. }) {
        return Err(Error::new("only a hard disk has a master boot record"));
    }

    match medium {
        MediaKind::Cd => iso::write(volume),
        MediaKind::Floppy(shape) => fat::write(volume, shape, boot_sector.as_deref()),
        MediaKind::HardDisk { bytes } => {
            fat::write_hard_disk(volume, bytes, boot_sector.as_deref(), mbr.as_deref())
        }
    }
}

/// Reads a file of boot code, if the recipe names one.
fn read_boot_code(
    file: Option<&str>,
    lengths: RangeInclusive<usize>,
    inputs: &dyn ImageInputs,
) -> Result<Option<Vec<u8>>> {
    let Some(file) = file else {
        return Ok(None);
    };

    let code = inputs.file(file)?;
    let length = code.len();
    if !lengths.contains(&length) {
        let cause = format!("it has {length} bytes, so it is not one 512-byte sector");
        return Err(Error::new(cause).at(file));
    }
    Ok(Some(code))
}
