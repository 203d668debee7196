//! The two files that every APL package has, and the names by which the manager goes.

pub(super) const METADATA: &str = "_metadata_";
pub(super) const CONTROL: &str = "_control_.apl";

/// The manager is a package too, but must lie in a folder of another name.
pub(super) const MANAGER_PACKAGE: &str = "apl-packager";
pub(super) const MANAGER_FOLDER: &str = "apl-pkg";

/// The file in the manager's folder that loads it into a workspace.
pub(super) const BOOT_FILE: &str = "boot/gnu-apl-linux.apl";
