//! Which drive an image is, and where its packages go.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Package, RelPath, Result, Warning};

use super::contents::InstalledFiles;
use super::own_files::OwnFiles;
use super::recipe::DosRecipe;
use crate::ecosystems::dos::config::{DosLayout, DosOptions};
use crate::ecosystems::dos::drive::Drive;
use crate::ecosystems::dos::media::{FLOPPY_DRIVE, HARD_DRIVE};
use crate::ecosystems::dos::names::drive_letter;
use crate::ecosystems::dos::settings;
use crate::ecosystems::dos::settle::{self, ImageOptions, is_read_when_settling, moved_to_drive};
use crate::ecosystems::dos::volume::{File, Folder};
use crate::files::overlay::Overlay;
use crate::image::ImageInputs;

/// The drive that an image will be.
pub(super) struct ImageDrive {
    pub(super) drive: Drive,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<Warning>,
    /// The tool's settings, if neither a package nor the user supplies them.
    settings: Option<(RelPath, Vec<u8>)>,
}

impl ImageDrive {
    /// Follows the settings that the disk will have once `packages` and `own` are on it.
    ///
    /// `natural_letter` is the one that DOS gives such a disk. The packages must have been fetched.
    pub(super) fn settle(
        recipe: &DosRecipe,
        natural_letter: char,
        packages: &[Package],
        own: &OwnFiles,
        inputs: &dyn ImageInputs,
    ) -> Result<Self> {
        let mut notes = Vec::new();
        let mut warnings = Vec::new();
        let mut given = recipe.options();

        let letter = match given.dosdir.as_deref().and_then(drive_letter) {
            Some(letter) => {
                let letter = letter.to_ascii_uppercase();
                warnings.extend(check_letter(letter, natural_letter, recipe)?);
                letter
            }
            None => {
                notes.extend(move_dirs_to_drive(&mut given, natural_letter));
                natural_letter
            }
        };

        // The user's files settle where the tool's own package goes, and so where its settings lie.
        let mut files = BTreeMap::new();
        for (path, content) in own.settings() {
            files.insert(path.clone(), Some(content.clone()));
        }
        let first =
            settle::for_image(given.clone(), letter, &Overlay::of(&files), inputs.limits())?;
        given.layout = first.options.layout;
        given.dosdir.clone_from(&first.options.dosdir);

        let first_drive = recipe.drive(&first.options)?;
        for package in packages {
            for (path, content) in settings_in(package, &first_drive, inputs)? {
                files.entry(path).or_insert(Some(content));
            }
        }

        let disk = Overlay::of(&files);
        let settled = settle::for_image(given, letter, &disk, inputs.limits())?;
        let drive = recipe.drive(&settled.options)?;
        warnings.extend(settings_warnings(&settled, &drive, own)?);

        let settings = settings::unless_present(&settled.options, &disk)?;
        Ok(Self {
            drive,
            notes,
            warnings,
            settings,
        })
    }

    /// Adds the tool's settings, unless the disk has some.
    pub(super) fn add_settings(&self, root: &mut Folder) -> Result<()> {
        if let Some((path, content)) = &self.settings {
            root.insert(path, File::undated(content.clone(), "settings"))?;
        }
        Ok(())
    }
}

/// Judges a drive letter that the user has chosen.
fn check_letter(letter: char, natural: char, recipe: &DosRecipe) -> Result<Option<Warning>> {
    let hint = "leave the drive out of --dosdir, as in \\DOS";

    // Only a CD gets its letter from the start-up files.
    let is_fixed = natural == FLOPPY_DRIVE || natural == HARD_DRIVE;
    if recipe.bootable && letter != natural && (is_fixed || letter <= HARD_DRIVE) {
        let cause = format!("this disk will be drive {natural}: once it has booted, not {letter}:");
        return Err(Error::new(cause).hint(hint));
    }

    if natural == FLOPPY_DRIVE && letter >= HARD_DRIVE {
        let cause = format!(
            "this floppy's records name drive {letter}:, so removing one of its packages \
             under DOS deletes files there"
        );
        return Ok(Some(Warning::new(cause).hint(hint)));
    }
    Ok(None)
}

/// Takes `--dir games=C:\FUN` to mean the image, whatever its letter. It gives a note for each.
fn move_dirs_to_drive(options: &mut DosOptions, letter: char) -> Vec<String> {
    let mut notes = Vec::new();
    for text in &mut options.dirs {
        if let Some((category, path)) = text.split_once('=')
            && letter != HARD_DRIVE
            && drive_letter(path.trim()).is_some_and(|own| own.eq_ignore_ascii_case(&HARD_DRIVE))
        {
            let moved = moved_to_drive(path.trim(), letter);
            notes.push(format!(
                "This disk is drive {letter}:, so {path} became {moved}"
            ));
            *text = format!("{category}={moved}");
        }
    }
    notes
}

/// The files of a package that may decide where others go, by their paths on the disk.
fn settings_in(
    package: &Package,
    drive: &Drive,
    inputs: &dyn ImageInputs,
) -> Result<Vec<(RelPath, Vec<u8>)>> {
    // The records in a lock have no list of files.
    let mut names = package
        .files
        .iter()
        .filter_map(|path| path.rsplit('/').next());
    if !package.files.is_empty() && !names.any(is_read_when_settling) {
        return Ok(Vec::new());
    }

    let mut settings = Vec::new();
    for (path, file) in InstalledFiles::of(package, drive, inputs)?.files {
        if is_read_when_settling(path.name()) {
            settings.push((path, file.content));
        }
    }
    Ok(settings)
}

fn settings_warnings(
    settled: &ImageOptions,
    drive: &Drive,
    own: &OwnFiles,
) -> Result<Vec<Warning>> {
    let mut warnings = Vec::new();
    if let Some(file) = &settled.strays_from_drive {
        let letter = drive.letter();
        let cause = format!(
            "it names another drive; these packages are on {letter}:, but the DOS tool will put new ones there"
        );
        let hint = format!("to keep them on {letter}:, give your own with --file FILE={file}");
        warnings.push(Warning::new(cause).at(file).hint(hint));
    }

    let dosdir = drive.host_path(&drive.dosdir)?;
    for (path, _) in own.settings() {
        let Some((layout, usual_place)) = tool_that_reads(path.name()) else {
            continue;
        };

        let below_dosdir = path.strip_prefix(&dosdir);
        let is_in_place =
            below_dosdir.is_some_and(|it| layout.config_files().contains(&it.as_str()));
        if layout != drive.layout || !is_in_place {
            let cause = format!(
                "your {path} is not where this disk's package tool looks, so it has no effect"
            );
            let hint = format!(
                "use --layout {layout}, and put it at %DOSDIR%/{usual_place} with --file FILE=PATH"
            );
            warnings.push(Warning::new(cause).hint(hint));
        }
    }
    Ok(warnings)
}

/// The layout whose tool reads a file of this name, and where below %DOSDIR% it looks for it.
fn tool_that_reads(file_name: &str) -> Option<(DosLayout, &'static str)> {
    for layout in DosLayout::ALL {
        for place in layout.config_files() {
            if place.rsplit('/').next() == Some(file_name) {
                return Some((layout, place));
            }
        }
    }
    None
}
