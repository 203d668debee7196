//! Building an image of the newest layout version.

use oldstock_schemas::{Error, Package, Result, Warning};

use super::contents::{add_installed, add_repository, fetch};
use super::drive::ImageDrive;
use super::medium::{SuppliedCode, write_bootable_cd, write_cd_floppy};
use super::own_files::OwnFiles;
use super::recipe::DosRecipe;
use crate::ecosystems::dos::boot::{
    BootPrograms, Role, expected_path, install_system, make_cd_floppy,
};
use crate::ecosystems::dos::drive::Drive;
use crate::ecosystems::dos::media::{CD_DRIVE, FLOPPY_DRIVE, HARD_DRIVE, MediaKind};
use crate::ecosystems::dos::programs::off_path_note;
use crate::ecosystems::dos::volume::Folder;
use crate::image::{Image, ImageInputs};

/// `named` are the recipe's packages, in its order.
pub(super) fn build(
    recipe: &DosRecipe,
    named: &[Package],
    inputs: &dyn ImageInputs,
) -> Result<Image> {
    let code = SuppliedCode::read(recipe, inputs)?;
    let own = OwnFiles::read(&recipe.files, inputs)?;
    let programs = choose_boot_programs(recipe, named, &own, inputs)?;

    let mut disk = Disk {
        recipe,
        root: Folder::default(),
        notes: programs.notes(),
        warnings: Vec::new(),
    };
    let all = sorted_by_name(named.iter().chain(programs.packages()));
    let installed = if recipe.as_repo {
        add_repository(&mut disk.root, &sorted_by_name(named), inputs)?;
        sorted_by_name(programs.packages())
    } else {
        all.clone()
    };

    let letter = natural_letter(recipe, &programs);
    let drive = disk.fill(&installed, own, letter, inputs)?;
    if recipe.bootable
        && let Some(path) = expected_path(&disk.root, &drive)?
    {
        // What the disk starts by itself, nobody has to find.
        let mut others = installed;
        others.retain(|package| programs.packages().all(|it| it.sha256 != package.sha256));
        disk.notes.extend(off_path_note(&others, &drive, &path));
    }

    let mut image = disk.write(&code, &programs, &drive)?;
    image.packages = all;
    Ok(image)
}

/// Each package once.
pub(super) fn sorted_by_name<'a>(packages: impl IntoIterator<Item = &'a Package>) -> Vec<Package> {
    let mut packages: Vec<Package> = packages.into_iter().cloned().collect();
    packages.sort_by(|a, b| a.name.cmp(&b.name));
    packages.dedup_by(|a, b| a.name == b.name);
    packages
}

/// None is chosen for a disk that is not to boot, or where the user has given their own.
fn choose_boot_programs<'a>(
    recipe: &DosRecipe,
    named: &[Package],
    own: &OwnFiles,
    inputs: &'a dyn ImageInputs,
) -> Result<BootPrograms<'a>> {
    let mut programs = BootPrograms::new(named, inputs);
    if !recipe.bootable {
        return Ok(programs);
    }

    for role in [Role::Kernel, Role::Shell] {
        if !role.name_at_top().is_some_and(|name| own.has_at_top(name)) {
            programs.choose(role)?;
        }
    }
    if recipe.media.0 == MediaKind::Cd {
        programs.choose_cd_drivers()?;
    }
    Ok(programs)
}

/// The letter by which DOS will know the disk that holds the packages.
fn natural_letter(recipe: &DosRecipe, programs: &BootPrograms) -> char {
    match recipe.media.0 {
        MediaKind::Floppy(_) => FLOPPY_DRIVE,
        MediaKind::Cd if programs.can_read_cd() => CD_DRIVE,
        // DOS then sees nothing but the floppy that the CD emulates.
        MediaKind::Cd if recipe.bootable => FLOPPY_DRIVE,
        // Any other CD has no letter of its own. Its files are ready to be copied to a hard disk.
        MediaKind::Cd | MediaKind::HardDisk { .. } => HARD_DRIVE,
    }
}

/// A disk in the making, and what there is to say about it.
struct Disk<'a> {
    recipe: &'a DosRecipe,
    root: Folder,
    notes: Vec<String>,
    warnings: Vec<Warning>,
}

impl Disk<'_> {
    /// Installs packages, and adds the user's files.
    fn fill(
        &mut self,
        packages: &[Package],
        own: OwnFiles,
        letter: char,
        inputs: &dyn ImageInputs,
    ) -> Result<Drive> {
        fetch(packages, inputs)?;
        let settled = ImageDrive::settle(self.recipe, letter, packages, &own, inputs)?;

        let from_packages = add_installed(&mut self.root, packages, &settled.drive, inputs)?;
        self.warnings.extend(from_packages);
        self.notes.extend(own.add_to(&mut self.root)?);

        if !packages.is_empty() {
            settled.add_settings(&mut self.root)?;
            self.notes.extend(settled.notes);
            self.warnings.extend(settled.warnings);
        }
        Ok(settled.drive)
    }

    fn write(
        mut self,
        code: &SuppliedCode,
        programs: &BootPrograms,
        drive: &Drive,
    ) -> Result<Image> {
        let recipe = self.recipe;
        let written = if recipe.bootable && recipe.media.0 == MediaKind::Cd {
            self.write_bootable_cd(programs, drive)
        } else {
            if recipe.bootable {
                self.warnings
                    .extend(install_system(&mut self.root, programs, drive)?);
            } else if code.is_empty() {
                self.notes.push(
                    "This disk will not boot, since `bootable` is not set (--bootable)".to_owned(),
                );
            }
            self.warnings.extend(code.warnings(recipe, &self.root));
            code.write(&self.root, recipe)
        };

        let mut image = written?;
        image.notes.extend(self.notes);
        image.warnings.extend(self.warnings);
        Ok(image)
    }

    fn write_bootable_cd(&mut self, programs: &BootPrograms, drive: &Drive) -> Result<Image> {
        let floppy = if programs.can_read_cd() {
            let (files, warnings) = make_cd_floppy(&self.root, programs, drive)?;
            self.warnings.extend(warnings);
            self.notes.push(format!(
                "Once it has booted, the CD is drive {}:",
                drive.letter()
            ));
            write_cd_floppy(&files)?
        } else {
            const ADVICE: &str = "add the packages himemx, udvd2 and shsucdx to the release";

            self.warnings
                .extend(install_system(&mut self.root, programs, drive)?);
            self.notes.push(format!(
                "The release has no CD driver, so DOS finds the files on drive A:; \
                 to read the CD itself, {ADVICE}"
            ));
            write_cd_floppy(&self.root).map_err(|error| {
                Error::new("with no CD driver, all must be on the CD's boot floppy")
                    .details(error.summary().lines().map(str::to_owned))
                    .hint(ADVICE)
            })?
        };
        write_bootable_cd(std::mem::take(&mut self.root), floppy)
    }
}
