//! Reading the pages of the manual.

use crate::support::PROJECT;

/// `page` is a path from the top of the source tree.
pub(super) fn text_of(page: &str) -> String {
    std::fs::read_to_string(format!("{PROJECT}/{page}")).unwrap()
}

/// The content of each code block that is marked with this language.
pub(super) fn code_blocks(page: &str, language: &str) -> Vec<String> {
    text_of(page)
        .split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().to_owned())
        .collect()
}
