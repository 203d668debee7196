//! Which paths are safe to create on every host that a package may be installed on.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, RelPath, Result};

/// The longest name that common filesystems hold, in bytes.
const LONGEST_NAME: usize = 255;

/// Refuses unsafe names, and files that a disk which ignores letter case could not hold side by side.
pub(crate) fn check_paths<'a>(files: impl IntoIterator<Item = &'a RelPath>) -> Result<()> {
    let mut by_folded = BTreeMap::new();
    for path in files {
        check_path(path)?;
        if let Some(other) = by_folded.insert(path.folded(), path) {
            return Err(collision(other, path));
        }
    }

    // A file also collides with a folder of its name.
    for (folded, path) in &by_folded {
        for folder in folded.ancestors() {
            if let Some(file) = by_folded.get(&folder) {
                return Err(collision(file, path));
            }
        }
    }
    Ok(())
}

fn collision(a: &RelPath, b: &RelPath) -> Error {
    let cause = format!("`{a}` and `{b}` collide on a disk that ignores letter case");
    Error::new(cause).hint("rename one of them")
}

fn check_path(path: &RelPath) -> Result<()> {
    for name in path.parts() {
        if let Some(fault) = fault_of(name) {
            let error = Error::new(format!("the path `{path}` {fault}"));
            return Err(error.hint("rename it in the package"));
        }
    }
    Ok(())
}

/// What is wrong with one name in a path, as the rest of a sentence about that path.
fn fault_of(name: &str) -> Option<&'static str> {
    if name.contains(|c: char| c.is_control() || c == '\\' || c == ':') {
        Some("holds a control character, a backslash or a colon")
    } else if name.ends_with(['.', ' ']) {
        Some("has a name that ends in a dot or a space")
    } else if name.len() > LONGEST_NAME {
        Some("has a name longer than 255 bytes")
    } else if name.eq_ignore_ascii_case(".oldstock") {
        Some("is where install records are kept")
    } else if is_device(name) {
        Some("uses the name of a DOS device")
    } else {
        None
    }
}

/// Whether DOS and Windows take a file of this name for a device, whatever its ending.
fn is_device(name: &str) -> bool {
    let (stem, _) = name.split_once('.').unwrap_or((name, ""));
    let stem = stem.trim_end().to_ascii_uppercase();

    if let Some(port) = stem.strip_prefix("COM").or(stem.strip_prefix("LPT")) {
        return matches!(port.as_bytes(), [b'1'..=b'9']);
    }
    matches!(stem.as_str(), "CON" | "PRN" | "AUX" | "NUL" | "CLOCK$")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(paths: &[&str]) -> Result<()> {
        let paths: Vec<RelPath> = paths.iter().map(|path| path.parse().unwrap()).collect();
        check_paths(&paths)
    }

    #[test]
    fn unsafe_names_are_refused() {
        for path in ["a/NUL.txt", "com1", "c:x", "a\\b", "x."] {
            assert!(check(&[path]).is_err(), "{path}");
        }
    }

    #[test]
    fn names_that_differ_only_in_case_are_refused() {
        assert!(check(&["A", "a"]).is_err());
        assert!(check(&["a", "A/b"]).is_err());
    }

    #[test]
    fn look_alikes_are_accepted() {
        check(&["console.tcl", "com10", "null", "A/x", "a/y"]).unwrap();
    }
}
