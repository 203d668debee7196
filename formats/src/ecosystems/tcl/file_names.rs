//! The files that mark a folder as a Tcl package.

pub(super) const INDEX: &str = "pkgIndex.tcl";
pub(super) const TEAPOT: &str = "teapot.txt";
