//! Filling in the options that the user left open.
//!
//! A drive that has a DOS package tool on it is searched for that tool's settings, so that both
//! programs put files in the same places. Otherwise the tool's stock settings are used.

use oldstock_schemas::{Error, Limits, RelPath, Result};
use tracing::debug;

use super::config::{DosLayout, DosOptions, OLD_PKG_CONFIG};
use super::drive::{DriveMap, Mapping};
use super::environment::{BLANKS, Environment};
use super::names::{drive_letter, is_absolute};
use super::short_name::require_short_path;
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Tree, find_case_blind};

/// The name that FreeDOS uses comes first, since it leaves the usual one to another DOS.
const START_UP_FILES: [&str; 2] = ["FDAUTO.BAT", "AUTOEXEC.BAT"];

/// Settles the options for an install into `target`, the folder that is drive C:.
pub(super) fn for_folder(
    mut options: DosOptions,
    target: &dyn Tree,
    limits: &Limits,
) -> Result<DosOptions> {
    if options.settled {
        return Ok(options);
    }

    let environment = read_environment(target, limits)?;
    let from_start_up = environment.get("DOSDIR").filter(|it| is_absolute(it));
    options.dosdir = match options.dosdir.as_deref().or(from_start_up) {
        Some(dosdir) => Some(normalize_dosdir(dosdir)),
        None => guess_dosdir(target, &options)?,
    };

    let config = find_config(target, &options, limits)?;
    if let Some(config) = &config {
        options.layout = Some(config.layout);
        options.old_pkg = config.is_of_old_pkg;
    }
    complete(options, environment, config)
}

/// Settles the options for a new image.
///
/// An image is drive C:, unless %DOSDIR% names another, such as A: for a floppy. Then all of it is
/// that drive.
pub(super) fn for_image(mut options: DosOptions) -> Result<DosOptions> {
    if let Some(letter) = drive_letter(options.dosdir())
        && !letter.eq_ignore_ascii_case(&'C')
    {
        move_to_drive(&mut options, letter);
    }

    options.dosdir = options.dosdir.as_deref().map(normalize_dosdir);
    complete(options, Environment::default(), None)
}

/// Makes records and links name the drive `letter`, and makes that drive the one that is written.
fn move_to_drive(options: &mut DosOptions, letter: char) {
    let on_drive = format!("={letter}:");
    let mut dirs = Vec::new();
    for stock in options.layout().stock_dirs() {
        dirs.push(stock.replace("=c:", &on_drive).replace("=C:", &on_drive));
    }

    // The user's own mappings come last, so that they still win.
    dirs.append(&mut options.dirs);
    options.dirs = dirs;
    options.boot_drive = Some(letter);

    // The two letters change places, so that a path on the real drive C: is refused.
    options.map_drives = Some(format!("{letter}CC{letter}"));
}

/// Fixes the layout and %DOSDIR%, and puts the tool's mappings before the user's.
fn complete(
    mut options: DosOptions,
    mut environment: Environment,
    config: Option<ToolConfig>,
) -> Result<DosOptions> {
    let layout = options.layout();
    let dosdir = options.dosdir().trim_end_matches('\\').to_owned();
    debug!(%layout, ?dosdir, "chose the DOS layout");

    // Refuse a %DOSDIR% that cannot be written to before any package is fetched.
    DriveMap::of(&options).host_path(&dosdir)?;
    environment.set("DOSDIR", dosdir.clone());
    options.layout = Some(layout);
    options.dosdir = Some(dosdir);

    let given = std::mem::take(&mut options.dirs);
    if let Some(config) = config {
        debug!(file = ?config.shown_path, "following the DOS tool's configuration");
        apply_config(&mut options, &config, &environment)?;
    } else {
        debug!("following the DOS tool's stock settings");
        for mapping in layout.stock_dirs() {
            add_mapping(&mut options, mapping, &environment)?;
        }
    }
    for mapping in &given {
        add_mapping(&mut options, mapping, &environment)?;
    }

    options.settled = true;
    Ok(options)
}

/// Gives a folder backslashes, and puts it on drive C: if it names no drive.
fn normalize_dosdir(dosdir: &str) -> String {
    let dosdir = dosdir.replace('/', "\\");
    if dosdir.contains(':') {
        dosdir
    } else {
        format!("C:\\{}", dosdir.trim_start_matches('\\'))
    }
}

/// The first of `names` that lies below `folder`, in any letter case.
fn find_first(target: &dyn Tree, folder: &RelPath, names: &[&str]) -> Result<Option<RelPath>> {
    for name in names {
        if let Some(path) = find_case_blind(target, &folder.join(name)?)? {
            return Ok(Some(path));
        }
    }
    Ok(None)
}

