//! A file as text that is safe to show in a page or on a terminal.

use oldstock_schemas::printable;

use super::code_page::CodePage;
use super::guess::guess_code_page;
use crate::files::text::{END_OF_FILE_MARK, Legacy, decode, is_marked};

/// What may follow a text's end-of-file mark: the rest of a disk sector.
const LONGEST_PADDING: usize = 512;

/// A file is not text if more than one of so many bytes is a control character that text lacks.
const BYTES_PER_CONTROL: usize = 10;

/// Sampled sound has few low bytes, like text. It gives itself away by having no line ends.
const LONGEST_LONE_LINE: usize = 1000;

const BACKSPACE: char = '\x08';
const FORM_FEED: char = '\x0c';
const ESCAPE: char = '\x1b';
const DELETE: char = '\x7f';

/// What a PC's screen shows for each of the first 32 bytes. Documents use them as bullets and arrows.
const PC_GLYPHS: [char; 32] = [
    ' ', '☺', '☻', '♥', '♦', '♣', '♠', '•', '◘', '○', '◙', '♂', '♀', '♪', '♫', '☼', //
    '►', '◄', '↕', '‼', '¶', '§', '▬', '↨', '↑', '↓', '→', '←', '∟', '↔', '▲', '▼',
];

/// The text of a file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Document {
    /// Its only control characters are line feeds and tabs.
    pub text: String,
    /// The code page that it was read in; `None` for ASCII and Unicode.
    pub code_page: Option<CodePage>,
}

impl Document {
    /// `None` if the file is not text. Unless a code page is `chosen`, it is guessed.
    pub(super) fn read(
        path: &str,
        bytes: &[u8],
        usual: CodePage,
        chosen: Option<CodePage>,
    ) -> Option<Self> {
        // A program may start like UTF-16 by chance, and is then found out below.
        if chosen.is_none()
            && is_marked(bytes)
            && let Ok(text) = decode(bytes, Legacy::Refuse)
        {
            return Some(Self::of(&text, None));
        }

        let bytes = without_padding(bytes);
        if !looks_like_text(bytes) {
            return None;
        }

        let code_page = match (chosen, str::from_utf8(bytes)) {
            (Some(chosen), _) => chosen,
            (None, Ok(text)) if !is_box_drawing_by_chance(text, usual) => {
                return Some(Self::of(text, None));
            }
            (None, _) => guess_code_page(path, bytes, usual),
        };
        Some(Self::of(&code_page.decode(bytes), Some(code_page)))
    }

    fn of(text: &str, code_page: Option<CodePage>) -> Self {
        Self {
            text: without_controls(text),
            code_page,
        }
    }
}

/// Pairs such as `─┐` are also UTF-8, for a rare letter. A text with only those is a drawing.
fn is_box_drawing_by_chance(text: &str, usual: CodePage) -> bool {
    /// `─┐`, `═╗`, `╔╗`, `╚╝`, `┌┐`, `─┤`, `═╣` and `╠╣` of code page 437, read as UTF-8.
    const MISREAD_PAIRS: &str = "\u{13f}\u{37b}\u{27b}\u{23c}\u{6bf}\u{134}\u{379}\u{339}";

    let mut beyond_ascii = text.chars().filter(|character| !character.is_ascii());
    usual == CodePage::Cp437
        && !text.is_ascii()
        && beyond_ascii.all(|character| MISREAD_PAIRS.contains(character))
}

/// The bytes before the end-of-file mark. Only near the end is it a mark; elsewhere it is an arrow.
fn without_padding(mut bytes: &[u8]) -> &[u8] {
    let tail = bytes.len().saturating_sub(LONGEST_PADDING);
    let mark = bytes[tail..]
        .windows(2)
        .position(|pair| matches!(pair, [b'\n' | b'\r', END_OF_FILE_MARK]));
    if let Some(line_end) = mark {
        bytes = &bytes[..=tail + line_end];
    }

    // A file of zeros alone is data, and not an empty text.
    let last = bytes
        .iter()
        .rposition(|&byte| byte != 0 && byte != END_OF_FILE_MARK);
    last.map_or(bytes, |last| &bytes[..=last])
}

