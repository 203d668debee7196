//! The bytes of a FUZIX filesystem, as the reader and the writer both see them.

use crate::traits::format::worded_enum;

worded_enum! {
    /// The byte order of the CPU that will mount the filesystem.
    #[derive(Default)]
    pub(super) Endian, "a byte order" {
        /// Z80, 6502, ARM.
        #[default]
        Little = "little",
        /// 6809, 68000.
        Big = "big",
    }
}
