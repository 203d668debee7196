//! Details from a manual page, in nroff or in the Markdown of FUZIX's `man`.

use oldstock_schemas::Details;

use super::prose::{copyright_holder, keywords_in, license_named_in};
use super::text::one_line;

/// The requests that only choose a font for their arguments.
const FONT_REQUESTS: [&str; 8] = ["B", "I", "BI", "BR", "IB", "IR", "RB", "RI"];

/// A section, as plain text.
struct Section {
    /// In upper case.
    heading: String,
    /// It has an empty line between paragraphs.
    text: String,
}

pub(crate) struct ManualPage {
    sections: Vec<Section>,
}

impl ManualPage {
    pub(crate) fn parse(page: &str) -> Self {
        let is_nroff = page.lines().any(|line| line.starts_with(".SH"));

        let mut sections: Vec<Section> = Vec::new();
        for line in page.lines() {
            if let Some(heading) = line.strip_prefix(if is_nroff { ".SH" } else { "## " }) {
                sections.push(Section {
                    heading: heading.trim_matches([' ', '"', '#']).to_uppercase(),
                    text: String::new(),
                });
            } else if let Some(section) = sections.last_mut() {
                section.text += &if is_nroff {
                    nroff_line(line)
                } else {
                    line.replace(['*', '\\'], "").trim().to_owned()
                };
                section.text.push('\n');
            }
        }
        Self { sections }
    }

    /// The text of the first section that has one of these headings; empty if none has.
    fn section(&self, headings: &[&str]) -> &str {
        let mut sections = self.sections.iter();
        let found = sections.find(|section| headings.contains(&section.heading.as_str()));
        found.map_or("", |section| section.text.trim())
    }

    fn first_paragraph(&self, headings: &[&str]) -> String {
        let text = self.section(headings);
        one_line(text.split("\n\n").next().unwrap_or(text))
    }

    /// What the NAME section, which reads `name - purpose`, says that it is for.
    pub(crate) fn purpose(&self) -> String {
        match self.first_paragraph(&["NAME"]).split_once(" - ") {
            Some((_, purpose)) => purpose.to_owned(),
            None => String::new(),
        }
    }

    pub(crate) fn details(&self) -> Details {
        let mut details = Details::default();
        details.summary = self.purpose();
        details.long_description = self.first_paragraph(&["DESCRIPTION"]);
        details.keywords = keywords_in(self.section(&["KEYWORDS"]));
        details.authors = vec![self.first_paragraph(&["AUTHOR", "AUTHORS"])];

        let rights = self.section(&["COPYRIGHT", "LICENSE", "LICENCE"]);
        let holders = rights.lines().filter_map(copyright_holder);
        details.authors.extend(holders);
        if let Some(license) = license_named_in(rights) {
            license.clone_into(&mut details.license);
        }
        details
    }
}

/// The text of a line. A request that has none gives an empty line, and so ends a paragraph.
fn nroff_line(line: &str) -> String {
    let Some(request) = line.strip_prefix(['.', '\'']) else {
        return without_escapes(line.trim());
    };
    match request.split_once(' ') {
        Some((name, text)) if FONT_REQUESTS.contains(&name) => {
            without_escapes(text).replace('"', "")
        }
        _ => String::new(),
    }
}

fn without_escapes(text: &str) -> String {
    let mut plain = String::new();
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        if character != '\\' {
            plain.push(character);
            continue;
        }

        match characters.next() {
            // A font, named by one letter.
            Some('f') => {
                characters.next();
            }
            // A special character, named by two.
            Some('(') => {
                let name: String = characters.by_ref().take(2).collect();
                plain += if name == "co" { "(c)" } else { "-" };
            }
            // A comment.
            Some('"') => break,
            Some('&') | None => {}
            Some(escaped) => plain.push(escaped),
        }
    }
    plain
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nroff_and_markdown_give_the_same_details() {
        let nroff = ".TH cp 1\n.SH NAME\ncp \\- copy files\n.SH \"DESCRIPTION\"\n.B cp\n\
                     copies \\fIfiles\\fP\\&.\n.PP\nMore.\n.SH AUTHORS\nAda Byron\n";
        let markdown = "CP(1)\n## NAME\n*cp* - copy files\n## DESCRIPTION ##\n*cp*\n\
                        copies files.\n\nMore.\n## AUTHOR\nAda Byron\n";

        for page in [nroff, markdown] {
            let details = ManualPage::parse(page).details();
            assert_eq!(details.summary, "copy files");
            assert_eq!(details.long_description, "cp copies files.");
            assert_eq!(details.authors, ["Ada Byron"]);
        }
    }
}
