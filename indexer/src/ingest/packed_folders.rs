//! A folder that is found beside the package file which was made from it is not a second build.

use std::collections::BTreeMap;

use oldstock_schemas::Warning;

use super::result::{FoundPackage, IngestResult};
use crate::store::indexes::VersionKey;

/// Leaves out each folder of which there is a file with the same name and version.
pub(super) fn prefer_packed(result: &mut IngestResult) {
    let folders: Vec<FoundPackage> = result
        .packages
        .extract_if(.., |found| found.is_packed_folder())
        .collect();
    if folders.is_empty() {
        return;
    }

    let mut files: BTreeMap<_, Vec<&FoundPackage>> = BTreeMap::new();
    for found in &result.packages {
        files
            .entry(VersionKey::of(&found.package))
            .or_default()
            .push(found);
    }

    let mut unpacked = Vec::new();
    for folder in &folders {
        let Some(namesakes) = files.get(&VersionKey::of(&folder.package)) else {
            unpacked.push(folder.clone());
            continue;
        };

        // What is odd about the package is said of its file.
        let inside = format!("{}: ", folder.shown);
        result.warnings.retain(|warning| {
            !warning
                .place()
                .is_some_and(|place| place == folder.shown || place.starts_with(&inside))
        });

        let fingerprint = |found: &FoundPackage| found.likeness.map(|it| it.fingerprint);
        if !namesakes
            .iter()
            .any(|file| fingerprint(file) == fingerprint(folder))
        {
            result.omissions.push(stale_warning(folder, namesakes[0]));
        }
    }
    result.packages.extend(unpacked);
}

fn stale_warning(folder: &FoundPackage, file: &FoundPackage) -> Warning {
    let cause = format!(
        "it has other files than {}, which is {} too, and is taken in its place",
        file.shown, file.package
    );
    Warning::new(cause)
        .at(&folder.shown)
        .hint("give the folder a new version, or pack it again")
}
