//! The names of applications and packages, as a card holds them.

use crate::files::text::one_line;

/// Starts a screen control code, such as the one for bold text.
const CONTROL_CODE: u8 = 1;

/// The NUL-ended name that `bytes` start with, without its screen control codes.
pub(super) fn read_name(bytes: &[u8]) -> String {
    let mut name = String::new();
    let mut bytes = bytes.iter().copied().take_while(|&byte| byte != 0);
    while let Some(byte) = bytes.next() {
        if byte != CONTROL_CODE {
            name.push(char::from(byte));
            continue;
        }

        // A code is one character, or a digit and that many characters.
        if let Some(digit @ b'0'..=b'9') = bytes.next() {
            for _ in 0..digit - b'0' {
                bytes.next();
            }
        }
    }
    one_line(&name)
}
