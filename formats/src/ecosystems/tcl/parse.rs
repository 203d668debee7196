//! Tcl's syntax: scripts into commands, commands into words.

use oldstock_schemas::{Error, Limit, Limits};

#[derive(Debug, Clone)]
pub(super) enum Piece {
    Text(String),
    /// A name, and the index if it is an array's.
    Variable(String, Option<Vec<Piece>>),
    Script(Vec<Command>),
}

#[derive(Debug, Clone)]
pub(super) struct Word {
    pub(super) pieces: Vec<Piece>,
    pub(super) line: usize,
    pub(super) braced: bool,
    /// Whether it starts with `{*}`.
    pub(super) expand: bool,
}

impl Word {
    /// The text, if nothing in it is substituted.
    pub(super) fn literal(&self) -> Option<&str> {
        match &self.pieces[..] {
            [] => Some(""),
            [Piece::Text(text)] => Some(text),
            _ => None,
        }
    }
}

/// At least one word.
pub(super) type Command = Vec<Word>;

#[derive(Debug, Clone)]
pub(super) enum Fault {
    /// What Tcl would raise as an error.
    Script(String),
    /// Something real Tcl may well do, but that is not known here.
    Unknown(String),
    /// No `catch` stops this.
    Limit(Error),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Limit(error)
    }
}

/// Refuses deep nesting. However the limit is set, recursion stays well within a thread's stack.
pub(super) fn check_nesting(depth: usize, limits: &Limits) -> Result<(), Fault> {
    limits.check(Limit::TclNesting, depth as u64)?;
    if depth > 400 {
        Err(Error::new("Tcl that is nested over 400 deep cannot be read").into())
    } else {
        Ok(())
    }
}

pub(super) struct Parser<'a> {
    pub(super) rest: &'a str,
    pub(super) line: usize,
    depth: usize,
    limits: &'a Limits,
}

fn is_blank(c: char) -> bool {
    matches!(c, ' ' | '\t' | '\r' | '\x0b' | '\x0c')
}

impl<'a> Parser<'a> {
    pub(super) fn new(script: &'a str, line: usize, depth: usize, limits: &'a Limits) -> Self {
        Self {
            rest: script,
            line,
            depth,
            limits,
        }
    }

