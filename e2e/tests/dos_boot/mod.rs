//! DOS disks that boot.

mod contents;
mod machine;

pub(crate) use machine::{assert_boots, floppy_kernel};
