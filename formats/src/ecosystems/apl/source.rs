//! As much of APL's syntax as the static rules need.

use std::iter::Peekable;
use std::str::Chars;

/// An assignment's target is looked for in this many tokens before its arrow.
///
/// No real target is longer, and an endless line must not cost its length squared.
const LONGEST_TARGET: usize = 500;

/// The characters that start a comment.
pub(super) const COMMENT_SIGNS: [char; 2] = ['⍝', '#'];

const ASSIGNMENT: char = '←';

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) enum Token {
    Name(String),
    Number,
    /// A string's content.
    Text(String),
    /// What follows a comment sign.
    Comment(String),
    Symbol(char),
}

impl Token {
    pub(super) fn name(&self) -> Option<&str> {
        match self {
            Self::Name(name) => Some(name),
            _ => None,
        }
    }

    fn is(&self, symbol: char) -> bool {
        *self == Self::Symbol(symbol)
    }
}

/// The tokens of one line. A string that is not closed runs to the end of the line.
pub(super) fn tokenize(line: &str) -> Vec<Token> {
    let mut tokens = Vec::new();
    let mut rest = line.chars().peekable();
    while let Some(first) = rest.next() {
        let token = match first {
            _ if first.is_whitespace() => continue,
            _ if COMMENT_SIGNS.contains(&first) => Token::Comment(rest.by_ref().collect()),
            '\'' => Token::Text(single_quoted(&mut rest)),
            '"' => Token::Text(double_quoted(&mut rest)),
            _ if first == '⎕' || is_name_part(first) => name_or_number(first, &mut rest),
            _ => Token::Symbol(first),
        };
        tokens.push(token);
    }
    tokens
}

fn is_name_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || "∆⍙_¯".contains(c)
}

/// The rest of a string in single quotes, where a doubled quote stands for one.
fn single_quoted(rest: &mut Peekable<Chars>) -> String {
    let mut text = String::new();
    while let Some(c) = rest.next() {
        if c == '\'' && rest.next_if_eq(&'\'').is_none() {
            break;
        }
        text.push(c);
    }
    text
}

/// The rest of a string in double quotes, where a backslash protects the next character.
fn double_quoted(rest: &mut Peekable<Chars>) -> String {
    let mut text = String::new();
    while let Some(c) = rest.next() {
        match c {
            '"' => break,
            '\\' => text.extend(rest.next()),
            _ => text.push(c),
        }
    }
    text
}

fn name_or_number(first: char, rest: &mut Peekable<Chars>) -> Token {
    let mut word = String::from(first);
    while let Some(c) = rest.next_if(|&c| is_name_part(c)) {
        word.push(c);
    }

    // `¯` is the sign of a negative number.
    if first.is_ascii_digit() || first == '¯' {
        Token::Number
    } else {
        Token::Name(word)
    }
}

fn names(tokens: &[Token]) -> Vec<&str> {
    tokens.iter().filter_map(Token::name).collect()
}

fn position(tokens: &[Token], symbol: char) -> Option<usize> {
    tokens.iter().position(|token| token.is(symbol))
}

/// The line that opens a function or an operator, such as `z←left name right;local`.
pub(super) struct Header<'a> {
    /// The name that it defines.
    pub(super) function: Option<&'a str>,
    /// Its result, arguments and other local names.
    pub(super) locals: Vec<&'a str>,
}

impl<'a> Header<'a> {
    pub(super) fn parse(tokens: &'a [Token]) -> Self {
        let function = defined_name(tokens);
        let mut locals = names(tokens);
        locals.retain(|&name| Some(name) != function);
        Self { function, locals }
    }
}

fn defined_name(header: &[Token]) -> Option<&str> {
    // Leave out the local names at the end, and the result at the start.
    let mut signature = header;
    if let Some(semicolon) = position(signature, ';') {
        signature = &signature[..semicolon];
    }
    if let Some(arrow) = position(signature, ASSIGNMENT) {
        signature = &signature[arrow + 1..];
    }

    // An operator: `left (operand name operand) right`.
    if let Some(open) = position(signature, '(') {
        return names(&signature[open..]).get(1).copied();
    }
    // A function with an axis: `left name[axis] right`.
    if let Some(open) = position(signature, '[') {
        return names(&signature[..open]).pop();
    }
    match names(signature)[..] {
        [_left, name, _right] => Some(name),
        [name, ..] => Some(name),
        [] => None,
    }
}

/// The names that a line assigns to.
pub(super) fn assigned_names(tokens: &[Token]) -> Vec<&str> {
    let mut assigned = Vec::new();
    for (at, token) in tokens.iter().enumerate() {
        if token.is(ASSIGNMENT) {
            let before_arrow = &tokens[at.saturating_sub(LONGEST_TARGET)..at];
            assigned.extend(target_names(before_arrow));
        }
    }
    assigned
}

/// The names in the target that `tokens` end with.
fn target_names(mut tokens: &[Token]) -> Vec<&str> {
    // In `a[i]←`, the target is what stands before the index.
    while let [.., Token::Symbol(']')] = tokens {
        let Some(open) = opening_bracket(tokens, '[', ']') else {
            return Vec::new();
        };
        tokens = &tokens[..open];
    }

    match tokens {
        [.., Token::Name(name)] => vec![name],
        [before_close @ .., Token::Symbol(')')] => match opening_bracket(tokens, '(', ')') {
            Some(open) => names_assigned_in_parentheses(&before_close[open + 1..]),
            None => Vec::new(),
        },
        _ => Vec::new(),
    }
}

/// `(a b)←` assigns to each name. A selective assignment such as `(n↑a)←` assigns only to the last.
fn names_assigned_in_parentheses(inside: &[Token]) -> Vec<&str> {
    let mut names = names(inside);
    let is_selective = names.len() != inside.len();
    if is_selective {
        return Vec::from_iter(names.pop());
    }
    names
}

/// The position of the partner of the bracket that `tokens` end with.
fn opening_bracket(tokens: &[Token], open: char, close: char) -> Option<usize> {
    let mut depth = 0;
    for (at, token) in tokens.iter().enumerate().rev() {
        if token.is(close) {
            depth += 1;
        } else if token.is(open) {
            depth -= 1;
        }
        if depth == 0 {
            return Some(at);
        }
    }
    None
}
