//! What can be told of a parsed command without running it.

use super::parse::Word;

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
    words
        .iter()
        .filter_map(Word::literal)
        .flat_map(|text| text.split(|c: char| !c.is_alphanumeric()))
        .any(|name| name == "return")
}
