//! Reading the details of packages, and holding those of a whole release.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Details, DetailsEntry, Package, PackageName, Result, Sha256};
use rayon::prelude::*;

use crate::ecosystems::format_named;
use crate::files::prose::shortened;
use crate::files::text::one_line;
use crate::traits::details::{BlobCheck, BlobOpener, PackageBlob, Property};

/// The version of the code that reads details. When it rises, origins read those of all their snapshots again.
pub const DETAILS_READER: u32 = 1;

// Every client that searches downloads all details, so one package cannot make them long.
const LONGEST_LINE: usize = 400;
const LONGEST_DESCRIPTION: usize = 4000;
const LONGEST_LIST: usize = 40;

/// What packages put into a field that they have no value for, in lower case.
const PLACEHOLDERS: [&str; 8] = ["", "-", "--", "?", "???", "n/a", "none", "unknown"];

/// Reads the details of a package from its record and its blob.
pub fn read_details(package: &Package, check: BlobCheck, open: BlobOpener) -> Result<Details> {
    let Some(format) = format_named(package.ecosystem.as_str()) else {
        return Ok(Details::default());
    };
    let blob = PackageBlob {
        blob: package.blob(),
        check,
        open,
    };

    match format.details(package, &blob) {
        Ok(details) => Ok(tidy(details, package)),
        Err(error) => Err(error.at(format!("cannot read the details of {package}"))),
    }
}

/// The facts of a record that matter to a user, in words.
pub fn properties_of(package: &Package) -> Result<Vec<Property>> {
    let Some(format) = format_named(package.ecosystem.as_str()) else {
        return Ok(Vec::new());
    };
    let mut properties = format
        .properties(package)
        .map_err(|error| error.at(package))?;
    properties.retain(|property| !property.value.is_empty());
    Ok(properties)
}

/// Bounds each field, and empties those that say nothing new.
fn tidy(mut details: Details, package: &Package) -> Details {
    for line in [
        &mut details.title,
        &mut details.summary,
        &mut details.license,
    ] {
        *line = tidy_line(line);
    }
    for list in [
        &mut details.authors,
        &mut details.maintainers,
        &mut details.sites,
        &mut details.keywords,
    ] {
        *list = tidy_list(list);
    }

    let mut paragraphs: Vec<String> = details
        .long_description
        .split("\n\n")
        .map(one_line)
        .collect();
    paragraphs.retain(|paragraph| !paragraph.is_empty());
    details.long_description = shortened(&paragraphs.join("\n\n"), LONGEST_DESCRIPTION);

    if details.title.eq_ignore_ascii_case(package.name.as_str()) {
        details.title.clear();
    }
    if details.summary == package.description {
        details.summary.clear();
    }
    if details.long_description == details.summary_of(package) {
        details.long_description.clear();
    }
    details
}

fn tidy_line(text: &str) -> String {
    let line = one_line(text);
    if PLACEHOLDERS.contains(&line.to_lowercase().as_str()) {
        return String::new();
    }
    shortened(&line, LONGEST_LINE)
}

fn tidy_list(items: &[String]) -> Vec<String> {
    let mut seen = BTreeSet::new();
    let mut list = Vec::new();
    for item in items {
        let item = tidy_line(item.trim_end_matches(','));
        if !item.is_empty() && list.len() < LONGEST_LIST && seen.insert(item.to_lowercase()) {
            list.push(item);
        }
    }
    list
}

/// Tells a build from all others. One DOS zip may hold several packages, so the hash alone does not.
type BuildKey = (Sha256, PackageName);

fn key_of(package: &Package) -> BuildKey {
    (package.sha256, package.name.clone())
}

/// The details of some packages.
#[derive(Debug, Default)]
pub struct DetailsSet {
    known: BTreeMap<BuildKey, Details>,
    /// The packages whose details could not be had.
    unread: BTreeSet<BuildKey>,
    /// What is given for a package that has none.
    empty: Details,
}

impl DetailsSet {
    /// Reads the details of packages from their blobs. Those that cannot be read are noted as unread.
    pub fn read(&mut self, packages: &[&Package], check: BlobCheck, open: BlobOpener) {
        let entries: Vec<DetailsEntry> = packages
            .par_iter()
            .map(|package| read_entry(package, check, open))
            .collect();
        self.extend(entries);
    }

    /// Notes that a package's details could not be had.
    pub fn mark_unread(&mut self, package: &Package) {
        self.unread.insert(key_of(package));
    }

    /// Whether a package may have details that are not here.
    pub fn is_unread(&self, package: &Package) -> bool {
        !self.unread.is_empty() && self.unread.contains(&key_of(package))
    }

    /// The details of a package; empty if it has none.
    pub fn of(&self, package: &Package) -> &Details {
        self.known.get(&key_of(package)).unwrap_or(&self.empty)
    }

    /// The best single line about a package.
    pub fn summary<'a>(&'a self, package: &'a Package) -> &'a str {
        self.of(package).summary_of(package)
    }
}

impl Extend<DetailsEntry> for DetailsSet {
    fn extend<I: IntoIterator<Item = DetailsEntry>>(&mut self, entries: I) {
        for entry in entries {
            let key = (entry.sha256, entry.name);
            let Some(details) = entry.details else {
                self.unread.insert(key);
                continue;
            };

            self.unread.remove(&key);
            if !details.is_empty() {
                self.known.insert(key, details);
            }
        }
    }
}

fn read_entry(package: &Package, check: BlobCheck, open: BlobOpener) -> DetailsEntry {
    let details = match read_details(package, check, open) {
        Ok(details) => Some(details),
        Err(error) => {
            tracing::debug!(error = ?error.summary(), "left details unread");
            None
        }
    };
    DetailsEntry {
        name: package.name.clone(),
        sha256: package.sha256,
        details,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::record;

    #[test]
    fn placeholders_repeats_and_control_characters_are_dropped() {
        let mut package = record("dos", "beep", "1");
        package.description = "Beeps".to_owned();
        let mut details = Details::default();
        details.title = "BEEP".to_owned();
        details.summary = "Beeps".to_owned();
        details.license = "n/a".to_owned();
        details.keywords = ["Sound", "-", "sound", "a\x1bb"].map(str::to_owned).into();

        let mut expected = Details::default();
        expected.keywords = vec!["Sound".to_owned(), "a b".to_owned()];
        assert_eq!(tidy(details, &package), expected);
    }

    #[test]
    fn no_field_is_without_bound() {
        let mut details = Details::default();
        details.long_description = "word ".repeat(10_000);
        details.authors = (0..100).map(|n| format!("{n} ").repeat(500)).collect();

        let details = tidy(details, &record("dos", "beep", "1"));
        assert!(details.long_description.len() <= LONGEST_DESCRIPTION);
        assert_eq!(details.authors.len(), LONGEST_LIST);
        assert!(details.authors[0].len() <= LONGEST_LINE);
    }
}
