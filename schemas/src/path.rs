//! Paths that cannot leave the folder they are relative to.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// Names joined by `/`, none of them empty, `.` or `..`. The default is the folder itself.
#[derive(
    Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, JsonSchema,
)]
#[serde(try_from = "String")]
pub struct RelPath(String);

impl RelPath {
    /// The text, empty for the folder itself.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Whether this is the folder itself.
    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    /// The names, outermost first.
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.0.split('/').filter(|part| !part.is_empty())
    }

    /// The last name.
    pub fn name(&self) -> &str {
        self.parts().next_back().unwrap_or_default()
    }

    /// The folder that holds this path; `None` for the folder itself.
    pub fn parent(&self) -> Option<RelPath> {
        (!self.is_root()).then(|| {
            Self(
                self.0
                    .rsplit_once('/')
                    .map_or("", |(parent, _)| parent)
                    .to_owned(),
            )
        })
    }

    /// Every folder above this path, innermost first, without the root.
    pub fn ancestors(&self) -> impl Iterator<Item = RelPath> + use<> {
        std::iter::successors(self.parent(), RelPath::parent).filter(|folder| !folder.is_root())
    }

    /// This path followed by another.
    #[must_use]
    pub fn append(&self, rest: &RelPath) -> RelPath {
        let separator = if self.is_root() || rest.is_root() {
            ""
        } else {
            "/"
        };
        Self([self.0.as_str(), separator, rest.0.as_str()].concat())
    }

    /// This path followed by `rest`, which is checked.
    pub fn join(&self, rest: &str) -> Result<RelPath> {
        Ok(self.append(&rest.parse()?))
    }

    /// What follows `folder`, if this path lies in it.
    pub fn strip_prefix(&self, folder: &RelPath) -> Option<RelPath> {
        let rest = self.0.strip_prefix(&folder.0)?;
        let rest = if folder.is_root() || rest.is_empty() {
            rest
        } else {
            rest.strip_prefix('/')?
        };
        Some(Self(rest.to_owned()))
    }

    /// The spelling under which a case-blind disk files this path.
    #[must_use]
    pub fn folded(&self) -> RelPath {
        Self(self.0.to_lowercase())
    }

    /// This path on the host, below `root`.
    pub fn under(&self, root: &Path) -> PathBuf {
        let mut path = root.to_owned();
        path.extend(self.parts());
        path
    }
}

impl TryFrom<String> for RelPath {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        let fault = if text.is_empty() {
            return Ok(Self(text));
        } else if text.starts_with('/') {
            "is absolute"
        } else if text.split('/').any(|part| part == "..") {
            "climbs out of its folder with `..`"
        } else if text.split('/').any(|part| part.is_empty() || part == ".") {
            "has an empty part"
        } else if text.contains('\0') || (cfg!(windows) && text.contains(['\\', ':'])) {
            "has a character that no file name may hold"
        } else {
            return Ok(Self(text));
        };
        Err(Error::new(format!("the path `{text}` {fault}")))
    }
}

impl FromStr for RelPath {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        text.to_owned().try_into()
    }
}

impl fmt::Display for RelPath {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(&self.0)
    }
}
