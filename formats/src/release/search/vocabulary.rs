//! The words of all packages: where each occurs, and which of them a query's word may stand for.

use std::collections::{BTreeMap, HashMap};

use super::texts::TextKind;
use super::words::root_of;

/// Nearly everything begins with any one letter, and holds any two.
const SHORTEST_PREFIX: usize = 2;
const SHORTEST_INFIX: usize = 3;

/// A word of this many letters may have one typo, and a long one two.
const SHORTEST_WITH_TYPO: usize = 4;
const SHORTEST_WITH_TWO_TYPOS: usize = 9;
/// In a word shorter than this, another first letter makes another word.
const SHORTEST_WITH_WRONG_INITIAL: usize = 6;

/// One occurrence of a word.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Posting {
    /// The number of the text in the index.
    pub(super) text: u32,
    /// How many words come before it in that text.
    pub(super) position: u16,
}

#[derive(Default)]
pub(super) struct Occurrences {
    /// Sorted.
    pub(super) postings: Vec<Posting>,
    /// The kinds of text that they are in, as a set of [`TextKind::bit`].
    kinds: u16,
}

impl Occurrences {
    fn is_in_a_name(&self) -> bool {
        self.kinds & (TextKind::Name.bit() | TextKind::Provided.bit()) != 0
    }

    /// File names are full of abbreviations, which say nothing about how a word is spelt.
    fn is_only_in_paths(&self) -> bool {
        self.kinds == TextKind::Path.bit()
    }
}

pub(super) struct Word {
    pub(super) text: Box<str>,
    pub(super) occurrences: Occurrences,
}

/// How a word of a package relates to the word of a query. The closest comes first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Likeness {
    Same,
    /// It has the same root, as a plural has.
    OtherForm,
    /// The query's word seems to be a misspelling of it, or of another form of it.
    Corrected,
    /// It starts with the query's word.
    Prefix,
    /// It is in a name, and holds the query's word.
    InsideName,
    /// It holds the query's word, which nothing starts with.
    Inside,
}

impl Likeness {
    pub(super) fn is_whole_word(self) -> bool {
        self <= Self::Corrected
    }

    /// How much of a text's score such a match earns.
    pub(super) fn percent(self) -> u32 {
        match self {
            Self::Same => 100,
            Self::OtherForm => 80,
            Self::Corrected => 60,
            Self::Prefix => 12,
            Self::InsideName | Self::Inside => 10,
        }
    }
}

/// Gathers occurrences, which must come in order.
#[derive(Default)]
pub(super) struct VocabularyBuilder(HashMap<Box<str>, Occurrences>);

impl VocabularyBuilder {
    pub(super) fn add(&mut self, word: &str, kind: TextKind, posting: Posting) {
        // Most words are known already, and are not copied again.
        if let Some(known) = self.0.get_mut(word) {
            known.postings.push(posting);
            known.kinds |= kind.bit();
            return;
        }
        let first = Occurrences {
            postings: vec![posting],
            kinds: kind.bit(),
        };
        self.0.insert(word.into(), first);
    }

    pub(super) fn finish(self) -> Vocabulary {
        let mut words = Vec::new();
        for (text, occurrences) in self.0 {
            words.push(Word { text, occurrences });
        }
        words.sort_unstable_by(|a, b| a.text.cmp(&b.text));

        let mut by_root = HashMap::<String, Vec<usize>>::new();
        for (number, word) in words.iter().enumerate() {
            if is_english(&word.text) {
                let root = root_of(&word.text);
                by_root.entry(root).or_default().push(number);
            }
        }
        Vocabulary { words, by_root }
    }
}

fn is_english(word: &str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_lowercase())
}

pub(super) struct Vocabulary {
    /// Sorted. A word is known by its place here.
    words: Vec<Word>,
    by_root: HashMap<String, Vec<usize>>,
}

impl Vocabulary {
    pub(super) fn word(&self, number: usize) -> &Word {
        &self.words[number]
    }

    pub(super) fn number_of(&self, text: &str) -> Option<usize> {
        self.words
            .binary_search_by(|word| (*word.text).cmp(text))
            .ok()
    }

    /// The words that a query's word may stand for, each with its closest likeness.
    pub(super) fn alike(&self, wanted: &str) -> BTreeMap<usize, Likeness> {
        let mut alike = BTreeMap::new();
        add(&mut alike, self.number_of(wanted), Likeness::Same);
        add(&mut alike, self.forms_of(wanted), Likeness::OtherForm);
        add(&mut alike, self.starting_with(wanted), Likeness::Prefix);

        let mut found = alike.keys().map(|&number| &self.words[number].occurrences);
        let is_unknown = found.all(Occurrences::is_only_in_paths);
        if is_unknown {
            for number in self.corrections(wanted) {
                add(&mut alike, [number], Likeness::Corrected);
                let forms = self.forms_of(&self.words[number].text);
                add(&mut alike, forms, Likeness::Corrected);
            }
        }

        if wanted.len() < SHORTEST_INFIX {
            return alike;
        }
        for (number, word) in self.words.iter().enumerate() {
            let is_searched = is_unknown || word.occurrences.is_in_a_name();
            if is_searched && word.text.len() > wanted.len() && word.text.contains(wanted) {
                let likeness = if is_unknown {
                    Likeness::Inside
                } else {
                    Likeness::InsideName
                };
                add(&mut alike, [number], likeness);
            }
        }
        alike
    }

    fn forms_of(&self, wanted: &str) -> Vec<usize> {
        if !is_english(wanted) {
            return Vec::new();
        }
        match self.by_root.get(&root_of(wanted)) {
            Some(forms) => forms.clone(),
            None => Vec::new(),
        }
    }

    fn starting_with(&self, prefix: &str) -> std::ops::Range<usize> {
        if prefix.len() < SHORTEST_PREFIX {
            return 0..0;
        }
        let start = self.words.partition_point(|word| *word.text < *prefix);
        let count = self.words[start..].partition_point(|word| word.text.starts_with(prefix));
        start..start + count
    }

    /// The words that are the fewest edits away. Two letters that have changed places are one edit.
    fn corrections(&self, wanted: &str) -> Vec<usize> {
        // Another digit makes another name or version, not a typo.
        if wanted.len() < SHORTEST_WITH_TYPO || !is_english(wanted) {
            return Vec::new();
        }
        let mut fewest_edits = if wanted.len() < SHORTEST_WITH_TWO_TYPOS {
            1
        } else {
            2
        };

        let mut nearest = Vec::new();
        for (number, word) in self.words.iter().enumerate() {
            let may_start_so =
                wanted.len() >= SHORTEST_WITH_WRONG_INITIAL || word.text.starts_with(&wanted[..1]);
            let is_candidate = may_start_so
                && word.text.len().abs_diff(wanted.len()) <= fewest_edits
                && is_english(&word.text)
                && !word.occurrences.is_only_in_paths();
            if !is_candidate {
                continue;
            }

            let edits = strsim::osa_distance(wanted, &word.text);
            if edits < fewest_edits {
                fewest_edits = edits;
                nearest.clear();
            }
            if edits == fewest_edits {
                nearest.push(number);
            }
        }
        nearest
    }
}

/// Adds words that are not there yet with a closer likeness.
fn add(
    alike: &mut BTreeMap<usize, Likeness>,
    numbers: impl IntoIterator<Item = usize>,
    likeness: Likeness,
) {
    for number in numbers {
        let known = alike.entry(number).or_insert(likeness);
        *known = likeness.min(*known);
    }
}
