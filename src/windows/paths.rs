//! The spellings that Windows has for one path.

use std::path::Path;

/// Windows puts this before a path that it has resolved, such as `\\?\C:\lib` or `\\?\UNC\host\share`.
const VERBATIM_PREFIX: &str = r"\\?\";

/// What comes before the name of a device, as in `\\.\COM10`.
const DEVICE_PREFIX: &str = r"\\.\";

/// A message with its paths written as a user would write them.
pub(crate) fn without_verbatim_prefixes(message: &str) -> String {
    let mut pieces = message.split(VERBATIM_PREFIX);
    let mut plain = String::from_iter(pieces.next());
    for piece in pieces {
        if let Some(share) = piece.strip_prefix(r"UNC\") {
            plain += r"\\";
            plain += share;
            continue;
        }

        // A volume that has no drive letter has no other spelling.
        if !matches!(piece.as_bytes(), [_drive, b':', ..]) {
            plain += VERBATIM_PREFIX;
        }
        plain += piece;
    }
    plain
}

/// A path with `/` between its names, which means the same on every system.
pub(super) fn with_slashes(path: &str) -> String {
    if path.starts_with(VERBATIM_PREFIX) {
        return path.to_owned();
    }
    path.replace('\\', "/")
}

/// `COM10`, also for `\\.\COM10` and `COM10:`. The serial library puts the prefix before any name.
pub(crate) fn port_name(port: &Path) -> &Path {
    let Some(text) = port.to_str() else {
        return port;
    };
    let name = text.strip_prefix(DEVICE_PREFIX).unwrap_or(text);
    Path::new(name.trim_end_matches(':'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_prefix_is_dropped_where_the_path_has_another_spelling() {
        let message = r"`\\?\C:\a`, `\\?\UNC\host\share` and `\\?\Volume{1}\b`";
        assert_eq!(
            without_verbatim_prefixes(message),
            r"`C:\a`, `\\host\share` and `\\?\Volume{1}\b`"
        );
    }
}