    pub(super) fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    pub(super) fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count();
        self.rest = rest;
        taken
    }

    pub(super) fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        self.take(self.rest.find(|c| !test(c)).unwrap_or(self.rest.len()))
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        self.rest.starts_with(text) && !self.take(text.len()).is_empty()
    }

    /// Skips what `test` accepts, and backslash-newlines.
    pub(super) fn skip(&mut self, test: impl Fn(char) -> bool + Copy) {
        while !self.take_while(test).is_empty() || self.eat("\\\n") {}
    }

    /// The next command of a script; `nested` if the script is in brackets.
    pub(super) fn command(&mut self, nested: bool) -> Result<Option<Command>, Fault> {
        loop {
            self.skip(|c| is_blank(c) || c == '\n' || c == ';');
            if !self.eat("#") {
                break;
            }
            while self.peek().is_some_and(|c| c != '\n') {
                self.take_while(|c| c != '\n' && c != '\\');
                if self.eat("\\") {
                    self.take(self.peek().map_or(0, char::len_utf8));
                }
            }
        }
        let mut words = Vec::new();
        while self
            .peek()
            .is_some_and(|c| !(c == '\n' || c == ';' || (nested && c == ']')))
        {
            words.push(self.word(nested)?);
            self.skip(is_blank);
        }
        Ok((!words.is_empty()).then_some(words))
    }

    fn word(&mut self, nested: bool) -> Result<Word, Fault> {
        let ends = move |rest: &str| {
            rest.starts_with("\\\n")
                || rest
                    .chars()
                    .next()
                    .is_none_or(|c| is_blank(c) || c == '\n' || c == ';' || (nested && c == ']'))
        };
        let expand = self
            .rest
            .strip_prefix("{*}")
            .is_some_and(|rest| !ends(rest))
            && self.eat("{*}");
        let (line, braced) = (self.line, self.peek() == Some('{'));
        let pieces = match self.peek() {
            Some('{') => vec![Piece::Text(self.braces()?.to_owned())],
            Some('"') => self.quotes()?,
            _ => self.pieces(&ends)?,
        };
        if !ends(self.rest) {
            return Err(Fault::Script(
                "extra characters after a closing brace or quote".to_owned(),
            ));
        }
        Ok(Word {
            pieces,
            line,
            braced,
            expand,
        })
    }

    /// What lies between a brace and its partner. Backslash-newlines stay, so that lines keep their numbers.
    pub(super) fn braces(&mut self) -> Result<&'a str, Fault> {
        let (mut depth, mut bytes) = (0usize, self.rest.bytes().enumerate());
        while let Some((at, byte)) = bytes.next() {
            match byte {
                b'\\' => drop(bytes.next()),
                b'{' => depth += 1,
                b'}' if depth == 1 => return Ok(&self.take(at + 1)[1..at]),
                b'}' => depth = depth.saturating_sub(1),
                _ => {}
            }
        }
        Err(Fault::Script("missing close-brace".to_owned()))
    }

    pub(super) fn quotes(&mut self) -> Result<Vec<Piece>, Fault> {
        self.enclosed("\"", "\"")
    }

    fn enclosed(&mut self, open: &str, close: &str) -> Result<Vec<Piece>, Fault> {
        self.eat(open);
        let pieces = self.pieces(&|rest| rest.starts_with(close))?;
        if self.eat(close) {
            Ok(pieces)
        } else {
            Err(Fault::Script(format!("missing {close}")))
        }
    }

    /// Text with substitutions, up to the end or to where `ends` says.
    pub(super) fn pieces(&mut self, ends: &dyn Fn(&str) -> bool) -> Result<Vec<Piece>, Fault> {
        let mut pieces = Vec::new();
        while let Some(next) = self.peek().filter(|_| !ends(self.rest)) {
            let c = match next {
                '\\' => self.escape(),
                '$' | '[' => match self.substitution()? {
                    Piece::Text(_) => '$',
                    piece => {
                        pieces.push(piece);
                        continue;
                    }
                },
                c => self.take(c.len_utf8()).chars().next().unwrap_or(c),
            };
            match pieces.last_mut() {
                Some(Piece::Text(text)) => text.push(c),
                _ => pieces.push(Piece::Text(c.into())),
            }
        }
        Ok(pieces)
    }

    /// What starts at a `$` or `[`.
    pub(super) fn substitution(&mut self) -> Result<Piece, Fault> {
        self.depth += 1;
        check_nesting(self.depth, self.limits)?;
        let piece = if self.eat("[") {
            self.brackets()
        } else {
            self.variable()
        };
        self.depth -= 1;
        piece
    }

    fn brackets(&mut self) -> Result<Piece, Fault> {
        let mut commands = Vec::new();
        while let Some(command) = self.command(true)? {
            commands.push(command);
        }
        if self.eat("]") {
            Ok(Piece::Script(commands))
        } else {
            Err(Fault::Script("missing close-bracket".to_owned()))
        }
    }

    fn variable(&mut self) -> Result<Piece, Fault> {
        self.eat("$");
        if self.eat("{") {
            let name = self.take_while(|c| c != '}').to_owned();
            return if self.eat("}") {
                Ok(Piece::Variable(name, None))
            } else {
                Err(Fault::Script("missing close-brace".to_owned()))
            };
        }
        let mut name = String::new();
        loop {
            name += self.take_while(|c| c.is_ascii_alphanumeric() || c == '_');
            if !self.rest.starts_with("::") {
                break;
            }
            name += self.take_while(|c| c == ':');
        }
        Ok(match self.peek() {
            Some('(') => Piece::Variable(name, Some(self.enclosed("(", ")")?)),
            _ if name.is_empty() => Piece::Text("$".to_owned()),
            _ => Piece::Variable(name, None),
        })
    }

    /// The character that a backslash sequence stands for.
    pub(super) fn escape(&mut self) -> char {
        self.eat("\\");
        let Some(next) = self.peek() else { return '\\' };
        let (radix, most) = match next {
            'x' => (16, 2),
            'u' => (16, 4),
            'U' => (16, 8),
            '0'..='7' => (8, 3),
            _ => (2, 0),
        };
        if radix != 8 {
            self.take(next.len_utf8());
        }
        let digits = self.take(
            self.rest
                .chars()
                .take(most)
                .take_while(|c| c.is_digit(radix))
                .count(),
        );
        if let Ok(code) = u32::from_str_radix(digits, radix) {
            return char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER);
        } else if next == '\n' {
            self.take_while(is_blank);
        }
        "abfnrtv\n"
            .find(next)
            .map_or(next, |at| char::from(b"\x07\x08\x0c\n\r\t\x0b "[at]))
    }
}
