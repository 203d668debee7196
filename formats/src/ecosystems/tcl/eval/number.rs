//! Reading strings as numbers and truth values, and writing numbers, as Tcl does.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use super::outcome::{Outcome, fail, unknown};
use crate::ecosystems::tcl::cursor::is_space;
use crate::ecosystems::tcl::tcl_version::TclVersion;
use crate::files::text::is_number;

/// Up to this size, every integer is exactly a floating-point number too.
const LARGEST_EXACT_FLOAT: u128 = 1 << f64::MANTISSA_DIGITS;

/// Tcl writes a floating-point number without an exponent if its power of ten is one of these.
const PLAIN_EXPONENTS: RangeInclusive<i32> = -4..=16;

const RADIX_PREFIXES: [(&str, u32); 3] = [("0x", 16), ("0o", 8), ("0b", 2)];

const TRUTH_WORDS: [(&str, bool); 6] = [
    ("true", true),
    ("yes", true),
    ("on", true),
    ("false", false),
    ("no", false),
    ("off", false),
];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Number {
    Integer(i128),
    Float(f64),
    /// A number to Tcl that is not computed with here: `NaN`, or an integer of over 127 bits.
    Unsupported,
}

impl Number {
    /// Gives `None` for text that is no number.
    pub(super) fn parse(text: &str, tcl: TclVersion) -> Option<Self> {
        let text = text.trim_matches(is_space).to_ascii_lowercase();
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(&text);
        if unsigned.starts_with(['-', '+']) {
            return None;
        }

        let magnitude = Self::parse_unsigned(unsigned, tcl)?;
        if text.starts_with('-') {
            return Some(magnitude.negated());
        }
        Some(magnitude)
    }

    /// `text` is in lower case.
    fn parse_unsigned(text: &str, tcl: TclVersion) -> Option<Self> {
        for (prefix, radix) in RADIX_PREFIXES {
            if let Some(digits) = text.strip_prefix(prefix) {
                return Self::parse_digits(digits, radix);
            }
        }

        if is_number(text) {
            // Before Tcl 9, `010` is eight, and `08` is no number at all.
            let is_octal = text.starts_with('0') && tcl == TclVersion::V8_6;
            return Self::parse_digits(text, if is_octal { 8 } else { 10 });
        }

        if text == "nan" || text.starts_with("nan(") {
            return Some(Self::Unsupported);
        }
        text.parse().ok().map(Self::Float)
    }

    fn parse_digits(digits: &str, radix: u32) -> Option<Self> {
        if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
            return None;
        }
        Some(i128::from_str_radix(digits, radix).map_or(Self::Unsupported, Self::Integer))
    }

    pub(super) fn negated(self) -> Self {
        match self {
            Self::Integer(value) => value.checked_neg().map_or(Self::Unsupported, Self::Integer),
            Self::Float(value) => Self::Float(-value),
            Self::Unsupported => Self::Unsupported,
        }
    }

    /// Gives `None` if the order cannot be told exactly.
    pub(super) fn compare(self, other: Self) -> Option<Ordering> {
        if let (Self::Integer(left), Self::Integer(right)) = (self, other) {
            return Some(left.cmp(&right));
        }
        self.exact_float()?.partial_cmp(&other.exact_float()?)
    }

    fn exact_float(self) -> Option<f64> {
        match self {
            Self::Float(value) => Some(value),
            Self::Integer(value) if value.unsigned_abs() <= LARGEST_EXACT_FLOAT => {
                Some(value as f64)
            }
            Self::Integer(_) | Self::Unsupported => None,
        }
    }

    /// The one spelling in which `expr` gives this number; `None` if it is unsupported.
    pub(super) fn spelling(self) -> Option<String> {
        match self {
            Self::Integer(value) => Some(value.to_string()),
            Self::Float(value) => spell_float(value),
            Self::Unsupported => None,
        }
    }
}

/// The fewest digits that read back the same, in a form that cannot be taken for an integer.
fn spell_float(value: f64) -> Option<String> {
    if value.is_infinite() {
        let sign = if value < 0.0 { "-" } else { "" };
        return Some(format!("{sign}Inf"));
    }

    let scientific = format!("{value:e}");
    let (digits, exponent) = scientific.split_once('e')?;
    let exponent: i32 = exponent.parse().ok()?;
    if !PLAIN_EXPONENTS.contains(&exponent) {
        return Some(format!("{digits}e{exponent:+}"));
    }

    let mut plain = value.to_string();
    if !plain.contains('.') {
        plain += ".0";
    }
    Some(plain)
}

/// An integer argument of a command such as `incr` or `lindex`.
///
/// One that is very large, or that each Tcl reads in its own way, is declined.
pub(super) fn integer(text: &str) -> Outcome<i64> {
    let number = Number::parse(text, TclVersion::V8_6);
    if number != Number::parse(text, TclVersion::V9_0) {
        return unknown(&[text]);
    }

    match number {
        Some(Number::Integer(value)) => i64::try_from(value).or_else(|_| unknown(&[text])),
        Some(Number::Unsupported) => unknown(&[text]),
        Some(Number::Float(_)) | None => fail(format!("expected integer but got \"{text}\"")),
    }
}

/// Any number but zero is true, and so are some words.
pub(super) fn truth(text: &str, tcl: TclVersion) -> Outcome<bool> {
    match Number::parse(text, tcl) {
        Some(Number::Integer(value)) => Ok(value != 0),
        Some(Number::Float(value)) => Ok(value != 0.0),
        Some(Number::Unsupported) => unknown(&["expr", text]),
        None => match truth_word(text) {
            Some(value) => Ok(value),
            None => fail(format!("expected boolean value but got \"{text}\"")),
        },
    }
}

/// The value of a word such as `yes`. It may be in any case, and may be cut short while only one word starts so.
pub(super) fn truth_word(text: &str) -> Option<bool> {
    let start = text.to_ascii_lowercase();
    let mut fitting = TRUTH_WORDS
        .into_iter()
        .filter(|(word, _)| word.starts_with(&start));

    match (fitting.next(), fitting.next()) {
        (Some((_, value)), None) => Some(value),
        _ => None,
    }
}
