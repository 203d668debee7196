//! The details of a Z88 card, from the help texts of its applications.

use oldstock_schemas::{Details, Package, RelPath, Result};

use super::banks::Banks;
use super::dor::{Application, HELP_TEXT, TOKENS};
use super::facts::Z88Facts;
use super::identity::Z88;
use super::load::load;
use super::name::read_name;
use super::sites;
use super::slot::{Link, offset_in_bank, word};
use crate::files::prose::{copyright_holder, license_named_in};
use crate::files::tree::Tree;
use crate::traits::details::{DetailsReader, PackageBlob, Property};

/// Ends a line of a help text.
const NEW_LINE: u8 = 0x7f;
/// Each byte from here on stands for an entry of the application's token table.
const FIRST_TOKEN: u8 = 0x80;
/// A token table has the number of its tokens here, and then the offset of each and of the end.
const TOKEN_COUNT: usize = 1;
const TOKEN_OFFSETS: usize = 2;
/// A token may hold others, but those may hold no more.
const TOKEN_LEVELS: usize = 2;
/// The help window has eight lines, so anything longer is no help text.
const LONGEST_HELP: usize = 1024;

impl DetailsReader for Z88 {
    fn details(&self, package: &Package, blob: &PackageBlob) -> Result<Details> {
        let tree = blob.open_tar()?;
        let mut details = Details::default();
        let Some(site) = sites::find(&tree.list(&RelPath::default())?).pop() else {
            return Ok(details);
        };
        let Some(loaded) = load(&tree, &site, &PackageBlob::limits())? else {
            return Ok(details);
        };

        for application in &loaded.card.applications {
            // A description from a sidecar has taken the place of the applications' names.
            if !package.description.contains(&application.name) {
                details.keywords.push(application.name.clone());
            }

            let lines = help_lines(application, &loaded.card.banks);
            if lines.is_empty() {
                continue;
            }

            let holders = lines.iter().filter_map(|line| copyright_holder(line));
            details.authors.extend(holders);
            details.long_description += &format!("{}: {}\n\n", application.name, lines.join(" "));
        }
        if let Some(license) = license_named_in(&details.long_description) {
            license.clone_into(&mut details.license);
        }
        Ok(details)
    }

    fn properties(&self, package: &Package) -> Result<Vec<Property>> {
        let facts: Z88Facts = package.facts.parse()?;

        let mut applications = Vec::new();
        for application in facts.applications {
            if application.key.is_empty() {
                applications.push(application.name);
            } else {
                applications.push(format!("{} (key {})", application.name, application.key));
            }
        }

        let mut properties = vec![Property::list("applications", applications)];
        if facts.banks > 0 {
            properties.push(Property::list("16K banks", [facts.banks]));
        }
        Ok(properties)
    }
}

/// The bytes from where a link of a DOR leads to the end of that bank; none if it leads off the card.
fn follow<'a>(application: &Application, field: usize, banks: &'a Banks) -> &'a [u8] {
    let link = Link::read(application.dor(banks), field);
    match banks.index_of(link.bank) {
        Some(bank) => &banks[bank][offset_in_bank(link.address)..],
        None => &[],
    }
}

/// The lines of an application's help that have any text. A link that leads to something else gives none.
fn help_lines(application: &Application, banks: &Banks) -> Vec<String> {
    let bytes = follow(application, HELP_TEXT, banks);
    let Some(end) = bytes.iter().take(LONGEST_HELP).position(|&byte| byte == 0) else {
        return Vec::new();
    };
    let tokens = follow(application, TOKENS, banks);
    let Some(text) = expand(&bytes[..end], tokens, TOKEN_LEVELS) else {
        return Vec::new();
    };

    let lines = text.split(|&byte| byte == NEW_LINE).map(read_name);
    lines
        .filter(|line| line.contains(char::is_alphabetic))
        .collect()
}

/// Text with each token replaced; `None` if the table lacks one, or the text grows too long.
fn expand(text: &[u8], table: &[u8], levels: usize) -> Option<Vec<u8>> {
    let mut expanded = Vec::new();
    for &byte in text {
        match byte.checked_sub(FIRST_TOKEN) {
            None => expanded.push(byte),
            Some(number) => {
                expanded.extend(expand(
                    token(table, number)?,
                    table,
                    levels.checked_sub(1)?,
                )?);
            }
        }
        if expanded.len() > LONGEST_HELP {
            return None;
        }
    }
    Some(expanded)
}

fn token(table: &[u8], number: u8) -> Option<&[u8]> {
    if number >= *table.get(TOKEN_COUNT)? {
        return None;
    }
    let entry = TOKEN_OFFSETS + 2 * usize::from(number);
    let offsets = table.get(entry..entry + 4)?;
    table.get(usize::from(word(offsets, 0))..usize::from(word(offsets, 2)))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first token is `file`, the second `FIRST s`, and the third is itself.
    const TABLE: &[u8] = b"\x01\x03\x0a\0\x0e\0\x10\0\x11\0file\x80s\x82";

    #[test]
    fn tokens_are_replaced_on_two_levels() {
        let text = expand(b"Lists \x81", TABLE, TOKEN_LEVELS).unwrap();
        assert_eq!(text, b"Lists files");
    }

    #[test]
    fn a_token_that_is_missing_or_holds_itself_spoils_the_text() {
        assert_eq!(expand(b"\x83", TABLE, TOKEN_LEVELS), None);
        assert_eq!(expand(b"\x82", TABLE, TOKEN_LEVELS), None);
        assert_eq!(expand(b"\x80", &[], TOKEN_LEVELS), None);
    }
}
