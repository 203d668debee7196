//! Giving a disk's files the format of its medium.

use std::ops::RangeInclusive;

use oldstock_schemas::{Error, Result, Warning};

use super::recipe::DosRecipe;
use crate::ecosystems::dos::boot::{BOOT_SECTOR, MBR, supplied_code_warnings};
use crate::ecosystems::dos::fat::{self, FatType, Shape};
use crate::ecosystems::dos::iso;
use crate::ecosystems::dos::media::MediaKind;
use crate::ecosystems::dos::short_name::ShortName;
use crate::ecosystems::dos::volume::{File, Folder, Volume};
use crate::image::{Image, ImageInputs};

/// A volume's boot code must be a whole sector, since the volume's parameters lie in the middle.
const BOOT_SECTOR_LENGTHS: RangeInclusive<usize> = 512..=512;

/// The code of a master boot record comes first in its sector, so it may be given alone.
const MBR_LENGTHS: RangeInclusive<usize> = 1..=512;

/// The floppy that a CD boots from, as a file at its top.
const CD_FLOPPY: ShortName = ShortName(*b"BOOT    IMG");

/// The boot code that a recipe names.
pub(super) struct SuppliedCode {
    boot_sector: Option<Vec<u8>>,
    mbr: Option<Vec<u8>>,
}

impl SuppliedCode {
    pub(super) fn read(recipe: &DosRecipe, inputs: &dyn ImageInputs) -> Result<Self> {
        let boot_sector =
            read_boot_code(recipe.boot_sector.as_deref(), BOOT_SECTOR_LENGTHS, inputs)?;
        let mbr = read_boot_code(recipe.mbr.as_deref(), MBR_LENGTHS, inputs)?;

        let medium = recipe.media.0;
        if boot_sector.is_some() && medium == MediaKind::Cd {
            return Err(Error::new("a CD has no boot sector")
                .hint("choose a floppy or a hard disk, or use --bootable in its place"));
        }
        if mbr.is_some() && !matches!(medium, MediaKind::HardDisk { .. }) {
            return Err(Error::new("only a hard disk has a master boot record"));
        }
        Ok(Self { boot_sector, mbr })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.boot_sector.is_none() && self.mbr.is_none()
    }

    /// What stops it from starting a disk that holds `root`.
    pub(super) fn warnings(&self, recipe: &DosRecipe, root: &Folder) -> Vec<Warning> {
        let is_hard_disk = matches!(recipe.media.0, MediaKind::HardDisk { .. });
        let mut warnings = Vec::new();

        if let (Some(sector), Some(file)) = (&self.boot_sector, &recipe.boot_sector) {
            let fat = if is_hard_disk {
                FatType::Fat16
            } else {
                FatType::Fat12
            };
            for warning in supplied_code_warnings(sector, fat, root) {
                warnings.push(warning.at(format!("the boot sector {file} cannot work")));
            }
        }

        if is_hard_disk && !recipe.bootable {
            let lack = match (&self.boot_sector, &self.mbr) {
                (Some(_), None) => Some(("code in its master boot record", "--mbr")),
                (None, Some(_)) => Some(("boot sector", "--boot-sector")),
                _ => None,
            };
            if let Some((part, flag)) = lack {
                let warning =
                    Warning::new(format!("the disk will not boot, since it has no {part}"));
                warnings.push(warning.hint(format!("add {flag}, or --bootable")));
            }
        }
        warnings
    }

    /// Writes the recipe's medium. A CD that is written in this way does not boot.
    pub(super) fn write(&self, root: &Folder, recipe: &DosRecipe) -> Result<Image> {
        let mut boot_sector = self.boot_sector.as_deref();
        let mut mbr = self.mbr.as_deref();
        if recipe.bootable {
            boot_sector.get_or_insert(&BOOT_SECTOR);
            mbr.get_or_insert(&MBR);
        }

        let volume = Volume::of(root);
        match recipe.media.0 {
            MediaKind::Cd => write_cd(&volume, None),
            MediaKind::Floppy(shape) => fat::write(&volume, shape, boot_sector),
            MediaKind::HardDisk { bytes } => fat::write_hard_disk(&volume, bytes, boot_sector, mbr),
        }
    }
}

/// The image of the floppy that a CD emulates, in the smallest size that holds `files`.
pub(super) fn write_cd_floppy(files: &Folder) -> Result<File> {
    let volume = Volume::of(files);
    let [usual, largest] = Shape::CD_FLOPPIES;
    let shape = if fat::fits(&volume, usual) {
        usual
    } else {
        largest
    };

    let image = fat::write(&volume, shape, Some(&BOOT_SECTOR))?;
    Ok(File::undated(image.to_vec(), "the boot floppy"))
}

/// Writes a CD that holds `root`, and boots from `floppy`.
pub(super) fn write_bootable_cd(mut root: Folder, floppy: File) -> Result<Image> {
    root.insert(&CD_FLOPPY.to_string().parse()?, floppy)?;
    write_cd(&Volume::of(&root), Some(CD_FLOPPY))
}

fn write_cd(volume: &Volume, boot_floppy: Option<ShortName>) -> Result<Image> {
    let mut image = iso::write(volume, boot_floppy)?;

    let names = iso::unusual_names(volume);
    if let Some(example) = names.first() {
        image.notes.push(format!(
            "Kept the names that DOS allows and ISO 9660 does not, such as {example} ({} in all)",
            names.len()
        ));
    }
    Ok(image)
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
