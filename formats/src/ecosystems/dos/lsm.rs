//! The LSM file that describes a DOS package.

use oldstock_schemas::{Error, Result, Version};

use super::names::is_absolute;
use crate::files::text::{Legacy, decode, is_marked, one_line, to_cp437};

pub(super) struct Lsm {
    text: String,
    /// The bytes, changed only if the DOS tools could not read them as they were.
    pub(super) native: Vec<u8>,
    /// Whether nothing says which code page it is in.
    is_guessed: bool,
}

impl Lsm {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self> {
        let text = decode(bytes, Legacy::Cp437)?;
        let lone_returns = bytes.contains(&b'\r') && !bytes.contains(&b'\n');
        // PKG appends its file list, which nothing would find after an end-of-file mark.
        let unreadable =
            is_marked(bytes) || lone_returns || bytes.contains(&0x1a) || bytes.contains(&0);
        let native = if unreadable {
            to_cp437(&text.replace('\n', "\r\n"))
        } else {
            bytes.to_vec()
        };
        let is_guessed = !text.is_ascii() && decode(bytes, Legacy::Refuse).is_err();
        Ok(Self {
            text,
            native,
            is_guessed,
        })
    }

    /// The version or description, if it might be meant in another code page than it was read in.
    pub(super) fn guessed_text(&self) -> Option<&str> {
        self.values("version")
            .chain(self.values("description"))
            .find(|text| self.is_guessed && !text.is_ascii())
    }

    /// The values of a key. Like the DOS tools, this takes only the first line of each.
    pub(super) fn values(&self, key: &str) -> impl Iterator<Item = &str> {
        let pairs = self.text.lines().filter_map(|line| line.split_once(':'));
        pairs
            .filter(move |(name, _)| name.trim().eq_ignore_ascii_case(key))
            .map(|(_, value)| value.trim())
    }

    pub(super) fn version(&self) -> Result<Version> {
        let version = self
            .values("version")
            .last()
            .filter(|version| !version.is_empty());
        let version = version.ok_or_else(|| {
            Error::new("it gives no version").hint("add a line such as `Version: 1.0`")
        })?;
        version.replace(char::is_control, " ").parse()
    }

    pub(super) fn description(&self) -> String {
        one_line(self.values("description").last().unwrap_or_default())
    }

    /// The lines that PKG takes for files that the package owns, with their numbers.
    pub(super) fn file_lines(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..)
            .zip(self.text.lines())
            .filter(|(_, line)| is_absolute(line))
    }

    pub(super) fn has_header(&self) -> bool {
        self.text
            .lines()
            .next()
            .is_some_and(|line| line.eq_ignore_ascii_case("begin3"))
    }

    /// The bytes with the `Begin3` line without which FDNPKG sees no version.
    pub(super) fn for_fdnpkg(&self) -> Vec<u8> {
        if self.has_header() {
            return self.native.clone();
        }
        let line_end: &[u8] = if self.native.ends_with(b"\n") {
            b""
        } else {
            b"\r\n"
        };
        [b"Begin3\r\n", &self.native[..], line_end, b"End\r\n"].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_are_case_blind_and_values_may_hold_colons() {
        let lsm =
            Lsm::parse(b"no colon\r\nVERSION:\t2.01+2 \nDescription:Ratio: 3\x82\n  more").unwrap();
        assert_eq!(
            (lsm.version().unwrap().as_str(), lsm.description().as_str()),
            ("2.01+2", "Ratio: 3é")
        );
        assert!(
            lsm.for_fdnpkg().starts_with(b"Begin3\r\nno colon")
                && lsm.for_fdnpkg().ends_with(b"more\r\nEnd\r\n")
        );
    }

    #[test]
    fn a_byte_order_mark_never_reaches_dos() {
        assert_eq!(
            Lsm::parse(b"\xef\xbb\xbfBegin3\nVersion: 1\n")
                .unwrap()
                .for_fdnpkg(),
            b"Begin3\r\nVersion: 1\r\n"
        );
    }
}
