//! 8.3 names: up to eight characters, a dot and up to three more.

use std::fmt;

use oldstock_schemas::{Error, RelPath, Result};

use crate::files::text::{from_cp437, to_cp437};

const BASE_BYTES: usize = 8;
const EXTENSION_BYTES: usize = 3;

/// What DOS allows in a name beside letters, digits and the upper half of the code page.
const PUNCTUATION: &[u8] = b"!#$%&'()-@^_`{}~";

/// A name as a FAT directory holds it: in upper case and code page 437, with no dot, and with
/// both the base and the extension padded with spaces.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ShortName(pub(super) [u8; BASE_BYTES + EXTENSION_BYTES]);

impl ShortName {
    pub(super) const BLANK: Self = Self([b' '; BASE_BYTES + EXTENSION_BYTES]);

    /// `None` if DOS cannot have a file of this name.
    pub(super) fn parse(name: &str) -> Option<Self> {
        let (base, extension) = name.split_once('.').unwrap_or((name, ""));
        if base.is_empty() {
            return None;
        }
        let base = encode(base, BASE_BYTES)?;
        let extension = encode(extension, EXTENSION_BYTES)?;

        let mut short = Self::BLANK;
        short.0[..base.len()].copy_from_slice(&base);
        short.0[BASE_BYTES..][..extension.len()].copy_from_slice(&extension);
        Some(short)
    }

    /// The part before the dot, without padding.
    pub(super) fn base(&self) -> &[u8] {
        self.0[..BASE_BYTES].trim_ascii_end()
    }

    /// The part after the dot, without padding.
    pub(super) fn extension(&self) -> &[u8] {
        self.0[BASE_BYTES..].trim_ascii_end()
    }
}

impl fmt::Display for ShortName {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&from_cp437(self.base()))?;
        if !self.extension().is_empty() {
            write!(out, ".{}", from_cp437(self.extension()))?;
        }
        Ok(())
    }
}

/// The bytes of a base or an extension; `None` if it is too long or has a forbidden character.
fn encode(part: &str, longest: usize) -> Option<Vec<u8>> {
    let bytes = to_cp437(&part.to_ascii_uppercase());
    if bytes.len() > longest || !bytes.iter().copied().all(is_allowed) {
        return None;
    }
    Some(bytes)
}

fn is_allowed(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || !byte.is_ascii() || PUNCTUATION.contains(&byte)
}

/// The source of every error about a path that is not 8.3.
#[derive(Debug)]
pub(super) struct NotShortPath {
    path: RelPath,
    part: String,
}

impl fmt::Display for NotShortPath {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { path, part } = self;
        write!(out, "`{path}` is not an 8.3 path, because of `{part}`")
    }
}

impl std::error::Error for NotShortPath {}

/// The short name of each part of a path.
pub(super) fn short_names(path: &RelPath) -> Result<Vec<ShortName>> {
    let mut names = Vec::new();
    for part in path.parts() {
        let Some(name) = ShortName::parse(part) else {
            let fault = NotShortPath {
                path: path.clone(),
                part: part.to_owned(),
            };
            return Err(Error::invalid(fault)
                .hint("DOS takes up to 8 characters, a dot and up to 3 more, with no spaces"));
        };
        names.push(name);
    }
    Ok(names)
}

/// Fails unless every part of the path is an 8.3 name.
pub(super) fn require_short_path(path: &RelPath) -> Result<()> {
    short_names(path)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_padded_and_put_in_upper_case() {
        let name = ShortName::parse("read~1.me").unwrap();
        assert_eq!(&name.0, b"READ~1  ME ");
        assert_eq!(name.to_string(), "READ~1.ME");
    }

    #[test]
    fn what_dos_cannot_name_is_refused() {
        for name in [
            "",
            ".cfg",
            "ninechars",
            "a.html",
            "a.b.c",
            "a b",
            "a+b",
            "日本",
        ] {
            assert_eq!(ShortName::parse(name), None, "{name}");
        }
    }
}
