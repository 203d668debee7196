//! The files that a package copies and its source tree lacks, and what to say about them.

use oldstock_schemas::{Error, PackageName, first_few};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A message names at most this many files.
const MOST_NAMED: usize = 10;

/// `basefs` copies this file, which is neither in FUZIX's repository nor made by compiling.
const ISSUE_FILE: &str = "etc-files/issue";

/// Does what FUZIX's wrapper scripts do to make [`ISSUE_FILE`].
const ISSUE_COMMAND: &str = r#"sed "s/XXX/$(sed -n 's/.* VERSION = //p' ../../version.mk)/" templates/issue >etc-files/issue"#;

/// The source of an `f` command that was not there.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub(super) struct MissingFile {
    /// The line of the command.
    pub(super) line: usize,
    /// The file, from the folder of the package file.
    pub(super) source: String,
}

/// One error for all the files that a package lacks; `None` if it lacks none.
///
/// It has a hint only where the file needs a special one. The usual remedy depends on the command
/// that is being run, so the caller adds it.
pub(super) fn incomplete_error(
    name: &PackageName,
    package_file: &str,
    missing: &[MissingFile],
) -> Option<Error> {
    let first = missing.first()?;
    let lack = match missing {
        [only] => format!("the file `{}` does not exist", only.source),
        _ => format!("{} files do not exist: {}", missing.len(), names(missing)),
    };
    let error =
        Error::new(format!("{name} is incomplete: {lack}")).at_line(package_file, first.line);

    if !missing.iter().any(|file| file.source == ISSUE_FILE) {
        return Some(error);
    }
    let reason = format!("compiling does not make {ISSUE_FILE}; FUZIX's wrapper scripts do");
    let hint = format!("make it in Standalone/filesystem-src with: {ISSUE_COMMAND}");
    Some(error.details([reason]).hint(hint))
}

fn names(missing: &[MissingFile]) -> String {
    let names = missing.iter().map(|file| format!("`{}`", file.source));
    first_few(names, MOST_NAMED).join(", ")
}
