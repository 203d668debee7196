//! The versions of OZ, the Z88's operating system.

use crate::traits::worded::worded_enum;

worded_enum! {
    /// The version of OZ that an image is meant for.
    pub OzVersion, "a version of OZ" {
        /// The last of Cambridge Computer's own. It stands for the earlier ones too.
        V4_0 = "4.0",
        /// OZ 4.3.
        V4_3 = "4.3",
        /// OZ 4.4.
        V4_4 = "4.4",
        /// OZ 4.5.
        V4_5 = "4.5",
        /// OZ 4.6.
        V4_6 = "4.6",
        /// OZ 4.7.
        V4_7 = "4.7",
        /// OZ 5.0.
        V5_0 = "5.0",
    }
}

impl OzVersion {
    /// What a Z88 has unless its owner has replaced it, and the only one on which Installer runs.
    pub(super) const ORIGINAL: Self = Self::V4_0;

    pub(super) const LATER: [Self; 6] = [
        Self::V4_3,
        Self::V4_4,
        Self::V4_5,
        Self::V4_6,
        Self::V4_7,
        Self::V5_0,
    ];

    /// Installer stops at OZ 4.0, and the Index takes over its work only in OZ 4.6.
    pub(super) fn installs_ram_applications(self) -> bool {
        self == Self::ORIGINAL || self >= Self::V4_6
    }

    /// The hot keys of the applications that come with it.
    pub(super) fn built_in_keys(self) -> &'static str {
        match self {
            Self::V4_0 => "ABCDEFIPRSTVX",
            // FlashStore and EazyLink are added.
            Self::V4_3 | Self::V4_4 | Self::V4_5 | Self::V4_6 | Self::V4_7 => "ABCDEFIJLPRSTVX",
            // The Shell is added. FlashStore, Imp-Export and PrinterEd are no longer built in.
            Self::V5_0 => "ABCDFHILPRSTV",
        }
    }
}
