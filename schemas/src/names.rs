//! Names, each checked when it is made and when it is read back.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, Sha256};

/// Defines a string type that holds only text which passes a check.
///
/// `what` and `rule` complete the message "… is not a valid WHAT: it must be RULE".
macro_rules! checked_string {
    (
        $(#[$attribute:meta])*
        $name:ident,
        what: $what:literal,
        rule: $rule:literal,
        check: $is_valid:ident,
    ) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema)]
        #[serde(try_from = "String")]
        pub struct $name(String);

        impl $name {
            /// The text.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl TryFrom<String> for $name {
            type Error = Error;

            fn try_from(text: String) -> Result<Self> {
                if $is_valid(&text) {
                    return Ok(Self(text));
                }

                let cause = format!("`{text}` is not a valid {}: it must be {}", $what, $rule);
                Err(Error::new(cause))
            }
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self> {
                text.to_owned().try_into()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.pad(&self.0)
            }
        }
    };
}

checked_string!(
    /// A family of packages, such as `dos`. The set is open, so that a release with a new one still reads.
    Ecosystem,
    what: "ecosystem",
    rule: "lower-case letters and digits",
    check: is_ecosystem,
);

checked_string!(
    /// The name of a package, or one that a package provides or requires.
    PackageName,
    what: "package name",
    rule: "1 to 200 bytes with no control character, `/` or `@`",
    check: is_package_name,
);

checked_string!(
    /// A version, spelt as in the package. It is empty when the package has none.
    ///
    /// `Ord` compares the spelling; which version is newer is for the ecosystem to say.
    #[derive(Default)]
    Version,
    what: "version",
    rule: "at most 200 bytes with no control character",
    check: is_version,
);

checked_string!(
    /// Tells apart builds of one package for different machines.
    Variant,
    what: "variant",
    rule: "up to 100 letters, digits and `._+-`, starting with a letter or digit",
    check: is_plain,
);

checked_string!(
    /// The name of a channel or a snapshot.
    Label,
    what: "name",
    rule: "up to 100 letters, digits and `._+-`, starting with a letter or digit, and not a snapshot ID",
    check: is_label,
);

checked_string!(
    /// The name of an image in a release.
    FileName,
    what: "image name",
    rule: "up to 100 letters, digits and `._+-`, starting with a letter or digit",
    check: is_plain,
);

checked_string!(
    /// Why something was taken down.
    Reason,
    what: "reason",
    rule: "one line of 1 to 500 bytes",
    check: is_reason,
);

// Each length is in bytes.
const LONGEST_ECOSYSTEM: usize = 16;
const LONGEST_PACKAGE_NAME: usize = 200;
const LONGEST_VERSION: usize = 200;
const LONGEST_PLAIN: usize = 100;
const LONGEST_REASON: usize = 500;

fn is_ecosystem(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit();
    (1..=LONGEST_ECOSYSTEM).contains(&text.len()) && text.bytes().all(is_allowed)
}

/// A name cannot hold `/` or `@`, since those separate the parts of `ecosystem/name@version`.
fn is_package_name(text: &str) -> bool {
    (1..=LONGEST_PACKAGE_NAME).contains(&text.len())
        && !text.contains(char::is_control)
        && !text.contains(['/', '@'])
}

fn is_version(text: &str) -> bool {
    text.len() <= LONGEST_VERSION && !text.contains(char::is_control)
}

/// Whether `text` is safe as it stands in a URL, a file name and a shell command.
fn is_plain(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._+-".contains(&byte);
    text.len() <= LONGEST_PLAIN
        && text.starts_with(|first: char| first.is_ascii_alphanumeric())
        // Windows drops a dot from the end of a file name.
        && !text.ends_with('.')
        && text.bytes().all(is_allowed)
}

/// Commands take a name or an ID in the same place, so a name must not look like an ID.
fn is_label(text: &str) -> bool {
    is_plain(text) && text.parse::<Sha256>().is_err()
}

fn is_reason(text: &str) -> bool {
    text.len() <= LONGEST_REASON && !text.trim().is_empty() && !text.contains(char::is_control)
}

impl Label {
    /// The name of a snapshot that was given none: `auto-` and the start of its ID.
    pub fn automatic(id: Sha256) -> Self {
        Self(format!("auto-{}", id.short()))
    }

    /// The name under which a snapshot is kept when this name has gone to another.
    #[must_use]
    pub fn with_id(&self, id: Sha256) -> Self {
        let suffix = format!("-{}", id.short());
        // A label is ASCII, so it can be cut at any byte.
        let kept = self.0.len().min(LONGEST_PLAIN - suffix.len());
        Self(format!("{}{suffix}", &self.0[..kept]))
    }

    /// The channel used when none is named.
    pub fn stable() -> Self {
        Self("stable".to_owned())
    }
}
