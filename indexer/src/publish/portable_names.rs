//! Names of snapshots, channels and images that a static copy could not have on every system.

use oldstock_schemas::{RelPath, Result, Unportable, Warning};

/// What is wrong with `new` as a name in `folder` of a static copy, beside the names that are there.
pub(super) fn warnings_about<'a>(
    new: &str,
    folder: &str,
    others: impl IntoIterator<Item = &'a str>,
) -> Result<Vec<Warning>> {
    let folder: RelPath = folder.parse()?;
    let new_path = folder.join(new)?;

    // A clash is reported against the first of its names, so the new one leads.
    let mut paths = vec![new_path.clone()];
    for name in others {
        paths.push(folder.join(name)?);
    }

    let mut warnings = Vec::new();
    for fault in Unportable::find(&paths) {
        if fault.paths().contains(&new_path) {
            let hint =
                "`oldstock publish --to FOLDER` will be refused there; another name avoids that";
            warnings.push(Warning::new(fault).hint(hint));
        }
    }
    Ok(warnings)
}
