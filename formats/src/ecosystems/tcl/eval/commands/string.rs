//! `string`.

use super::index::{NOT_FOUND, range};
use crate::ecosystems::tcl::eval::budget::Budget;
use crate::ecosystems::tcl::eval::outcome::{Outcome, boolean, unknown};
use crate::ecosystems::tcl::eval::pattern;
use crate::ecosystems::tcl::list;

pub(crate) fn run(words: &[&str], budget: &mut Budget) -> Outcome {
    // Each of these may go through one argument once for each character of the other.
    if let [
        "map" | "match" | "trim" | "trimleft" | "trimright",
        ..,
        a,
        b,
    ] = words[1..]
    {
        budget.charge_product(a.len(), b.len())?;
    }

    if let [name @ ("equal" | "compare" | "match"), "-nocase", a, b] = words[1..] {
        return run_subcommand(&["string", name, &a.to_lowercase(), &b.to_lowercase()]);
    }
    run_subcommand(words)
}

fn run_subcommand(words: &[&str]) -> Outcome {
    Ok(match words[1..] {
        ["length", text] => text.chars().count().to_string(),
        ["tolower", text] => text.to_lowercase(),
        ["toupper", text] => text.to_uppercase(),
        ["totitle", text] => title_case(text),
        ["cat", ref parts @ ..] => parts.concat(),
        ["equal", a, b] => boolean(a == b),
        ["compare", a, b] => (a.cmp(b) as i8).to_string(),
        ["match", wanted, text] => boolean(pattern::matches(wanted, text)),
        ["first", needle, text] => match text.find(needle) {
            Some(offset) => text[..offset].chars().count().to_string(),
            None => NOT_FOUND.to_owned(),
        },
        ["index", text, index] => substring(text, index, index)?,
        ["range", text, first, last] => substring(text, first, last)?,
        ["trim", text, ref set @ ..] => text.trim_matches(|c| is_trimmed(c, set)).to_owned(),
        ["trimleft", text, ref set @ ..] => {
            text.trim_start_matches(|c| is_trimmed(c, set)).to_owned()
        }
        ["trimright", text, ref set @ ..] => {
            text.trim_end_matches(|c| is_trimmed(c, set)).to_owned()
        }
        ["map", pairs, text] => map(&list::split(pairs)?, text),
        _ => return unknown(words),
    })
}

/// The first character in upper case, and the others in lower case.
fn title_case(text: &str) -> String {
    let mut characters = text.chars();
    let mut title = String::new();
    if let Some(first) = characters.next() {
        title.extend(first.to_uppercase());
    }
    title.extend(characters.flat_map(char::to_lowercase));
    title
}

fn substring(text: &str, first: &str, last: &str) -> Outcome {
    let characters: Vec<char> = text.chars().collect();
    Ok(range(&characters, first, last)?.iter().collect())
}

/// `set` holds the optional argument that lists the characters to trim.
fn is_trimmed(character: char, set: &[&str]) -> bool {
    match set.first() {
        Some(characters) => characters.contains(character),
        None => character.is_whitespace(),
    }
}

/// In `pairs`, what to find and what to put in its place alternate. The first pair that fits wins.
fn map(pairs: &[String], text: &str) -> String {
    let (pairs, _) = pairs.as_chunks::<2>();

    let mut mapped = String::new();
    let mut rest = text;
    while let Some(next) = rest.chars().next() {
        let fitting = pairs
            .iter()
            .find(|[from, _]| !from.is_empty() && rest.starts_with(from));
        if let Some([from, to]) = fitting {
            mapped += to;
            rest = &rest[from.len()..];
        } else {
            mapped.push(next);
            rest = &rest[next.len_utf8()..];
        }
    }
    mapped
}
