//! Where a FUZIX source tree keeps its package files.

use oldstock_schemas::RelPath;

use crate::files::tree::{Kind, Tree, files_in, locate};

/// The folders of a source tree that hold package files, in the order in which their packages run.
pub(super) const ROOTS: [&str; 4] = [
    "Standalone/filesystem-src",
    "Applications",
    "Kernel",
    "Library",
];

/// The package that is special to a platform has this in front of the platform's name.
pub(super) const PLATFORM_PREFIX: &str = "platform-";

/// The package that makes the directories which all others fill.
pub(super) const BASE_PACKAGE: &str = "basefs";

/// What to do about an image that lacks [`BASE_PACKAGE`].
pub(super) const BASE_PACKAGE_HINT: &str = "use the whole source tree, which has basefs in Standalone/filesystem-src, and do not leave that package out";

/// The package files of one folder.
pub(super) fn package_files_in(
    tree: &dyn Tree,
    folder: &RelPath,
    entries: &[(RelPath, Kind)],
) -> Vec<RelPath> {
    let mut files = Vec::new();
    for path in files_in(entries) {
        if path.name().starts_with("fuzix-") && path.name().ends_with(".pkg") {
            files.push(path.clone());
        }
    }

    if folder.name() == "Kernel" {
        files.extend(platform_package_file(tree, folder));
    }
    files
}

/// `Kernel/platform`, as a folder or a link to one, may hold the package of the platform being built.
fn platform_package_file(tree: &dyn Tree, kernel: &RelPath) -> Option<RelPath> {
    const PLATFORM_FILE: &str = "platform/fuzix.pkg";

    match locate(tree, &RelPath::default(), kernel, PLATFORM_FILE) {
        Ok(Some(_)) => kernel.join(PLATFORM_FILE).ok(),
        Ok(None) => None,
        // The link is left over from a build, and may point into the tree of another machine.
        Err(error) => {
            tracing::debug!(why = ?error.summary(), "skipped the platform's package file");
            None
        }
    }
}
