//! The keys that start applications. `[]` stands for the Z88's square key.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Result, Warning};
use tracing::debug;

use super::arrange::SourceCard;
use super::card::CardKind;
use super::oz::OzVersion;

/// The first application to claim X gets `[]X`, the second `[]ZX` and the third `[]ZZX`.
const MAX_APPLICATIONS_PER_KEY: usize = 3;

/// An entry of a recipe's `keys`.
struct KeyChange<'a> {
    application: &'a str,
    key: u8,
}

impl<'a> KeyChange<'a> {
    fn parse(text: &'a str) -> Result<Self> {
        if let Some((application, key)) = text.rsplit_once('=')
            && let &[key @ (b'A'..=b'Y' | b'0')] = key.to_ascii_uppercase().as_bytes()
        {
            return Ok(Self { application, key });
        }

        Err(Error::new(format!("`{text}` is not APPLICATION=KEY"))
            .hint("a key is A to Y, or 0 for none; Z is OZ's prefix"))
    }

    /// Changes the key of every application of that name.
    fn apply(&self, sources: &mut [SourceCard]) -> Result<()> {
        let mut is_found = false;
        let mut other_names = Vec::new();
        for source in sources {
            for application in &mut source.card.applications {
                if application.name.eq_ignore_ascii_case(self.application) {
                    application.key = self.key;
                    is_found = true;
                } else {
                    other_names.push(application.name.as_str());
                }
            }
        }

        if !is_found {
            let cause = format!(
                "no application on the card is called `{}`",
                self.application
            );
            return Err(Error::new(cause).hint(format!("there are: {}", other_names.join(", "))));
        }
        debug!(application = ?self.application, key = ?char::from(self.key), "changed a hot key");
        Ok(())
    }
}

/// Applies changes that are each written `APPLICATION=KEY`.
pub(super) fn change_keys(sources: &mut [SourceCard], changes: &[String]) -> Result<()> {
    for text in changes {
        KeyChange::parse(text)?.apply(sources)?;
    }
    Ok(())
}

/// A warning for each application that will not get the key that it asks for.
pub(super) fn key_clashes(sources: &[SourceCard], oz: OzVersion) -> Vec<Warning> {
    let mut claimants = BTreeMap::new();
    for key in oz.built_in_keys().chars() {
        claimants.insert(key, vec!["a built-in application"]);
    }

    // The applications of a ROM are the built-in ones.
    let cards = sources.iter().map(|source| &source.card);
    let cards = cards.filter(|card| card.kind != CardKind::Rom);

    let mut warnings = Vec::new();
    for application in cards.flat_map(|card| &card.applications) {
        let Some(key) = application.hot_key() else {
            continue;
        };

        let earlier = claimants.entry(key).or_default();
        if !earlier.is_empty() {
            warnings.push(clash_warning(&application.name, key, earlier, oz));
        }
        earlier.push(&application.name);
    }
    warnings
}

/// `earlier` has the applications that claimed the key before, and is not empty.
fn clash_warning(name: &str, key: char, earlier: &[&str], oz: OzVersion) -> Warning {
    let outcome = if earlier.len() < MAX_APPLICATIONS_PER_KEY {
        format!("[]{}{key}", "Z".repeat(earlier.len()))
    } else {
        "no key".to_owned()
    };

    let holder = earlier[0];
    let cause = format!(
        "on OZ {oz}, {name} gets {outcome}, because its hot key []{key} clashes with {holder}"
    );
    Warning::new(cause).hint(format!(
        "change it with --key '{name}=LETTER', or name your version of OZ with --oz"
    ))
}
