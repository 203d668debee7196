//! Cutting text into words, and a query into terms.

use rust_stemmers::{Algorithm, Stemmer};
use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::ecosystems::format_named;

/// These are dropped from a query that has other words too.
const STOP_WORDS: [&str; 10] = [
    "a", "an", "and", "for", "in", "of", "on", "the", "to", "with",
];

/// An ending is not taken off if that would leave fewer letters: `editor` is about `edit`, but `order` not about `ord`.
const SHORTEST_ROOT: usize = 4;

/// Text in lower case and without accents.
pub(super) fn fold(text: &str) -> String {
    if text.is_ascii() {
        return text.to_ascii_lowercase();
    }
    let plain: String = text.nfkd().filter(|&c| !is_combining_mark(c)).collect();
    plain.to_lowercase()
}

/// The one run of signs that belongs to a word, since `c++` is not `c`.
pub(super) const PLUS_PLUS: &str = "++";

/// The runs of letters and digits, each with any `++` after it.
pub(super) fn words_of(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = &rest[rest.find(char::is_alphanumeric)?..];
        let mut end = rest
            .find(|c: char| !c.is_alphanumeric())
            .unwrap_or(rest.len());
        if rest[end..].starts_with(PLUS_PLUS) {
            end += PLUS_PLUS.len();
        }

        let word = &rest[..end];
        rest = &rest[end..];
        Some(word)
    })
}

/// `cdrom` for `cd-rom`, since people write such words either way.
pub(super) fn without_hyphens(compound: &str) -> Option<String> {
    let is_compound = compound.contains('-')
        && compound
            .split('-')
            .all(|part| !part.is_empty() && part.chars().all(char::is_alphabetic));
    if !is_compound {
        return None;
    }
    Some(compound.replace('-', ""))
}

/// What the forms of an English word have in common: `edit` for `edits`, `editing` and `editors`.
pub(super) fn root_of(word: &str) -> String {
    let stem = Stemmer::create(Algorithm::English).stem(word);

    // The stemmer often keeps the ending of a word for something that acts.
    let root = match stem.strip_suffix("er").or_else(|| stem.strip_suffix("or")) {
        Some(verb) if verb.len() >= SHORTEST_ROOT => verb,
        _ => &stem,
    };
    match root.as_bytes() {
        // `debugger` doubles the last letter of its verb, but `installer` and `compressor` do not.
        [_, _, .., a, b] if a == b && b"bgmnpt".contains(b) => root[..root.len() - 1].to_owned(),
        _ => root.to_owned(),
    }
}

/// A part of a query with no white space. Its words must follow each other, as in `/bin/ls` and `struct::set`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Term {
    /// The words before the last, which must match exactly.
    pub(super) lead: Vec<String>,
    pub(super) last: String,
    /// The single word that it may also be written as.
    pub(super) joined: Option<String>,
}

impl Term {
    fn parse(text: &str) -> Option<Self> {
        let mut lead: Vec<String> = words_of(text).map(str::to_owned).collect();
        Some(Self {
            last: lead.pop()?,
            lead,
            joined: without_hyphens(text),
        })
    }

    /// The term that has the words of several, in their order.
    pub(super) fn joining<'a>(terms: impl Iterator<Item = &'a Self>) -> Option<Self> {
        let mut lead = Vec::new();
        for term in terms {
            lead.extend_from_slice(&term.lead);
            lead.push(term.last.clone());
        }
        Some(Self {
            last: lead.pop()?,
            lead,
            joined: None,
        })
    }

    fn is_stop_word(&self) -> bool {
        self.lead.is_empty() && STOP_WORDS.contains(&self.last.as_str())
    }
}

pub(super) fn terms_of(query: &str) -> Vec<Term> {
    let query = fold(query);

    let mut parts = Vec::new();
    for part in query.split(|c: char| c.is_whitespace() || c == ',') {
        match part.split_once('/') {
            Some((ecosystem, name)) if format_named(ecosystem).is_some() => {
                parts.extend([ecosystem, name]);
            }
            _ => parts.push(part),
        }
    }

    let mut terms = Vec::new();
    for term in parts.into_iter().filter_map(Term::parse) {
        if !terms.contains(&term) {
            terms.push(term);
        }
    }
    if !terms.iter().all(Term::is_stop_word) {
        terms.retain(|term| !term.is_stop_word());
    }
    terms
}
