//! Reading strings as numbers and truth values.

use super::outcome::{Outcome, fail};

pub(super) fn integer(text: &str) -> Outcome<i64> {
    let trimmed = text.trim();
    let parsed = match trimmed.strip_prefix("0x") {
        Some(digits) => i64::from_str_radix(digits, 16),
        None => trimmed.parse(),
    };
    parsed.or_else(|_| fail(format!("expected integer but got \"{text}\"")))
}

/// The value of an integer or a floating-point number.
pub(super) fn number(text: &str) -> Option<f64> {
    if let Ok(integer) = integer(text) {
        return Some(integer as f64);
    }
    let number: f64 = text.trim().parse().ok()?;
    number.is_finite().then_some(number)
}

pub(super) fn truth(text: &str) -> Outcome<bool> {
    if let Some(number) = number(text) {
        return Ok(number != 0.0);
    }
    match text.trim().to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => fail(format!("expected boolean value but got \"{text}\"")),
    }
}
