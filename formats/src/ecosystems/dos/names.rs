//! The rules for names and top folders in a DOS package.
//!
//! A top folder is either one with a fixed meaning, such as APPINFO or BIN, or a *category*, such
//! as GAMES, which users may send where they like. A *core* package is one with no category.

use oldstock_schemas::{Error, PackageName, RelPath, Result};

use super::short_name::ShortName;
use crate::files::tree::{is_stray, split_ending};

/// Top folders that only core packages may have.
pub(super) const CORE_FOLDERS: [&str; 5] = ["bin", "cpi", "doc", "help", "nls"];

/// Top folders that any package may have.
const COMMON_FOLDERS: [&str; 4] = ["appinfo", "batlinks", "links", "source"];

/// The categories of Svarog386, which every DOS tool knows.
pub(super) const SVAROG_CATEGORIES: [&str; 4] = ["devel", "drivers", "games", "progs"];

/// The further categories of FreeDOS, whose packages may have core folders beside them.
pub(super) const FREEDOS_CATEGORIES: [&str; 13] = [
    "apps", "archiver", "boot", "edit", "emulator", "gui", "net", "network", "root", "sound",
    "unix", "util", "utils",
];

/// The further categories of SvarDOS.
pub(super) const SVARDOS_CATEGORIES: [&str; 2] = ["kernel", "shells"];

/// The group in which a repository lists the packages that have no category.
pub(super) const CORE_GROUP: &str = "core";

/// A package's name is also the base of an 8.3 file name.
pub(super) const LONGEST_NAME: usize = 8;

/// A file's top folder in lower case; `None` for a file at the top.
pub(super) fn top_folder(path: &RelPath) -> Option<String> {
    let (top, _) = path.as_str().split_once('/')?;
    Some(top.to_lowercase())
}

/// Whether a file lies at any depth below the top folder `folder`.
pub(super) fn is_in(path: &RelPath, folder: &str) -> bool {
    path.as_str()
        .split_once('/')
        .is_some_and(|(top, _)| top.eq_ignore_ascii_case(folder))
}

/// Whether a file lies in the top folder `folder` itself.
pub(super) fn is_directly_in(path: &RelPath, folder: &str) -> bool {
    is_in(path, folder) && path.parts().count() == 2
}

/// Whether a folder is called as %DOSDIR% is on a drive of FreeDOS or SvarDOS.
pub(super) fn is_usual_dosdir(name: &str) -> bool {
    ["fdos", "freedos", "svardos"]
        .iter()
        .any(|usual| usual.eq_ignore_ascii_case(name))
}

/// Whether a file is only there to be read.
pub(super) fn is_documentation(path: &RelPath) -> bool {
    is_in(path, "doc") || is_in(path, "help")
}

/// Whether a file is only there for another language than English.
pub(super) fn is_translation(path: &RelPath) -> bool {
    if is_in(path, "nls") {
        return !has_extension(path, "en");
    }
    if is_in(path, "appinfo") {
        return !is_lsm(path);
    }

    // FreeCOM is built once for each language, as in CMD-DE.COM.
    let name = path.name().to_ascii_uppercase();
    is_directly_in(path, "bin")
        && name.len() == "CMD-DE.COM".len()
        && name.starts_with("CMD-")
        && name.ends_with(".COM")
}

/// Whether a top folder, given in lower case, has no fixed meaning.
pub(super) fn is_category(top: &str) -> bool {
    !CORE_FOLDERS.contains(&top) && !COMMON_FOLDERS.contains(&top)
}

/// Whether a file's name has this extension, which is given in lower case.
pub(super) fn has_extension(path: &RelPath, extension: &str) -> bool {
    let (_, found) = split_ending(path.name());
    found == extension
}

/// Whether a path is like `APPINFO/NAME.LSM`.
pub(super) fn is_lsm(path: &RelPath) -> bool {
    is_directly_in(path, "appinfo") && has_extension(path, "lsm") && !is_stray(path.name())
}

/// Whether a path leads through something that a file manager left behind, and that must go.
///
/// The DOS tools install a `Thumbs.db` like any other file, so strays with an 8.3 name stay. The
/// exception is `__MACOSX`, which happens to be such a name.
pub(super) fn has_stray_part(path: &RelPath) -> bool {
    path.parts()
        .filter(|part| is_stray(part))
        .any(|part| ShortName::parse(part).is_none() || part.starts_with('_'))
}

/// Whether a name keeps to the published rule: 1 to 8 letters, digits and `_`.
pub(super) fn is_strict_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    (1..=LONGEST_NAME).contains(&name.len()) && name.bytes().all(is_allowed)
}

/// Whether a package of this name is taken in. Unlike the published rule, this allows `-`.
pub(super) fn is_accepted_name(name: &str) -> bool {
    is_strict_name(&name.replace('-', "_"))
}

/// The name that an LSM or an install record gives its package, by its own file name.
pub(super) fn package_name_of(file: &RelPath) -> Result<PackageName> {
    let (stem, _) = split_ending(file.name());
    if !is_accepted_name(stem) {
        return Err(Error::new(format!(
            "`{file}` does not give a package name: that is 1 to 8 letters, digits and `_`"
        ))
        .hint("rename the LSM file"));
    }
    stem.to_ascii_lowercase().parse()
}

/// The drive letter of text that starts like `C:\`.
pub(super) fn drive_letter(text: &str) -> Option<char> {
    match text.as_bytes() {
        [letter, b':', b'\\' | b'/', ..] if letter.is_ascii_alphabetic() => {
            Some(char::from(*letter))
        }
        _ => None,
    }
}

/// Whether text starts like `C:\`.
pub(super) fn is_absolute(text: &str) -> bool {
    drive_letter(text).is_some()
}
