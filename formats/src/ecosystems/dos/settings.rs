//! The settings file of a DOS package tool, written for a drive that has none.
//!
//! PKG and FDNPKG refuse to start without one. It makes them put files where Oldstock does.

use oldstock_schemas::{RelPath, Result};

use super::config::{DosLayout, DosOptions, OLD_PKG_CONFIG};
use super::drive::{DriveMap, Mapping};
use super::media::HARD_DRIVE;
use crate::files::text::to_cp437;
use crate::files::tree::{Tree, find_case_blind};

/// The path and content of the file for settled options; `None` if `target` has one that their tool reads.
pub(super) fn unless_present(
    options: &DosOptions,
    target: &dyn Tree,
) -> Result<Option<(RelPath, Vec<u8>)>> {
    let dosdir = DriveMap::of(options).host_path(options.dosdir())?;
    let files = options.layout().config_files();
    for file in files {
        if find_case_blind(target, &dosdir.join(file)?)?.is_some() {
            return Ok(None);
        }
    }

    let file = if options.old_pkg {
        OLD_PKG_CONFIG
    } else {
        files[0]
    };
    Ok(Some((dosdir.join(file)?, text_for(options)?)))
}

/// Locks pin these bytes.
fn text_for(options: &DosOptions) -> Result<Vec<u8>> {
    let mut lines =
        vec!["# Where packages go. Oldstock follows this file, so you may edit it.".to_owned()];

    let letter = options.boot_drive.unwrap_or(HARD_DRIVE);
    match options.layout() {
        DosLayout::Fdnpkg => lines.push("INSTALLSOURCES 0".to_owned()),
        // The old PKG does not know this setting.
        DosLayout::Svardos if options.old_pkg => {}
        DosLayout::Svardos => lines.push(format!("BOOTDRIVE {letter}")),
    }

    for mapping in last_of_each_category(&options.dirs)? {
        let category = mapping.category.to_ascii_uppercase();
        lines.push(format!("DIR {category} {}", mapping.path));
    }
    Ok(to_cp437(&format!("{}\r\n", lines.join("\r\n"))))
}

/// The tools refuse a category that is given twice.
fn last_of_each_category(dirs: &[String]) -> Result<Vec<Mapping>> {
    let mut mappings: Vec<Mapping> = Vec::new();
    for text in dirs {
        let mapping: Mapping = text.parse()?;
        mappings.retain(|earlier| earlier.category != mapping.category);
        mappings.push(mapping);
    }
    Ok(mappings)
}
