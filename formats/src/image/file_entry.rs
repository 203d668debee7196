//! `FILE[=NAME]`, as recipes, sidecars and commands take it.

/// A file or folder, and what it is to be called where it goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileEntry<'a> {
    /// The path that it is read from.
    pub file: &'a str,
    /// What follows the last `=`, which may be nothing; `None` if there is no `=`.
    pub name: Option<&'a str>,
}

impl<'a> FileEntry<'a> {
    /// Splits at the last `=`, so that a path with one in it can be given if a name is too.
    pub fn parse(entry: &'a str) -> Self {
        match entry.rsplit_once('=') {
            Some((file, name)) => Self {
                file,
                name: Some(name),
            },
            None => Self {
                file: entry,
                name: None,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_follows_the_last_equals_sign() {
        for (entry, file, name) in [
            ("a", "a", None),
            ("a=", "a", Some("")),
            ("a=b/", "a", Some("b/")),
            ("x=1/a=b", "x=1/a", Some("b")),
        ] {
            assert_eq!(FileEntry::parse(entry), FileEntry { file, name });
        }
    }
}