fn read_environment(target: &dyn Tree, limits: &Limits) -> Result<Environment> {
    let Some(path) = find_first(target, &RelPath::default(), &START_UP_FILES)? else {
        return Ok(Environment::default());
    };

    debug!(file = ?path.as_str(), "reading the drive's start-up file");
    let text = read_text(target, &path, Legacy::Cp437, limits)?;
    Ok(Environment::from_batch_file(&text))
}

/// The layouts whose tools are looked for: the one that the user chose, or else all.
fn layouts_to_try(options: &DosOptions) -> Vec<DosLayout> {
    match options.layout {
        Some(layout) => vec![layout],
        None => DosLayout::ALL.to_vec(),
    }
}

/// The top folder of the drive that holds a tool's configuration or, failing that, its records.
fn guess_dosdir(target: &dyn Tree, options: &DosOptions) -> Result<Option<String>> {
    let mut signs = Vec::new();
    for layout in layouts_to_try(options) {
        signs.extend(layout.config_files());
    }
    signs.push("APPINFO");

    let mut folders = Vec::new();
    for (path, kind) in target.list(&RelPath::default())? {
        if kind == Kind::Folder && require_short_path(&path).is_ok() {
            folders.push(path);
        }
    }

    for sign in signs {
        for folder in &folders {
            if find_case_blind(target, &folder.join(sign)?)?.is_some() {
                let folder = folder.as_str().to_ascii_uppercase();
                debug!(?folder, sign, "took a folder for %DOSDIR%");
                return Ok(Some(format!("C:\\{folder}")));
            }
        }
    }
    Ok(None)
}

/// The configuration file of a DOS package tool.
struct ToolConfig {
    layout: DosLayout,
    is_of_old_pkg: bool,
    shown_path: String,
    text: String,
}

fn find_config(
    target: &dyn Tree,
    options: &DosOptions,
    limits: &Limits,
) -> Result<Option<ToolConfig>> {
    let dosdir = DriveMap::of(options).host_path(options.dosdir())?;
    let old_pkg_ending = format!("/{}", OLD_PKG_CONFIG.to_ascii_lowercase());

    for layout in layouts_to_try(options) {
        if let Some(path) = find_first(target, &dosdir, &layout.config_files())? {
            return Ok(Some(ToolConfig {
                layout,
                is_of_old_pkg: path.folded().as_str().ends_with(&old_pkg_ending),
                shown_path: target.show(&path),
                text: read_text(target, &path, Legacy::Cp437, limits)?,
            }));
        }
    }
    Ok(None)
}

/// Takes over the settings that decide where files go. Each line is a key and a value.
fn apply_config(
    options: &mut DosOptions,
    config: &ToolConfig,
    environment: &Environment,
) -> Result<()> {
    // FDNPKG installs sources unless its configuration says otherwise.
    let mut installs_sources = config.layout == DosLayout::Fdnpkg;

    for (number, line) in (1..).zip(config.text.lines()) {
        let line = line.trim();
        let (key, value) = line.split_once(BLANKS).unwrap_or((line, ""));
        let value = value.trim();

        match key.to_ascii_lowercase().as_str() {
            "dir" => {
                let mapping = value.replacen(BLANKS, "=", 1);
                add_mapping(options, &mapping, environment)
                    .map_err(|error| error.at_line(&config.shown_path, number))?;
            }
            "installsources" => installs_sources = value != "0",
            "skiplinks" => options.skip_links |= value != "0",
            "bootdrive" => options.boot_drive = value.chars().next(),
            "mapdrives" => options.map_drives = Some(value.to_owned()),
            // Comments, and settings such as repositories and proxies.
            _ => {}
        }
    }

    options.sources |= installs_sources;
    Ok(())
}

/// Checks `CATEGORY=PATH`, and adds it with its variables expanded.
fn add_mapping(options: &mut DosOptions, text: &str, environment: &Environment) -> Result<()> {
    let (category, path) = text.split_once('=').unwrap_or((text, ""));
    let category = category.trim().to_ascii_lowercase();
    let path = environment.expand(path.trim()).replace('/', "\\");

    if !options.layout().can_move(&category) {
        return Err(Error::new(format!(
            "the DOS tools do not let {} be moved",
            category.to_uppercase()
        )));
    }
    if category.is_empty() || !is_absolute(&path) {
        return Err(Mapping::malformed(text));
    }

    options.dirs.push(Mapping { category, path }.to_string());
    Ok(())
}