fn looks_like_text(bytes: &[u8]) -> bool {
    let is_usual = |byte: u8| {
        let character = char::from(byte);
        byte >= b' '
            || matches!(
                character,
                '\t' | '\n' | '\r' | BACKSPACE | FORM_FEED | ESCAPE
            )
    };
    let controls = bytes.iter().filter(|&&byte| !is_usual(byte)).count();
    let is_one_long_line =
        bytes.len() > LONGEST_LONE_LINE && !bytes.contains(&b'\n') && !bytes.contains(&b'\r');
    let is_sound = is_one_long_line && str::from_utf8(bytes).is_err();

    !bytes.contains(&0) && controls * BYTES_PER_CONTROL <= bytes.len() && !is_sound
}

/// Does what a printer would do for each control character, or else shows its glyph.
fn without_controls(text: &str) -> String {
    // The first is what CRLF becomes when it is converted a second time.
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n");

    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\n' | '\t' => shown.push(character),
            '\r' | FORM_FEED => shown.push('\n'),
            // A formatted manual page strikes a letter twice for bold, or over `_` to underline it.
            BACKSPACE if !shown.is_empty() && !shown.ends_with('\n') => {
                shown.pop();
            }
            DELETE => shown.push('⌂'),
            ..' ' => shown.push(PC_GLYPHS[character as usize]),
            ' '..DELETE => shown.push(character),
            _ => shown.push_str(&printable(character.encode_utf8(&mut [0; 4]))),
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded;

    fn text_of(bytes: &[u8]) -> Option<String> {
        let document = Document::read("A.TXT", bytes, CodePage::Cp437, None)?;
        Some(document.text)
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let saved: [&[u8]; 6] = [
            "café\n".as_bytes(),
            "\u{feff}café\r\n".as_bytes(),
            b"caf\x82\r\n\x1aleft over\0\0",
            b"caf\xe9\r",
            b"caf\x82\r\r\n\0\0\0",
            b"\xff\xfec\0a\0f\0\xe9\0\r\0\n\0",
        ];
        for bytes in saved {
            assert_eq!(text_of(bytes).unwrap(), "café\n", "{bytes:?}");
        }
    }

    #[test]
    fn control_characters_become_what_a_pc_or_a_printer_shows() {
        let bytes = b"\x10 Press \x1a or \x1b[2J for the N\x08NE\x08Ext _\x08page\x0c";
        assert_eq!(
            text_of(bytes).unwrap(),
            "► Press → or ←[2J for the NExt page\n"
        );
    }

    #[test]
    fn a_small_box_is_not_taken_for_utf8() {
        assert_eq!(text_of(b"\xc9\xbb\n\xc8\xbc").unwrap(), "╔╗\n╚╝");
    }

    #[test]
    fn programs_and_data_are_not_text() {
        let files: [&[u8]; 5] = [
            b"\xb2\x07\xb4\x02\xcd\x21\xc3",
            b"MZ\x90\0\x03\0 This program cannot be run",
            &[b"\x89PNG\r\n\x1a\n".as_slice(), &[0, 9, 200].repeat(200)].concat(),
            &[0; 64],
            &[0x7c, 0x80, 0x84, 0x80].repeat(300),
        ];
        for bytes in files {
            assert_eq!(text_of(bytes), None, "{bytes:?}");
        }
    }

    #[test]
    fn a_chosen_code_page_overrules_the_guess() {
        let chosen = Some(CodePage::Cp866);
        let document = Document::read("A.TXT", b"caf\x82", CodePage::Cp437, chosen).unwrap();
        assert_eq!(document.text, "cafВ");
        assert_eq!(document.code_page, chosen);
    }

    proptest! {
        #![proptest_config(seeded(256))]

        #[test]
        fn nothing_in_a_text_can_steer_a_terminal(text in "[a-z\\x01-\\x1f\\x7f-\\x9f\u{202e}]{0,9}") {
            let padded = format!("{}{text}", "x".repeat(100));
            let shown = text_of(padded.as_bytes()).unwrap().replace(['\n', '\t'], "");
            prop_assert_eq!(printable(&shown), shown.as_str());
        }
    }
}
