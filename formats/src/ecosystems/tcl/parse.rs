//! Tcl's syntax: scripts into commands, commands into words, and words into pieces.

use oldstock_schemas::Limits;

use super::cursor::{CONTINUATION, Cursor, is_blank};
use super::fault::{Fault, check_nesting};

/// The prefix that makes each element of a list a word of its own.
const EXPANSION: &str = "{*}";

/// A part of a word: plain text, or something that is substituted.
#[derive(Debug, Clone)]
pub(super) enum Piece {
    Text(String),
    /// `$name`
    Variable(String),
    /// `$array(index)`
    Element {
        array: String,
        index: Vec<Piece>,
    },
    /// `[commands]`
    Script(Vec<Command>),
}

#[derive(Debug, Clone)]
pub(super) struct Word {
    pub(super) pieces: Vec<Piece>,
    /// The line that it starts on.
    pub(super) line: usize,
    pub(super) is_braced: bool,
    /// Whether it starts with `{*}`.
    pub(super) is_expanded: bool,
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

/// The words of a command. There is always at least one.
pub(super) type Command = Vec<Word>;

/// Where a script stands, which decides whether a `]` ends it.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Top,
    InBrackets,
}

impl Level {
    fn is_end_of_command(self, rest: &str) -> bool {
        rest.is_empty()
            || rest.starts_with(['\n', ';'])
            || (self == Self::InBrackets && rest.starts_with(']'))
    }

    fn is_end_of_word(self, rest: &str) -> bool {
        self.is_end_of_command(rest) || rest.starts_with(is_blank) || rest.starts_with(CONTINUATION)
    }
}

pub(super) struct Parser<'a> {
    pub(super) cursor: Cursor<'a>,
    depth: usize,
    limits: &'a Limits,
}

impl<'a> Parser<'a> {
    /// `text` starts on `line`, and is itself nested `depth` deep.
    pub(super) fn new(text: &'a str, line: usize, depth: usize, limits: &'a Limits) -> Self {
        Self {
            cursor: Cursor::new(text, line),
            depth,
            limits,
        }
    }

    /// The next command of the script, or `None` at its end.
    pub(super) fn next_command(&mut self) -> Result<Option<Command>, Fault> {
        self.command(Level::Top)
    }

    /// All the rest of the text, read as `subst` reads it: as one word that nothing ends.
    pub(super) fn remaining_pieces(&mut self) -> Result<Vec<Piece>, Fault> {
        self.pieces_until(&str::is_empty)
    }

    /// The text in the double quotes that come next.
    pub(super) fn quotes(&mut self) -> Result<Vec<Piece>, Fault> {
        self.enclosed("\"", "\"")
    }

    /// What starts at the `$` or `[` that comes next. A `$` with no name after it is plain text.
    pub(super) fn substitution(&mut self) -> Result<Piece, Fault> {
        self.depth += 1;
        check_nesting(self.depth, self.limits)?;

        let piece = if self.cursor.eat("[") {
            self.rest_of_brackets()
        } else {
            self.variable()
        };

        self.depth -= 1;
        piece
    }

    fn command(&mut self, level: Level) -> Result<Option<Command>, Fault> {
        self.skip_to_command();

        let mut words = Vec::new();
        while !level.is_end_of_command(self.cursor.rest()) {
            words.push(self.word(level)?);
            self.cursor.skip(is_blank);
        }

        if words.is_empty() {
            return Ok(None);
        }
        Ok(Some(words))
    }

    /// Skips white space, empty commands and comments.
    fn skip_to_command(&mut self) {
        loop {
            self.cursor.skip(|c| is_blank(c) || c == '\n' || c == ';');
            if !self.cursor.eat("#") {
                return;
            }
            self.skip_rest_of_comment();
        }
    }

    /// A comment ends at the first newline that no backslash escapes.
    fn skip_rest_of_comment(&mut self) {
        loop {
            self.cursor.take_while(|c| c != '\n' && c != '\\');
            if !self.cursor.eat("\\") {
                return;
            }
            self.cursor.take_char();
        }
    }

