//! Expressions, which are evaluated as they are parsed, by precedence climbing.

use super::evaluator::Evaluator;
use super::number::truth;
use super::operator::Operator;
use super::outcome::{Outcome, boolean, fail, unknown};
use super::script::Script;
use crate::ecosystems::tcl::cursor::Cursor;
use crate::ecosystems::tcl::parse::{Parser, Piece};

/// A precedence below that of every operator.
const LOOSEST: u8 = 0;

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
        truth(&self.expression(expression)?)
    }

    pub(super) fn expression(&mut self, expression: Script) -> Outcome {
        self.budget.charge(expression.text.len())?;

        let mut parser = self.parser(expression);
        let value = self.ternary(&mut parser, Mode::Evaluate)?;

        // What is left starts with an operator that is not known here.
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

        let holds = mode == Mode::Evaluate && truth(&value)?;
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
        while let Some(operator) = take_operator(&mut parser.cursor, floor) {
            let floor = operator.precedence();
            if mode == Mode::Skip {
                self.nested(|this| this.binary(parser, floor, Mode::Skip))?;
            } else if let Some(result) = operator.short_circuit(&left)? {
                self.nested(|this| this.binary(parser, floor, Mode::Skip))?;
                left = boolean(result);
            } else {
                let right = self.nested(|this| this.binary(parser, floor, Mode::Evaluate))?;
                left = operator.apply(&left, &right)?;
            }
        }
        Ok(left)
    }

    /// An operand, with any `!`, `-` and `+` before it.
    fn unary(&mut self, parser: &mut Parser, mode: Mode) -> Outcome {
        parser.cursor.skip(char::is_whitespace);
        let Some(sign @ ('!' | '-' | '+')) = parser.cursor.peek() else {
            return self.operand(parser, mode);
        };
        parser.cursor.take_char();

        let value = self.nested(|this| this.unary(parser, mode))?;
        if mode == Mode::Skip {
            return Ok(value);
        }
        match sign {
            '!' => Ok(boolean(!truth(&value)?)),
            '-' => Operator::Subtract.apply("0", &value),
            _ => Ok(value),
        }
    }

    fn operand(&mut self, parser: &mut Parser, mode: Mode) -> Outcome {
        let pieces: Vec<Piece> = match parser.cursor.peek() {
            Some('(') => {
                parser.cursor.take_char();
                let value = self.nested(|this| this.ternary(parser, mode))?;
                expect(&mut parser.cursor, ")")?;
                return Ok(value);
            }
            Some('{') => return Ok(parser.cursor.braces()?.to_owned()),
            Some('"') => parser.quotes()?,
            Some('$' | '[') => vec![parser.substitution()?],
            _ => return bare_operand(&mut parser.cursor),
        };

        match mode {
            Mode::Evaluate => self.substitute(&pieces),
            Mode::Skip => Ok(String::new()),
        }
    }
}

/// Takes the operator that comes next, if its precedence is above `floor`.
fn take_operator(cursor: &mut Cursor, floor: u8) -> Option<Operator> {
    cursor.skip(char::is_whitespace);
    let operator = Operator::at_start_of(cursor.rest())?;
    if operator.precedence() <= floor {
        return None;
    }

    cursor.eat(operator.as_ref());
    Some(operator)
}

/// An operand without quotes or braces.
fn bare_operand(cursor: &mut Cursor) -> Outcome {
    let word = cursor.take_while(|c| c.is_ascii_alphanumeric() || c == '.' || c == '_');
    // No function is known here.
    if cursor.peek() == Some('(') {
        return unknown(&["expr", word]);
    }
    if word.is_empty() {
        return fail("missing operand in expression");
    }
    Ok(word.to_owned())
}

fn expect(cursor: &mut Cursor, text: &str) -> Outcome<()> {
    if !cursor.eat(text) {
        return fail(format!("missing {text} in expression"));
    }
    Ok(())
}
