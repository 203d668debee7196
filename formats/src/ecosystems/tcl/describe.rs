//! A line about a Tcl package, from its manual page or the head of its script.

use crate::files::text::one_line;

/// A script's heading is looked for in this many lines of comment.
const HEADING_LINES: usize = 12;
/// A longer sentence is no heading.
const LONGEST_HEADING: usize = 200;
/// These mark a line as a copyright notice, an address, or a note for version control or an editor.
const BOILERPLATE: [&str; 5] = ["copyright", "(c)", "@", "$id", "*-"];

/// The title of a manual page.
pub(super) struct Title {
    /// The name that the page is about, if it gives one.
    pub(super) subject: Option<String>,
    pub(super) text: String,
}

/// The title of a doctools or nroff page.
pub(super) fn from_manual(page: &str) -> Option<Title> {
    from_doctools(page).or_else(|| from_nroff(page))
}

fn from_doctools(page: &str) -> Option<Title> {
    let text = doctools_argument(page, "titledesc")?;
    Some(Title {
        subject: doctools_argument(page, "manpage_begin").map(str::to_owned),
        text: one_line(text),
    })
}

/// The first argument of a doctools command such as `[titledesc {Text}]`.
fn doctools_argument<'a>(page: &'a str, command: &str) -> Option<&'a str> {
    let (_, arguments) = page.split_once(&format!("[{command} "))?;
    let arguments = arguments.trim_start();

    if let Some(braced) = arguments.strip_prefix('{') {
        braced.split('}').next()
    } else if let Some(quoted) = arguments.strip_prefix('"') {
        quoted.split('"').next()
    } else {
        arguments.split([' ', ']']).next()
    }
}

/// The first text of the NAME section, which reads `subject \- title`.
fn from_nroff(page: &str) -> Option<Title> {
    let mut lines = page.lines();
    lines.find(|line| line.replace('"', "").starts_with(".SH NAME"))?;

    // A line that starts with `.` or `'` is a request to nroff.
    let line = lines.find(|line| !line.starts_with(['.', '\'']))?;
    let unescaped = line.replace("\\-", "-").replace("\\&", "");
    let (subject, text) = unescaped.split_once(" - ")?;
    Some(Title {
        subject: Some(subject.trim().to_owned()),
        text: one_line(text),
    })
}

/// The first sentence after the file's name in a heading such as `# mime.tcl - MIME body parts`, or else below it.
pub(super) fn from_heading(script: &str, file_name: &str) -> Option<String> {
    let mut comments = opening_comments(script);
    let after_name = comments.find_map(|line| line.strip_prefix(file_name))?;
    let beside_name = after_name.trim_start_matches([' ', '\t', '-', ':']);

    let paragraph: Vec<&str> = std::iter::once(beside_name)
        .chain(comments)
        .skip_while(|line| line.is_empty())
        .take_while(|line| is_prose(line))
        .collect();
    let text = one_line(&paragraph.join(" "));

    let sentence = text.split(". ").next()?;
    if sentence.is_empty() || sentence.len() > LONGEST_HEADING {
        return None;
    }
    Some(sentence.to_owned())
}

/// The comment lines that a script starts with, without the `#` and `-` that decorate them.
fn opening_comments(script: &str) -> impl Iterator<Item = &str> {
    script
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .take_while(|line| line.starts_with('#'))
        .take(HEADING_LINES)
        .map(|line| line.trim_matches(|c: char| c == '#' || c == '-' || c.is_whitespace()))
}

fn is_prose(line: &str) -> bool {
    let lower_case = line.to_lowercase();
    line.contains(' ') && !BOILERPLATE.iter().any(|mark| lower_case.contains(mark))
}
