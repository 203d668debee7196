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

    /// The last name, which is empty for the folder itself.
    pub fn name(&self) -> &str {
        match self.0.rsplit_once('/') {
            Some((_parent, name)) => name,
            None => &self.0,
        }
    }

    /// The folder that holds this path; `None` for the folder itself.
    pub fn parent(&self) -> Option<RelPath> {
        if self.is_root() {
            return None;
        }

        match self.0.rsplit_once('/') {
            Some((parent, _name)) => Some(Self(parent.to_owned())),
            None => Some(Self::default()),
        }
    }

    /// Every folder above this path, innermost first, without the root.
    pub fn ancestors(&self) -> impl Iterator<Item = RelPath> + use<> {
        std::iter::successors(self.parent(), RelPath::parent).filter(|folder| !folder.is_root())
    }

    /// This path followed by another.
    #[must_use]
    pub fn append(&self, rest: &RelPath) -> RelPath {
        if self.is_root() {
            return rest.clone();
        }
        if rest.is_root() {
            return self.clone();
        }
        Self([self.as_str(), rest.as_str()].join("/"))
    }

    /// This path followed by `rest`, which is checked.
    pub fn join(&self, rest: &str) -> Result<RelPath> {
        Ok(self.append(&rest.parse()?))
    }

    /// What follows `folder`, if this path lies in it.
    pub fn strip_prefix(&self, folder: &RelPath) -> Option<RelPath> {
        let rest = self.0.strip_prefix(&folder.0)?;
        if folder.is_root() || rest.is_empty() {
            return Some(Self(rest.to_owned()));
        }

        // The folder must end where a name ends: `ab/c` does not lie in `a`.
        let rest = rest.strip_prefix('/')?;
        Some(Self(rest.to_owned()))
    }

    /// This path in lower case, for comparing paths as a disk that ignores case does.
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

/// What keeps `text` from being a relative path, worded to follow "the path `TEXT`".
fn fault_in(text: &str) -> Option<&'static str> {
    // The empty path is the folder itself.
    if text.is_empty() {
        return None;
    }

    if text.starts_with('/') {
        return Some("is absolute");
    }
    if text.split('/').any(|part| part == "..") {
        return Some("climbs out of its folder with `..`");
    }
    if text.split('/').any(|part| part.is_empty() || part == ".") {
        return Some("has an empty part");
    }

    // Windows would take these as a separator and as the end of a drive's name.
    let escapes_on_windows = cfg!(windows) && text.contains(['\\', ':']);
    if text.contains('\0') || escapes_on_windows {
        return Some("has a character that no file name may hold");
    }
    None
}

impl TryFrom<String> for RelPath {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        match fault_in(&text) {
            Some(fault) => Err(Error::new(format!("the path `{text}` {fault}"))),
            None => Ok(Self(text)),
        }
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
