//! Filling in the options that the user left open.
//!
//! A drive that has a DOS package tool on it is searched for that tool's settings, so that both
//! programs put files in the same places. Otherwise the tool's stock settings are used.

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result};
use tracing::debug;

use super::config::{DosLayout, DosOptions, OLD_PKG_CONFIG};
use super::drive::{DriveMap, Mapping};
use super::environment::{BLANKS, Environment};
use super::lsm::Lsm;
use super::media::HARD_DRIVE;
use super::names::{drive_letter, is_absolute};
use super::short_name::require_short_path;
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Tree, find_case_blind, read_file};

/// The name that FreeDOS uses comes first, since it leaves the usual one to another DOS.
const START_UP_FILES: [&str; 2] = ["FDAUTO.BAT", "AUTOEXEC.BAT"];

/// The LSM of PKG itself, below %DOSDIR%.
const PKG_LSM: &str = "APPINFO/PKG.LSM";

/// PKG's versions are dates. From the middle of 2024 on, it has the settings and records of today.
const FIRST_NEW_PKG: u32 = 20_240_701;

/// Whether a file of this name may decide where packages go.
pub(super) fn is_read_when_settling(file_name: &str) -> bool {
    let mut paths = vec![PKG_LSM];
    paths.extend(START_UP_FILES);
    for layout in DosLayout::ALL {
        paths.extend(layout.config_files());
    }

    let mut names = paths.iter().filter_map(|path| path.rsplit('/').next());
    names.any(|name| name.eq_ignore_ascii_case(file_name))
}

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
        Some(dosdir) => Some(normalize_dosdir(dosdir, HARD_DRIVE)),
        None => guess_dosdir(target, &options, HARD_DRIVE)?,
    };

    let tool = find_tool(target, &mut options, limits)?;
    complete(options, environment, tool)
}

/// The options of an image.
pub(super) struct ImageOptions {
    pub(super) options: DosOptions,
    /// A settings file that sends packages to another drive than the image, which cannot be followed.
    pub(super) strays_from_drive: Option<String>,
}

/// Settles the options for an image that is the drive `letter`, and that will hold `target`.
pub(super) fn for_image(
    mut options: DosOptions,
    letter: char,
    target: &dyn Tree,
    limits: &Limits,
) -> Result<ImageOptions> {
    // A start-up file on a floppy may well be about the hard disk.
    let environment = read_environment(target, limits)?;
    let from_start_up = environment
        .get("DOSDIR")
        .filter(|it| is_on_drive(it, letter));
    let dosdir = match options.dosdir.as_deref().or(from_start_up) {
        Some(dosdir) => Some(normalize_dosdir(dosdir, letter)),
        None => guess_dosdir(target, &options, letter)?,
    };
    let dosdir = dosdir.unwrap_or_else(|| moved_to_drive(options.dosdir(), letter));
    options.dosdir = Some(dosdir);
    options.map_drives = Some(swap_with_hard_drive(letter));

    let tool = find_tool(target, &mut options, limits)?;
    let config_path = match &tool {
        ToolSettings::File(config) => Some(config.shown_path.clone()),
        ToolSettings::Stock | ToolSettings::StockWithBinFolder => None,
    };

    // The user's own mappings are not moved, so that one that leads off the image is refused.
    let given_count = options.dirs.len();
    let mut options = complete(options, environment, tool)?;
    let tool_count = options.dirs.len() - given_count;

    let mut strays_from_drive = None;
    for text in &mut options.dirs[..tool_count] {
        let mut mapping: Mapping = text.parse()?;
        if !is_on_drive(&mapping.path, letter) {
            strays_from_drive.clone_from(&config_path);
            mapping.path = moved_to_drive(&mapping.path, letter);
            *text = mapping.to_string();
        }
    }

    options.boot_drive = Some(letter);
    options.map_drives = Some(swap_with_hard_drive(letter));
    Ok(ImageOptions {
        options,
        strays_from_drive,
    })
}

fn is_on_drive(dos_path: &str, letter: char) -> bool {
    drive_letter(dos_path).is_some_and(|own| own.eq_ignore_ascii_case(&letter))
}

/// The same absolute path on another drive.
pub(super) fn moved_to_drive(dos_path: &str, letter: char) -> String {
    let (_, path) = dos_path.split_once(':').unwrap_or(("", dos_path));
    format!("{letter}:{path}")
}

