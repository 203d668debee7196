//! The details of an APL package. Its record already holds all that its `_metadata_` says.

use oldstock_schemas::{Details, Package, Result};

use super::facts::AplFacts;
use super::identity::Apl;
use crate::files::prose::{describe_with, keywords_in, sites_in};
use crate::traits::details::{DetailsReader, PackageBlob, Property};

impl DetailsReader for Apl {
    fn details(&self, package: &Package, _: &PackageBlob) -> Result<Details> {
        let facts: AplFacts = package.facts.parse()?;

        let mut details = Details::default();
        describe_with(&mut details, &package.description);
        details.authors = authors(&facts);
        details.license = values(&facts, "license").join(", ");
        for value in values(&facts, "keyword") {
            details.keywords.extend(keywords_in(value));
        }
        for value in values(&facts, "home_repository") {
            details.sites.extend(sites_in(value));
        }
        Ok(details)
    }

    fn properties(&self, package: &Package) -> Result<Vec<Property>> {
        let facts: AplFacts = package.facts.parse()?;
        Ok(vec![
            Property::list("date", values(&facts, "date")),
            Property::list("prefix", [&facts.prefix]),
        ])
    }
}

fn values<'a>(facts: &'a AplFacts, key: &str) -> &'a [String] {
    facts.metadata.get(key).map_or(&[], Vec::as_slice)
}

/// `author`, `author-1` and so on, each with the `email` and `organization` of the same number.
fn authors(facts: &AplFacts) -> Vec<String> {
    let mut authors = Vec::new();
    for (key, names) in &facts.metadata {
        let Some(number) = key.strip_prefix("author") else {
            continue;
        };
        if !number.is_empty() && !number.starts_with('-') {
            continue;
        }

        let emails = values(facts, &format!("email{number}"));
        let organizations = values(facts, &format!("organization{number}"));
        for (place, name) in names.iter().enumerate() {
            let mut author = name.clone();
            if let Some(email) = emails.get(place) {
                author += &format!(" <{email}>");
            }
            if let Some(organization) = organizations.get(place) {
                author += &format!(" ({organization})");
            }
            authors.push(author);
        }
    }
    authors
}
