//! The `_metadata_` file.

use oldstock_schemas::{Dependency, Error, Need, Package, RelPath, Result, Warning};

use super::{Apl, AplFacts, version};
use crate::files::text::{Legacy, decode, is_marked, one_line};
use crate::traits::format::Format;

/// The keys that the manager and the record depend on.
const CORE_KEYS: [&str; 5] = [
    "package_name",
    "package_prefix",
    "package_version",
    "depends_on",
    "description",
];
/// These go on as `-1`, `-2`, ...
const SERIES_KEYS: [&str; 5] = [
    "author",
    "email",
    "organization",
    "document_file",
    "document_name",
];
const OTHER_KEYS: [&str; 4] = ["date", "keyword", "license", "home_repository"];

struct Entry {
    key: String,
    value: String,
    /// The numbers of its first line and of those that continue it.
    lines: Vec<usize>,
}

pub(super) struct Metadata {
    text: String,
    is_latin1: bool,
    entries: Vec<Entry>,
    /// The file's name in messages.
    shown: String,
}

/// The key and value of a line that opens a key.
fn opening(line: &str) -> Option<(&str, &str)> {
    let (key, value) = line.split_once(':')?;
    // The manager would misread `package_name:x`; for a key that matters there is no doubt what is meant.
    let opens = !key.contains([' ', '\t'])
        && (value.is_empty() || value.starts_with([' ', '\t']) || CORE_KEYS.contains(&key));
    opens.then(|| (key, value.trim()))
}

fn is_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_lowercase())
        && name
            .bytes()
            .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || b"_-".contains(&c))
}

/// A `depends_on` value's name, and what follows it.
fn split_dependency(value: &str) -> (&str, &str) {
    value
        .split_once(char::is_whitespace)
        .map_or((value, ""), |(name, rest)| (name, rest.trim()))
}

impl Metadata {
    pub(super) fn parse(bytes: &[u8], shown: String) -> Result<Self> {
        let text = decode(bytes, Legacy::Latin1).map_err(|error| error.at(&shown))?;
        let mut entries: Vec<Entry> = Vec::new();
        for (number, line) in (1..)
            .zip(text.lines().map(str::trim))
            .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
        {
            match (opening(line), entries.last_mut()) {
                (Some((key, value)), _) => entries.push(Entry {
                    key: key.to_owned(),
                    value: value.to_owned(),
                    lines: vec![number],
                }),
                (None, Some(entry)) => {
                    entry.value += &format!("\n{line}");
                    entry.lines.push(number);
                }
                (None, None) => {
                    return Err(Error::new("this line comes before any key")
                        .at_line(&shown, number)
                        .hint("write `key: value`, or start it with #"));
                }
            }
        }
        Ok(Self {
            is_latin1: !is_marked(bytes) && str::from_utf8(bytes).is_err(),
            text,
            entries,
            shown,
        })
    }

    /// An empty value means "not given".
    fn given(&self, key: &str) -> impl Iterator<Item = &Entry> {
        self.entries
            .iter()
            .filter(move |entry| entry.key == key && !entry.value.trim().is_empty())
    }

    fn value(&self, key: &str) -> &str {
        self.given(key)
            .next()
            .map_or("", |entry| entry.value.trim())
    }

    /// Places a finding at the first line with this key.
    fn at(&self, key: &str, finding: Error) -> Error {
        let entry = self
            .given(key)
            .next()
            .or_else(|| self.entries.iter().find(|entry| entry.key == key));
        entry.map_or(finding.clone().at(&self.shown), |entry| {
            finding.at_line(&self.shown, entry.lines[0])
        })
    }

    pub(super) fn is_blank_template(&self) -> bool {
        let blank = |key: &str| {
            self.value(key).is_empty() && self.entries.iter().any(|entry| entry.key == key)
        };
        blank("package_name") && blank("package_prefix")
    }

    /// Name, version and prefix, unchecked, as the manager takes them from a folder that someone else installed.
    pub(super) fn identity(&self) -> Option<Package> {
        let facts = AplFacts {
            prefix: self.value("package_prefix").to_owned(),
            ..AplFacts::default()
        };
        let mut package = <dyn Format>::package(
            &Apl,
            self.value("package_name").parse().ok()?,
            self.value("package_version").parse().ok()?,
            &facts,
        )
        .ok()?;
        let names = self
            .given("depends_on")
            .filter_map(|entry| split_dependency(entry.value.trim()).0.parse().ok());
        package.requires = names
            .map(|name| Dependency::new(name, String::new(), Need::Required))
            .collect();
        Some(package)
    }

    fn check_identity(&self, errors: &mut Vec<Error>, warnings: &mut Vec<Warning>) {
        let (name, prefix, spelt) = (
            self.value("package_name"),
            self.value("package_prefix"),
            self.value("package_version"),
        );
        let mut refuse = |key: &str, cause: String, hint: &str| {
            errors.push(self.at(key, Error::new(cause).hint(hint)))
        };
        if !is_name(name) {
            refuse(
                "package_name",
                format!("package_name is `{name}`, which is not a name"),
                "use a lower-case letter, then lower-case letters, digits, _ and -",
            );
        }
        if prefix.is_empty() {
            refuse(
                "package_prefix",
                "package_prefix is empty, and such a package must never be distributed".to_owned(),
                "give it the prefix of its global names",
            );
        } else if !prefix.starts_with(|c: char| c.is_ascii_alphabetic())
            || !prefix.bytes().all(|c| c.is_ascii_alphanumeric())
            || matches!(prefix, "S" | "T")
        {
            refuse(
                "package_prefix",
                format!("`{prefix}` cannot be a prefix"),
                "use a letter, then letters and digits; APL reserves S and T",
            );
        }
        if version::parse(spelt).is_none() {
            refuse(
                "package_version",
                format!("`{spelt}` is not a version"),
                "write up to four numbers with spaces between, at most 999 9999 99999 999999",
            );
        } else if spelt.contains('.') {
            warnings.push(self.at(
                "package_version",
                Warning::new("the parts of a version should be separated by spaces, not dots"),
            ));
        }
        for key in &CORE_KEYS[..3] {
            if let Some(other) = self
                .given(key)
                .find(|entry| entry.value.trim() != self.value(key))
            {
                errors.push(
                    Error::new(format!("{key} is given twice, with different values"))
                        .at_line(&self.shown, other.lines[0]),
                );
            }
        }
    }

