//! The syntax of the `_metadata_` file: lines of `key: value`, where a line that opens no key continues a value.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Result};

use crate::files::text::{Legacy, decode, is_marked, one_line};

pub(super) const NAME: &str = "package_name";
pub(super) const PREFIX: &str = "package_prefix";
pub(super) const VERSION: &str = "package_version";
pub(super) const DEPENDS_ON: &str = "depends_on";
pub(super) const DESCRIPTION: &str = "description";

/// The keys that the manager and the record depend on.
pub(super) const CORE_KEYS: [&str; 5] = [NAME, PREFIX, VERSION, DEPENDS_ON, DESCRIPTION];

/// One key with its value.
pub(super) struct Entry {
    pub(super) key: String,
    /// Its lines are joined by newlines. It starts with one if nothing stands beside the key.
    pub(super) raw_value: String,
    /// The number of the line that has the key.
    pub(super) line: usize,
    /// The numbers of the lines that continue the value.
    continuations: Vec<usize>,
}

impl Entry {
    pub(super) fn value(&self) -> &str {
        self.raw_value.trim()
    }

    /// Of a `depends_on` entry: the name, and the constraints after it.
    pub(super) fn split_dependency(&self) -> (&str, &str) {
        match self.value().split_once(char::is_whitespace) {
            Some((name, constraints)) => (name, constraints.trim()),
            None => (self.value(), ""),
        }
    }
}

/// How an install writes the file.
#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Latin1,
}

pub(super) struct Metadata {
    text: String,
    encoding: Encoding,
    entries: Vec<Entry>,
    /// The file's name in messages.
    shown: String,
}

impl Metadata {
    pub(super) fn parse(bytes: &[u8], shown: String) -> Result<Self> {
        let text = decode(bytes, Legacy::Latin1).map_err(|error| error.at(&shown))?;
        let entries = parse_entries(&text, &shown)?;
        let encoding = if is_marked(bytes) || str::from_utf8(bytes).is_ok() {
            Encoding::Utf8
        } else {
            Encoding::Latin1
        };

        Ok(Self {
            text,
            encoding,
            entries,
            shown,
        })
    }

    /// The entries that have a value, in order. An empty value means "not given".
    pub(super) fn all_given(&self) -> impl Iterator<Item = &Entry> {
        self.entries
            .iter()
            .filter(|entry| !entry.value().is_empty())
    }

    pub(super) fn given(&self, key: &str) -> impl Iterator<Item = &Entry> {
        self.all_given().filter(move |entry| entry.key == key)
    }

    /// The first value of a key; empty if it is not given.
    pub(super) fn value(&self, key: &str) -> &str {
        self.given(key).next().map_or("", Entry::value)
    }

    /// The entry that gives a key's value, or else the first that leaves it empty.
    fn entry(&self, key: &str) -> Option<&Entry> {
        self.given(key)
            .next()
            .or_else(|| self.entries.iter().find(|entry| entry.key == key))
    }

    /// The first entry whose text depends on the guess that the file is in ISO-8859-1. A comment has no say.
    pub(super) fn first_guessed_entry(&self) -> Option<&Entry> {
        match self.encoding {
            Encoding::Utf8 => None,
            Encoding::Latin1 => self
                .all_given()
                .find(|entry| !entry.key.is_ascii() || !entry.raw_value.is_ascii()),
        }
    }

    /// Places a finding at an entry's first line.
    pub(super) fn at_entry(&self, entry: &Entry, finding: Error) -> Error {
        finding.at_line(&self.shown, entry.line)
    }

    /// Places a finding at the line with this key, or at the file if there is none.
    pub(super) fn at_key(&self, key: &str, finding: Error) -> Error {
        match self.entry(key) {
            Some(entry) => self.at_entry(entry, finding),
            None => finding.at(&self.shown),
        }
    }

    /// Whether this is the manager's template, in which the name and the prefix are there but empty.
    pub(super) fn is_blank_template(&self) -> bool {
        self.is_left_blank(NAME) && self.is_left_blank(PREFIX)
    }

    fn is_left_blank(&self, key: &str) -> bool {
        self.entry(key)
            .is_some_and(|entry| entry.value().is_empty())
    }

    /// The file as the manager can load it: LF line ends, a space after each key, and dependencies as bare names.
    pub(super) fn for_the_manager(&self) -> Vec<u8> {
        let mut lines: BTreeMap<usize, String> = BTreeMap::new();
        for (number, line) in (1..).zip(self.text.split('\n')) {
            lines.insert(number, line.replace('\t', " "));
        }

        for entry in self.all_given() {
            let value = match entry.key.as_str() {
                NAME | PREFIX | VERSION => one_line(entry.value()),
                DEPENDS_ON => entry.split_dependency().0.to_owned(),
                DESCRIPTION => {
                    lines.entry(entry.line).and_modify(space_description_key);
                    continue;
                }
                _ => continue,
            };

            lines.insert(entry.line, format!("{}: {value}", entry.key));
            for number in &entry.continuations {
                lines.remove(number);
            }
        }

        let text = Vec::from_iter(lines.into_values()).join("\n");
        match self.encoding {
            Encoding::Utf8 => text.into_bytes(),
            // Each character came from one byte.
            Encoding::Latin1 => text.chars().map(|c| c as u8).collect(),
        }
    }
}

/// Turns `description:text` into `description: text`. The rest of a description stays as its author laid it out.
fn space_description_key(line: &mut String) {
    if !line.contains("description: ") && !line.ends_with(':') {
        *line = line.replacen(':', ": ", 1);
    }
}

fn parse_entries(text: &str, shown: &str) -> Result<Vec<Entry>> {
    let mut entries: Vec<Entry> = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.trim();
        if line.is_empty() || line.starts_with('#') {
            continue;
        }

        if let Some((key, value)) = split_key(line) {
            entries.push(Entry {
                key: key.to_owned(),
                raw_value: value.to_owned(),
                line: number,
                continuations: Vec::new(),
            });
            continue;
        }

        let Some(entry) = entries.last_mut() else {
            return Err(Error::new("this line comes before any key")
                .at_line(shown, number)
                .hint("write `key: value`, or start it with #"));
        };
        entry.raw_value.push('\n');
        entry.raw_value.push_str(line);
        entry.continuations.push(number);
    }
    Ok(entries)
}

/// The key and value of a line that opens a key.
fn split_key(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.split_once(':')?;
    if key.contains([' ', '\t']) {
        return None;
    }

    // Without a space after its colon, a line such as `http://host` continues a value. The manager would read
    // `package_name:x` that way too, but for a core key there is no doubt what is meant.
    let has_space = value.is_empty() || value.starts_with([' ', '\t']);
    if !has_space && !CORE_KEYS.contains(&key) {
        return None;
    }
    Some((key, value.trim()))
}
