//! Finding sentences, names, licences and addresses in text that was written for people.

use oldstock_schemas::Details;

use super::text::one_line;

/// A description up to this many characters serves as a summary, however many sentences it has.
const LONGEST_SUMMARY: usize = 200;

/// A shorter sentence says too little to stand alone.
const FEWEST_WORDS: usize = 3;

/// A full stop after one of these ends no sentence.
const ABBREVIATIONS: [&str; 6] = ["e.g", "i.e", "vs", "cf", "incl", "Dr"];

/// Phrases, in lower case, that name a licence or occur only in its text. The first that is found counts.
const LICENSES: [(&str, &str); 15] = [
    ("lesser general public license", "LGPL"),
    ("library general public license", "LGPL"),
    ("affero general public license", "AGPL"),
    ("general public license", "GPL"),
    ("apache license", "Apache"),
    ("mit license", "MIT"),
    ("permission is hereby granted, free of charge", "MIT"),
    ("bsd license", "BSD"),
    ("bsd-style", "BSD-style"),
    ("redistribution and use in source and binary forms", "BSD"),
    ("same terms as tcl", "Tcl"),
    ("hereby grant permission to use, copy, modify", "Tcl"),
    ("in the public domain", "Public domain"),
    ("into the public domain", "Public domain"),
    ("\"license.terms\"", "As in license.terms"),
];

/// The endings of files whose names are often given beside a site, and look like host names.
const FILE_ENDINGS: [&str; 7] = ["zip", "exe", "lsm", "txt", "gz", "tgz", "htm"];

/// Sets the summary and the long description from all that a package says about itself.
pub(crate) fn describe_with(details: &mut Details, text: &str) {
    let line = one_line(text);
    if line.chars().count() <= LONGEST_SUMMARY {
        details.summary = line;
        return;
    }
    details.summary = first_sentence(text);
    details.long_description = text.to_owned();
}

/// The first sentence of the first paragraph, cut after a word if it is too long for a summary.
pub(crate) fn first_sentence(text: &str) -> String {
    let paragraph = text.split("\n\n").next().unwrap_or(text);

    let mut words = Vec::new();
    for word in paragraph.split_whitespace() {
        words.push(word);
        if words.len() >= FEWEST_WORDS && ends_a_sentence(word) {
            break;
        }
    }
    shortened(&words.join(" "), LONGEST_SUMMARY)
}

fn ends_a_sentence(word: &str) -> bool {
    let Some(stem) = word.strip_suffix('.') else {
        return false;
    };
    let stem = stem.trim_start_matches('(');
    let is_initial = stem.len() == 1 && stem.chars().all(char::is_uppercase);
    !is_initial && !ABBREVIATIONS.contains(&stem)
}

/// Text of at most `most` characters. If it is cut, that is after a word where possible, and dots say so.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    const DOTS: &str = "...";

    if text.chars().count() <= most {
        return text.to_owned();
    }
    let start: String = text.chars().take(most - DOTS.len()).collect();
    let whole_words = match start.rsplit_once(char::is_whitespace) {
        Some((words, _)) => words.trim_end(),
        None => &start,
    };
    format!("{whole_words}{DOTS}")
}

/// Who a line such as `Copyright (c) 2001-2015 by A. Writer` names; `None` for any other line.
pub(crate) fn copyright_holder(line: &str) -> Option<String> {
    // Only ASCII changes, so that positions hold for the line itself.
    let lower_case = line.to_ascii_lowercase();
    let marks = ["copyright", "(c)", "©"];
    let start = marks.iter().filter_map(|it| lower_case.find(it)).min()?;

    let mut words = line[start..].split_whitespace().peekable();
    let mut has_year = false;
    while let Some(word) = words.next_if(|word| is_part_of_notice(word)) {
        has_year |= word.contains(|c: char| c.is_ascii_digit());
    }
    if !has_year {
        return None;
    }

    let rest = Vec::from_iter(words).join(" ");
    let rest_in_lower_case = rest.to_ascii_lowercase();
    let trailers = ["all rights", ", bsd", ", mit"];
    let end = trailers.iter().filter_map(|it| rest_in_lower_case.find(it));
    let holder = &rest[..end.min().unwrap_or(rest.len())];
    Some(holder.trim_matches([' ', '.', ',']).to_owned())
}

/// Whether a word is one of those before the holder's name.
fn is_part_of_notice(word: &str) -> bool {
    let is_year = !word.contains(char::is_alphabetic);
    let word = word.to_lowercase();
    is_year || ["copyright", "copyright:", "(c)", "by"].contains(&word.as_str())
}

/// The usual name of the licence that a text states or quotes.
pub(crate) fn license_named_in(text: &str) -> Option<&'static str> {
    let text = one_line(text).to_lowercase();
    let found = LICENSES.iter().find(|(phrase, _)| text.contains(phrase));
    found.map(|(_, name)| *name)
}

/// The addresses in a field that is meant to hold one, or the field as it is if it has none.
pub(crate) fn sites_in(field: &str) -> Vec<String> {
    let mut sites = Vec::new();
    for word in field.split_whitespace() {
        let word = word.trim_end_matches([',', ';']);
        if word.contains("://") {
            sites.push(word.to_owned());
        } else if starts_with_host(word) {
            let scheme = if word.starts_with("ftp.") {
                "ftp"
            } else {
                "http"
            };
            sites.push(format!("{scheme}://{word}"));
        }
    }

    if sites.is_empty() {
        sites.push(field.to_owned());
    }
    sites
}

fn starts_with_host(word: &str) -> bool {
    let host = word.split('/').next().unwrap_or(word);
    let Some((_, domain)) = host.rsplit_once('.') else {
        return false;
    };

    let is_plain = host
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '-'));
    let is_domain = domain.len() >= 2 && domain.chars().all(|c| c.is_ascii_lowercase());
    is_plain && is_domain && !FILE_ENDINGS.contains(&domain)
}

/// The keywords of a field that separates them with commas or semicolons.
pub(crate) fn keywords_in(field: &str) -> Vec<String> {
    field.split([',', ';']).map(one_line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sentence_does_not_end_at_an_initial_or_an_abbreviation() {
        let text = "Made by J. Doe,\ne.g. for fun. It beeps.";
        assert_eq!(first_sentence(text), "Made by J. Doe, e.g. for fun.");
    }

    #[test]
    fn text_is_shortened_after_a_word() {
        assert_eq!(shortened("één twee drie vier", 14), "één twee...");
        assert_eq!(shortened("één twee", 8), "één twee");
    }

    #[test]
    fn a_copyright_notice_names_its_holder() {
        for (line, holder) in [
            ("Copyright (c) 2001-2015 by Ada Byron.", Some("Ada Byron")),
            ("x.tcl - (C) 1999, 2004 Ada, BSD licensed.", Some("Ada")),
            ("© 1990 Ada. All rights reserved.", Some("Ada")),
            ("The above copyright notice shall be included", None),
            ("Options (a), (b) and (c) are equal", None),
        ] {
            assert_eq!(copyright_holder(line).as_deref(), holder, "{line}");
        }
    }

    #[test]
    fn sites_get_a_scheme_and_file_names_are_no_sites() {
        assert_eq!(
            sites_in("www.example.org/a (newest) 29kB a21.zip ftp://example.net"),
            ["http://www.example.org/a", "ftp://example.net"]
        );
        assert_eq!(sites_in("ask the author"), ["ask the author"]);
    }
}
