//! The commands that make lists and take them apart.

use super::index::{NOT_FOUND, insertion_point, range};
use crate::ecosystems::tcl::eval::budget::Budget;
use crate::ecosystems::tcl::eval::outcome::{Outcome, unknown};
use crate::ecosystems::tcl::eval::pattern;
use crate::ecosystems::tcl::list;

/// Where `split` splits unless it is told otherwise.
const WHITE_SPACE: &str = " \t\n\r";

pub(crate) fn run(words: &[&str], budget: &mut Budget) -> Outcome {
    // Each of these may go through one argument once for each part of the other.
    if let ["join" | "split", a, b] | ["lsearch", .., a, b] = *words {
        budget.charge_product(a.len(), b.len())?;
    }

    match *words {
        ["list", ref items @ ..] => Ok(list::join(items)),
        ["llength", items] => Ok(list::split(items)?.len().to_string()),
        ["lindex", items, ref indexes @ ..] => nested_element(items, indexes, budget),
        ["lrange", items, first, last] => {
            let items = list::split(items)?;
            Ok(list::join(range(&items, first, last)?))
        }
        ["linsert", items, index, ref new @ ..] => insert(items, index, new),
        ["lsearch", ref options @ .., items, wanted] => match SearchStyle::of(options) {
            Some(style) => search(items, wanted, style),
            None => unknown(words),
        },
        ["lsort", items] => {
            let mut items = list::split(items)?;
            items.sort();
            Ok(list::join(items))
        }
        ["concat", ref parts @ ..] => Ok(concat(parts)),
        ["join", items] => Ok(list::split(items)?.join(" ")),
        ["join", items, separator, ..] => Ok(list::split(items)?.join(separator)),
        ["split", text] => Ok(split(text, WHITE_SPACE)),
        ["split", text, ""] => Ok(list::join(text.chars().map(String::from))),
        ["split", text, separators, ..] => Ok(split(text, separators)),
        _ => unknown(words),
    }
}

/// Each index picks from what the one before it picked. Outside a list there is the empty string.
fn nested_element(items: &str, indexes: &[&str], budget: &mut Budget) -> Outcome {
    let mut element = items.to_owned();
    for index in indexes {
        budget.charge(element.len())?;
        let elements = list::split(&element)?;
        element = range(&elements, index, index)?.concat();
    }
    Ok(element)
}

fn insert(items: &str, index: &str, new: &[&str]) -> Outcome {
    let mut items = list::split(items)?;
    let at = insertion_point(index, items.len())?;
    items.splice(at..at, new.iter().map(|&item| item.to_owned()));
    Ok(list::join(items))
}

#[derive(Clone, Copy)]
enum SearchStyle {
    Exact,
    Glob,
}

impl SearchStyle {
    /// The last option decides. Gives `None` if any is not known.
    fn of(options: &[&str]) -> Option<Self> {
        let mut style = Self::Glob;
        for &option in options {
            style = match option {
                "-exact" => Self::Exact,
                "-glob" => Self::Glob,
                _ => return None,
            };
        }
        Some(style)
    }
}

fn search(items: &str, wanted: &str, style: SearchStyle) -> Outcome {
    for (position, item) in list::split(items)?.iter().enumerate() {
        let is_match = match style {
            SearchStyle::Exact => item == wanted,
            SearchStyle::Glob => pattern::matches(wanted, item),
        };
        if is_match {
            return Ok(position.to_string());
        }
    }
    Ok(NOT_FOUND.to_owned())
}

fn concat(parts: &[&str]) -> String {
    let trimmed: Vec<&str> = parts
        .iter()
        .map(|part| part.trim())
        .filter(|part| !part.is_empty())
        .collect();
    trimmed.join(" ")
}

/// Splits at each character that is in `separators`. An empty text has no elements, not one empty one.
fn split(text: &str, separators: &str) -> String {
    if text.is_empty() {
        return String::new();
    }
    list::join(text.split(|c| separators.contains(c)))
}
