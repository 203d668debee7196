//! Expressions.

use std::cmp::Ordering;

use super::{Evaluator, Outcome, Parser, boolean, fail, list, unknown, values};

/// Longer spellings come first. A higher number binds tighter.
const OPERATORS: [(&str, u8); 17] = [
    ("||", 1),
    ("&&", 2),
    ("in", 3),
    ("ni", 3),
    ("eq", 4),
    ("ne", 4),
    ("==", 5),
    ("!=", 5),
    ("<=", 6),
    (">=", 6),
    ("<", 6),
    (">", 6),
    ("+", 7),
    ("-", 7),
    ("*", 8),
    ("/", 8),
    ("%", 8),
];

/// Whether a branch is evaluated, or only parsed because `&&`, `||` or `?` passes it by.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Evaluate,
    Skip,
}

impl Mode {
    fn unless(self, skip: bool) -> Self {
        if skip { Self::Skip } else { self }
    }

    fn truth(self, value: &str) -> Outcome<bool> {
        match (value.trim().to_ascii_lowercase().as_str(), number(value)) {
            _ if self == Self::Skip => Ok(false),
            (_, Some(number)) => Ok(number != 0.0),
            ("true" | "yes" | "on", _) => Ok(true),
            ("false" | "no" | "off", _) => Ok(false),
            _ => fail(format!("expected boolean value but got \"{value}\"")),
        }
    }
}

fn number(text: &str) -> Option<f64> {
    values::integer(text)
        .ok()
        .map(|whole| whole as f64)
        .or_else(|| {
            text.trim()
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite())
        })
}

fn apply(operator: &str, a: &str, b: &str) -> Outcome {
    let order = number(a)
        .zip(number(b))
        .and_then(|(a, b)| a.partial_cmp(&b))
        .unwrap_or_else(|| a.cmp(b));
    Ok(boolean(match operator {
        "eq" | "ne" => (a == b) == (operator == "eq"),
        "in" | "ni" => list::split(b)?.iter().any(|item| item == a) == (operator == "in"),
        "==" | "!=" => (order == Ordering::Equal) == (operator == "=="),
        "<" | ">=" => (order == Ordering::Less) == (operator == "<"),
        ">" | "<=" => (order == Ordering::Greater) == (operator == ">"),
        _ => {
            let (Ok(a), Ok(b)) = (values::integer(a), values::integer(b)) else {
                return unknown(&["expr", operator]);
            };
            let result = match operator {
                "+" => a.checked_add(b),
                "-" => a.checked_sub(b),
                "*" => a.checked_mul(b),
                "/" => a.checked_div_euclid(b),
                _ => a.checked_rem_euclid(b),
            };
            return result.map_or_else(
                || fail("divide by zero, or a number too large"),
                |result| Ok(result.to_string()),
            );
        }
    }))
}

fn skip_space(parser: &mut Parser) {
    parser.skip(char::is_whitespace);
}

fn expect(parser: &mut Parser, text: &str) -> Outcome<()> {
    if parser.eat(text) {
        Ok(())
    } else {
        fail(format!("missing {text} in expression"))
    }
}

impl Evaluator<'_> {
    pub(super) fn condition(&mut self, text: &str, line: usize) -> Outcome<bool> {
        Mode::Evaluate.truth(&self.expression(text, line)?)
    }

    pub(super) fn expression(&mut self, text: &str, line: usize) -> Outcome {
        self.charge(text.len())?;
        let mut parser = Parser::new(text, line, self.depth, self.limits);
        let value = self.choice(&mut parser, Mode::Evaluate)?;
        if parser.rest.is_empty() {
            Ok(value)
        } else {
            unknown(&["expr", parser.rest])
        }
    }

    fn choice(&mut self, parser: &mut Parser, mode: Mode) -> Outcome {
        let value = self.binary(parser, 1, mode)?;
        if !parser.eat("?") {
            return Ok(value);
        }
        let truth = mode.truth(&value)?;
        let first = self.deeper(|this| this.choice(parser, mode.unless(!truth)))?;
        expect(parser, ":")?;
        let second = self.deeper(|this| this.choice(parser, mode.unless(truth)))?;
        Ok(if truth { first } else { second })
    }

    fn binary(&mut self, parser: &mut Parser, weakest: u8, mode: Mode) -> Outcome {
        let mut left = self.operand(parser, mode)?;
        loop {
            skip_space(parser);
            let next = OPERATORS
                .into_iter()
                .find(|(operator, _)| parser.rest.starts_with(operator));
            let Some((operator, strength)) = next.filter(|(_, strength)| *strength >= weakest)
            else {
                return Ok(left);
            };
            parser.eat(operator);
            let decided = strength <= 2 && mode.truth(&left)? == (operator == "||");
            let right =
                self.deeper(|this| this.binary(parser, strength + 1, mode.unless(decided)))?;
            left = match () {
                () if mode == Mode::Skip => String::new(),
                () if decided => boolean(operator == "||"),
                () if strength <= 2 => boolean(mode.truth(&right)?),
                () => apply(operator, &left, &right)?,
            };
        }
    }

    fn operand(&mut self, parser: &mut Parser, mode: Mode) -> Outcome {
        skip_space(parser);
        let pieces = match parser.peek() {
            Some(sign @ ('!' | '-' | '+' | '(')) => {
                parser.take(1);
                let value = self.deeper(|this| {
                    if sign == '(' {
                        this.choice(parser, mode)
                    } else {
                        this.operand(parser, mode)
                    }
                })?;
                return match sign {
                    '(' => expect(parser, ")").map(|()| value),
                    '!' => Ok(boolean(!mode.truth(&value)?)),
                    '-' if mode == Mode::Evaluate => apply("-", "0", &value),
                    _ => Ok(value),
                };
            }
            Some('{') => return Ok(parser.braces()?.to_owned()),
            Some('"') => parser.quotes()?,
            Some('$' | '[') => vec![parser.substitution()?],
            _ => {
                let word = parser.take_while(|c| c.is_ascii_alphanumeric() || c == '.' || c == '_');
                return match () {
                    () if parser.peek() == Some('(') => unknown(&["expr", word]),
                    () if word.is_empty() => fail("missing operand in expression"),
                    () => Ok(word.to_owned()),
                };
            }
        };
        if mode == Mode::Skip {
            Ok(String::new())
        } else {
            self.substitute(&pieces)
        }
    }
}
