//! The kinds and sizes of chip that cards are made with.

use crate::traits::worded::worded_enum;

worded_enum! {
    /// The kind of chip, which decides where a file area lies and how it starts.
    pub Chip, "a chip" {
        /// UV EPROM: 32K, 128K or 256K.
        Eprom = "eprom",
        /// Intel flash: 512K or 1M.
        Intel = "intel",
        /// AMD-style flash: 512K or 1M.
        Amd = "amd",
    }
}

worded_enum! {
    /// The size of a chip.
    pub CardSize, "a card size" {
        /// 2 banks.
        K32 = "32k",
        /// 8 banks.
        K128 = "128k",
        /// 16 banks.
        K256 = "256k",
        /// 32 banks.
        K512 = "512k",
        /// 64 banks.
        M1 = "1m",
    }
}

impl Chip {
    pub(super) fn is_flash(self) -> bool {
        self != Self::Eprom
    }
}

impl CardSize {
    /// From the smallest up.
    pub(super) const ALL: [Self; 5] = [Self::K32, Self::K128, Self::K256, Self::K512, Self::M1];

    pub(super) const SMALLEST_FLASH: Self = Self::K512;

    pub(super) fn banks(self) -> usize {
        match self {
            Self::K32 => 2,
            Self::K128 => 8,
            Self::K256 => 16,
            Self::K512 => 32,
            Self::M1 => 64,
        }
    }

    /// The kind of chip to assume. No size was made both as EPROM and as flash.
    pub(super) fn usual_chip(self) -> Chip {
        match self {
            Self::K32 | Self::K128 | Self::K256 => Chip::Eprom,
            Self::K512 | Self::M1 => Chip::Amd,
        }
    }

    pub(super) fn exists_as(self, chip: Chip) -> bool {
        self.usual_chip().is_flash() == chip.is_flash()
    }
}
