//! The two files that every APL package has.

pub(super) const METADATA: &str = "_metadata_";
pub(super) const CONTROL: &str = "_control_.apl";
