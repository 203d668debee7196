//! The one place where bytes become text. Files are read alike in any encoding and with any line ends.

use std::cmp::Ordering;

use oem_cp::code_table::{DECODING_TABLE_CP437, ENCODING_TABLE_CP437};
use oldstock_schemas::{Error, Limit, Limits, RelPath, Result};

use crate::files::tree::{Tree, read_file};

/// What bytes that are not UTF-8 are taken for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Legacy {
    Cp437,
    Latin1,
    /// The format is UTF-8, so a guess would be a misread.
    Refuse,
}

const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Control-Z, with which DOS and CP/M end a text.
pub(crate) const END_OF_FILE_MARK: u8 = 0x1a;

/// Text in UTF-16.
struct Utf16<'a> {
    /// What follows the byte-order mark, if there is one.
    bytes: &'a [u8],
    read_unit: fn([u8; 2]) -> u16,
}

impl<'a> Utf16<'a> {
    /// Without a byte-order mark, the zero bytes of two ASCII characters give UTF-16 away.
    fn detect(bytes: &'a [u8]) -> Option<Self> {
        match bytes {
            [0xff, 0xfe, rest @ ..] => Some(Self::little_endian(rest)),
            [0xfe, 0xff, rest @ ..] => Some(Self::big_endian(rest)),
            [1..=127, 0, 1..=127, 0, ..] => Some(Self::little_endian(bytes)),
            [0, 1..=127, 0, 1..=127, ..] => Some(Self::big_endian(bytes)),
            _ => None,
        }
    }

    fn little_endian(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            read_unit: u16::from_le_bytes,
        }
    }

    fn big_endian(bytes: &'a [u8]) -> Self {
        Self {
            bytes,
            read_unit: u16::from_be_bytes,
        }
    }

    fn decode(&self) -> Result<String> {
        const BROKEN: &str = "it is broken UTF-16";

        // A DOS tool may have added its end-of-file mark as a single byte.
        let (pairs, odd_byte) = self.bytes.as_chunks::<2>();
        if !matches!(odd_byte, [] | [END_OF_FILE_MARK]) {
            return Err(not_text(BROKEN));
        }

        let units: Vec<u16> = pairs
            .iter()
            .map(|&pair| (self.read_unit)(pair))
            .take_while(|&unit| unit != u16::from(END_OF_FILE_MARK))
            .collect();
        String::from_utf16(&units).map_err(|error| not_text(BROKEN).caused_by(error))
    }
}

/// Whether the bytes have a byte-order mark or are UTF-16, neither of which old tools read.
pub(crate) fn is_marked(bytes: &[u8]) -> bool {
    bytes.starts_with(UTF8_MARK) || Utf16::detect(bytes).is_some()
}

/// Text with LF line ends, no byte-order mark and nothing from a DOS end-of-file mark on.
pub(crate) fn decode(bytes: &[u8], legacy: Legacy) -> Result<String> {
    let mut text = match Utf16::detect(bytes) {
        Some(utf16) => utf16.decode()?,
        None => decode_bytes(bytes, legacy)?,
    };

    // Old editors pad the last record with zeros.
    text.truncate(text.trim_end_matches('\0').len());
    if text.contains('\0') {
        return Err(not_text(
            "it holds zero bytes, so it is not text in any encoding that is read here",
        ));
    }

    if text.contains('\r') {
        // The first is what CRLF becomes when it is converted a second time.
        text = text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n");
    }
    Ok(text.trim_start_matches('\u{feff}').to_owned())
}

/// Decodes UTF-8 if the bytes are that, and else as `legacy` says.
fn decode_bytes(mut bytes: &[u8], legacy: Legacy) -> Result<String> {
    if let Some(end) = bytes.iter().position(|&byte| byte == END_OF_FILE_MARK) {
        bytes = &bytes[..end];
    }
    let bytes = bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes);

    let error = match str::from_utf8(bytes) {
        Ok(text) => return Ok(text.to_owned()),
        Err(error) => error,
    };
    match legacy {
        Legacy::Cp437 => Ok(from_cp437(bytes)),
        Legacy::Latin1 => Ok(from_latin1(bytes)),
        Legacy::Refuse => {
            let valid = &bytes[..error.valid_up_to()];
            let line = 1 + valid.iter().filter(|&&byte| byte == b'\n').count();
            let refusal = not_text("it is not UTF-8").caused_by(error);
            Err(refusal.at(format!("line {line}")))
        }
    }
}

fn not_text(cause: &str) -> Error {
    Error::new(cause).hint("save it as UTF-8")
}

/// Reads one of Oldstock's own text files: UTF-8 or UTF-16, with any line ends.
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    decode(bytes, Legacy::Refuse)
}

/// Reads a metadata file of a tree.
pub(crate) fn read_text(
    tree: &dyn Tree,
    path: &RelPath,
    legacy: Legacy,
    limits: &Limits,
) -> Result<String> {
    let bytes = read_file(tree, path, Limit::MetadataBytes, limits)?;
    decode(&bytes, legacy).map_err(|error| error.at(tree.show(path)))
}

pub(crate) fn from_latin1(bytes: &[u8]) -> String {
    bytes.iter().copied().map(char::from).collect()
}

pub(crate) fn from_cp437(bytes: &[u8]) -> String {
    oem_cp::decode_string_complete_table(bytes, &DECODING_TABLE_CP437)
}

/// Characters that the code page lacks become `?`.
pub(crate) fn to_cp437(text: &str) -> Vec<u8> {
    oem_cp::encode_string_lossy(text, &ENCODING_TABLE_CP437)
}

/// Text as one line, with runs of white space and control characters reduced to one space.
pub(crate) fn one_line(text: &str) -> String {
    let words = text
        .split(|c: char| c.is_whitespace() || c.is_control())
        .filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

/// Orders runs of digits of any length by value.
pub(crate) fn compare_numbers(a: &str, b: &str) -> Ordering {
    let a = a.trim_start_matches('0');
    let b = b.trim_start_matches('0');
    a.len().cmp(&b.len()).then_with(|| a.cmp(b))
}

/// Whether `text` is one or more ASCII digits.
pub(crate) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(mark: &[u8], write_unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
        let mut bytes = mark.to_vec();
        bytes.extend("ab\r\né".encode_utf16().flat_map(write_unit));
        bytes
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        for saved in [
            "ab\né".into(),
            "\u{feff}ab\r\né".into(),
            "ab\ré\x1ajunk".into(),
            b"ab\n\x82\0\0".to_vec(),
            utf16(b"\xff\xfe", u16::to_le_bytes),
            utf16(b"\xfe\xff", u16::to_be_bytes),
            utf16(b"", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&saved, Legacy::Cp437).unwrap(), "ab\né", "{saved:?}");
        }
    }

    #[test]
    fn a_byte_that_is_not_utf8_is_refused_with_its_line() {
        let error = decode_text(b"a\n\xe9").unwrap_err().to_string();
        assert!(error.starts_with("line 2: it is not UTF-8"), "{error}");
    }

    #[test]
    fn utf32_is_refused() {
        assert!(decode_text(b"\xff\xfe\0\0a\0\0\0b\0\0\0").is_err());
    }
}
