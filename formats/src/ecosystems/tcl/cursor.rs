//! A position in Tcl text, and the rules that scripts, lists and expressions share: braces and backslashes.

use super::fault::Fault;

/// A backslash at the end of a line, which joins the next line to it.
pub(super) const CONTINUATION: &str = "\\\n";

const OCTAL: u32 = 8;
const HEXADECIMAL: u32 = 16;

/// White space that does not end a command.
pub(super) fn is_blank(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\r' | '\x0b' | '\x0c')
}

/// Any white space. Tcl counts only that of ASCII.
pub(super) fn is_space(c: char) -> bool {
    is_blank(c) || c == '\n'
}

pub(super) struct Cursor<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Cursor<'a> {
    /// `line` is the number of the line that `text` starts on.
    pub(super) fn new(text: &'a str, line: usize) -> Self {
        Self { rest: text, line }
    }

    /// The text that has not been taken yet.
    pub(super) fn rest(&self) -> &'a str {
        self.rest
    }

    pub(super) fn line(&self) -> usize {
        self.line
    }

    pub(super) fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    /// Takes the next `length` bytes.
    pub(super) fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count();
        self.rest = rest;
        taken
    }

    pub(super) fn take_char(&mut self) -> Option<char> {
        let next = self.peek()?;
        self.take(next.len_utf8());
        Some(next)
    }

    pub(super) fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let length = self.rest.find(|c| !test(c)).unwrap_or(self.rest.len());
        self.take(length)
    }

    /// Takes `text` if it comes next, and says whether it did.
    pub(super) fn eat(&mut self, text: &str) -> bool {
        if !self.rest.starts_with(text) {
            return false;
        }
        self.take(text.len());
        true
    }

    /// Skips what `test` accepts, and continuations.
    pub(super) fn skip(&mut self, test: impl Fn(char) -> bool) {
        self.take_while(&test);
        while self.eat(CONTINUATION) {
            self.take_while(&test);
        }
    }

    /// Takes the `{` that comes next and all up to its partner, and gives what lies between them.
    ///
    /// Continuations stay in the text, so that the lines of a body keep their numbers.
    pub(super) fn braces(&mut self) -> Result<&'a str, Fault> {
        let mut depth = 0usize;
        let mut bytes = self.rest.bytes().enumerate();
        while let Some((at, byte)) = bytes.next() {
            match byte {
                b'\\' => {
                    // An escaped brace does not count.
                    bytes.next();
                }
                b'{' => depth += 1,
                b'}' if depth == 1 => {
                    let with_braces = self.take(at + 1);
                    return Ok(&with_braces[1..at]);
                }
                b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        Err(Fault::script("missing close-brace"))
    }

    /// Takes the backslash sequence that comes next, and gives the character that it stands for.
    pub(super) fn escape(&mut self) -> char {
        self.eat("\\");
        if let Some(character) = self.character_code(OCTAL, 3) {
            return character;
        }

        match self.take_char() {
            None => '\\',
            Some('a') => '\x07',
            Some('b') => '\x08',
            Some('f') => '\x0c',
            Some('n') => '\n',
            Some('r') => '\r',
            Some('t') => '\t',
            Some('v') => '\x0b',
            // With no digit after it, each of these is just its letter.
            Some('x') => self.character_code(HEXADECIMAL, 2).unwrap_or('x'),
            Some('u') => self.character_code(HEXADECIMAL, 4).unwrap_or('u'),
            Some('U') => self.character_code(HEXADECIMAL, 8).unwrap_or('U'),
            Some('\n') => {
                self.take_while(is_blank);
                ' '
            }
            Some(other) => other,
        }
    }

    /// Takes up to `most_digits` digits as the code of a character. Gives `None` if no digit comes next.
    fn character_code(&mut self, radix: u32, most_digits: usize) -> Option<char> {
        let ahead = self.rest.chars().take(most_digits);
        let length = ahead.take_while(|c| c.is_digit(radix)).count();
        let code = u32::from_str_radix(self.take(length), radix).ok()?;
        Some(char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER))
    }
}
