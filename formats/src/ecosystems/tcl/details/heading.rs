//! Details from the comments at the head of a script, and from the start of a readme.
//!
//! These have no syntax. A description is the first paragraph that is not about rights, tools or the file itself.

use oldstock_schemas::Details;

use crate::files::prose::{copyright_holder, license_named_in};
use crate::files::text::one_line;

/// Fewer words are a title or a name.
const FEWEST_WORDS: usize = 3;

/// Headings, in lower case, that announce the code.
const CODE_HEADINGS: [&str; 4] = ["requisites", "requirements", "public api", "api"];

/// A line that starts with one of these, in lower case, is a note for tools or maintainers.
const NOTE_STARTS: [&str; 14] = [
    "!",
    "@",
    "meta ",
    "application ",
    "package require",
    "start:",
    "end:",
    "topic:",
    "version ",
    "created",
    "last modified",
    "module name",
    "patches",
    "origin ",
];

/// Likewise for a line that holds one of these.
const NOTE_MARKS: [&str; 6] = [
    "sccs",
    "-*-",
    "$id",
    "@(#)",
    "all rights reserved",
    "the next line",
];

/// A paragraph that holds one of these is about rights, or about how the file was made.
const LEGAL_MARKS: [&str; 18] = [
    "licens",
    "licenc",
    "copyright",
    "permission",
    "warrant",
    "redistribut",
    " liable",
    "disclaim",
    "public domain",
    "same terms",
    "government use",
    "do not edit",
    "true source",
    "generated with",
    "original source files",
    "with options:",
    "modified for",
    "derived from",
];

/// The labels, in lower case, of a line that names an author.
const AUTHOR_LABELS: [&str; 3] = ["author", "authors", "original author"];

pub(super) fn details(script: &str) -> Details {
    let lines = opening_comments(script);

    let mut details = Details::default();
    if let Some(license) = license_named_in(&lines.join(" ")) {
        license.clone_into(&mut details.license);
    }

    let mut prose = Vec::new();
    for (place, line) in lines.iter().enumerate() {
        if let Some(holder) = copyright_holder(line) {
            details.authors.push(holder);
            prose.push("");
        } else if let Some(author) = after_label(line, &AUTHOR_LABELS) {
            // The name may stand below its label.
            let author = match lines.get(place + 1) {
                Some(below) if author.is_empty() => below,
                _ => author,
            };
            details.authors.push(author.to_owned());
            prose.push("");
        } else if is_note(line) {
            prose.push("");
        } else {
            prose.push(without_label(line));
        }
    }
    details.long_description = first_description(&prose);
    details
}

/// The first paragraph of a readme that is prose.
pub(super) fn readme_introduction(readme: &str) -> String {
    let mut lines = Vec::new();
    for line in readme.lines().map(str::trim) {
        let is_markup = line.starts_with(['#', '[', '!', '<', '|', '=', '-']);
        if line.starts_with("```") {
            break;
        } else if is_markup || is_note(line) || copyright_holder(line).is_some() {
            lines.push("");
        } else {
            lines.push(line);
        }
    }
    first_description(&lines).replace(['`', '*'], "")
}

/// The comments before the first line of code, without their decoration. An empty line ends a paragraph.
fn opening_comments(script: &str) -> Vec<&str> {
    let mut comments = Vec::new();
    for line in script.lines().map(str::trim) {
        if !line.starts_with('#') {
            let is_preamble =
                line.is_empty() || line.starts_with("package ") || line.starts_with("exec ");
            if !is_preamble {
                break;
            }
            comments.push("");
            continue;
        }

        let text = line.trim_matches(|c: char| "#-=*".contains(c) || c.is_whitespace());
        if CODE_HEADINGS.contains(&text.to_lowercase().as_str()) {
            break;
        }
        comments.push(if line.contains("-*-") { "" } else { text });
    }
    comments
}

fn is_note(line: &str) -> bool {
    let line = line.to_lowercase();
    NOTE_STARTS.iter().any(|start| line.starts_with(start))
        || NOTE_MARKS.iter().any(|mark| line.contains(mark))
}

/// What follows `Label:` or `Label --`, if the line has one of these labels.
fn after_label<'a>(line: &'a str, labels: &[&str]) -> Option<&'a str> {
    let (label, rest) = line.split_once(':').or_else(|| line.split_once("--"))?;
    if !labels.contains(&label.trim().to_lowercase().as_str()) {
        return None;
    }
    Some(rest.trim())
}

/// A line without the file's name or the heading that it starts with.
fn without_label(line: &str) -> &str {
    if let Some(text) = after_label(line, &["description", "title", "summary"]) {
        return text;
    }
    if ["package description", "abstract", "overview"].contains(&line.to_lowercase().as_str()) {
        return "";
    }

    let (first_word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let is_doxygen = ["\\file", "\\brief"].contains(&first_word);
    if is_doxygen || first_word.trim_end_matches(':').ends_with(".tcl") {
        return rest.trim_start_matches([' ', '\t', '-', ':']);
    }
    line
}

fn first_description(lines: &[&str]) -> String {
    for paragraph in lines.split(|line| line.is_empty()) {
        let text = one_line(&paragraph.join(" "));
        let lower_case = text.to_lowercase();
        let is_legal = LEGAL_MARKS.iter().any(|mark| lower_case.contains(mark));
        let words = text.split(' ').count();
        let is_heading = words < FEWEST_WORDS || (words == FEWEST_WORDS && text.ends_with(':'));
        if !is_legal && !is_heading {
            return text;
        }
    }
    String::new()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_description_may_follow_the_rights() {
        let details = details(
            "#! /bin/tclsh\n# sum.tcl - Copyright (C) 2002 Ada Byron\n#\n\
             # Permission is hereby granted, free of charge, to any\n# person at all.\n#\n\
             # Adds up the bytes\n# of a file.\n\npackage require Tcl\nset x 1\n# Not this one here",
        );

        assert_eq!(details.long_description, "Adds up the bytes of a file.");
        assert_eq!(details.authors, ["Ada Byron"]);
        assert_eq!(details.license, "MIT");
    }

    #[test]
    fn a_value_may_stand_below_its_label() {
        let details =
            details("# AUTHOR:\n#\tAda Byron\n#\n# DESCRIPTION:\n#  A simple object system.\n");
        assert_eq!(details.authors, ["Ada Byron"]);
        assert_eq!(details.long_description, "A simple object system.");
    }

    #[test]
    fn comments_about_the_code_are_no_description() {
        let script = "# (c) 2013 Ada\n\n## Requisites\n\n# Loads all that is needed\n";
        assert_eq!(details(script).long_description, "");
    }

    #[test]
    fn a_readme_is_read_past_its_title_and_badges() {
        let readme = "# sum\n\n[![build](a b c)](d)\n\nAdds `up` the\nbytes.\n\nMore about it.";
        assert_eq!(readme_introduction(readme), "Adds up the bytes.");
    }
}
