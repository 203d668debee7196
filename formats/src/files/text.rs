//! The one place where bytes become text, however the file was saved.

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
const END_OF_FILE_MARK: u8 = 0x1a;

type UnitReader = fn([u8; 2]) -> u16;

/// How to read a UTF-16 unit, and where the first one is. Without a mark, ASCII's zero bytes give it away.
fn utf16_order(bytes: &[u8]) -> Option<(UnitReader, usize)> {
    match bytes {
        [0xff, 0xfe, ..] => Some((u16::from_le_bytes, 2)),
        [0xfe, 0xff, ..] => Some((u16::from_be_bytes, 2)),
        [1..=127, 0, 1..=127, 0, ..] => Some((u16::from_le_bytes, 0)),
        [0, 1..=127, 0, 1..=127, ..] => Some((u16::from_be_bytes, 0)),
        _ => None,
    }
}

/// Whether the bytes have a byte-order mark or are UTF-16, neither of which old tools read.
pub(crate) fn is_marked(bytes: &[u8]) -> bool {
    bytes.starts_with(UTF8_MARK) || utf16_order(bytes).is_some()
}

/// Text with LF line ends, no byte-order mark and nothing from a DOS end-of-file mark on.
pub(crate) fn decode(bytes: &[u8], legacy: Legacy) -> Result<String> {
    let not_text = |cause: &str| Error::new(cause).hint("save it as UTF-8");
    let mut text = if let Some((unit, start)) = utf16_order(bytes) {
        let (pairs, odd) = bytes[start..].as_chunks::<2>();
        let units: Vec<u16> = pairs
            .iter()
            .copied()
            .map(unit)
            .take_while(|&u| u != u16::from(END_OF_FILE_MARK))
            .collect();
        let whole = odd.is_empty() || odd == [END_OF_FILE_MARK];
        String::from_utf16(&units)
            .ok()
            .filter(|_| whole)
            .ok_or_else(|| not_text("it is broken UTF-16"))?
    } else {
        let bytes = bytes
            .split(|&byte| byte == END_OF_FILE_MARK)
            .next()
            .unwrap_or_default();
        let bytes = bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes);
        match (str::from_utf8(bytes), legacy) {
            (Ok(text), _) => text.to_owned(),
            (_, Legacy::Cp437) => from_cp437(bytes),
            (_, Legacy::Latin1) => bytes.iter().copied().map(char::from).collect(),
            (Err(error), Legacy::Refuse) => {
                let line = bytes[..error.valid_up_to()]
                    .iter()
                    .filter(|&&byte| byte == b'\n')
                    .count()
                    + 1;
                return Err(not_text("it is not UTF-8").at(format!("line {line}")));
            }
        }
    };
    // Old editors pad the last record with zeros.
    text.truncate(text.trim_end_matches('\0').len());
    if text.contains('\0') {
        return Err(not_text(
            "it holds zero bytes, so it is not text in any encoding that is read here",
        ));
    }
    if text.contains('\r') {
        text = text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n");
    }
    Ok(text.trim_start_matches('\u{feff}').to_owned())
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
    decode(
        &read_file(tree, path, Limit::MetadataBytes, limits)?,
        legacy,
    )
    .map_err(|error| error.at(tree.show(path)))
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
pub(crate) fn compare_numbers(a: &str, b: &str) -> std::cmp::Ordering {
    let (a, b) = (a.trim_start_matches('0'), b.trim_start_matches('0'));
    (a.len(), a).cmp(&(b.len(), b))
}

/// Whether `text` is one or more ASCII digits.
pub(crate) fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let utf16 = |mark: &[u8], unit: fn(u16) -> [u8; 2]| {
            mark.iter()
                .copied()
                .chain("ab\r\né".encode_utf16().flat_map(unit))
                .collect::<Vec<u8>>()
        };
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
        assert!(
            decode_text(b"a\n\xe9")
                .unwrap_err()
                .to_string()
                .starts_with("line 2: it is not UTF-8")
        );
        assert!(decode_text(b"\xff\xfe\0\0a\0\0\0b\0\0\0").is_err());
    }
}
