//! Tcl lists: splitting one into its elements, and writing elements so that they split the same way.

use super::cursor::{CONTINUATION, Cursor};
use super::fault::Fault;

fn is_separator(c: char) -> bool {
    c.is_ascii_whitespace()
}

/// Whether a character means something in a list or in a script.
fn is_special(c: char) -> bool {
    is_separator(c) || "{}[]$\"\\;".contains(c)
}

/// The elements of a list. One may follow a closing brace or quote with no space between.
pub(super) fn split(list: &str) -> Result<Vec<String>, Fault> {
    let mut cursor = Cursor::new(list, 1);
    let mut elements = Vec::new();
    while let Some(element) = next_element(&mut cursor)? {
        elements.push(element);
    }
    Ok(elements)
}

/// Like [`split`], but it refuses a list such as `{a}b`, as Tcl does.
pub(super) fn split_strictly(list: &str) -> Result<Vec<String>, Fault> {
    let mut cursor = Cursor::new(list, 1);
    let mut elements = Vec::new();
    while let Some(element) = next_element(&mut cursor)? {
        let rest = cursor.rest();
        if !rest.is_empty() && !rest.starts_with(is_separator) && !rest.starts_with(CONTINUATION) {
            return Err(Fault::script("list element is not followed by a space"));
        }
        elements.push(element);
    }
    Ok(elements)
}

fn next_element(cursor: &mut Cursor) -> Result<Option<String>, Fault> {
    cursor.skip(is_separator);
    let element = match cursor.peek() {
        None => return Ok(None),
        Some('{') => cursor.braces()?.to_owned(),
        Some('"') => quoted_element(cursor)?,
        Some(_) => bare_element(cursor),
    };
    Ok(Some(element))
}

fn quoted_element(cursor: &mut Cursor) -> Result<String, Fault> {
    cursor.eat("\"");

    let mut element = String::new();
    loop {
        element += cursor.take_while(|c| c != '\\' && c != '"');
        if cursor.peek() != Some('\\') {
            break;
        }
        element.push(cursor.escape());
    }

    if !cursor.eat("\"") {
        return Err(Fault::script("unmatched open quote in list"));
    }
    Ok(element)
}

fn bare_element(cursor: &mut Cursor) -> String {
    let mut element = String::new();
    loop {
        element += cursor.take_while(|c| c != '\\' && !is_separator(c));
        // Bodies keep their continuations, and one in a body separates elements as a space would.
        if cursor.peek() != Some('\\') || cursor.rest().starts_with(CONTINUATION) {
            return element;
        }
        element.push(cursor.escape());
    }
}

/// Writes one element: bare if it can be, else in braces, else with backslashes.
pub(super) fn quote(element: &str) -> String {
    // At the start of a command, a `#` would open a comment.
    if !element.is_empty() && !element.contains(is_special) && !element.starts_with('#') {
        return element.to_owned();
    }

    // Braces will do unless the element has unbalanced ones, or ends in a backslash.
    let braced = format!("{{{element}}}");
    let read_back = Cursor::new(&braced, 1).braces();
    if read_back.is_ok_and(|inside| inside == element) {
        return braced;
    }

    let mut escaped = String::new();
    for c in element.chars() {
        if c == '\n' {
            escaped += "\\n";
            continue;
        }
        if is_special(c) || c == '#' {
            escaped.push('\\');
        }
        escaped.push(c);
    }
    escaped
}

/// Writes a path of this machine as one element.
pub(super) fn quote_path(path: &str) -> String {
    // In a list, a backslash would be an escape.
    if cfg!(windows) {
        quote(&path.replace('\\', "/"))
    } else {
        quote(path)
    }
}

pub(super) fn join(elements: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let quoted: Vec<String> = elements
        .into_iter()
        .map(|element| quote(element.as_ref()))
        .collect();
    quoted.join(" ")
}
