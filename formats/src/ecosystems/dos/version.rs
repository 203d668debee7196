//! The order of DOS versions.
//!
//! SvarDOS and FDNPKG each have a rule, and neither can read every real version. [`compare`]
//! extends SvarDOS's rule to a total order. [`compare_as_fdnpkg`] is FDNPKG's rule as it is.

use std::cmp::Ordering;

use crate::files::text::{compare_numbers, is_number};
use crate::traits::versions::{compare_naturally, components};

/// FDNPKG keeps no more bytes of a version.
pub(super) const FDNPKG_LONGEST_VERSION: usize = 15;
const FDNPKG_MOST_NUMBERS: usize = 7;
const FDNPKG_LARGEST_NUMBER: u32 = 32_000;

/// SvarDOS reads no longer number after a stage word.
const LONGEST_STAGE_NUMBER: usize = 4;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];

/// How far a version has come, in rising order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Alpha,
    Beta,
    Gamma,
    Delta,
    Pre,
    ReleaseCandidate,
    /// A version with no stage word.
    Release,
    Patch,
}

const STAGE_WORDS: [(&str, Stage); 7] = [
    ("alpha", Stage::Alpha),
    ("beta", Stage::Beta),
    ("gamma", Stage::Gamma),
    ("delta", Stage::Delta),
    ("pre", Stage::Pre),
    ("rc", Stage::ReleaseCandidate),
    ("patch", Stage::Patch),
];

/// `2.1b4` is how Tcl, and several DOS authors, write `2.1 beta 4`.
const STAGE_LETTERS: [(char, Stage); 2] = [('a', Stage::Alpha), ('b', Stage::Beta)];

/// The parts of a version, from the most significant down. The examples are of `1.2a lfn rc3+4`.
///
/// Every string has a key, so comparing keys is a total order. Numbers stay text, since they may
/// be of any length, and a missing one is empty and counts as zero.
struct Key {
    /// `1` and `2`. A date gives its year, month and day.
    numbers: Vec<String>,
    /// `a`.
    letter: Option<char>,
    /// `rc`.
    stage: Stage,
    /// `3`.
    stage_number: String,
    /// ` lfn`: what SvarDOS's rule cannot place.
    rest: String,
    /// `4`, which counts the packagings of one version.
    revision: String,
}

impl Key {
    /// Takes the parts off from the end, as SvarDOS does.
    fn of(version: &str) -> Self {
        let text = version.trim().to_lowercase().replace(['-', '/'], ".");
        let text = text.strip_prefix("release ").unwrap_or(&text);

        let (text, revision) = split_revision(text);
        let text = respell(text);
        let staged = split_stage(&text);
        let (numbers, suffix) = split_numbers(staged.before);
        let (letter, rest) = split_letter(suffix);

        Self {
            numbers,
            letter,
            stage: staged.stage,
            stage_number: staged.number.to_owned(),
            rest: rest.to_owned(),
            revision: revision.to_owned(),
        }
    }

    fn number(&self, index: usize) -> &str {
        self.numbers.get(index).map_or("", String::as_str)
    }
}

/// Orders any two versions, older first.
pub(super) fn compare(a: &str, b: &str) -> Ordering {
    let a = Key::of(a);
    let b = Key::of(b);

    for index in 0..a.numbers.len().max(b.numbers.len()) {
        let order = compare_numbers(a.number(index), b.number(index));
        if order.is_ne() {
            return order;
        }
    }

    a.letter
        .cmp(&b.letter)
        .then(a.stage.cmp(&b.stage))
        .then_with(|| compare_numbers(&a.stage_number, &b.stage_number))
        .then_with(|| compare_naturally(&a.rest, &b.rest))
        .then_with(|| compare_numbers(&a.revision, &b.revision))
}

fn is_digit(character: char) -> bool {
    character.is_ascii_digit()
}

/// Splits off a final `+N`.
fn split_revision(text: &str) -> (&str, &str) {
    match text.rsplit_once('+') {
        Some((before, revision)) if is_number(revision) => (before, revision),
        _ => (text, ""),
    }
}

/// Turns the unusual spellings of some real packages into usual ones.
fn respell(text: &str) -> String {
    if let Some(version) = text.strip_prefix("beta ") {
        return format!("{version} beta");
    }
    // SvarDOS's rule names this one version outright.
    if text == "x.xx" {
        return "0.44".to_owned();
    }
    // As in `0.1 (beta)`.
    text.replace(['(', ')'], " ")
}

