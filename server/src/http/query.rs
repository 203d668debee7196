//! The parameters of a request.

use std::str::FromStr;

use oldstock_schemas::{Error, ReleaseRef, Result};

pub(crate) const PAGE_SIZE: usize = 50;

#[derive(Debug, Clone, Default)]
pub(crate) struct Query(Vec<(String, String)>);

pub(crate) fn decode(text: &str) -> std::borrow::Cow<'_, str> {
    percent_encoding::percent_decode_str(text).decode_utf8_lossy()
}

/// Text as one segment of a path.
pub(crate) fn encode(text: &str) -> String {
    const RESERVED: &percent_encoding::AsciiSet = &percent_encoding::NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'_')
        .remove(b'.')
        .remove(b':');
    percent_encoding::utf8_percent_encode(text, RESERVED).to_string()
}

impl Query {
    pub(crate) fn parse(text: Option<&str>) -> Self {
        Self(
            url::form_urlencoded::parse(text.unwrap_or_default().as_bytes())
                .into_owned()
                .collect(),
        )
    }

    /// The values of a key. A form sends empty ones for what was left blank.
    pub(crate) fn all<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.0
            .iter()
            .filter(move |(name, value)| name == key && !value.is_empty())
            .map(|(_, value)| value.as_str())
    }

    pub(crate) fn text<'a>(&'a self, key: &'a str) -> &'a str {
        self.all(key).next().unwrap_or_default()
    }

    pub(crate) fn get<T: FromStr<Err: std::fmt::Display>>(&self, key: &str) -> Result<Option<T>> {
        self.all(key)
            .next()
            .map(|value| value.parse().map_err(|error| Error::new(error).at(key)))
            .transpose()
    }

    pub(crate) fn release(&self) -> Result<ReleaseRef> {
        Ok(self
            .get("snapshot")?
            .map(ReleaseRef::Snapshot)
            .or(self.get("channel")?.map(ReleaseRef::Channel))
            .unwrap_or_default())
    }

    /// Counted from 1.
    pub(crate) fn page(&self) -> Result<usize> {
        Ok(self
            .get::<std::num::NonZeroU32>("page")?
            .map_or(1, |page| page.get() as usize))
    }

    /// The same with one key set, or with an empty value taken out.
    pub(crate) fn with(&self, key: &str, value: impl ToString) -> Self {
        let others = self.0.iter().filter(|(name, _)| name != key).cloned();
        Self(
            others
                .chain([(key.to_owned(), value.to_string())])
                .collect(),
        )
    }

    /// Only what names the release, which every link carries on.
    pub(crate) fn scope(&self) -> Self {
        Self(
            self.0
                .iter()
                .filter(|(name, _)| name == "channel" || name == "snapshot")
                .cloned()
                .collect(),
        )
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = &(String, String)> {
        self.0.iter().filter(|(_, value)| !value.is_empty())
    }

    /// With its `?`, or empty.
    pub(crate) fn suffix(&self) -> String {
        let text = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(self.pairs())
            .finish();
        if text.is_empty() {
            text
        } else {
            format!("?{text}")
        }
    }
}

/// One page of `items`, and whether there is another.
pub(crate) fn page_of<T>(items: impl IntoIterator<Item = T>, page: usize) -> (Vec<T>, bool) {
    let mut items = items.into_iter().skip((page - 1).saturating_mul(PAGE_SIZE));
    (
        items.by_ref().take(PAGE_SIZE).collect(),
        items.next().is_some(),
    )
}
