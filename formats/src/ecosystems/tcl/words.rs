//! What can be told of a parsed command without running it.

use super::parse::Word;
use super::scanned::{Context, Require};
use super::version::{exact_requirement, is_requirement};

pub(super) fn literal_at(words: &[Word], at: usize) -> Option<&str> {
    words.get(at)?.literal()
}

/// Gives `None` if the name is computed.
pub(super) fn command_name(words: &[Word]) -> Option<&str> {
    Some(literal_at(words, 0)?.trim_start_matches("::"))
}

pub(super) fn braced_text(word: &Word) -> Option<&str> {
    if word.is_braced { word.literal() } else { None }
}

pub(super) fn is_option(word: &Word) -> bool {
    word.literal().is_some_and(|text| text.starts_with('-'))
}

/// Whether a command is a `return`, or an `if` that may hold one. What follows it is not sure to run.
pub(super) fn may_return(words: &[Word]) -> bool {
    if !matches!(literal_at(words, 0), Some("if" | "return")) {
        return false;
    }

    let names: Vec<&str> = words
        .iter()
        .filter_map(Word::literal)
        .flat_map(|text| text.split(|c: char| !c.is_alphanumeric()))
        .filter(|name| !name.is_empty())
        .collect();
    // After `return -code error` nothing has loaded, so what follows is as sure as the loading itself.
    (0..names.len())
        .any(|at| names[at] == "return" && !names[at + 1..].starts_with(&["code", "error"]))
}

/// Gives `None` unless the command is a `package require` of a literal name.
pub(super) fn parse_require(words: &[Word], context: Context) -> Option<Require> {
    let (Some("package"), Some("require" | "req")) = (command_name(words), literal_at(words, 1))
    else {
        return None;
    };
    let is_exact = literal_at(words, 2) == Some("-exact");
    let arguments = if is_exact { &words[3..] } else { &words[2..] };
    let name = literal_at(arguments, 0)?;

    let constraint = match literal_requirements(&arguments[1..]).as_deref() {
        Some([version]) if is_exact => exact_requirement(version),
        Some(any_of) => any_of.join(" "),
        // With a computed version, any may be the right one.
        None => String::new(),
    };
    Some(Require {
        name: name.to_owned(),
        constraint,
        context,
    })
}

/// Gives `None` unless every word is a literal requirement.
fn literal_requirements(words: &[Word]) -> Option<Vec<&str>> {
    words
        .iter()
        .map(|word| word.literal().filter(|text| is_requirement(text)))
        .collect()
}
