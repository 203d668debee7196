//! Plain text from packages and operators, as HTML.

use maud::{Markup, html};

/// The only kinds of address that become links.
const SCHEMES: [&str; 3] = ["http://", "https://", "ftp://"];

/// A document with longer lines was not laid out for a fixed width, and is wrapped.
const WIDEST_LAYOUT: usize = 132;

/// Text with a link on each address in it.
pub(super) fn linked(text: &str) -> Markup {
    html! {
        @for piece in split_at_addresses(text) {
            @match piece {
                Piece::Text(text) => (text),
                Piece::Address(address) => a href=(address) rel="nofollow noreferrer" { (address) },
            }
        }
    }
}

/// Text with an empty line between its paragraphs.
pub(super) fn paragraphs(text: &str) -> Markup {
    html! {
        @for paragraph in text.split("\n\n").filter(|it| !it.trim().is_empty()) {
            p { (linked(paragraph.trim())) }
        }
    }
}

/// A text file, as a screen would show it.
pub(super) fn document(text: &str) -> Markup {
    let is_wrapped = text.lines().any(|it| it.chars().count() > WIDEST_LAYOUT);
    html! { pre.document.wrapped[is_wrapped] tabindex="0" { (linked(text)) } }
}

/// At most `most` characters of some text, cut between words where it can be.
pub(super) fn shortened(text: &str, most: usize) -> String {
    let Some((end, _)) = text.char_indices().nth(most) else {
        return text.to_owned();
    };
    let start = &text[..end];
    let whole_words = start.rsplit_once(' ').map_or(start, |(words, _)| words);
    format!("{whole_words}...")
}

#[derive(Debug, PartialEq)]
enum Piece<'a> {
    Text(&'a str),
    Address(&'a str),
}

fn split_at_addresses(text: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    let mut done = 0;
    for (colon, _) in text.match_indices("://") {
        if colon < done {
            continue;
        }

        let before = text[done..colon].trim_end_matches(|it: char| it.is_ascii_alphabetic());
        let start = done + before.len();
        if let Some(address) = address_at_start(&text[start..]) {
            pieces.push(Piece::Text(before));
            pieces.push(Piece::Address(address));
            done = start + address.len();
        }
    }
    pieces.push(Piece::Text(&text[done..]));
    pieces
}

fn address_at_start(text: &str) -> Option<&str> {
    /// Browsers take longer ones, but no document has any.
    const LONGEST: usize = 500;

    let has_scheme = |scheme: &&str| {
        let start = text.get(..scheme.len());
        start.is_some_and(|start| start.eq_ignore_ascii_case(scheme))
    };
    SCHEMES.into_iter().find(has_scheme)?;

    let belongs = |byte: &u8| byte.is_ascii_graphic() && !b"\"<>\\^`{|}[]".contains(byte);
    let length = text.bytes().take(LONGEST).take_while(belongs).count();
    if length == LONGEST {
        return None;
    }

    // What ends the sentence around an address is not part of it.
    let mut address = text[..length].trim_end_matches(['.', ',', ';', ':', '!', '?', '\'']);
    if !address.contains('(') {
        address = address.trim_end_matches([')', '.']);
    }
    url::Url::parse(address).is_ok().then_some(address)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn addresses(text: &str) -> Vec<&str> {
        let mut whole = String::new();
        let mut addresses = Vec::new();
        for piece in split_at_addresses(text) {
            match piece {
                Piece::Text(part) => whole += part,
                Piece::Address(address) => {
                    whole += address;
                    addresses.push(address);
                }
            }
        }
        assert_eq!(whole, text);
        addresses
    }

    #[test]
    fn an_address_ends_before_what_surrounds_it() {
        let text = "See http://a.example/x?y=1. (HTTPS://b.example), ║ftp://c.example║ \
            <http://d.example/e_(f)> http://e.example/?to=http://f.example";
        let expected = [
            "http://a.example/x?y=1",
            "HTTPS://b.example",
            "ftp://c.example",
            "http://d.example/e_(f)",
            "http://e.example/?to=http://f.example",
        ];
        assert_eq!(addresses(text), expected);
    }

    #[test]
    fn no_other_kind_of_address_is_a_link() {
        let text =
            "javascript://%0aalert(1) data:text/html,x file:///a sftp://a.example http:// ://";
        assert_eq!(addresses(text), [""; 0]);
    }

    #[test]
    fn a_long_text_is_cut_between_words() {
        assert_eq!(shortened("a naïve editor", 14), "a naïve editor");
        assert_eq!(shortened("a naïve editor", 10), "a naïve...");
    }
}
