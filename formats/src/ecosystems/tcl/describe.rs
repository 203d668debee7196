//! A line about a Tcl package, from its manual page or the head of its script.

use crate::files::text::one_line;

/// The argument of a doctools command such as `[titledesc {Text}]`.
fn doctools_argument<'a>(page: &'a str, command: &str) -> Option<&'a str> {
    let rest = page.split_once(&format!("[{command} "))?.1.trim_start();
    match rest
        .strip_prefix('{')
        .map(|rest| (rest, '}'))
        .or(rest.strip_prefix('"').map(|rest| (rest, '"')))
    {
        Some((rest, close)) => rest.split(close).next(),
        None => rest.split([' ', ']']).next(),
    }
}

/// The name that a doctools or nroff page is about, and its title.
pub(super) fn from_manual(page: &str) -> Option<(String, String)> {
    if let Some(title) = doctools_argument(page, "titledesc") {
        return Some((
            doctools_argument(page, "manpage_begin")
                .unwrap_or_default()
                .to_owned(),
            one_line(title),
        ));
    }
    let mut lines = page
        .lines()
        .skip_while(|line| !line.replace('"', "").starts_with(".SH NAME"))
        .skip(1);
    let line = lines
        .find(|line| !line.starts_with(['.', '\'']))?
        .replace("\\-", "-")
        .replace("\\&", "");
    line.split_once(" - ")
        .map(|(name, title)| (name.trim().to_owned(), one_line(title)))
}

/// The text after the file's name in a heading such as `# mime.tcl - MIME body parts`, or else below it.
pub(super) fn from_heading(script: &str, file_name: &str) -> Option<String> {
    let comments = script
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .map_while(|line| line.strip_prefix('#'))
        .take(12);
    let mut comments =
        comments.map(|line| line.trim_matches(|c: char| c == '#' || c == '-' || c.is_whitespace()));
    let beside = comments
        .find_map(|line| line.strip_prefix(file_name))?
        .trim_start_matches([' ', '\t', '-', ':']);
    let is_prose = |line: &&str| {
        line.contains(' ')
            && !["copyright", "(c)", "@", "$id", "*-"]
                .iter()
                .any(|it| line.to_lowercase().contains(it))
    };
    let paragraph: Vec<&str> = std::iter::once(beside)
        .chain(comments)
        .skip_while(|line| line.is_empty())
        .take_while(is_prose)
        .collect();
    let text = one_line(&paragraph.join(" "));
    text.split(". ")
        .next()
        .filter(|sentence| (1..=200).contains(&sentence.len()))
        .map(str::to_owned)
}