/// Makes `letter` the drive that is written. The two change places, so that a path on the real
/// drive C: is refused.
fn swap_with_hard_drive(letter: char) -> String {
    format!("{letter}{HARD_DRIVE}{HARD_DRIVE}{letter}")
}

/// Settles the options for an image of layout version 1, which follows no settings file.
///
/// An image is drive C:, unless %DOSDIR% names another, such as A: for a floppy. Then all of it is
/// that drive.
pub(super) fn for_first_layout(mut options: DosOptions) -> Result<DosOptions> {
    if let Some(letter) = drive_letter(options.dosdir())
        && !letter.eq_ignore_ascii_case(&'C')
    {
        move_to_drive(&mut options, letter);
    }

    options.dosdir = options
        .dosdir
        .as_deref()
        .map(|dosdir| normalize_dosdir(dosdir, HARD_DRIVE));
    complete(options, Environment::default(), ToolSettings::Stock)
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
    options.map_drives = Some(swap_with_hard_drive(letter));
}

/// Fixes the layout and %DOSDIR%, and puts the tool's mappings before the user's.
fn complete(
    mut options: DosOptions,
    mut environment: Environment,
    tool: ToolSettings,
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
    if let ToolSettings::File(config) = &tool {
        debug!(file = ?config.shown_path, "following the DOS tool's configuration");
        apply_config(&mut options, config, &environment)?;
    } else {
        debug!("following the DOS tool's stock settings");
        for mapping in layout.stock_dirs() {
            if !(matches!(tool, ToolSettings::StockWithBinFolder) && mapping.starts_with("BIN=")) {
                add_mapping(&mut options, mapping, &environment)?;
            }
        }
    }
    for mapping in &given {
        add_mapping(&mut options, mapping, &environment)?;
    }

    options.settled = true;
    Ok(options)
}

/// Gives a folder backslashes, and puts it on the drive `letter` if it names none.
fn normalize_dosdir(dosdir: &str, letter: char) -> String {
    let dosdir = dosdir.replace('/', "\\");
    match dosdir.split_once(':') {
        Some((_, path)) if path.starts_with('\\') || path.is_empty() => dosdir,
        Some((drive, path)) => format!("{drive}:\\{path}"),
        None => format!("{letter}:\\{}", dosdir.trim_start_matches('\\')),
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
fn guess_dosdir(target: &dyn Tree, options: &DosOptions, letter: char) -> Result<Option<String>> {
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
                return Ok(Some(format!("{letter}:\\{folder}")));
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

/// The settings that a drive's tool has.
enum ToolSettings {
    File(ToolConfig),
    Stock,
    /// PKG's, except that programs go to %DOSDIR%\BIN. The old PKG insists on that, and a drive
    /// that has them there keeps its PATH.
    StockWithBinFolder,
}

/// Notes in `options` which tool the drive has, and gives its settings.
fn find_tool(target: &dyn Tree, options: &mut DosOptions, limits: &Limits) -> Result<ToolSettings> {
    if let Some(config) = find_config(target, options, limits)? {
        options.layout = Some(config.layout);
        options.old_pkg = config.is_of_old_pkg;
        return Ok(ToolSettings::File(config));
    }
    if options.layout() != DosLayout::Svardos {
        return Ok(ToolSettings::Stock);
    }

    let dosdir = DriveMap::of(options).host_path(options.dosdir())?;
    options.old_pkg = has_old_pkg(target, &dosdir, limits)?;
    if options.old_pkg || find_first(target, &dosdir, &["BIN"])?.is_some() {
        return Ok(ToolSettings::StockWithBinFolder);
    }
    Ok(ToolSettings::Stock)
}

fn has_old_pkg(target: &dyn Tree, dosdir: &RelPath, limits: &Limits) -> Result<bool> {
    let Some(path) = find_first(target, dosdir, &[PKG_LSM])? else {
        return Ok(false);
    };

    // An LSM that gives no date is not that of a PKG that is known.
    let bytes = read_file(target, &path, Limit::MetadataBytes, limits)?;
    let Ok(version) = Lsm::parse(&bytes).and_then(|lsm| lsm.version()) else {
        return Ok(false);
    };
    let date = version
        .as_str()
        .get(.."YYYYMMDD".len())
        .map(str::parse::<u32>);
    Ok(matches!(date, Some(Ok(date)) if date < FIRST_NEW_PKG))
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
