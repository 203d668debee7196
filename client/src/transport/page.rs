//! Hosts that answer "200 OK" with a web page for any file that they lack.

use oldstock_schemas::{Error, ErrorKind};

/// How much of a file [`is_web_page`] needs.
pub(crate) const SAMPLE_BYTES: u64 = 512;

/// Whether content that is not what was asked for begins as HTML or XML does.
pub(crate) fn is_web_page(start: &[u8]) -> bool {
    let text = start.strip_prefix(b"\xef\xbb\xbf").unwrap_or(start);
    let text = text.trim_ascii_start();
    let openings: [&[u8]; 7] = [
        b"<!doctype",
        b"<!--",
        b"<?xml",
        b"<html",
        b"<head",
        b"<body",
        b"<h1",
    ];
    openings.iter().any(|opening| {
        text.get(..opening.len())
            .is_some_and(|it| it.eq_ignore_ascii_case(opening))
    })
}

/// The file counts as missing, since that is what such a page nearly always means.
pub(crate) fn web_page_error() -> Error {
    Error::new("the host sent a web page in place of this file")
        .hint("some hosts do that for any file that they lack, or until you log in: check the address")
        .of_kind(ErrorKind::NotFound)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_are_told_from_metadata_and_packages() {
        assert!(is_web_page(b"\xef\xbb\xbf\r\n <!DOCTYPE html>"));
        assert!(is_web_page(b"<HTML><body>Not here"));
        assert!(!is_web_page(b"{\"signed\": \"<html>\"}"));
        assert!(!is_web_page(b"PK\x03\x04"));
        assert!(!is_web_page(b""));
    }
}
