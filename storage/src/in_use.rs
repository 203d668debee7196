//! Renaming and removing on Windows, which may refuse while a program has the file open.
//!
//! Virus scanners and search indexers open each new file for a moment, so a refusal often passes.
//! These functions stand in for those of `fs_err`, whose errors do not tell the system's code.

use std::io;
use std::path::Path;
use std::time::Duration;

use oldstock_schemas::{Error, ErrorKind};

/// The pauses between attempts start at this and double, which comes to two seconds in all.
const FIRST_PAUSE: Duration = Duration::from_millis(4);
const MOST_RETRIES: u32 = 9;

/// Replacing an open file gives this, just as a lack of permission does.
const ERROR_ACCESS_DENIED: i32 = 5;
const ERROR_SHARING_VIOLATION: i32 = 32;
const ERROR_LOCK_VIOLATION: i32 = 33;
const ERROR_USER_MAPPED_FILE: i32 = 1224;

const HINT: &str = "close any program that has it open, such as an emulator or an editor, and run \
                    the command again; if there is none, check that it may be written to";

pub(crate) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    retry_while_in_use(|| std::fs::rename(from, to)).map_err(|error| {
        let action = format!("rename `{}` to `{}`", from.display(), to.display());
        explain(&action, error)
    })
}

pub(crate) fn remove_file(path: &Path) -> io::Result<()> {
    retry_while_in_use(|| std::fs::remove_file(path))
        .map_err(|error| explain(&format!("remove the file `{}`", path.display()), error))
}

pub(crate) fn remove_dir_all(path: &Path) -> io::Result<()> {
    retry_while_in_use(|| std::fs::remove_dir_all(path))
        .map_err(|error| explain(&format!("remove the folder `{}`", path.display()), error))
}

fn retry_while_in_use(change: impl Fn() -> io::Result<()>) -> io::Result<()> {
    for retry in 0..MOST_RETRIES {
        match change() {
            Err(error) if may_be_in_use(&error) => {
                tracing::debug!(%error, "trying again, since the file may be in use");
                std::thread::sleep(FIRST_PAUSE * 2u32.pow(retry));
            }
            outcome => return outcome,
        }
    }
    change()
}

fn may_be_in_use(error: &io::Error) -> bool {
    matches!(
        error.raw_os_error(),
        Some(
            ERROR_ACCESS_DENIED
                | ERROR_SHARING_VIOLATION
                | ERROR_LOCK_VIOLATION
                | ERROR_USER_MAPPED_FILE
        )
    )
}

/// Keeps the error's kind, which callers branch on.
fn explain(action: &str, error: io::Error) -> io::Error {
    let kind = error.kind();
    let cause = format!("failed to {action}: {error}");
    if !may_be_in_use(&error) {
        return io::Error::new(kind, cause);
    }

    // Our error travels inside the `io::Error`, and is taken out again when that is converted.
    let explained = Error::new(cause).of_kind(ErrorKind::Io).hint(HINT);
    io::Error::new(kind, explained.caused_by(error))
}
