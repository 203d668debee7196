//! The LSM (Linux Software Map) file that describes a DOS package, in `Key: value` lines.

use oldstock_schemas::{Error, RelPath, Result, Version};

use super::names::is_absolute;
use crate::files::text::{END_OF_FILE_MARK, Legacy, decode, is_marked, one_line, to_cp437};

pub(super) struct Lsm {
    text: String,
    dos_bytes: Vec<u8>,
    /// Whether it was read as code page 437 only because it is not Unicode.
    is_code_page_guessed: bool,
}

impl Lsm {
    pub(super) fn parse(bytes: &[u8]) -> Result<Self> {
        let text = decode(bytes, Legacy::Cp437)?;
        let is_code_page_guessed = !text.is_ascii() && decode(bytes, Legacy::Refuse).is_err();
        let dos_bytes = if is_plain_dos_text(bytes) {
            bytes.to_vec()
        } else {
            to_cp437(&text.replace('\n', "\r\n"))
        };

        Ok(Self {
            text,
            dos_bytes,
            is_code_page_guessed,
        })
    }

    /// The values of a key, in any letter case. Like the DOS tools, this takes only the first
    /// line of each.
    pub(super) fn values(&self, key: &str) -> impl Iterator<Item = &str> {
        self.text
            .lines()
            .filter_map(|line| line.split_once(':'))
            .filter(move |(name, _)| name.trim().eq_ignore_ascii_case(key))
            .map(|(_, value)| value.trim())
    }

    /// Of several versions the last counts, as it does for FDNPKG and for SvarDOS's own index.
    pub(super) fn version(&self) -> Result<Version> {
        match self.values("version").last() {
            None | Some("") => {
                Err(Error::new("it gives no version").hint("add a line such as `Version: 1.0`"))
            }
            Some(version) => version.replace(char::is_control, " ").parse(),
        }
    }

    /// Empty if it gives none.
    pub(super) fn description(&self) -> String {
        one_line(self.values("description").last().unwrap_or(""))
    }

    /// A version or description that might be meant in another code page than it was read in.
    pub(super) fn guessed_text(&self) -> Option<&str> {
        if !self.is_code_page_guessed {
            return None;
        }

        self.values("version")
            .chain(self.values("description"))
            .find(|text| !text.is_ascii())
    }

    /// The lines that PKG takes for files that the package owns, with their line numbers.
    pub(super) fn file_lines(&self) -> impl Iterator<Item = (usize, &str)> {
        (1..)
            .zip(self.text.lines())
            .filter(|(_, line)| is_absolute(line))
    }

    /// Fails if the LSM, which lies at `path`, has any of [`Self::file_lines`].
    pub(super) fn refuse_file_list(&self, path: &RelPath) -> Result<()> {
        let Some((number, line)) = self.file_lines().next() else {
            return Ok(());
        };

        Err(Error::new(format!(
            "PKG would take `{line}` for a file of this package, and delete it on removal"
        ))
        .at_line(path, number)
        .hint("remove the line; it is left over from an installed copy of the LSM"))
    }

    /// Whether it starts with the `Begin3` line, without which FDNPKG sees no version.
    pub(super) fn has_header(&self) -> bool {
        let first_line = self.text.lines().next();
        first_line.is_some_and(|line| line.eq_ignore_ascii_case("begin3"))
    }

    /// The file's bytes, changed only if the DOS tools could not read them as they were.
    pub(super) fn dos_bytes(&self) -> &[u8] {
        &self.dos_bytes
    }

    /// [`Self::dos_bytes`], between `Begin3` and `End` if they had no header.
    pub(super) fn for_fdnpkg(&self) -> Vec<u8> {
        if self.has_header() {
            return self.dos_bytes.clone();
        }

        let mut bytes = b"Begin3\r\n".to_vec();
        bytes.extend(&self.dos_bytes);
        if !self.dos_bytes.ends_with(b"\n") {
            bytes.extend(b"\r\n");
        }
        bytes.extend(b"End\r\n");
        bytes
    }
}

/// Whether the DOS tools can read these bytes as they are.
fn is_plain_dos_text(bytes: &[u8]) -> bool {
    let ends_lines_with_cr_alone = bytes.contains(&b'\r') && !bytes.contains(&b'\n');
    // PKG appends its file list, which nothing would find after one of these.
    let has_end_mark = bytes.contains(&END_OF_FILE_MARK) || bytes.contains(&0);

    !is_marked(bytes) && !ends_lines_with_cr_alone && !has_end_mark
}

#[cfg(test)]
mod tests {
    use super::*;

    const UNTIDY: &[u8] = b"no colon\r\nVERSION:\t2.01+2 \nDescription:Ratio: 3\x82\n  more";

    #[test]
    fn keys_are_case_blind_and_values_may_hold_colons() {
        let lsm = Lsm::parse(UNTIDY).unwrap();

        assert_eq!(lsm.version().unwrap().as_str(), "2.01+2");
        assert_eq!(lsm.description(), "Ratio: 3é");
    }

    #[test]
    fn fdnpkg_is_given_the_header_that_it_needs() {
        let bytes = Lsm::parse(UNTIDY).unwrap().for_fdnpkg();

        assert!(bytes.starts_with(b"Begin3\r\nno colon"));
        assert!(bytes.ends_with(b"more\r\nEnd\r\n"));
    }

    #[test]
    fn a_byte_order_mark_never_reaches_dos() {
        let lsm = Lsm::parse(b"\xef\xbb\xbfBegin3\nVersion: 1\n").unwrap();
        assert_eq!(lsm.for_fdnpkg(), b"Begin3\r\nVersion: 1\r\n");
    }
}
