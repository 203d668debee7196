//! An index of a set of packages, and the ranking of those that match a query.

use std::cmp::Reverse;
use std::ops::Range;

use oldstock_schemas::{Error, Package, Result};

use super::hit::{Hit, Match, MatchedField};
use super::texts::{Score, TextKind, texts_of};
use super::vocabulary::{Likeness, Posting, Vocabulary, VocabularyBuilder};
use super::words::{PLUS_PLUS, Term, fold, terms_of, without_hyphens, words_of};
use crate::release::details::DetailsSet;
use crate::release::groups::{PackageFilter, groups_of, have_one_name};
use crate::release::set::PackageSet;

/// What a term earns for each further kind of text that has it. Part of a name counts twice, and a path not at all.
const SCORE_FOR_ANOTHER_KIND: u32 = 15;

/// What to look for.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct SearchQuery {
    /// Words, all of which must match. Text with no words matches nothing.
    pub text: String,
    /// Which packages to look among.
    pub filter: PackageFilter,
}

impl SearchQuery {
    /// A query for some words.
    pub fn new(text: &str, filter: PackageFilter) -> Self {
        Self {
            text: text.to_owned(),
            filter,
        }
    }
}

/// One text of one build.
struct IndexedText {
    /// The build's place in the set.
    build: u32,
    kind: TextKind,
    /// In words.
    length: u16,
}

/// The words of a set of packages. It must be used with the set and the details that it was built from.
pub struct SearchIndex {
    vocabulary: Vocabulary,
    /// Build by build, in the order of `texts_of`.
    texts: Vec<IndexedText>,
    /// For each name, the places of its builds in the set.
    names: Vec<Range<usize>>,
    /// For each build, its groups.
    groups: Vec<Vec<String>>,
}

/// How well one term matches one build.
#[derive(Clone, Copy, Default)]
struct TermMatch {
    /// That of its best occurrence; 0 if it has none.
    score: Score,
    /// The kinds of text that have it as a whole word, or as part of a name, as a set of [`TextKind::bit`].
    kinds: u16,
    /// The text and the word of that best occurrence.
    text: u32,
    word: u32,
}

impl TermMatch {
    fn total(self) -> u32 {
        let mut other_kinds = (self.kinds & !TextKind::Path.bit())
            .count_ones()
            .saturating_sub(1);
        if other_kinds > 0 && self.kinds & TextKind::Name.bit() != 0 {
            other_kinds += 1;
        }
        u32::from(self.score) + other_kinds * SCORE_FOR_ANOTHER_KIND
    }
}

/// A term, and how well it matches each build of the set.
struct MatchedTerm {
    term: Term,
    by_build: Vec<TermMatch>,
}

/// A name that matches. The best sorts first, and of equals the first in the set.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct RankedName {
    score: Reverse<u32>,
    place: usize,
}

/// What a query has found.
#[derive(Default)]
struct Ranking {
    terms: Vec<MatchedTerm>,
    /// For each build; `None` if it does not match.
    scores: Vec<Option<u32>>,
    /// The best names, in order.
    names: Vec<RankedName>,
}

impl SearchIndex {
    /// Indexes every build of a set.
    pub fn build(packages: &PackageSet, details: &DetailsSet) -> Result<Self> {
        let groups = packages.all().iter().map(groups_of);
        Ok(Self::with_groups(
            packages,
            details,
            groups.collect::<Result<_>>()?,
        ))
    }

    fn with_groups(packages: &PackageSet, details: &DetailsSet, groups: Vec<Vec<String>>) -> Self {
        let mut vocabulary = VocabularyBuilder::default();
        let mut texts = Vec::new();
        // Numbers have 32 bits to keep the index small. No set that fits in memory has more texts than that.
        for (build, package) in packages.all().iter().enumerate() {
            for text in texts_of(package, details.of(package), &groups[build]) {
                let number = texts.len() as u32;
                texts.push(IndexedText {
                    build: build as u32,
                    kind: text.kind,
                    length: add_words(&mut vocabulary, number, text.kind, text.searched),
                });
            }
        }

        let mut names = Vec::new();
        let mut start = 0;
        for builds in packages.all().chunk_by(have_one_name) {
            names.push(start..start + builds.len());
            start += builds.len();
        }
        Self {
            vocabulary: vocabulary.finish(),
            texts,
            names,
            groups,
        }
    }

