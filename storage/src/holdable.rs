//! Finding out whether a disk can hold some names, before anything is written under them.

use std::io::ErrorKind;
use std::path::Path;

use oldstock_schemas::{Error, RelPath, Result, Unportable};

/// Fails with each fault that applies to the disk of `trial_folder`, where each is tried out.
///
/// Only a trial tells: Linux may have a FAT or Windows disk mounted, and macOS one that heeds letter case.
/// `trial_folder` must not exist yet, and is removed again. Without one, as in a dry run, the disk is taken to be
/// what is usual on this system.
pub fn require_holdable(faults: &[Unportable], trial_folder: Option<&Path>) -> Result<()> {
    let mut errors = Vec::new();
    for fault in faults {
        // On Windows, a trial would open the device.
        let is_certain = cfg!(windows) && matches!(fault, Unportable::Device(_));
        let applies = match trial_folder {
            Some(folder) if !is_certain => fails_trial(fault, folder)?,
            _ => applies_to_this_system(fault),
        };
        if applies {
            let error = Error::new(format!("{fault}; nor can this disk"));
            errors.push(error.hint("have it renamed, or use a disk with another filesystem"));
        }
    }
    Error::all(errors)
}

fn applies_to_this_system(fault: &Unportable) -> bool {
    match fault {
        Unportable::LetterCase(_) => cfg!(any(windows, target_os = "macos")),
        Unportable::UnicodeForm(_) => cfg!(target_os = "macos"),
        _ => cfg!(windows),
    }
}

fn fails_trial(fault: &Unportable, folder: &Path) -> Result<bool> {
    fs_err::create_dir(folder)?;
    let created = create_all(fault.paths(), folder);
    fs_err::remove_dir_all(folder)?;
    tracing::debug!(?fault, ?created, "tried a name on the disk");

    let Err(error) = created else {
        return Ok(false);
    };
    match error.kind() {
        // Filesystems differ in how they refuse a name.
        ErrorKind::AlreadyExists
        | ErrorKind::InvalidFilename
        | ErrorKind::InvalidInput
        | ErrorKind::NotFound => Ok(true),
        _ => Err(error.into()),
    }
}

fn create_all(paths: &[RelPath], folder: &Path) -> std::io::Result<()> {
    for path in paths {
        if let Some(parent) = path.parent() {
            fs_err::create_dir_all(parent.under(folder))?;
        }
        fs_err::File::create_new(path.under(folder))?;
    }
    Ok(())
}
