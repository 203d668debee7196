//! Details from a manual page in doctools, whose markup is commands in brackets.

use oldstock_schemas::Details;

use crate::ecosystems::tcl::list;
use crate::files::prose::{copyright_holder, license_named_in};

/// The commands that end the first paragraph of the description.
const BREAKS: [&str; 6] = [
    "para",
    "section",
    "subsection",
    "list_begin",
    "example",
    "manpage_end",
];

enum Piece<'a> {
    Text(&'a str),
    Command {
        name: &'a str,
        arguments: Vec<String>,
    },
}

fn parse(page: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    let mut rest = page;
    while let Some((text, after_bracket)) = rest.split_once('[') {
        pieces.push(Piece::Text(text));
        let Some(end) = closing_bracket(after_bracket) else {
            return pieces;
        };

        let command = &after_bracket[..end];
        let (name, arguments) = command
            .split_once(char::is_whitespace)
            .unwrap_or((command, ""));
        // Arguments that are no Tcl list still say something, word by word.
        let arguments = list::split(arguments)
            .unwrap_or_else(|_| arguments.split_whitespace().map(str::to_owned).collect());
        pieces.push(Piece::Command { name, arguments });
        rest = &after_bracket[end + 1..];
    }
    pieces.push(Piece::Text(rest));
    pieces
}

fn closing_bracket(text: &str) -> Option<usize> {
    let mut depth = 0_usize;
    for (place, character) in text.char_indices() {
        match character {
            '[' => depth += 1,
            ']' if depth == 0 => return Some(place),
            ']' => depth -= 1,
            _ => {}
        }
    }
    None
}

/// The name that a page is about; `None` if the page is not in doctools.
pub(super) fn subject(page: &str) -> Option<String> {
    let start = page.find("[manpage_begin")?;
    let first_line = page[start..].lines().next()?;
    parse(first_line).into_iter().find_map(|piece| match piece {
        Piece::Command { arguments, .. } => arguments.into_iter().next(),
        Piece::Text(_) => None,
    })
}

pub(super) fn details(page: &str) -> Details {
    let pieces = parse(page);

    let mut details = Details::default();
    for (place, piece) in pieces.iter().enumerate() {
        let Piece::Command { name, arguments } = piece else {
            continue;
        };
        let text = arguments.join(" ");
        match *name {
            "titledesc" => details.summary = text,
            "keywords" => details.keywords.extend_from_slice(arguments),
            "copyright" => {
                let holder = copyright_holder(&format!("Copyright {text}"));
                if let Some(license) = license_named_in(&text) {
                    license.clone_into(&mut details.license);
                }
                details.authors.push(holder.unwrap_or(text));
            }
            "description" if details.long_description.is_empty() => {
                details.long_description = first_paragraph(&pieces[place + 1..]);
            }
            _ => {}
        }
    }
    details
}

fn first_paragraph(pieces: &[Piece]) -> String {
    let mut paragraph = String::new();
    for piece in pieces {
        match piece {
            Piece::Text(text) => paragraph += text,
            Piece::Command { name, .. } if BREAKS.contains(name) => {
                if !paragraph.trim().is_empty() {
                    break;
                }
            }
            Piece::Command { name, .. } if ["comment", "include", "vset"].contains(name) => {}
            // The others set their last argument in some style.
            Piece::Command { arguments, .. } => paragraph.extend(arguments.last().cloned()),
        }
    }
    Vec::from_iter(paragraph.split_whitespace()).join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_page_gives_its_title_keywords_holder_and_first_paragraph() {
        let page = "[comment {-*- tcl -*-}]\n[manpage_begin a::b n [vset VERSION]]\n\
                    [keywords {hash table} md5]\n[copyright {2003 Ada Byron}]\n\
                    [titledesc {Hashes things}]\n[description]\n[para]\n\
                    The [package a::b] package\nhashes [emph {any thing}].\n[para]\nMore.";
        let details = details(page);

        assert_eq!(subject(page).unwrap(), "a::b");
        assert_eq!(details.summary, "Hashes things");
        assert_eq!(details.keywords, ["hash table", "md5"]);
        assert_eq!(details.authors, ["Ada Byron"]);
        assert_eq!(
            details.long_description,
            "The a::b package hashes any thing."
        );
    }
}