    /// The names that match, best first. Only the hits whose places are `wanted` are given, such as `0..50`.
    pub fn find<'a>(
        &self,
        packages: &'a PackageSet,
        details: &DetailsSet,
        query: &SearchQuery,
        wanted: Range<usize>,
    ) -> Result<Vec<Hit<'a>>> {
        let builds = packages.all();
        if builds.len() != self.groups.len() {
            return Err(Error::bug("a search index is used with another set"));
        }
        let ranking = self.rank(builds, query, wanted.end);

        let mut hits = Vec::new();
        for name in ranking.names.iter().skip(wanted.start) {
            let mut matching = Vec::new();
            for build in self.matching_builds(name, &ranking) {
                matching.push(self.hit(&builds[build], build, details, &ranking.terms)?);
            }
            let mut hit = matching.remove(0);
            hit.others = matching;
            hits.push(hit);
        }
        Ok(hits)
    }

    /// The places of those of a name's builds that match. There is at least one.
    fn matching_builds(&self, name: &RankedName, ranking: &Ranking) -> Vec<usize> {
        let builds = self.names[name.place].clone();
        builds.filter(|&it| ranking.scores[it].is_some()).collect()
    }

    fn rank(&self, builds: &[Package], query: &SearchQuery, most: usize) -> Ranking {
        let mut scores = self.admitted(builds, &query.filter);
        let mut terms = Vec::new();
        for term in terms_of(&query.text) {
            let by_build = self.match_term(&term, builds.len());
            for (score, matched) in scores.iter_mut().zip(&by_build) {
                *score = match *score {
                    Some(sum) if matched.score > 0 => Some(sum + matched.total()),
                    _ => None,
                };
            }
            if scores.iter().all(Option::is_none) {
                return Ranking::default();
            }
            terms.push(MatchedTerm { term, by_build });
        }

        if terms.is_empty() {
            return Ranking::default();
        }
        if terms.len() > 1 {
            self.reward_phrase(&terms, &mut scores);
        }
        Ranking {
            names: self.best_names(&scores, most),
            terms,
            scores,
        }
    }

    /// A `file manager` is more likely meant than a `manager` that has something to do with a `file`.
    fn reward_phrase(&self, terms: &[MatchedTerm], scores: &mut [Option<u32>]) {
        let Some(phrase) = Term::joining(terms.iter().map(|it| &it.term)) else {
            return;
        };
        let by_build = self.match_term(&phrase, scores.len());
        for (score, matched) in scores.iter_mut().zip(by_build) {
            if let Some(score) = score {
                *score += u32::from(matched.score);
            }
        }
    }

    /// A score of nothing for each build that a filter lets through, and `None` for the others.
    fn admitted(&self, builds: &[Package], filter: &PackageFilter) -> Vec<Option<u32>> {
        let mut scores = vec![Some(0); builds.len()];
        for (build, package) in builds.iter().enumerate() {
            let groups = &self.groups[build];
            let is_in_group = filter.group.as_ref().is_none_or(|it| groups.contains(it));
            if !is_in_group || !filter.admits_ecosystem(&package.ecosystem) {
                scores[build] = None;
            }
        }
        scores
    }

    /// A name is as good as its best build.
    fn best_names(&self, scores: &[Option<u32>], most: usize) -> Vec<RankedName> {
        let mut ranked = Vec::new();
        for (place, builds) in self.names.iter().enumerate() {
            if let Some(&score) = scores[builds.clone()].iter().flatten().max() {
                let score = Reverse(score);
                ranked.push(RankedName { score, place });
            }
        }

        // A common word matches most of a large release, of which one page is wanted.
        if most < ranked.len() {
            ranked.select_nth_unstable(most);
            ranked.truncate(most);
        }
        ranked.sort_unstable();
        ranked
    }

    fn match_term(&self, term: &Term, build_count: usize) -> Vec<TermMatch> {
        let mut by_build = vec![TermMatch::default(); build_count];
        if let Some(joined) = &term.joined
            && let Some(word) = self.vocabulary.number_of(joined)
        {
            for posting in &self.vocabulary.word(word).occurrences.postings {
                self.note_match(&mut by_build, *posting, word, Likeness::Same, 1);
            }
        }

        let followers = self.places_after(&term.lead);
        if followers.is_empty() && !term.lead.is_empty() {
            return by_build;
        }
        for (word, likeness) in self.vocabulary.alike(&term.last) {
            for posting in &self.vocabulary.word(word).occurrences.postings {
                if term.lead.is_empty() || followers.binary_search(posting).is_ok() {
                    let length = term.lead.len() + 1;
                    self.note_match(&mut by_build, *posting, word, likeness, length);
                }
            }
        }
        by_build
    }

    /// The places that come right after these words, wherever they occur in this order.
    fn places_after(&self, words: &[String]) -> Vec<Posting> {
        let mut places = Vec::new();
        for (count, word) in words.iter().enumerate() {
            let Some(word) = self.vocabulary.number_of(word) else {
                return Vec::new();
            };
            let postings = &self.vocabulary.word(word).occurrences.postings;

            if count == 0 {
                places.clone_from(postings);
            } else {
                places.retain(|place| postings.binary_search(place).is_ok());
            }
            for place in &mut places {
                place.position = place.position.saturating_add(1);
            }
        }
        places
    }

    /// Counts an occurrence of a term that has `length` words, the last of which is `word`.
    fn note_match(
        &self,
        by_build: &mut [TermMatch],
        posting: Posting,
        word: usize,
        likeness: Likeness,
        length: usize,
    ) {
        let text = &self.texts[posting.text as usize];
        let is_name = matches!(text.kind, TextKind::Name | TextKind::Provided);
        if likeness == Likeness::InsideName && !is_name {
            return;
        }

        let full_score = if likeness.is_whole_word() && length == usize::from(text.length) {
            text.kind.score_for_whole()
        } else {
            text.kind.score_for_part(text.length)
        };
        let score = (u32::from(full_score) * likeness.percent() / 100) as Score;

        let best = &mut by_build[text.build as usize];
        if likeness.is_whole_word() || text.kind == TextKind::Name {
            best.kinds |= text.kind.bit();
        }
        if score > best.score {
            best.score = score;
            best.text = posting.text;
            best.word = word as u32;
        }
    }

    fn hit<'a>(
        &self,
        package: &'a Package,
        build: usize,
        details: &DetailsSet,
        terms: &[MatchedTerm],
    ) -> Result<Hit<'a>> {
        let texts = texts_of(package, details.of(package), &self.groups[build]);
        let first_text = self
            .texts
            .partition_point(|text| (text.build as usize) < build);

        let mut strongest_first: Vec<&MatchedTerm> = terms.iter().collect();
        strongest_first.sort_by_key(|it| Reverse(it.by_build[build].score));

        let mut matches = Vec::new();
        for MatchedTerm { term, by_build } in strongest_first {
            let best = by_build[build];
            let Some(text) = texts.get(best.text as usize - first_text) else {
                return Err(Error::bug("a search index is used with other details"));
            };

            let field = text.kind.field();
            let text = if field == MatchedField::Description {
                self.words_found(term, best.word)
            } else {
                text.shown.to_owned()
            };
            let found = Match { field, text };
            if !matches.contains(&found) {
                matches.push(found);
            }
        }
        Ok(Hit {
            package,
            matches,
            others: Vec::new(),
        })
    }

    /// A term as the package spells it.
    fn words_found(&self, term: &Term, last_word: u32) -> String {
        let last = self.vocabulary.word(last_word as usize).text.to_string();
        if term.joined.as_ref() == Some(&last) {
            return last;
        }
        let mut words = term.lead.clone();
        words.push(last);
        words.join(" ")
    }
}

