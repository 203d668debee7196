//! What the tests share.

mod archives;
mod mock;
mod proxy;
mod seaweed;
mod server;
mod user;
mod world;

pub(crate) use archives::{OldMethod, dos_package, noise, old_zip_of, tar_of, zip_of, zip_with};
pub(crate) use mock::{Mock, Request, answer};
pub(crate) use proxy::{Action, Proxy, ProxyRequest, s3_error, unlistable};
pub(crate) use seaweed::{Seaweed, with_seaweed};
pub(crate) use server::{Answer, Running, Server, free_port, wait_until};
pub(crate) use user::User;
pub(crate) use world::{Outcome, PROJECT, World, files_of, sha256};

/// Asserts that some text holds some other text.
#[track_caller]
pub(crate) fn assert_has(text: impl AsRef<str>, part: impl AsRef<str>) {
    let text = text.as_ref();
    let part = part.as_ref();
    assert!(text.contains(part), "no `{part}` in:\n{text}");
}

/// Asserts that the reliability page gives a count that a test has just made.
#[track_caller]
pub(crate) fn assert_documented(row: &str, count: usize) {
    let stated = documented_count(row);

    // Threads race to make a folder, so a count of steps varies by a few.
    let tolerance = count / 30;
    assert!(
        stated.is_some_and(|stated| stated.abs_diff(count) <= tolerance),
        "docs/reliability.md should have: | {row} | {count} |"
    );
}

/// The number in the reliability page's table row whose first cell is `row`.
fn documented_count(row: &str) -> Option<usize> {
    let page = std::fs::read_to_string(format!("{PROJECT}/docs/reliability.md")).unwrap();
    let first_cell = format!("| {row} | ");
    let rest = page
        .lines()
        .find_map(|line| line.strip_prefix(&first_cell))?;
    let (number, _) = rest.split_once(' ')?;
    number.parse().ok()
}
