//! The parameters of a request, and pages of results.

use std::borrow::Cow;
use std::fmt::Display;
use std::num::NonZeroU32;
use std::str::FromStr;

use oldstock_formats::PackageFilter;
use oldstock_schemas::{Error, ReleaseRef};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::refusal::{Blame, Outcome};

pub(crate) const PAGE_SIZE: usize = 50;

/// The characters that are escaped in a segment of a path.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'_')
    .remove(b'.')
    .remove(b':');

pub(crate) fn decode(text: &str) -> Cow<'_, str> {
    percent_decode_str(text).decode_utf8_lossy()
}

/// Text as one segment of a path.
pub(crate) fn encode(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string()
}

/// Keys and values, in order. None has an empty value, which is what a form sends for a field left blank.
#[derive(Debug, Clone, Default)]
pub(crate) struct Query(Vec<(String, String)>);

impl Query {
    pub(crate) fn parse(text: Option<&str>) -> Self {
        let pairs = url::form_urlencoded::parse(text.unwrap_or("").as_bytes()).into_owned();
        Self(pairs.filter(|(_, value)| !value.is_empty()).collect())
    }

    pub(crate) fn pairs(&self) -> &[(String, String)] {
        &self.0
    }

    /// The values of a key.
    pub(crate) fn all<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        let matching = self.0.iter().filter(move |(name, _)| name == key);
        matching.map(|(_, value)| value.as_str())
    }

    /// The first value of a key; empty if there is none.
    pub(crate) fn text<'a>(&'a self, key: &'a str) -> &'a str {
        self.all(key).next().unwrap_or("")
    }

    pub(crate) fn get<T: FromStr<Err: Display>>(&self, key: &str) -> Outcome<Option<T>> {
        let Some(value) = self.all(key).next() else {
            return Ok(None);
        };
        value
            .parse()
            .map(Some)
            .map_err(|error| Error::new(error).at(key))
            .blame_request()
    }

    /// Whether a key is `true`.
    pub(crate) fn flag(&self, key: &str) -> Outcome<bool> {
        Ok(self.get(key)? == Some(true))
    }

    /// The release that is asked for, which is `stable` unless a snapshot or channel is named.
    pub(crate) fn release(&self) -> Outcome<ReleaseRef> {
        Ok(match (self.get("snapshot")?, self.get("channel")?) {
            (Some(snapshot), _) => ReleaseRef::Snapshot(snapshot),
            (None, Some(channel)) => ReleaseRef::Channel(channel),
            (None, None) => ReleaseRef::default(),
        })
    }

    /// The ecosystem and the group that are asked for.
    pub(crate) fn filter(&self) -> Outcome<PackageFilter> {
        let group = self.all("group").next();
        Ok(PackageFilter::new(self.get("ecosystem")?, group))
    }

    /// The page that is asked for, counted from 1.
    pub(crate) fn page(&self) -> Outcome<usize> {
        let page: Option<NonZeroU32> = self.get("page")?;
        Ok(page.map_or(1, |page| page.get() as usize))
    }

    /// The same with one key set.
    pub(crate) fn with(&self, key: &str, value: impl Display) -> Self {
        let mut query = self.without(key);
        query.0.push((key.to_owned(), value.to_string()));
        query
    }

    pub(crate) fn without(&self, key: &str) -> Self {
        Self(
            self.0
                .iter()
                .filter(|(name, _)| name != key)
                .cloned()
                .collect(),
        )
    }

    /// Only what names the release, which every link carries on.
    pub(crate) fn scope(&self) -> Self {
        let kept = self
            .0
            .iter()
            .filter(|(name, _)| name == "channel" || name == "snapshot");
        Self(kept.cloned().collect())
    }

    /// As the end of an address: with its `?`, or empty.
    pub(crate) fn suffix(&self) -> String {
        if self.0.is_empty() {
            return String::new();
        }
        let pairs = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(&self.0)
            .finish();
        format!("?{pairs}")
    }
}

/// One page of a longer list.
pub(crate) struct Page<T> {
    pub(crate) items: Vec<T>,
    /// Counted from 1.
    pub(crate) number: usize,
    pub(crate) has_next: bool,
}

impl<T> Page<T> {
    pub(crate) fn of(all: impl IntoIterator<Item = T>, number: usize) -> Self {
        let mut rest = all.into_iter().skip((number - 1).saturating_mul(PAGE_SIZE));
        Self {
            items: rest.by_ref().take(PAGE_SIZE).collect(),
            number,
            has_next: rest.next().is_some(),
        }
    }
}
