//! Expressions, which are evaluated as they are parsed, by precedence climbing.
//!
//! An expression gets the value that Tcl gives it, or is declined as unknown. An end-to-end test holds this against
//! tclsh.

use super::evaluator::Evaluator;
use super::number::{Number, truth, truth_word};
use super::operator::Operator;
use super::outcome::{Outcome, boolean, fail, unknown};
use super::script::Script;
use crate::ecosystems::tcl::cursor::{CONTINUATION, Cursor, is_space};
use crate::ecosystems::tcl::parse::{Parser, Piece};
use crate::ecosystems::tcl::tcl_version::TclVersion;

/// A precedence below that of every operator.
const LOOSEST: u8 = 0;

/// Tcl's other binary operators. Those that are words came with Tcl 9.
const UNKNOWN_OPERATORS: [&str; 10] = ["**", "<<", ">>", "&", "|", "^", "lt", "gt", "le", "ge"];

/// Whether a part is evaluated, or only parsed because `&&`, `||` or `?` passes it by.
///
/// The value of a part that is passed by means nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Evaluate,
    Skip,
}

impl Evaluator<'_> {
    pub(super) fn condition(&mut self, expression: Script) -> Outcome<bool> {
        truth(&self.evaluate(expression)?, self.host.tcl)
    }

    /// The `expr` command. A result that is a number gets its usual spelling, so that `0x10` gives `16`.
    pub(super) fn expression(&mut self, expression: Script) -> Outcome {
        let value = self.evaluate(expression)?;
        let Some(number) = Number::parse(&value, self.host.tcl) else {
            return Ok(value);
        };

        // Whether Tcl respells a number that `?` has chosen depends on how it compiles the other branch.
        let may_be_chosen = expression.text.contains('?');
        match number.spelling() {
            Some(spelling) if spelling == value || !may_be_chosen => Ok(spelling),
            _ => unknown(&["expr", &value]),
        }
    }

    fn evaluate(&mut self, expression: Script) -> Outcome {
        self.budget.charge(expression.text.len())?;

        let mut parser = self.parser(expression);
        let value = self.ternary(&mut parser, Mode::Evaluate)?;

        let rest = parser.cursor.rest();
        if !rest.is_empty() {
            return unknown(&["expr", rest]);
        }
        Ok(value)
    }

    /// `CONDITION ? THEN : ELSE`, or anything that binds tighter.
    fn ternary(&mut self, parser: &mut Parser, mode: Mode) -> Outcome {
        let value = self.binary(parser, LOOSEST, mode)?;
        if !parser.cursor.eat("?") {
            return Ok(value);
        }

        let holds = mode == Mode::Evaluate && truth(&value, self.host.tcl)?;
        let then_mode = if holds { mode } else { Mode::Skip };
        let else_mode = if holds { Mode::Skip } else { mode };

        let then_value = self.nested(|this| this.ternary(parser, then_mode))?;
        expect(&mut parser.cursor, ":")?;
        let else_value = self.nested(|this| this.ternary(parser, else_mode))?;
        Ok(if holds { then_value } else { else_value })
    }

    /// Operands joined by operators whose precedence is above `floor`.
    fn binary(&mut self, parser: &mut Parser, floor: u8, mode: Mode) -> Outcome {
        let mut left = self.unary(parser, mode)?;
        while let Some(operator) = take_operator(&mut parser.cursor, floor)? {
            let floor = operator.precedence();
            if mode == Mode::Skip {
                self.nested(|this| this.binary(parser, floor, Mode::Skip))?;
            } else if let Some(result) = operator.short_circuit(&left, self.host.tcl)? {
                self.nested(|this| this.binary(parser, floor, Mode::Skip))?;
                left = boolean(result);
            } else {
                let right = self.nested(|this| this.binary(parser, floor, Mode::Evaluate))?;
                left = operator.apply(&left, &right, self.host.tcl)?;
            }
        }
        Ok(left)
    }

    /// An operand, with any `!`, `-` and `+` before it.
    fn unary(&mut self, parser: &mut Parser, mode: Mode) -> Outcome {
        parser.cursor.skip(is_space);
        let Some(sign @ ('!' | '-' | '+')) = parser.cursor.peek() else {
            return self.operand(parser, mode);
        };
        parser.cursor.take_char();

        let value = self.nested(|this| this.unary(parser, mode))?;
        if mode == Mode::Skip {
            return Ok(value);
        }
        apply_sign(sign, &value, self.host.tcl)
    }

    fn operand(&mut self, parser: &mut Parser, mode: Mode) -> Outcome {
        let pieces: Vec<Piece> = match parser.cursor.peek() {
            Some('(') => {
                parser.cursor.take_char();
                let value = self.nested(|this| this.ternary(parser, mode))?;
                expect(&mut parser.cursor, ")")?;
                return Ok(value);
            }
            Some('{') => return Ok(join_continued_lines(parser.cursor.braces()?)),
            Some('"') => parser.quotes()?,
            Some('$' | '[') => match parser.substitution()? {
                Piece::Text(_) => return fail("invalid character \"$\" in expression"),
                piece => vec![piece],
            },
            Some('~') => return unknown(&["expr", "~"]),
            _ => return bare_operand(&mut parser.cursor, self.host.tcl),
        };

        match mode {
            Mode::Evaluate => self.substitute(&pieces),
            Mode::Skip => Ok(String::new()),
        }
    }
}

