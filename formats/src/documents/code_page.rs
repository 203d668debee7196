//! The character sets, other than Unicode, in which documents are written.

use oem_cp::code_table::{
    DECODING_TABLE_CP437, DECODING_TABLE_CP775, DECODING_TABLE_CP850, DECODING_TABLE_CP852,
    DECODING_TABLE_CP857, DECODING_TABLE_CP866,
};
use oem_cp::{decode_char_complete_table, decode_char_incomplete_table_lossy};

use crate::traits::worded::worded_enum;

worded_enum! {
    /// A character set with a byte for each character.
    #[derive(strum::VariantArray)]
    pub CodePage, "a code page" {
        /// The IBM PC's own.
        Cp437 = "437",
        /// DOS in western Europe.
        Cp850 = "850",
        /// DOS in central Europe.
        Cp852 = "852",
        /// DOS in Turkey.
        Cp857 = "857",
        /// DOS in Russia.
        Cp866 = "866",
        /// DOS in the Baltic states.
        Cp775 = "775",
        /// Code page 437 with Polish letters.
        Mazovia = "mazovia",
        /// Code page 437 with Czech and Slovak letters.
        Kamenicky = "kamenicky",
        /// Windows in western Europe, which includes Latin-1.
        Windows1252 = "1252",
    }
}

/// The bytes in which Mazovia differs from code page 437.
const MAZOVIA: [(u8, char); 17] = [
    (0x86, 'ą'),
    (0x8d, 'ć'),
    (0x8f, 'Ą'),
    (0x90, 'Ę'),
    (0x91, 'ę'),
    (0x92, 'ł'),
    (0x95, 'Ć'),
    (0x98, 'Ś'),
    (0x9c, 'Ł'),
    (0x9e, 'ś'),
    (0xa0, 'Ź'),
    (0xa1, 'Ż'),
    (0xa3, 'Ó'),
    (0xa4, 'ń'),
    (0xa5, 'Ń'),
    (0xa6, 'ź'),
    (0xa7, 'ż'),
];

/// What the Kamenický brothers' code page has from byte 0x80 on. The rest is as in code page 437.
const KAMENICKY: [char; 48] = [
    'Č', 'ü', 'é', 'ď', 'ä', 'Ď', 'Ť', 'č', 'ě', 'Ě', 'Ĺ', 'Í', 'ľ', 'ĺ', 'Ä', 'Á', //
    'É', 'ž', 'Ž', 'ô', 'ö', 'Ó', 'ů', 'Ú', 'ý', 'Ö', 'Ü', 'Š', 'Ľ', 'Ý', 'Ř', 'ť', //
    'á', 'í', 'ó', 'ú', 'ň', 'Ň', 'Ů', 'Ô', 'š', 'ř', 'ŕ', 'Ŕ', '¼', '§', '«', '»',
];

/// What Windows has from byte 0x80 on, where Latin-1 has control characters.
const WINDOWS_EXTRAS: [char; 32] = [
    '€', '�', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '�', 'Ž', '�', //
    '�', '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '�', 'ž', 'Ÿ',
];

impl CodePage {
    /// Every code page.
    pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;

    /// The languages that it is for.
    pub fn region(self) -> &'static str {
        match self {
            Self::Cp437 => "IBM PC",
            Self::Cp850 => "Western European",
            Self::Cp852 => "Central European",
            Self::Cp857 => "Turkish",
            Self::Cp866 => "Cyrillic",
            Self::Cp775 => "Baltic",
            Self::Mazovia => "Polish",
            Self::Kamenicky => "Czech and Slovak",
            Self::Windows1252 => "Windows and Latin-1",
        }
    }

    pub(super) fn character(self, byte: u8) -> char {
        match self {
            Self::Cp437 => decode_char_complete_table(byte, &DECODING_TABLE_CP437),
            Self::Cp850 => decode_char_complete_table(byte, &DECODING_TABLE_CP850),
            Self::Cp852 => decode_char_complete_table(byte, &DECODING_TABLE_CP852),
            Self::Cp857 => decode_char_incomplete_table_lossy(byte, &DECODING_TABLE_CP857),
            Self::Cp866 => decode_char_complete_table(byte, &DECODING_TABLE_CP866),
            Self::Cp775 => decode_char_complete_table(byte, &DECODING_TABLE_CP775),
            Self::Mazovia => match MAZOVIA.iter().find(|(own, _)| *own == byte) {
                Some(&(_, letter)) => letter,
                None => Self::Cp437.character(byte),
            },
            Self::Kamenicky => match byte {
                0x80..0xb0 => KAMENICKY[usize::from(byte - 0x80)],
                _ => Self::Cp437.character(byte),
            },
            Self::Windows1252 => match byte {
                0x80..0xa0 => WINDOWS_EXTRAS[usize::from(byte - 0x80)],
                _ => char::from(byte),
            },
        }
    }

    pub(super) fn decode(self, bytes: &[u8]) -> String {
        bytes.iter().map(|&byte| self.character(byte)).collect()
    }
}
