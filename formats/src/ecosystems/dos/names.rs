//! The rules for names and top folders in a DOS package.

use oldstock_schemas::{Error, RelPath, Result};

use crate::files::text::{from_cp437, to_cp437};

/// Top folders that only core packages may have.
pub(super) const CORE_FOLDERS: [&str; 5] = ["bin", "cpi", "doc", "help", "nls"];

/// Top folders that any package may have.
const COMMON_FOLDERS: [&str; 3] = ["appinfo", "links", "source"];

pub(super) const SVAROG_CATEGORIES: [&str; 4] = ["devel", "drivers", "games", "progs"];

/// Categories that only FreeDOS or SvarDOS has.
pub(super) const OTHER_CATEGORIES: [&str; 15] = [
    "apps", "archiver", "boot", "edit", "emulator", "gui", "kernel", "net", "network", "root",
    "shells", "sound", "unix", "util", "utils",
];

/// A file's top folder in lower case; `None` for a file at the top.
pub(super) fn top_folder(path: &RelPath) -> Option<String> {
    path.as_str()
        .split_once('/')
        .map(|(top, _)| top.to_lowercase())
}

pub(super) fn is_in(path: &RelPath, folder: &str) -> bool {
    path.as_str()
        .split_once('/')
        .is_some_and(|(top, _)| top.eq_ignore_ascii_case(folder))
}

pub(super) fn is_category(top: &str) -> bool {
    !CORE_FOLDERS.contains(&top) && !COMMON_FOLDERS.contains(&top)
}

/// The eleven bytes that a FAT directory holds for an 8.3 name.
pub(super) fn short_name(name: &str) -> Option<[u8; 11]> {
    let (base, ending) = name.split_once('.').unwrap_or((name, ""));
    let mut short = [b' '; 11];
    for (part, field) in [(base, 0..8), (ending, 8..11)] {
        let bytes = to_cp437(&part.to_ascii_uppercase());
        let allowed = |byte: &u8| {
            byte.is_ascii_alphanumeric() || *byte >= 0x80 || b"!#$%&'()-@^_`{}~".contains(byte)
        };
        if bytes.len() > field.len() || !bytes.iter().all(allowed) {
            return None;
        }
        short[field][..bytes.len()].copy_from_slice(&bytes);
    }
    (!base.is_empty()).then_some(short)
}

/// The reverse of [`short_name`].
pub(super) fn spell_short_name(short: &[u8; 11]) -> String {
    let (base, ending) = (
        from_cp437(short[..8].trim_ascii_end()),
        from_cp437(short[8..].trim_ascii_end()),
    );
    if ending.is_empty() {
        base
    } else {
        format!("{base}.{ending}")
    }
}

pub(super) fn require_short_path(path: &RelPath) -> Result<()> {
    match path.parts().find(|part| short_name(part).is_none()) {
        None => Ok(()),
        Some(part) => Err(
            Error::new(format!("`{path}` is not an 8.3 path, because of `{part}`"))
                .hint("DOS takes up to 8 characters, a dot and up to 3 more, with no spaces"),
        ),
    }
}

pub(super) fn is_package_name(name: &str) -> bool {
    (1..=8).contains(&name.len())
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}

/// Whether text starts like `C:\`.
pub(super) fn is_absolute(text: &str) -> bool {
    matches!(text.as_bytes(), [drive, b':', b'\\' | b'/', ..] if drive.is_ascii_alphabetic())
}
