//! The files in a package's LINKS folder, which put its programs on the PATH.
//!
//! In the package, a link holds only the path of its program there. An install turns it into a
//! batch file that runs the program where it has been put.

use oldstock_schemas::RelPath;

use crate::files::text::{Legacy, decode, to_cp437};

/// A larger file in LINKS is not a link, and is not read.
pub(super) const LARGEST_LINK: u64 = 1023;

/// The path that a file in LINKS holds; `None` if it holds something else.
pub(super) fn link_target(content: &[u8]) -> Option<RelPath> {
    let text = decode(content, Legacy::Cp437).ok()?;
    let path = text.trim().replace('\\', "/");
    if path.is_empty() || path.contains(belongs_to_a_command) {
        return None;
    }
    path.trim_start_matches('/').parse().ok()
}

/// LINKS may also hold real batch files, and these characters tell them from a path.
fn belongs_to_a_command(character: char) -> bool {
    character.is_whitespace() || character.is_control() || ":%<>|".contains(character)
}

/// A batch file that runs the program at a DOS path with the same arguments.
pub(super) fn batch_file_for(program: &str) -> Vec<u8> {
    to_cp437(&format!(
        "@ECHO OFF\r\n{program} %1 %2 %3 %4 %5 %6 %7 %8 %9\r\n"
    ))
}