/// A version, split where its stage starts.
struct Staged<'a> {
    before: &'a str,
    stage: Stage,
    number: &'a str,
}

fn split_stage(text: &str) -> Staged<'_> {
    let trimmed = text.trim_end();
    let before_number = trimmed.trim_end_matches(is_digit);
    let number = &trimmed[before_number.len()..];

    let found = strip_stage_word(before_number, number)
        .or_else(|| strip_stage_letter(before_number, number));
    match found {
        Some((before, stage)) => Staged {
            before: before.trim_end(),
            stage,
            number,
        },
        None => Staged {
            before: text,
            stage: Stage::Release,
            number: "",
        },
    }
}

/// Takes a word such as `beta` off the end of the text that came before `number`.
fn strip_stage_word<'a>(text: &'a str, number: &str) -> Option<(&'a str, Stage)> {
    if number.len() > LONGEST_STAGE_NUMBER {
        return None;
    }

    let text = text.trim_end_matches([' ', '.']);
    for (word, stage) in STAGE_WORDS {
        if let Some(before) = text.strip_suffix(word) {
            return Some((before, stage));
        }
    }
    None
}

/// Like [`strip_stage_word`], for a letter. It is a stage only between two numbers.
fn strip_stage_letter<'a>(text: &'a str, number: &str) -> Option<(&'a str, Stage)> {
    if number.is_empty() {
        return None;
    }

    for (letter, stage) in STAGE_LETTERS {
        if let Some(before) = text.strip_suffix(letter)
            && before.ends_with(is_digit)
        {
            return Some((before, stage));
        }
    }
    None
}

/// Splits a version into its numbers and what follows them.
fn split_numbers(text: &str) -> (Vec<String>, &str) {
    if let Some(date) = parse_date(text) {
        return (date, "");
    }
    if let Some(before_letter) = text.strip_suffix(|it: char| it.is_ascii_lowercase())
        && let Some(date) = parse_date(before_letter)
    {
        return (date, &text[before_letter.len()..]);
    }

    let text = skip_prefix(text);
    let suffix = text.trim_start_matches(|it| is_digit(it) || it == '.');
    let dotted = &text[..text.len() - suffix.len()];
    (dotted.split('.').map(str::to_owned).collect(), suffix)
}

/// Skips what comes before the first digit, such as the `v` of `v1.2`. `.5` keeps its dot.
fn skip_prefix(text: &str) -> &str {
    let Some(first_digit) = text.find(is_digit) else {
        return text;
    };

    let (prefix, rest) = text.split_at(first_digit);
    if prefix.chars().all(|it| it == '.') {
        text
    } else {
        rest
    }
}

/// The year, month and day of a date whose month is a word, such as `07apr2008`.
fn parse_date(text: &str) -> Option<Vec<String>> {
    let parts: Vec<&str> = components(text).collect();
    let (year, month, day) = match parts[..] {
        [year, month, day] if year.len() == 4 && is_number(year) => (year, month, day),
        [day, month, year] if is_number(day) => (year, month, day),
        [month, day, year] => (year, month, day),
        _ => return None,
    };
    if !is_number(year) || !is_number(day) || day.len() > 2 {
        return None;
    }

    let month = month_number(month)?;
    Some(vec![year.to_owned(), month.to_string(), day.to_owned()])
}

/// The number of the month whose name starts with `word`. It takes three letters to tell.
fn month_number(word: &str) -> Option<usize> {
    if word.len() < 3 {
        return None;
    }

    let index = MONTHS.iter().position(|month| month.starts_with(word))?;
    Some(index + 1)
}

/// Splits off a letter that stands alone right after the numbers, as in `3.0a lfn`.
fn split_letter(suffix: &str) -> (Option<char>, &str) {
    let mut characters = suffix.chars();
    let first_is_alone = components(suffix).next().is_some_and(|it| it.len() == 1);

    match characters.next() {
        Some(letter) if letter.is_ascii_lowercase() && first_is_alone => {
            (Some(letter), characters.as_str())
        }
        _ => (None, suffix),
    }
}

/// A version as FDNPKG reads it: numbers joined by dots or dashes, and then perhaps a letter.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct FdnpkgKey {
    /// Missing ones are zero.
    numbers: [u32; FDNPKG_MOST_NUMBERS],
    letter: Option<char>,
}