/// Takes the operator that comes next, if its precedence is above `floor`.
fn take_operator(cursor: &mut Cursor, floor: u8) -> Outcome<Option<Operator>> {
    cursor.skip(is_space);
    let rest = cursor.rest();
    let operator = Operator::at_start_of(rest);

    // The longer spelling is the one meant: `**` is not `*`, and `&&` is not `&`.
    let known_length = operator.map_or(0, |operator| operator.as_ref().len());
    for spelling in UNKNOWN_OPERATORS {
        if rest.starts_with(spelling) && spelling.len() > known_length {
            return unknown(&["expr", rest]);
        }
    }

    match operator {
        Some(operator) if operator.precedence() > floor => {
            cursor.eat(operator.as_ref());
            Ok(Some(operator))
        }
        _ => Ok(None),
    }
}

/// `sign` is `!`, `-` or `+`.
fn apply_sign(sign: char, operand: &str, tcl: TclVersion) -> Outcome {
    if sign == '!' {
        return Ok(boolean(!truth(operand, tcl)?));
    }

    let mut number = Number::parse(operand, tcl);
    if sign == '-' {
        number = number.map(Number::negated);
    }
    match number.and_then(Number::spelling) {
        Some(spelling) => Ok(spelling),
        None => unknown(&["expr", &sign.to_string()]),
    }
}

/// Text in braces as a value, in which a continuation and the blanks after it are one space.
fn join_continued_lines(braced: &str) -> String {
    let mut cursor = Cursor::new(braced, 1);
    let mut joined = String::new();
    loop {
        joined += cursor.take_while(|c| c != '\\');
        if cursor.rest().starts_with(CONTINUATION) {
            joined.push(cursor.escape());
        } else if cursor.eat("\\") {
            // Any other backslash stays, with the character that it protects.
            joined.push('\\');
            joined.extend(cursor.take_char());
        } else {
            return joined;
        }
    }
}

/// An operand without quotes or braces, which must be a number or a truth value.
fn bare_operand(cursor: &mut Cursor, tcl: TclVersion) -> Outcome {
    let word = take_bare_word(cursor, tcl);
    if word.is_empty() {
        return fail("missing operand in expression");
    }

    // No function is known here.
    cursor.skip(is_space);
    if cursor.peek() == Some('(') {
        return unknown(&["expr", word]);
    }

    if Number::parse(word, tcl).is_some() || truth_word(word).is_some() {
        return Ok(word.to_owned());
    }
    // Tcl may see a number and an operator in it, as in `1eq1` or `Infeq1`.
    let lower_case = word.to_ascii_lowercase();
    let starts_like_number = word.starts_with(|c: char| c.is_ascii_digit() || c == '.')
        || lower_case.starts_with("inf")
        || lower_case.starts_with("nan");
    if starts_like_number {
        return unknown(&["expr", word]);
    }
    fail(format!("invalid bareword \"{word}\""))
}

fn take_bare_word<'a>(cursor: &mut Cursor<'a>, tcl: TclVersion) -> &'a str {
    let rest = cursor.rest();
    let mut length = bare_length(rest);

    // A sign belongs to the word in `1e-3`, but is an operator in `0x1e-3`.
    if let Some(exponent) = rest[length..].strip_prefix(['-', '+']) {
        let with_exponent = rest.len() - exponent.len() + bare_length(exponent);
        if length > 0 && Number::parse(&rest[..with_exponent], tcl).is_some() {
            length = with_exponent;
        }
    }
    cursor.take(length)
}

/// How many bytes at the start of `text` can be part of a bare word.
fn bare_length(text: &str) -> usize {
    text.bytes()
        .take_while(|&byte| byte.is_ascii_alphanumeric() || byte == b'.' || byte == b'_')
        .count()
}

fn expect(cursor: &mut Cursor, text: &str) -> Outcome<()> {
    if !cursor.eat(text) {
        return fail(format!("missing {text} in expression"));
    }
    Ok(())
}
