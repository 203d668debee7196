//! Version order: one total order that extends SvarDOS's, and FDNPKG's own partial one.

use std::cmp::Ordering;

use crate::files::text::{compare_numbers, is_number};
use crate::traits::format::{compare_naturally, components};

/// In order. A version with no stage word has the empty one.
const STAGES: [&str; 8] = ["alpha", "beta", "gamma", "delta", "pre", "rc", "", "patch"];
const NO_STAGE: usize = 6;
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

/// Every string has one, so comparing keys is a total order.
struct Key {
    numbers: Vec<String>,
    letter: Option<char>,
    stage: usize,
    stage_number: String,
    /// What SvarDOS's rules cannot place.
    rest: String,
    revision: String,
}

fn split_final_number(text: &str) -> (&str, &str) {
    text.split_at(text.trim_end_matches(|c: char| c.is_ascii_digit()).len())
}

/// Year, month and day of a date whose month is a word.
fn date(text: &str) -> Option<Vec<String>> {
    let month = |word: &str| {
        MONTHS
            .iter()
            .position(|month| word.len() >= 3 && month.starts_with(word))
    };
    let parts: Vec<&str> = components(text).collect();
    let (year, word, day) = match parts[..] {
        [year, word, day] if year.len() == 4 && is_number(year) => (year, word, day),
        [day, word, year] if is_number(day) => (year, word, day),
        [word, day, year] => (year, word, day),
        _ => return None,
    };
    let plausible = is_number(year) && is_number(day) && day.len() <= 2;
    month(word)
        .filter(|_| plausible)
        .map(|month| vec![year.to_owned(), (month + 1).to_string(), day.to_owned()])
}

fn key(version: &str) -> Key {
    let lower = version.trim().to_lowercase().replace(['-', '/'], ".");
    let text = lower.strip_prefix("release ").unwrap_or(&lower);
    let (text, revision) = text
        .rsplit_once('+')
        .filter(|(_, revision)| is_number(revision))
        .unwrap_or((text, ""));
    let text = match text.strip_prefix("beta ") {
        Some(rest) => format!("{rest} beta"),
        None if text == "x.xx" => "0.44".to_owned(),
        None => text.replace(['(', ')'], " "),
    };
    let (before_number, number) = split_final_number(text.trim_end());
    let word_stage = STAGES
        .iter()
        .enumerate()
        .filter(|(_, word)| !word.is_empty() && number.len() <= 4);
    let word_stage = word_stage
        .filter_map(|(stage, word)| {
            Some((
                before_number
                    .trim_end_matches([' ', '.'])
                    .strip_suffix(word)?,
                stage,
            ))
        })
        .next();
    // `2.1b4` is how Tcl, and several DOS authors, write `2.1 beta 4`.
    let letter_stage = || {
        let (stage, rest) = ['a', 'b']
            .into_iter()
            .enumerate()
            .find_map(|(stage, letter)| Some((stage, before_number.strip_suffix(letter)?)))?;
        (!number.is_empty() && rest.ends_with(|c: char| c.is_ascii_digit()))
            .then_some((rest, stage))
    };
    let (text, stage, stage_number) = match word_stage.or_else(letter_stage) {
        Some((rest, stage)) => (rest.trim_end(), stage, number),
        None => (text.as_str(), NO_STAGE, ""),
    };
    let lettered_date = || {
        date(text.strip_suffix(|c: char| c.is_ascii_lowercase())?)
            .map(|date| (date, &text[text.len() - 1..]))
    };
    let (numbers, after) = date(text)
        .map(|date| (date, ""))
        .or_else(lettered_date)
        .unwrap_or_else(|| {
            let start = text
                .find(|c: char| c.is_ascii_digit())
                .filter(|&at| text[..at].contains(|c| c != '.'))
                .unwrap_or(0);
            let text = &text[start..];
            let (dotted, after) = text.split_at(
                text.find(|c: char| !c.is_ascii_digit() && c != '.')
                    .unwrap_or(text.len()),
            );
            (dotted.split('.').map(str::to_owned).collect(), after)
        });
    let letter = components(after)
        .next()
        .filter(|word| word.len() == 1 && after.starts_with(word));
    let letter = letter.and_then(|word| word.chars().find(char::is_ascii_lowercase));
    let rest = after[usize::from(letter.is_some())..].to_owned();
    Key {
        numbers,
        letter,
        stage,
        stage_number: stage_number.to_owned(),
        rest,
        revision: revision.to_owned(),
    }
}

pub(super) fn compare(a: &str, b: &str) -> Ordering {
    let (a, b) = (key(a), key(b));
    fn number(key: &Key, index: usize) -> &str {
        key.numbers.get(index).map_or("", String::as_str)
    }
    let mut numbers = (0..a.numbers.len().max(b.numbers.len()))
        .map(|index| compare_numbers(number(&a, index), number(&b, index)));
    (numbers
        .find(|order| order.is_ne())
        .unwrap_or(Ordering::Equal))
    .then((a.letter, a.stage).cmp(&(b.letter, b.stage)))
    .then_with(|| compare_numbers(&a.stage_number, &b.stage_number))
    .then_with(|| compare_naturally(&a.rest, &b.rest))
    .then_with(|| compare_numbers(&a.revision, &b.revision))
}

/// Seven numbers and a letter, as FDNPKG reads them.
fn fdnpkg_key(version: &str) -> Option<[u32; 8]> {
    let letter = version.bytes().last().filter(u8::is_ascii_lowercase);
    let mut numbers = Vec::new();
    for (index, mut part) in version[..version.len() - usize::from(letter.is_some())]
        .split(['.', '-'])
        .enumerate()
    {
        while index > 0 && part.len() > 1 && part.starts_with('0') {
            numbers.push(0);
            part = &part[1..];
        }
        numbers.push(
            part.parse()
                .ok()
                .filter(|&number| is_number(part) && number <= 32000)?,
        );
    }
    let mut key = [0; 8];
    key[..7].get_mut(..numbers.len())?.copy_from_slice(&numbers);
    key[7] = letter.map_or(0, u32::from);
    (version.len() <= 15).then_some(key)
}

/// `None` where FDNPKG cannot tell, and so offers no update.
pub(super) fn compare_as_fdnpkg(a: &str, b: &str) -> Option<Ordering> {
    let (a, b) = (a.to_ascii_lowercase(), b.to_ascii_lowercase());
    if a == b {
        Some(Ordering::Equal)
    } else {
        Some(fdnpkg_key(&a)?.cmp(&fdnpkg_key(&b)?))
    }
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
            assert_eq!(
                (compare_as_fdnpkg(a, b), compare(a, b)),
                (fdnpkg, svardos),
                "{a} against {b}"
            );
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
        assert!(
            rising
                .windows(2)
                .all(|pair| compare(pair[0], pair[1]) == Less)
        );
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(2000))]

        #[test]
        fn the_order_is_total(mut versions in prop::collection::vec("([0-2.+ é]|a|b|beta|jan|-){0,6}", 3)) {
            versions.sort_by(|a, b| compare(a, b));
            prop_assert!(compare(&versions[0], &versions[2]).is_le());
            prop_assert_eq!(compare(&versions[0], &versions[1]), compare(&versions[1], &versions[0]).reverse());
        }
    }
}
