//! Which paths are safe to create on every host that a package may be installed on.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, RelPath, Result};

/// Whether DOS and Windows take a file of this name for a device, whatever its ending.
fn is_device(name: &str) -> bool {
    let stem = name
        .split('.')
        .next()
        .unwrap_or_default()
        .trim_end()
        .to_ascii_uppercase();
    matches!(
        stem.as_bytes(),
        b"CON" | b"PRN" | b"AUX" | b"NUL" | b"CLOCK$"
    ) || matches!(
        stem.as_bytes(),
        [b'C', b'O', b'M', b'1'..=b'9'] | [b'L', b'P', b'T', b'1'..=b'9']
    )
}

fn check_path(path: &RelPath) -> Result<()> {
    let fault = path.parts().find_map(|part| {
        if part.contains(|c: char| c.is_control() || c == '\\' || c == ':') {
            Some("holds a control character, a backslash or a colon")
        } else if part.ends_with(['.', ' ']) {
            Some("has a name that ends in a dot or a space")
        } else if part.len() > 255 {
            Some("has a name longer than 255 bytes")
        } else if part.eq_ignore_ascii_case(".oldstock") {
            Some("is where install records are kept")
        } else {
            is_device(part).then_some("uses the name of a DOS device")
        }
    });
    fault.map_or(Ok(()), |fault| {
        Err(Error::new(format!("the path `{path}` {fault}")).hint("rename it in the package"))
    })
}

/// Refuses unsafe names, and files that a case-blind disk could not hold side by side.
pub(crate) fn check_paths<'a>(files: impl IntoIterator<Item = &'a RelPath>) -> Result<()> {
    let clash = |a: &RelPath, b: &RelPath| {
        Error::new(format!(
            "`{a}` and `{b}` collide on a disk that ignores letter case"
        ))
        .hint("rename one of them")
    };
    let mut seen = BTreeMap::new();
    for path in files {
        check_path(path)?;
        if let Some(other) = seen.insert(path.folded(), path) {
            return Err(clash(other, path));
        }
    }
    for (folded, path) in &seen {
        if let Some(file) = folded.ancestors().find_map(|folder| seen.get(&folder)) {
            return Err(clash(file, path));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(paths: &[&str]) -> Result<()> {
        check_paths(
            &paths
                .iter()
                .map(|path| path.parse().unwrap())
                .collect::<Vec<RelPath>>(),
        )
    }

    #[test]
    fn unsafe_names_are_refused_and_look_alikes_are_not() {
        for bad in [
            &["a/NUL.txt"][..],
            &["com1"],
            &["c:x"],
            &["a\\b"],
            &["x."],
            &["A", "a"],
            &["a", "A/b"],
        ] {
            assert!(check(bad).is_err(), "{bad:?}");
        }
        check(&["console.tcl", "com10", "null", "A/x", "a/y"]).unwrap();
    }
}
