//! The protocol of Imp-Export, the Z88's built-in program for receiving files by cable.
//!
//! A file is ESC `N`, its name, ESC `F`, its data and ESC `E`. ESC `Z` ends a batch of files.
//! There is no length, checksum or reply.

use oldstock_schemas::{Error, Result};

use super::file_area::require_file_path;

const START_OF_NAME: &[u8] = b"\x1bN";
const START_OF_DATA: &[u8] = b"\x1bF";
const END_OF_FILE: &[u8] = b"\x1bE";
/// Two hex digits follow.
const ESCAPED_BYTE: &[u8] = b"\x1bB";

const MAX_NAME_LENGTH: usize = 49;

/// What tells Imp-Export that the last file has been sent.
pub const IMP_EXPORT_END_OF_BATCH: &[u8] = b"\x1bZ";

/// What is sent to Imp-Export for one file. The receiver is busy for a moment after each piece.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImpExportFile {
    /// The name and the first byte, upon which the receiver opens the file.
    pub opening: Vec<u8>,
    /// All that follows, upon which it closes the file.
    pub rest: Vec<u8>,
}

/// Encodes a file for Imp-Export.
///
/// `name` may have a device and directories, as `:RAM.1/games/chess.bas` does.
pub fn imp_export_file(name: &str, content: &[u8]) -> Result<ImpExportFile> {
    require_file_path(without_device(name)?)?;
    if name.len() > MAX_NAME_LENGTH {
        let cause = format!(
            "`{name}` is longer than the {MAX_NAME_LENGTH} characters that Imp-Export takes"
        );
        return Err(Error::new(cause).hint("give it a shorter name as FILE=NAME"));
    }
    let Some((first_byte, other_bytes)) = content.split_at_checked(1) else {
        let cause = "it is empty, and Imp-Export would not create it";
        return Err(Error::new(cause).hint("leave it out"));
    };

    Ok(ImpExportFile {
        opening: [
            START_OF_NAME,
            name.as_bytes(),
            START_OF_DATA,
            &escape(first_byte),
        ]
        .concat(),
        rest: [&escape(other_bytes), END_OF_FILE].concat(),
    })
}

/// The receiver drops bit 7, and takes some control characters for flow control.
fn escape(data: &[u8]) -> Vec<u8> {
    let mut escaped = Vec::new();
    for &byte in data {
        if (b' '..=b'~').contains(&byte) {
            escaped.push(byte);
        } else {
            escaped.extend(ESCAPED_BYTE);
            escaped.extend(format!("{byte:02X}").bytes());
        }
    }
    escaped
}

/// The path that follows the device and the first slash, if a name has those.
fn without_device(name: &str) -> Result<&str> {
    const DEVICES: [&str; 5] = [":RAM.0", ":RAM.1", ":RAM.2", ":RAM.3", ":RAM.-"];

    if !name.starts_with(':') {
        return Ok(name.strip_prefix('/').unwrap_or(name));
    }
    if let Some((device, path)) = name.split_once('/')
        && DEVICES
            .iter()
            .any(|known| known.eq_ignore_ascii_case(device))
    {
        return Ok(path);
    }
    Err(
        Error::new(format!("`{name}` is not a file on a RAM device"))
            .hint("write such a name as :RAM.1/NAME"),
    )
}

#[cfg(test)]
mod tests {
    use super::imp_export_file;

    #[test]
    fn only_printable_bytes_stand_for_themselves() {
        let file = imp_export_file("a.b", b"\x1f ~\x7f\r\x1b\xfa").unwrap();
        assert_eq!(file.opening, b"\x1bNa.b\x1bF\x1bB1F");
        assert_eq!(file.rest, b" ~\x1bB7F\x1bB0D\x1bB1B\x1bBFA\x1bE");
    }

    #[test]
    fn a_name_may_have_a_device_and_directories() {
        for name in [":ram.1/games/a.bas", "/a.bas", "games/a.bas"] {
            assert!(imp_export_file(name, b"x").is_ok(), "{name}");
        }
    }

    #[test]
    fn a_name_that_the_z88_could_not_open_is_refused() {
        let too_long = "directory/".repeat(5) + "a";
        for name in [
            "", "a b", "a.text", "a\x1bF", "//a", ":COM.0/a", ":RAM.1", &too_long,
        ] {
            assert!(imp_export_file(name, b"x").is_err(), "{name}");
        }
    }
}
