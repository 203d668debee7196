//! `format`, with `%s`, `%d` and `%%`, a width, and the flags `-` and `0`.

use crate::ecosystems::tcl::eval::budget::Budget;
use crate::ecosystems::tcl::eval::number::integer;
use crate::ecosystems::tcl::eval::outcome::{Outcome, fail, unknown};

/// What fills a field up to its width.
#[derive(Clone, Copy)]
enum Padding {
    SpacesBefore,
    SpacesAfter,
    Zeros,
}

/// What stands between a `%` and its letter.
struct Field {
    padding: Padding,
    width: usize,
}

impl Field {
    /// Gives `None` for a form that is not known here.
    fn parse(text: &str) -> Option<Self> {
        let (padding, digits) = match text.strip_prefix('-') {
            Some(digits) if digits.starts_with('0') => return None,
            Some(digits) => (Padding::SpacesAfter, digits),
            None if text.starts_with('0') => (Padding::Zeros, text),
            None => (Padding::SpacesBefore, text),
        };

        let width = match digits {
            "" => 0,
            _ if digits.starts_with('+') => return None,
            _ => usize::from(digits.parse::<u16>().ok()?),
        };
        Some(Self { padding, width })
    }

    fn text(&self, text: &str) -> String {
        let width = self.width;
        match self.padding {
            Padding::SpacesBefore => format!("{text:>width$}"),
            Padding::SpacesAfter => format!("{text:<width$}"),
            Padding::Zeros => format!("{text:0>width$}"),
        }
    }

    fn number(&self, number: i32) -> String {
        let width = self.width;
        match self.padding {
            // The zeros go after the sign.
            Padding::Zeros => format!("{number:0width$}"),
            Padding::SpacesBefore | Padding::SpacesAfter => self.text(&number.to_string()),
        }
    }
}

pub(crate) fn run(words: &[&str], budget: &mut Budget) -> Outcome {
    let [_, template, ref arguments @ ..] = *words else {
        return unknown(words);
    };

    let mut text = String::new();
    let mut arguments = arguments.iter();
    let mut rest = template;
    while let Some((before, specifier)) = rest.split_once('%') {
        text += before;
        if let Some(after) = specifier.strip_prefix('%') {
            text.push('%');
            rest = after;
            continue;
        }

        let Some(letter) = specifier.find(['s', 'd']) else {
            return unknown(words);
        };
        let Some(field) = Field::parse(&specifier[..letter]) else {
            return unknown(words);
        };
        let Some(argument) = arguments.next() else {
            return fail("not enough arguments for all format specifiers");
        };
        budget.charge(field.width)?;

        if specifier[letter..].starts_with('s') {
            text += &field.text(argument);
        } else {
            // How a larger number is cut down depends on the Tcl and on the machine.
            let Ok(number) = i32::try_from(integer(argument)?) else {
                return unknown(words);
            };
            text += &field.number(number);
        }
        rest = &specifier[letter + 1..];
    }
    Ok(text + rest)
}
