//! Names, each checked when it is made and when it is read back.

use std::fmt;
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result, Sha256};

macro_rules! checked_string {
    ($(#[$attribute:meta])* $name:ident, $what:literal, $rule:literal, $valid:expr) => {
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
                let valid: fn(&str) -> bool = $valid;
                if valid(&text) {
                    Ok(Self(text))
                } else {
                    Err(Error::new(format!("`{text}` is not a valid {}: it must be {}", $what, $rule)))
                }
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

const LONGEST_PLAIN: usize = 100;

/// Safe as it stands in a URL, a file name and a shell command.
fn is_plain(text: &str) -> bool {
    text.len() <= LONGEST_PLAIN
        && text.starts_with(|c: char| c.is_ascii_alphanumeric())
        && !text.ends_with('.')
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"._+-".contains(&byte))
}

checked_string!(
    /// A family of packages, such as `dos`. The set is open, so that a release with a new one still reads.
    Ecosystem,
    "ecosystem",
    "lower-case letters and digits",
    |text| (1..=16).contains(&text.len()) && text.bytes().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit())
);

checked_string!(
    /// The name of a package, or one that a package provides or requires.
    PackageName,
    "package name",
    "1 to 200 bytes with no control character, `/` or `@`",
    |text| (1..=200).contains(&text.len()) && !text.contains(|c: char| c.is_control() || c == '/' || c == '@')
);

checked_string!(
    /// A version, spelt as in the package. It is empty when the package has none.
    ///
    /// `Ord` compares the spelling; which version is newer is for the ecosystem to say.
    #[derive(Default)]
    Version,
    "version",
    "at most 200 bytes with no control character",
    |text| text.len() <= 200 && !text.contains(char::is_control)
);

checked_string!(
    /// Tells apart builds of one package for different machines.
    Variant,
    "variant",
    "up to 100 letters, digits and `._+-`, starting with a letter or digit",
    is_plain
);

checked_string!(
    /// The name of a channel or a snapshot.
    Label,
    "name",
    "up to 100 letters, digits and `._+-`, starting with a letter or digit, and not a snapshot ID",
    |text| is_plain(text) && text.parse::<Sha256>().is_err()
);

checked_string!(
    /// The name of an image in a release.
    FileName,
    "image name",
    "up to 100 letters, digits and `._+-`, starting with a letter or digit",
    is_plain
);

checked_string!(
    /// Why something was taken down.
    Reason,
    "reason",
    "one line of 1 to 500 bytes",
    |text| text.len() <= 500 && !text.trim().is_empty() && !text.contains(char::is_control)
);

impl Label {
    /// The name of a snapshot that was given none: `auto-` and the start of its ID.
    pub fn automatic(id: Sha256) -> Self {
        Self(format!("auto-{}", id.short()))
    }

    /// The name under which a snapshot is kept when this name has gone to another.
    #[must_use]
    pub fn with_id(&self, id: Sha256) -> Self {
        let suffix = format!("-{}", id.short());
        let kept = self.0.len().min(LONGEST_PLAIN - suffix.len());
        Self(format!("{}{suffix}", &self.0[..kept]))
    }

    /// The channel used when none is named.
    pub fn stable() -> Self {
        Self("stable".to_owned())
    }
}
