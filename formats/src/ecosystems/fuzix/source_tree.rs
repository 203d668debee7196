//! Where a FUZIX source tree keeps its package files.

use oldstock_schemas::RelPath;

use crate::files::tree::{Kind, Tree, locate};

/// The folders of a source tree that hold package files, in the order in which their packages run.
pub(super) const ROOTS: [&str; 4] = [
    "Standalone/filesystem-src",
    "Applications",
    "Kernel",
    "Library",
];

/// The package files of one folder.
pub(super) fn package_files_in(
    tree: &dyn Tree,
    folder: &RelPath,
    entries: &[(RelPath, Kind)],
) -> Vec<RelPath> {
    let is_package_file = |name: &str| name.starts_with("fuzix-") && name.ends_with(".pkg");
    let files = entries.iter().filter(|(path, kind)| {
        matches!(kind, Kind::File | Kind::Link) && is_package_file(path.name())
    });
    let mut files: Vec<RelPath> = files.map(|(path, _)| path.clone()).collect();
    // `Kernel/platform`, as a folder or a link to one, may hold the package of the platform being built.
    if folder.name() == "Kernel"
        && matches!(
            locate(tree, &RelPath::default(), folder, "platform/fuzix.pkg"),
            Ok(Some(_))
        )
    {
        files.extend(folder.join("platform/fuzix.pkg"));
    }
    files
}