    fn dependency(entry: &Entry, warnings: &mut Vec<Warning>) -> Result<Dependency> {
        let (name, rest) = split_dependency(entry.value.trim());
        let constraint = match version::constraints(rest).filter(|_| is_name(name)) {
            Some(all) => all
                .iter()
                .map(|(operator, version)| format!("{operator} {}", one_line(version)))
                .collect::<Vec<_>>()
                .join(" "),
            None if is_name(name) && version::parse(rest).is_some() => {
                warnings.push(
                    Warning::new("a version with no operator is no constraint, so any will do")
                        .hint(format!("for a minimum write `{name} _ {rest}`")),
                );
                String::new()
            }
            None => {
                return Err(Error::new(format!("`{}` is not a dependency", entry.value))
                    .hint("give one name a line, then any of `_ VERSION`, `< VERSION` and `! VERSION`"));
            }
        };
        Ok(Dependency::new(name.parse()?, constraint, Need::Required))
    }

    pub(super) fn record(
        &self,
        has_file: impl Fn(&RelPath) -> bool,
    ) -> Result<(Package, Vec<Warning>)> {
        let (mut errors, mut warnings, mut requires) = (Vec::new(), Vec::new(), Vec::new());
        self.check_identity(&mut errors, &mut warnings);
        let mut facts = AplFacts {
            prefix: self.value("package_prefix").to_owned(),
            ..AplFacts::default()
        };
        for entry in self
            .entries
            .iter()
            .filter(|entry| !entry.value.trim().is_empty())
        {
            let here = |finding: Error| finding.at_line(&self.shown, entry.lines[0]);
            let series = entry.key.rsplit_once('-').filter(|(key, number)| {
                SERIES_KEYS.contains(key) && crate::files::text::is_number(number)
            });
            let (key, mut value, mut own) = (
                series.map_or(entry.key.as_str(), |(key, _)| key),
                entry.value.trim().to_owned(),
                Vec::new(),
            );
            if key == "depends_on" {
                Self::dependency(entry, &mut own).map_or_else(
                    |error| errors.push(here(error)),
                    |dependency| requires.push(dependency),
                );
            } else if key == "document_file" {
                value = value.split_whitespace().collect::<Vec<_>>().join("/");
                own.extend((!value.parse().is_ok_and(|path| has_file(&path))).then(|| {
                    Warning::new(format!("the document `{value}` is not in the package"))
                }));
            } else if ![&CORE_KEYS[..], &SERIES_KEYS, &OTHER_KEYS]
                .concat()
                .contains(&key)
                && !key.starts_with("x-")
                && !key.starts_with("x_")
            {
                own.push(
                    Warning::new(format!("`{key}` is not a known key"))
                        .hint("a private key should start with x-"),
                );
            }
            if !CORE_KEYS.contains(&key) {
                facts
                    .metadata
                    .entry(entry.key.clone())
                    .or_default()
                    .push(value);
            }
            warnings.extend(own.into_iter().map(here));
        }
        Error::all(errors)?;
        let mut package = <dyn Format>::package(
            &Apl,
            self.value("package_name").parse()?,
            one_line(self.value("package_version")).parse()?,
            &facts,
        )?;
        // A line with only a dot stands for an empty one.
        package.description = one_line(
            &self
                .value("description")
                .lines()
                .filter(|line| *line != ".")
                .collect::<Vec<_>>()
                .join(" "),
        );
        package.requires = requires;
        Ok((package, warnings))
    }

    /// The file as the manager can load it: LF line ends, a space after each key, and dependencies as bare names.
    pub(super) fn for_the_manager(&self) -> Vec<u8> {
        let mut lines: Vec<Option<String>> = self
            .text
            .split('\n')
            .map(|line| Some(line.replace('\t', " ")))
            .collect();
        for entry in self.entries.iter().filter(|entry| {
            CORE_KEYS[..4].contains(&entry.key.as_str()) && !entry.value.trim().is_empty()
        }) {
            let value = if entry.key == "depends_on" {
                split_dependency(entry.value.trim()).0.to_owned()
            } else {
                one_line(&entry.value)
            };
            entry
                .lines
                .iter()
                .for_each(|number| lines[number - 1] = None);
            lines[entry.lines[0] - 1] = Some(format!("{}: {value}", entry.key));
        }
        for entry in self.given("description") {
            let line = lines[entry.lines[0] - 1]
                .as_mut()
                .filter(|line| !line.contains("description: ") && !line.ends_with(':'));
            line.into_iter()
                .for_each(|line| *line = line.replacen(':', ": ", 1));
        }
        let text = lines.into_iter().flatten().collect::<Vec<_>>().join("\n");
        if self.is_latin1 {
            text.chars().map(|c| c as u8).collect()
        } else {
            text.into_bytes()
        }
    }
}
