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
        query.push(key, value);
        query
    }

    /// Adds a value to those of a key, unless it is empty.
    pub(crate) fn push(&mut self, key: &str, value: impl Display) {
        let value = value.to_string();
        if !value.is_empty() {
            self.0.push((key.to_owned(), value));
        }
    }

    /// These pairs, and then those of `other`.
    pub(crate) fn and(&self, other: &Self) -> Self {
        Self([self.pairs(), other.pairs()].concat())
    }

    /// The pairs whose keys pass a test.
    pub(crate) fn only(&self, is_kept: impl Fn(&str) -> bool) -> Self {
        let kept = self.0.iter().filter(|(key, _)| is_kept(key));
        Self(kept.cloned().collect())
    }

    pub(crate) fn without(&self, key: &str) -> Self {
        self.only(|name| name != key)
    }

    /// Only what names the release, which every link carries on.
    pub(crate) fn scope(&self) -> Self {
        self.only(|key| key == "channel" || key == "snapshot")
    }

    /// As [`Self::parse`] reads it.
    pub(crate) fn encoded(&self) -> String {
        url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(&self.0)
            .finish()
    }

    /// As the end of an address: with its `?`, or empty.
    pub(crate) fn suffix(&self) -> String {
        if self.0.is_empty() {
            return String::new();
        }
        format!("?{}", self.encoded())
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
        Self::of_size(all, number, PAGE_SIZE)
    }

    pub(crate) fn of_size(all: impl IntoIterator<Item = T>, number: usize, size: usize) -> Self {
        let mut rest = all.into_iter().skip((number - 1).saturating_mul(size));
        Self {
            items: rest.by_ref().take(size).collect(),
            number,
            has_next: rest.next().is_some(),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn any_query_is_the_same_after_a_link_has_carried_it(
            text in "((page|channel|snapshot|ecosystem|group|q)=?([0-9a%+é=]|%00|%FF|%26){0,12}&){0,4}",
        ) {
            let query = Query::parse(Some(&text));
            let carried = Query::parse(Some(&query.encoded()));
            prop_assert_eq!(carried.pairs(), query.pairs());
            prop_assert_eq!(carried.release().ok(), query.release().ok());
            prop_assert_eq!(carried.filter().is_ok(), query.filter().is_ok());
            prop_assert_ne!(query.page().ok(), Some(0));
        }
    }
}
