//! The texts of a package that are searched, and what a match in each is worth.

use oldstock_schemas::{Details, Package};

use super::hit::MatchedField;

/// Points that a match earns.
pub(super) type Score = u16;

/// A description loses a point for each of its words up to this many, since a short one is more about each.
const MOST_WORDS_COUNTED: u16 = 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum TextKind {
    Name,
    Provided,
    Title,
    /// The name of a file that can be run, without its folder and ending.
    Program,
    Keyword,
    Summary,
    LongDescription,
    Group,
    Ecosystem,
    Author,
    Path,
}

impl TextKind {
    /// Its place in a set of kinds.
    pub(super) fn bit(self) -> u16 {
        1 << self as u16
    }

    pub(super) fn field(self) -> MatchedField {
        match self {
            Self::Name => MatchedField::Name,
            Self::Provided => MatchedField::Provides,
            Self::Title => MatchedField::Title,
            Self::Keyword => MatchedField::Keyword,
            Self::Summary | Self::LongDescription => MatchedField::Description,
            Self::Group => MatchedField::Group,
            Self::Ecosystem => MatchedField::Ecosystem,
            Self::Author => MatchedField::Author,
            Self::Program | Self::Path => MatchedField::File,
        }
    }

    /// The score for a term that is some of the words of a text that has `length` of them.
    pub(super) fn score_for_part(self, length: u16) -> Score {
        match self {
            Self::Name => 400,
            Self::Provided | Self::Title => 110,
            Self::Summary => 120 - length.min(MOST_WORDS_COUNTED),
            Self::Keyword | Self::Group => 100,
            Self::Author | Self::Program => 70,
            Self::LongDescription | Self::Ecosystem => 65,
            Self::Path => 30,
        }
    }

    /// The score for a term that is the whole text.
    pub(super) fn score_for_whole(self) -> Score {
        match self {
            Self::Name => 1000,
            Self::Provided => 450,
            Self::Title | Self::Path => 300,
            Self::Program | Self::Group => 140,
            Self::Keyword | Self::Summary => 125,
            Self::Author | Self::LongDescription | Self::Ecosystem => self.score_for_part(1),
        }
    }
}

pub(super) struct Text<'a> {
    pub(super) kind: TextKind,
    pub(super) searched: &'a str,
    /// What a result shows of it.
    pub(super) shown: &'a str,
}

/// The texts of a package, always in the same order.
pub(super) fn texts_of<'a>(
    package: &'a Package,
    details: &'a Details,
    groups: &'a [String],
) -> Vec<Text<'a>> {
    let mut texts = Vec::new();
    let mut add = |kind, text: &'a str| {
        if !text.is_empty() {
            texts.push(Text {
                kind,
                searched: text,
                shown: text,
            });
        }
    };

    add(TextKind::Name, package.name.as_str());
    add(TextKind::Ecosystem, package.ecosystem.as_str());
    add(TextKind::Title, &details.title);
    add(TextKind::Summary, details.summary_of(package));
    add(TextKind::LongDescription, &details.long_description);
    for provide in &package.provides {
        if provide.name != package.name {
            add(TextKind::Provided, provide.name.as_str());
        }
    }
    for keyword in &details.keywords {
        add(TextKind::Keyword, keyword);
    }
    for group in groups {
        add(TextKind::Group, group);
    }
    for author in details.authors.iter().chain(&details.maintainers) {
        add(TextKind::Author, author);
    }
    for path in package.files.iter() {
        add(TextKind::Path, path);
    }

    for path in package.files.iter() {
        if let Some(program) = program_name(path) {
            texts.push(Text {
                kind: TextKind::Program,
                searched: program,
                shown: path,
            });
        }
    }
    texts
}

/// The command that runs a file, if it is a DOS program or lies where Unix keeps its own.
fn program_name(path: &str) -> Option<&str> {
    let (folder, name) = path.rsplit_once('/').unwrap_or(("", path));
    match name.rsplit_once('.') {
        Some((stem, ending)) if ending.eq_ignore_ascii_case("exe") => Some(stem),
        Some((stem, ending)) if ending.eq_ignore_ascii_case("com") => Some(stem),
        None if folder.ends_with("bin") || folder.ends_with("/games") => Some(name),
        _ => None,
    }
}
