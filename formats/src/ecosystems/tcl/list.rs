//! Tcl lists and glob patterns.

use oldstock_schemas::Limits;

use super::parse::{Fault, Parser};

pub(super) fn split(list: &str) -> Result<Vec<String>, Fault> {
    let limits = Limits::default();
    let (mut parser, mut elements) = (Parser::new(list, 0, 0, &limits), Vec::new());
    let is_space = |c: char| c.is_ascii_whitespace();
    loop {
        parser.skip(is_space);
        if parser.peek().is_none() {
            return Ok(elements);
        } else if parser.peek() == Some('{') {
            elements.push(parser.braces()?.to_owned());
            continue;
        }
        let (quoted, mut element) = (parser.eat("\""), String::new());
        loop {
            element +=
                parser.take_while(|c| c != '\\' && if quoted { c != '"' } else { !is_space(c) });
            if parser.peek() != Some('\\') || (!quoted && parser.rest.starts_with("\\\n")) {
                break;
            }
            element.push(parser.escape());
        }
        if quoted && !parser.eat("\"") {
            return Err(Fault::Script("unmatched open quote in list".to_owned()));
        }
        elements.push(element);
    }
}

pub(super) fn quote(element: &str) -> String {
    let special = |c: char| c.is_ascii_whitespace() || "{}[]$\"\\;".contains(c);
    if !element.is_empty() && !element.contains(special) && !element.starts_with('#') {
        return element.to_owned();
    }
    let braced = format!("{{{element}}}");
    if Parser::new(&braced, 0, 0, &Limits::default())
        .braces()
        .is_ok_and(|inside| inside == element)
    {
        return braced;
    }
    let escape = |c: char| match c {
        '\n' => "\\n".to_owned(),
        c if special(c) || c == '#' => format!("\\{c}"),
        c => c.to_string(),
    };
    element.chars().map(escape).collect()
}

pub(super) fn join(elements: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    elements
        .into_iter()
        .map(|element| quote(element.as_ref()))
        .collect::<Vec<_>>()
        .join(" ")
}

/// `string match`. It takes at most as many steps as the product of the lengths.
pub(super) fn matches(pattern: &str, text: &str) -> bool {
    // The rest of the pattern, if its start takes `c`.
    fn step(pattern: &[char], c: char) -> Option<&[char]> {
        match pattern {
            ['?', rest @ ..] => Some(rest),
            ['[', rest @ ..] => {
                let (class, rest) = rest.split_at(rest.iter().position(|&c| c == ']')?);
                let in_range = class
                    .windows(3)
                    .any(|range| range[1] == '-' && (range[0]..=range[2]).contains(&c));
                (in_range || (c != '-' && class.contains(&c))).then_some(&rest[1..])
            }
            ['\\', first, rest @ ..] | [first, rest @ ..] => (*first == c).then_some(rest),
            [] => None,
        }
    }
    let (pattern, text): (Vec<char>, Vec<char>) =
        (pattern.chars().collect(), text.chars().collect());
    let (mut pattern, mut text, mut star) = (&pattern[..], &text[..], None);
    loop {
        if let ['*', rest @ ..] = pattern {
            (pattern, star) = (rest, Some((rest, text)));
        } else if text.is_empty() {
            return pattern.is_empty();
        } else if let Some(rest) = step(pattern, text[0]) {
            (pattern, text) = (rest, &text[1..]);
        } else if let Some((after_star, [_, later @ ..])) = star {
            (pattern, text, star) = (after_star, later, Some((after_star, later)));
        } else {
            return false;
        }
    }
}
