//! Names that Linux can hold, and Windows or macOS cannot.

use std::collections::BTreeMap;
use std::fmt;

use unicode_normalization::UnicodeNormalization;

use crate::RelPath;

const FORBIDDEN_ON_WINDOWS: [char; 6] = ['<', '>', '"', '|', '?', '*'];

/// A path, or a pair of paths, that some systems cannot hold.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Unportable {
    /// Its last name has this character, which Windows forbids.
    Character(RelPath, char),
    /// Windows takes its last name for that of a device.
    Device(RelPath),
    /// They differ only in letter case, which Windows and macOS usually ignore.
    LetterCase([RelPath; 2]),
    /// They differ only in how their accents are encoded, which macOS ignores.
    UnicodeForm([RelPath; 2]),
}

impl Unportable {
    /// All that is wrong with some paths, which are to lie in one folder.
    pub fn find<'a>(paths: impl IntoIterator<Item = &'a RelPath>) -> Vec<Self> {
        let mut faults = Vec::new();
        let mut by_folded = BTreeMap::new();
        for path in paths {
            // Many files may lie in one folder with a bad name.
            let fault = fault_on_windows(path);
            if fault.as_ref() != faults.last() {
                faults.extend(fault);
            }

            let composed = composed(path);
            let first = *by_folded.entry(composed.to_lowercase()).or_insert(path);
            if first == path {
                continue;
            }
            let pair = [first.clone(), path.clone()];
            if first.folded() == path.folded() {
                faults.push(Self::LetterCase(pair));
            } else {
                faults.push(Self::UnicodeForm(pair));
            }
        }
        faults
    }

    /// The path, or the two that cannot lie side by side.
    pub fn paths(&self) -> &[RelPath] {
        match self {
            Self::Character(path, _) | Self::Device(path) => std::slice::from_ref(path),
            Self::LetterCase(pair) | Self::UnicodeForm(pair) => pair,
        }
    }
}

fn composed(path: &RelPath) -> String {
    if path.as_str().is_ascii() {
        return path.to_string();
    }
    path.as_str().nfc().collect()
}

/// The first name in a path that Windows cannot hold.
fn fault_on_windows(path: &RelPath) -> Option<Unportable> {
    let mut outermost = None;
    for part in std::iter::once(path.clone()).chain(path.ancestors()) {
        let name = part.name();
        if let Some(character) = name.chars().find(|c| FORBIDDEN_ON_WINDOWS.contains(c)) {
            outermost = Some(Unportable::Character(part, character));
        } else if is_windows_device(name) {
            outermost = Some(Unportable::Device(part));
        }
    }
    outermost
}

/// An ending makes no difference, and a raised digit counts as a digit.
fn is_windows_device(name: &str) -> bool {
    let stem = name.split('.').next().unwrap_or(name);
    let stem = stem.trim_end_matches(' ').to_ascii_uppercase();

    match stem.split_at_checked("COM".len()) {
        Some(("COM" | "LPT", port)) => matches!(
            port,
            "1" | "2" | "3" | "4" | "5" | "6" | "7" | "8" | "9" | "¹" | "²" | "³"
        ),
        Some(("CON", "" | "IN$" | "OUT$") | ("PRN" | "AUX" | "NUL", "")) => true,
        _ => false,
    }
}

impl fmt::Display for Unportable {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Character(path, character) => {
                write!(
                    out,
                    "Windows cannot hold `{path}`, because of its `{character}`"
                )
            }
            Self::Device(path) => {
                write!(
                    out,
                    "Windows cannot hold `{path}`, which it takes for a device"
                )
            }
            Self::LetterCase([a, b]) => write!(
                out,
                "Windows and macOS cannot hold both `{a}` and `{b}`, which differ only in letter case"
            ),
            // The two look alike, unless they are spelt out.
            Self::UnicodeForm([a, b]) => write!(
                out,
                "macOS cannot hold both `{}` and `{}`, which are two Unicode forms of `{a}`",
                a.as_str().escape_default(),
                b.as_str().escape_default()
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn faults(paths: &[&str]) -> Vec<String> {
        let paths: Vec<RelPath> = paths.iter().map(|path| path.parse().unwrap()).collect();
        let faults = Unportable::find(&paths);
        faults.iter().map(ToString::to_string).collect()
    }

    #[test]
    fn a_forbidden_character_is_reported_once_for_its_folder() {
        assert_eq!(
            faults(&["a*/x", "a*/y?", "what?.txt"]),
            [
                "Windows cannot hold `a*`, because of its `*`",
                "Windows cannot hold `what?.txt`, because of its `?`"
            ]
        );
    }

    #[test]
    fn devices_are_known_in_any_case_and_with_any_ending() {
        for name in ["CONIN$", "conout$.txt", "nul", "a/Aux .c", "COM²", "lpt9"] {
            assert_eq!(faults(&[name]).len(), 1, "{name}");
        }
    }

    #[test]
    fn names_that_a_disk_takes_for_one_are_reported_in_pairs() {
        assert_eq!(
            faults(&["V1", "v1", "caf\u{e9}", "cafe\u{301}"]),
            [
                "Windows and macOS cannot hold both `V1` and `v1`, which differ only in letter case",
                "macOS cannot hold both `caf\\u{e9}` and `cafe\\u{301}`, which are two Unicode forms of `café`"
            ]
        );
    }

    #[test]
    fn look_alikes_are_portable() {
        let paths = [
            "console", "com10", "com", "null", "é", "e", "A/x", "a/y", "coñ",
        ];
        assert_eq!(faults(&paths), [""; 0]);
    }
}