/// Adds the words of the text that has this number, and counts them.
fn add_words(vocabulary: &mut VocabularyBuilder, text: u32, kind: TextKind, content: &str) -> u16 {
    let mut position = 0_u16;
    for chunk in fold(content).split(|c: char| !c.is_alphanumeric() && c != '-' && c != '+') {
        if let Some(joined) = without_hyphens(chunk) {
            vocabulary.add(&joined, kind, Posting { text, position });
        }
        for word in words_of(chunk) {
            vocabulary.add(word, kind, Posting { text, position });
            // Someone who looks for a C compiler may well want one for C++.
            if let Some(plain) = word.strip_suffix(PLUS_PLUS) {
                vocabulary.add(plain, kind, Posting { text, position });
            }
            position = position.saturating_add(1);
        }
    }
    position
}

impl PackageSet {
    /// The builds whose records match every word, best first. With no words that is all of them.
    ///
    /// [`SearchIndex`] also looks in details and groups, says what matched, and answers many queries for one reading.
    pub fn search(&self, words: &[String]) -> Vec<&Package> {
        let query = SearchQuery::new(&words.join(" "), PackageFilter::default());
        if query.text.trim().is_empty() {
            return self.all().iter().collect();
        }

        let builds = self.all();
        let no_groups = vec![Vec::new(); builds.len()];
        let index = SearchIndex::with_groups(self, &DetailsSet::default(), no_groups);
        let ranking = index.rank(builds, &query, usize::MAX);

        let mut packages = Vec::new();
        for name in &ranking.names {
            let matching = index.matching_builds(name, &ranking);
            packages.extend(matching.into_iter().map(|build| &builds[build]));
        }
        packages
    }
}
