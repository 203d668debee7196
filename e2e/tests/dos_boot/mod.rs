//! DOS disks that boot.

mod contents;
mod machine;
