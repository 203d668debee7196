//! The details of a DOS package, from its LSM.

use oldstock_schemas::{Details, Limit, Package, Result};

use super::facts::{DosFacts, SOURCES};
use super::identity::Dos;
use super::names::{is_lsm, package_name_of};
use crate::files::archive::zip_reader::Zip;
use crate::files::prose::{describe_with, keywords_in, sites_in};
use crate::files::text::{Legacy, decode};
use crate::traits::details::{DetailsReader, PackageBlob, Property};

/// The keys that name a site, the most useful first.
const SITE_KEYS: [&str; 7] = [
    "primary-site",
    "url",
    "homepage",
    "original-site",
    "wiki-site",
    "alternate-site",
    "alternative-site",
];

/// A key of an LSM, with all the lines of its value.
struct Field {
    /// In lower case.
    key: String,
    value: String,
}

impl DetailsReader for Dos {
    fn details(&self, package: &Package, blob: &PackageBlob) -> Result<Details> {
        let limits = PackageBlob::limits();
        let (mut zip, entries) = Zip::open(blob.open_zip()?, &limits)?;

        for entry in &entries {
            // An LSM whose name is not valid is not the one that the record was read from.
            let is_own = is_lsm(&entry.path)
                && package_name_of(&entry.path).is_ok_and(|name| name == package.name);
            if is_own && entry.stat.size <= limits.get(Limit::MetadataBytes) {
                let bytes = zip.read(entry, Limit::MetadataBytes, &limits)?;
                return Ok(from_lsm(&decode(&bytes, Legacy::Cp437)?));
            }
        }
        Ok(Details::default())
    }

    fn groups(&self, package: &Package) -> Result<Vec<String>> {
        Ok(DosFacts::of(package)?.groups)
    }

    fn properties(&self, package: &Package) -> Result<Vec<Property>> {
        let mut properties = vec![Property::list("groups", self.groups(package)?)];
        if package.attachments.contains_key(SOURCES) {
            let hint = "in a separate archive, which `fetch --sources` gets";
            properties.push(Property::list("source code", [hint]));
        }
        Ok(properties)
    }
}

fn from_lsm(text: &str) -> Details {
    let fields = parse_fields(text);

    let mut details = Details::default();
    for Field { key, value } in &fields {
        match key.as_str() {
            "title" => details.title.clone_from(value),
            "author" | "authors" => details.authors.extend(value.lines().map(str::to_owned)),
            "maintained-by" | "maintainer" => {
                details.maintainers.extend(value.lines().map(str::to_owned));
            }
            "copying-policy" | "license" | "licence" if !value.is_empty() => {
                details.license.clone_from(value);
            }
            "keywords" => details.keywords.extend(keywords_in(value)),
            _ => {}
        }
    }

    // Of several descriptions the last counts, as it does in the record.
    if let Some(field) = fields.iter().rfind(|field| field.key == "description") {
        describe_with(&mut details, &with_items_as_paragraphs(&field.value));
    }
    for key in SITE_KEYS {
        for field in fields.iter().filter(|field| field.key == key) {
            details.sites.extend(sites_in(&field.value));
        }
    }
    details
}

/// An indented line continues the value above it. The DOS tools, and so the record, take only the first line.
fn parse_fields(text: &str) -> Vec<Field> {
    let mut fields: Vec<Field> = Vec::new();
    let mut key_indent = None;
    for line in text.lines() {
        let indent = line.len() - line.trim_start().len();
        let is_continuation = key_indent.is_some_and(|key_indent| indent > key_indent);

        if is_continuation && let Some(field) = fields.last_mut() {
            field.value.push('\n');
            field.value += line.trim();
        } else if let Some((key, value)) = line.split_once(':') {
            key_indent = Some(indent);
            fields.push(Field {
                key: key.trim().to_ascii_lowercase(),
                value: value.trim().to_owned(),
            });
        } else if !line.trim().is_empty() {
            key_indent = None;
        }
    }
    fields
}

/// Makes each item of a list a paragraph, so that the list survives when lines are joined.
fn with_items_as_paragraphs(text: &str) -> String {
    text.replace("\n- ", "\n\n- ").replace("\n* ", "\n\n* ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_go_on_over_indented_lines() {
        let details = from_lsm(
            "Begin3\nDescription: Finds programs\n\talong the path: quickly.\n\
             Author: Ada\n  Charles\nKeywords: find, search path\n\
             Original-site: www.example.org\nPrimary-site: http://example.net/a\n  29kB a.zip\n\
             Copying-policy: GPL\nEnd\n  stray",
        );

        assert_eq!(details.summary, "Finds programs along the path: quickly.");
        assert_eq!(details.authors, ["Ada", "Charles"]);
        assert_eq!(details.keywords, ["find", "search path"]);
        assert_eq!(
            details.sites,
            ["http://example.net/a", "http://www.example.org"]
        );
        assert_eq!(details.license, "GPL");
    }

    #[test]
    fn keys_that_are_all_indented_are_still_keys() {
        let details = from_lsm("  Author: Ada\n  License: MIT\n");
        assert_eq!(details.authors, ["Ada"]);
        assert_eq!(details.license, "MIT");
    }
}
