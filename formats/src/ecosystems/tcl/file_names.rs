//! What the names of files and folders say about a Tcl package.

use oldstock_schemas::RelPath;

use crate::files::tree::split_ending;

pub(super) const INDEX: &str = "pkgIndex.tcl";
pub(super) const TEAPOT: &str = "teapot.txt";

/// What a build makes the index from.
pub(super) const INDEX_TEMPLATE: &str = "pkgIndex.tcl.in";

/// Folders whose scripts use a package rather than make it up.
const SIDE_FOLDERS: [&str; 10] = [
    "bench", "demo", "demos", "doc", "docs", "example", "examples", "samples", "test", "tests",
];

/// The names of scripts that build, install or release a package, without their ending.
const BUILD_SCRIPTS: [&str; 11] = [
    "build",
    "configure",
    "dist",
    "install",
    "installer",
    "make",
    "makefile",
    "mkindex",
    "release",
    "sak",
    "uninstall",
];

/// Folders of such scripts.
const BUILD_FOLDERS: [&str; 2] = ["build", "tclconfig"];

/// Whether a file makes its folder a package.
pub(super) fn marks_a_package(path: &RelPath) -> bool {
    path.name().eq_ignore_ascii_case(INDEX) || path.name() == TEAPOT
}

pub(super) fn lies_in_side_folder(path: &RelPath) -> bool {
    path.parts().any(|part| SIDE_FOLDERS.contains(&part))
}

/// Whether a script has the name of one that builds its package. Only the package can tell whether it loads it.
pub(super) fn is_build_script(path: &RelPath) -> bool {
    let (stem, _) = split_ending(path.name());
    let stem = stem.to_lowercase();
    match path.parts().collect::<Vec<_>>()[..] {
        [_] => BUILD_SCRIPTS.contains(&stem.as_str()),
        [folder, ..] => BUILD_FOLDERS.contains(&folder),
        [] => false,
    }
}
