//! How a mirror says that it holds only some ecosystems.

use std::collections::BTreeSet;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Ecosystem, Error, ErrorKind, FormatVersion, Stored};

/// `partial.json` in a mirror's `public/`. It is not signed, and only explains what is missing.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct PartialMirror {
    /// The format version.
    pub format: FormatVersion,
    /// The ecosystems whose packages the mirror holds.
    pub ecosystems: BTreeSet<Ecosystem>,
}

impl PartialMirror {
    /// The name of the file.
    pub const FILE: &'static str = "partial.json";

    /// A mirror of these ecosystems.
    pub fn of(ecosystems: BTreeSet<Ecosystem>) -> Self {
        Self {
            format: FormatVersion::default(),
            ecosystems,
        }
    }

    /// The ecosystems, for a message.
    pub fn listed(&self) -> String {
        let names: Vec<&str> = self.ecosystems.iter().map(Ecosystem::as_str).collect();
        names.join(", ")
    }

    /// What to tell someone who asks for something that is left out.
    pub fn error(&self) -> Error {
        Error::new(format!(
            "this is a partial mirror: it holds only {}, and leaves out the other ecosystems",
            self.listed()
        ))
        .hint("use its origin, or a full mirror")
        .of_kind(ErrorKind::NotFound)
    }
}

impl Stored for PartialMirror {
    const WHAT: &'static str = "description of a partial mirror";
}
