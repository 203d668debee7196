//! Versions of up to four numbers, and the constraints on them.

use std::fmt;

use crate::files::text::{is_number, one_line};

/// Missing parts are zero, and so is a missing version.
pub(super) type Version = [u32; 4];

/// The largest value that the manager allows for each part.
const LARGEST: Version = [999, 9999, 99_999, 999_999];

/// Parts are separated by spaces. Dots are taken too, as the manager loads such packages all the same.
pub(super) fn parse(text: &str) -> Option<Version> {
    let parts = text.split([' ', '\t', '.']).filter(|part| !part.is_empty());

    let mut version = Version::default();
    for (index, part) in parts.enumerate() {
        let largest = *LARGEST.get(index)?;
        let number = part.parse().ok()?;
        // Parsing alone would take a `+`.
        if !is_number(part) || number > largest {
            return None;
        }
        version[index] = number;
    }
    Some(version)
}

/// Like [`parse`], but what is no version counts as a missing one.
///
/// A package that someone else installed may have any text as its version, and must still be ordered.
pub(super) fn parse_or_zero(text: &str) -> Version {
    parse(text).unwrap_or([0; 4])
}

#[derive(Clone, Copy, strum::EnumString, strum::Display)]
enum Operator {
    #[strum(serialize = "_")]
    AtLeast,
    #[strum(serialize = "<")]
    Below,
    #[strum(serialize = "!")]
    Not,
}

const OPERATOR_SIGNS: [char; 3] = ['_', '<', '!'];

/// An operator and a version, such as `_ 1 2`.
pub(super) struct Constraint {
    operator: Operator,
    bound: Version,
    /// The bound as its author spelt it, which is how a record keeps it.
    spelling: String,
}

impl Constraint {
    fn admits(&self, version: Version) -> bool {
        match self.operator {
            Operator::AtLeast => version >= self.bound,
            Operator::Below => version < self.bound,
            Operator::Not => version != self.bound,
        }
    }
}

impl fmt::Display for Constraint {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} {}", self.operator, self.spelling)
    }
}

/// Gives `None` unless all of `text` is constraints.
pub(super) fn parse_constraints(text: &str) -> Option<Vec<Constraint>> {
    let mut between_signs = text.split(OPERATOR_SIGNS).map(str::trim);
    let before_first_sign = between_signs.next()?;
    if !before_first_sign.is_empty() {
        return None;
    }

    let mut constraints = Vec::new();
    for (sign, bound) in text.matches(OPERATOR_SIGNS).zip(between_signs) {
        if bound.is_empty() {
            return None;
        }
        constraints.push(Constraint {
            operator: sign.parse().ok()?,
            bound: parse(bound)?,
            spelling: one_line(bound),
        });
    }
    Some(constraints)
}

/// Whether `version` meets all the constraints. Text that is no constraints admits nothing.
pub(super) fn admits(constraints: &str, version: &str) -> bool {
    let Some(constraints) = parse_constraints(constraints) else {
        return false;
    };
    let version = parse_or_zero(version);
    constraints
        .iter()
        .all(|constraint| constraint.admits(version))
}
