//! What a search gives.

use std::fmt;

use oldstock_schemas::Package;
use serde::Serialize;

use crate::release::details::DetailsSet;

/// A name that matches a query.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Hit<'a> {
    /// The best of its builds that match.
    pub package: &'a Package,
    /// What matched in that build, the strongest first.
    pub matches: Vec<Match>,
    /// Its other builds that match, each as a hit with no others.
    pub others: Vec<Hit<'a>>,
}

impl Hit<'_> {
    /// The hit as JSON gives it.
    pub fn to_row<'a>(&'a self, details: &'a DetailsSet) -> impl Serialize + 'a {
        FoundPackage {
            record: self.package.without_files(),
            summary: details.summary(self.package),
            matches: &self.matches,
        }
    }
}

/// A record, with why a search has found it.
#[derive(Serialize)]
struct FoundPackage<'a> {
    #[serde(flatten)]
    record: Package,
    summary: &'a str,
    matches: &'a [Match],
}

/// Where a term of the query was found.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Match {
    /// The kind of text.
    pub field: MatchedField,
    /// The name, keyword, author or path; of a description, only the words that matched.
    pub text: String,
}

impl fmt::Display for Match {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}: {}", self.field, self.text)
    }
}

/// A part of a package that is searched.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, strum::Display)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
#[non_exhaustive]
pub enum MatchedField {
    /// Its name.
    Name,
    /// A name that it provides.
    Provides,
    /// Its name for people.
    Title,
    /// A keyword.
    Keyword,
    /// Its description, short or long.
    Description,
    /// A group that it is in.
    Group,
    /// Its ecosystem.
    Ecosystem,
    /// An author or a maintainer.
    Author,
    /// The path of a file.
    File,
}
