//! The made-up file system that an index sees. Its paths use `/` on every system.

use oldstock_schemas::RelPath;

/// The folder on `auto_path` in which the package seems to be installed.
pub(crate) const LIBRARY: &str = "/library";

/// Where the package seems to lie, and so the value of `$dir` in its top index.
pub(crate) const HOME: &str = "/library/package";

/// The same, when an index is tried with a space in its path.
pub(crate) const HOME_WITH_SPACE: &str = "/library/the package";

/// Where a file of the package seems to lie, if the package is at `home`.
pub(crate) fn absolute(home: &str, path: &RelPath) -> String {
    if path.is_root() {
        home.to_owned()
    } else {
        format!("{home}/{path}")
    }
}

/// The reverse of [`absolute`]. Gives `None` for a path that leads outside the package.
pub(crate) fn inside_package(path: &str) -> Option<RelPath> {
    let path = normalize(path);
    let rest = path
        .strip_prefix(HOME)
        .or(path.strip_prefix(HOME_WITH_SPACE))?;
    if rest.is_empty() {
        return Some(RelPath::default());
    }
    rest.strip_prefix('/')?.parse().ok()
}

/// An absolute path without `.` and `..`. The working folder is `/`.
pub(super) fn normalize(path: &str) -> String {
    let mut names = Vec::new();
    for name in components(path) {
        match name {
            "." => {}
            ".." => {
                names.pop();
            }
            _ => names.push(name),
        }
    }
    format!("/{}", names.join("/"))
}

/// The names between a path's slashes.
pub(super) fn components(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|name| !name.is_empty())
}