    fn word(&mut self, level: Level) -> Result<Word, Fault> {
        // On its own, `{*}` is an ordinary word in braces.
        let after_prefix = self.cursor.rest().strip_prefix(EXPANSION);
        let is_expanded = after_prefix.is_some_and(|rest| !level.is_end_of_word(rest));
        if is_expanded {
            self.cursor.eat(EXPANSION);
        }

        let line = self.cursor.line();
        let first = self.cursor.peek();
        let pieces = match first {
            Some('{') => vec![Piece::Text(self.cursor.braces()?.to_owned())],
            Some('"') => self.quotes()?,
            _ => self.pieces_until(&|rest| level.is_end_of_word(rest))?,
        };
        if !level.is_end_of_word(self.cursor.rest()) {
            return Err(Fault::script(
                "extra characters after a closing brace or quote",
            ));
        }

        Ok(Word {
            pieces,
            line,
            is_braced: first == Some('{'),
            is_expanded,
        })
    }

    fn enclosed(&mut self, open: &str, close: &str) -> Result<Vec<Piece>, Fault> {
        self.cursor.eat(open);
        let pieces = self.pieces_until(&|rest| rest.starts_with(close))?;
        if !self.cursor.eat(close) {
            return Err(Fault::script(format!("missing {close}")));
        }
        Ok(pieces)
    }

    /// Text with substitutions, up to the end, or to where `is_end` accepts what is left.
    fn pieces_until(&mut self, is_end: &dyn Fn(&str) -> bool) -> Result<Vec<Piece>, Fault> {
        let mut pieces = Vec::new();
        while let Some(next) = self.cursor.peek() {
            if is_end(self.cursor.rest()) {
                break;
            }

            match next {
                '\\' => push_character(&mut pieces, self.cursor.escape()),
                '$' | '[' => match self.substitution()? {
                    Piece::Text(_) => push_character(&mut pieces, '$'),
                    piece => pieces.push(piece),
                },
                _ => {
                    self.cursor.take_char();
                    push_character(&mut pieces, next);
                }
            }
        }
        Ok(pieces)
    }

    fn rest_of_brackets(&mut self) -> Result<Piece, Fault> {
        let mut commands = Vec::new();
        while let Some(command) = self.command(Level::InBrackets)? {
            commands.push(command);
        }

        if !self.cursor.eat("]") {
            return Err(Fault::script("missing close-bracket"));
        }
        Ok(Piece::Script(commands))
    }

    fn variable(&mut self) -> Result<Piece, Fault> {
        self.cursor.eat("$");
        if self.cursor.eat("{") {
            let name = self.cursor.take_while(|c| c != '}');
            if !self.cursor.eat("}") {
                return Err(Fault::script("missing close-brace"));
            }
            return Ok(Piece::Variable(name.to_owned()));
        }

        let name = self.variable_name();
        if self.cursor.peek() == Some('(') {
            let index = self.enclosed("(", ")")?;
            return Ok(Piece::Element { array: name, index });
        }
        if name.is_empty() {
            return Ok(Piece::Text("$".to_owned()));
        }
        Ok(Piece::Variable(name))
    }

    /// Letters, digits and underscores, and runs of two or more colons.
    fn variable_name(&mut self) -> String {
        let mut name = String::new();
        loop {
            name += self
                .cursor
                .take_while(|c| c.is_ascii_alphanumeric() || c == '_');
            if !self.cursor.rest().starts_with("::") {
                return name;
            }
            name += self.cursor.take_while(|c| c == ':');
        }
    }
}

/// Adds to the last piece if that is text, so that a word without substitutions is one piece.
fn push_character(pieces: &mut Vec<Piece>, character: char) {
    match pieces.last_mut() {
        Some(Piece::Text(text)) => text.push(character),
        _ => pieces.push(Piece::Text(character.into())),
    }
}
