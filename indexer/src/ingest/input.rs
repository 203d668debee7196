//! The files and folders that a user names.

use std::path::{Path, PathBuf};

use oldstock_schemas::{Error, ErrorKind, RelPath, Result};

/// A file or folder to look for packages in.
#[derive(Debug, Clone)]
pub struct Input {
    pub(super) path: PathBuf,
    pub(super) shown: PathBuf,
    /// The address that it is a temporary copy of.
    pub(super) address: Option<String>,
}

/// What an input turns out to be.
pub(super) enum InputKind {
    Folder,
    File { folder: PathBuf, name: RelPath },
}

impl Input {
    /// A path, which messages spell as it is given.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        Self {
            shown: path.clone(),
            path,
            address: None,
        }
    }

    /// The same, under another name in messages.
    #[must_use]
    pub fn shown_as(self, shown: impl Into<PathBuf>) -> Self {
        Self {
            shown: shown.into(),
            ..self
        }
    }

    /// The same, as a temporary copy of what is at `address`. A later sync knows its packages by that address.
    #[must_use]
    pub fn fetched_from(self, address: impl Into<String>) -> Self {
        Self {
            address: Some(address.into()),
            ..self
        }
    }

    /// Where its packages are noted to have come from: its address, or else its path with no links in it.
    pub(super) fn origin(&self) -> std::io::Result<PathBuf> {
        match &self.address {
            Some(address) => Ok(address.into()),
            None => std::fs::canonicalize(&self.path),
        }
    }

    /// Looks at the path. A link that the user names is followed.
    pub(super) fn kind(&self) -> Result<InputKind> {
        kind_of(&self.path).map_err(|error| error.at(self.shown.display()))
    }
}

fn kind_of(path: &Path) -> Result<InputKind> {
    let metadata = match std::fs::metadata(path) {
        Ok(metadata) => metadata,
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => {
            return Err(Error::new("there is no such file or folder").of_kind(ErrorKind::NotFound));
        }
        Err(error) => return Err(error.into()),
    };
    if metadata.is_dir() {
        return Ok(InputKind::Folder);
    }

    // This comes first, since a link to a pipe, such as /dev/stdin, leads to no path.
    if !metadata.is_file() {
        return Err(Error::new("it is not a regular file")
            .hint("save its content in a file, and name that"));
    }

    let real = if path.is_symlink() {
        fs_err::canonicalize(path)?
    } else {
        path.to_owned()
    };
    let name = real.file_name().and_then(|name| name.to_str());
    match (real.parent(), name) {
        (Some(folder), Some(name)) => Ok(InputKind::File {
            folder: folder.to_owned(),
            name: name.parse()?,
        }),
        _ => Err(Error::new("its name is not Unicode")),
    }
}
