//! The details of a Tcl package, from whatever documentation it has.

mod doctools;
mod heading;

use oldstock_schemas::{Details, Package, RelPath, Result};

use super::facts::TclFacts;
use super::file_names::{INDEX, TEAPOT};
use super::identity::Tcl;
use super::teapot::{self, Record};
use crate::files::archive::Unpacked;
use crate::files::manual_page::ManualPage;
use crate::files::prose::{first_sentence, license_named_in, sites_in};
use crate::files::tree::split_ending;
use crate::traits::details::{DetailsReader, PackageBlob, Property, read_document};

impl DetailsReader for Tcl {
    fn details(&self, package: &Package, blob: &PackageBlob) -> Result<Details> {
        let reader = Reader {
            package,
            tree: blob.open_tar()?,
        };
        let script = reader.main_script()?;

        // The best source goes first, and each of the others fills in what is still missing.
        let mut details = reader.teapot_details(&script)?;
        fill_in(&mut details, reader.manual_details()?);
        fill_in(&mut details, reader.readme_details()?);
        fill_in(&mut details, reader.license_details()?);
        fill_in(&mut details, heading::details(&script));

        if !package.description.is_empty() {
            details.summary.clear();
        } else if details.summary.is_empty() {
            details.summary = first_sentence(&details.long_description);
        }
        Ok(details)
    }

    fn properties(&self, package: &Package) -> Result<Vec<Property>> {
        let facts: TclFacts = package.facts.parse()?;

        let mut properties = vec![Property::list("platforms", facts.platforms)];
        for (tcl, provides) in facts.provides_on {
            let mut names = Vec::new();
            for provide in provides {
                names.push(format!("{} {}", provide.name, provide.version));
            }
            if names.is_empty() {
                names.push("it provides nothing".to_owned());
            }
            properties.push(Property::list(&format!("on Tcl {tcl}"), names));
        }
        Ok(properties)
    }
}

fn fill_in(details: &mut Details, other: Details) {
    for (text, other) in [
        (&mut details.summary, other.summary),
        (&mut details.long_description, other.long_description),
        (&mut details.license, other.license),
    ] {
        if text.is_empty() {
            *text = other;
        }
    }

    for (list, other) in [
        (&mut details.authors, other.authors),
        (&mut details.sites, other.sites),
        (&mut details.keywords, other.keywords),
    ] {
        if list.iter().all(String::is_empty) {
            *list = other;
        }
    }
}

struct Reader<'a, 'blob> {
    package: &'a Package,
    tree: Unpacked<'blob>,
}

impl Reader<'_, '_> {
    fn files_ending_in(&self, endings: &[&str]) -> Vec<&RelPath> {
        let mut paths: Vec<&RelPath> = self.tree.files().map(|(path, _)| path).collect();
        paths.retain(|path| endings.contains(&split_ending(path.name()).1.as_str()));
        paths
    }

    /// The text of the first file at the top that has one of these stems, in any letter case; empty if none has.
    fn top_document(&self, stems: &[&str]) -> Result<String> {
        for (path, _) in self.tree.files() {
            let (stem, _) = split_ending(path.as_str());
            if stems.contains(&stem.to_ascii_lowercase().as_str()) {
                return read_document(&self.tree, path);
            }
        }
        Ok(String::new())
    }

    /// Whether a file is called like the package, or like the last part of its name.
    fn is_namesake(&self, path: &RelPath) -> bool {
        let name = self.package.name.as_str();
        let (stem, _) = split_ending(path.name());
        let last_part = name.rsplit("::").next().unwrap_or(name);
        stem.eq_ignore_ascii_case(last_part) || stem.eq_ignore_ascii_case(&name.replace("::", "_"))
    }

    /// The text of the script that provides the package's own name; empty if that cannot be told.
    fn main_script(&self) -> Result<String> {
        let mut scripts = self.files_ending_in(&["tcl", "tm", "itcl"]);
        scripts.retain(|path| !path.name().eq_ignore_ascii_case(INDEX));
        scripts.sort_by_key(|path| !self.is_namesake(path));

        let provide = ["package", "provide", self.package.name.as_str()];
        for path in &scripts {
            let text = read_document(&self.tree, path)?;
            let mut lines = text.lines();
            if lines.any(|line| line.split_whitespace().take(provide.len()).eq(provide)) {
                return Ok(text);
            }
        }

        match scripts.first() {
            Some(path) if scripts.len() == 1 || self.is_namesake(path) => {
                read_document(&self.tree, path)
            }
            _ => Ok(String::new()),
        }
    }

    fn teapot_details(&self, script: &str) -> Result<Details> {
        let limits = PackageBlob::limits();
        let mut records = Vec::new();
        if let Some((path, _)) = self.tree.files().find(|(path, _)| path.as_str() == TEAPOT) {
            records = teapot::parse(&read_document(&self.tree, path)?, &limits);
        }
        records.extend(teapot::parse_block(script, &limits));

        let name = self.package.name.as_str();
        Ok(match records.iter().find(|record| record.name == name) {
            Some(record) => from_teapot(record),
            None => Details::default(),
        })
    }

    /// From the page about the package's own name, or from the only page that there is.
    fn manual_details(&self) -> Result<Details> {
        let pages = self.files_ending_in(&["man", "n", "3tcl"]);
        for path in &pages {
            let page = read_document(&self.tree, path)?;
            let subject = doctools::subject(&page);
            let is_own = match &subject {
                Some(subject) => subject == self.package.name.as_str(),
                None => self.is_namesake(path),
            };
            if !is_own && pages.len() > 1 {
                continue;
            }

            return Ok(match subject {
                Some(_) => doctools::details(&page),
                None => ManualPage::parse(&page).details(),
            });
        }
        Ok(Details::default())
    }

    fn readme_details(&self) -> Result<Details> {
        let mut details = Details::default();
        details.long_description = heading::readme_introduction(&self.top_document(&["readme"])?);
        Ok(details)
    }

    fn license_details(&self) -> Result<Details> {
        let mut details = Details::default();
        let text = self.top_document(&["license", "licence", "copying"])?;
        if let Some(license) = license_named_in(&text) {
            license.clone_into(&mut details.license);
        }
        Ok(details)
    }
}

fn from_teapot(record: &Record) -> Details {
    let mut details = Details::default();
    details.summary = record.words("summary").join(" ");
    details.long_description = record.words("description").join(" ");
    details.license = record.words("license").join(" ");
    details.keywords = record.words("subject").to_vec();

    for key in ["author", "as::author"] {
        // Several authors are each in braces, but one alone is often written as bare words.
        let words = record.words(key);
        if words.iter().any(|word| word.contains(' ')) {
            details.authors.extend_from_slice(words);
        } else {
            details.authors.push(words.join(" "));
        }
    }
    for key in ["homepage", "url", "location", "as::origin"] {
        details.sites.extend(sites_in(&record.words(key).join(" ")));
    }
    details
}