impl FdnpkgKey {
    /// `None` for a version, given in lower case, that FDNPKG cannot read.
    fn of(version: &str) -> Option<Self> {
        if version.len() > FDNPKG_LONGEST_VERSION {
            return None;
        }

        let letter = version.chars().last().filter(char::is_ascii_lowercase);
        let text = match letter {
            Some(letter) => version.strip_suffix(letter)?,
            None => version,
        };

        let mut numbers = Vec::new();
        for (index, mut digits) in text.split(['.', '-']).enumerate() {
            if !is_number(digits) {
                return None;
            }

            // After a separator each leading zero is a number of its own, so 1.01 is 1.0.1.
            while index > 0 && digits.len() > 1 && digits.starts_with('0') {
                numbers.push(0);
                digits = &digits[1..];
            }

            let number = digits.parse().ok()?;
            if number > FDNPKG_LARGEST_NUMBER {
                return None;
            }
            numbers.push(number);
        }
        if numbers.len() > FDNPKG_MOST_NUMBERS {
            return None;
        }

        let mut padded = [0; FDNPKG_MOST_NUMBERS];
        padded[..numbers.len()].copy_from_slice(&numbers);
        Some(Self {
            numbers: padded,
            letter,
        })
    }
}

/// Whether FDNPKG can compare a version with any other.
pub(super) fn can_fdnpkg_order(version: &str) -> bool {
    FdnpkgKey::of(&version.to_ascii_lowercase()).is_some()
}

/// `None` where FDNPKG cannot tell, and so offers no update.
pub(super) fn compare_as_fdnpkg(a: &str, b: &str) -> Option<Ordering> {
    if a.eq_ignore_ascii_case(b) {
        return Some(Ordering::Equal);
    }

    let a = FdnpkgKey::of(&a.to_ascii_lowercase())?;
    let b = FdnpkgKey::of(&b.to_ascii_lowercase())?;
    Some(a.cmp(&b))
}

#[cfg(test)]
mod tests {
    use Ordering::{Equal, Greater, Less};
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn both_native_orders_hold() {
        for (a, b, fdnpkg, svardos) in [
            ("1.9", "1.10", Some(Less), Less),
            ("1.01", "1.1", Some(Less), Equal),
            ("1.01", "1.0.2", Some(Less), Greater),
            ("1.09", "1.1", Some(Less), Greater),
            ("1.0", "1.0a", Some(Less), Less),
            ("1.0", "1.0.0", Some(Equal), Equal),
            ("1.0", "1.0+1", None, Less),
            ("1.0 beta", "1.0", None, Less),
            ("1.0 rc1", "1.0 pre2", None, Greater),
            ("1.0", "1.0 patch 1", None, Less),
            // SvarDOS cannot read this one; it is taken for a beta.
            ("1.0b1", "1.0", None, Less),
            ("20220101", "20230101", None, Less),
            ("2022-01-01", "2023-01-01", Some(Less), Less),
            ("2007aug19", "2021nov14", None, Less),
            ("30jan99", "01feb2000", None, Less),
            ("beta 0.95", "0.95", None, Less),
            ("2.01+1", "2.01+2", None, Less),
            ("1.5", "1.10", Some(Less), Less),
            ("1.50", "1.6", Some(Greater), Greater),
            ("0.99.8254c", "0.99.8254d", Some(Less), Less),
        ] {
            assert_eq!(compare_as_fdnpkg(a, b), fdnpkg, "{a} against {b}");
            assert_eq!(compare(a, b), svardos, "{a} against {b}");
        }
    }

    #[test]
    fn what_svardos_cannot_read_is_placed_sensibly() {
        let rising = [
            "?",
            "0.1 (BETA)",
            "0.1",
            "X.XX",
            "1.1F",
            "v1.2",
            "2.1b4",
            "2.1",
            "3.0a",
            "3.0a LFN",
            "3.0b",
            "February 1, 2007",
            "07apr2008",
        ];
        for pair in rising.windows(2) {
            assert_eq!(compare(pair[0], pair[1]), Less, "{pair:?}");
        }
    }

    /// Short strings of the pieces that the rules look for.
    const VERSION: &str = "([0-2.+ é]|a|b|beta|jan|-){0,6}";

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn the_order_is_total(mut versions in prop::collection::vec(VERSION, 3)) {
            versions.sort_by(|a, b| compare(a, b));
            prop_assert!(compare(&versions[0], &versions[2]).is_le());

            let forward = compare(&versions[0], &versions[1]);
            let backward = compare(&versions[1], &versions[0]);
            prop_assert_eq!(forward, backward.reverse());
        }
    }
}
