//! From a `_metadata_` file to a package's record, with the rules that its values must keep.

use oldstock_schemas::{Dependency, Error, Need, Package, RelPath, Result, Warning};

use super::facts::AplFacts;
use super::identity::Apl;
use super::metadata::{CORE_KEYS, DEPENDS_ON, DESCRIPTION, Entry, Metadata, NAME, PREFIX, VERSION};
use super::version;
use crate::files::text::{is_number, one_line};
use crate::traits::identity::Identity;

const DOCUMENT_FILE: &str = "document_file";

/// The keys that may be repeated with a number: `author`, `author-1`, `author-2` and so on.
const SERIES_KEYS: [&str; 5] = [
    "author",
    "email",
    "organization",
    DOCUMENT_FILE,
    "document_name",
];
const OTHER_KEYS: [&str; 4] = ["date", "keyword", "license", "home_repository"];

/// APL itself uses names that start with `S∆` and `T∆`, to stop and to trace functions.
const RESERVED_PREFIXES: [&str; 2] = ["S", "T"];

impl Metadata {
    /// Name, version, prefix and dependencies, unchecked, as the manager takes them from an installed folder.
    ///
    /// Gives `None` if a record cannot hold the name or the version.
    pub(super) fn identity(&self) -> Option<Package> {
        let name = self.value(NAME).parse().ok()?;
        let version = self.value(VERSION).parse().ok()?;
        let facts = AplFacts {
            prefix: self.value(PREFIX).to_owned(),
            ..AplFacts::default()
        };
        let mut package = Apl.new_package(name, version, &facts).ok()?;

        for entry in self.given(DEPENDS_ON) {
            let (name, _constraints) = entry.split_dependency();
            if let Ok(name) = name.parse() {
                let dependency = Dependency::new(name, String::new(), Need::Required);
                package.requires.push(dependency);
            }
        }
        Some(package)
    }

    /// The checked record, and what is odd about it. `has_file` says whether the package holds a file.
    ///
    /// It fails with every error at once.
    pub(super) fn record(
        &self,
        has_file: impl Fn(&RelPath) -> bool,
    ) -> Result<(Package, Vec<Warning>)> {
        let mut reader = RecordReader {
            metadata: self,
            errors: Vec::new(),
            warnings: Vec::new(),
        };
        reader.check_name();
        reader.check_prefix();
        reader.check_version();
        reader.check_repeats();
        reader.check_encoding();

        let mut requires = Vec::new();
        let mut facts = AplFacts {
            prefix: self.value(PREFIX).to_owned(),
            ..AplFacts::default()
        };
        for entry in self.all_given() {
            if entry.key == DEPENDS_ON {
                requires.extend(reader.dependency(entry));
            } else if !CORE_KEYS.contains(&entry.key.as_str()) {
                let values = facts.metadata.entry(entry.key.clone()).or_default();
                values.push(reader.other_value(entry, &has_file));
            }
        }
        Error::all(reader.errors)?;

        let name = self.value(NAME).parse()?;
        let version = one_line(self.value(VERSION)).parse()?;
        let mut package = Apl.new_package(name, version, &facts)?;
        package.description = description(self.value(DESCRIPTION));
        package.requires = requires;
        Ok((package, reader.warnings))
    }
}

/// Checks values, and collects what is wrong with them, each finding at its line.
struct RecordReader<'a> {
    metadata: &'a Metadata,
    errors: Vec<Error>,
    warnings: Vec<Warning>,
}

impl RecordReader<'_> {
    fn refuse_key(&mut self, key: &str, cause: &str, hint: &str) {
        let error = Error::new(cause).hint(hint);
        self.errors.push(self.metadata.at_key(key, error));
    }

    fn refuse(&mut self, entry: &Entry, error: Error) {
        self.errors.push(self.metadata.at_entry(entry, error));
    }

    fn warn(&mut self, entry: &Entry, warning: Warning) {
        self.warnings.push(self.metadata.at_entry(entry, warning));
    }

    fn check_name(&mut self) {
        let name = self.metadata.value(NAME);
        if !is_package_name(name) {
            self.refuse_key(
                NAME,
                &format!("{NAME} is `{name}`, which is not a name"),
                "use a lower-case letter, then lower-case letters, digits, _ and -",
            );
        }
    }

    fn check_prefix(&mut self) {
        let prefix = self.metadata.value(PREFIX);
        if prefix.is_empty() {
            self.refuse_key(
                PREFIX,
                &format!("{PREFIX} is empty, and such a package must never be distributed"),
                "give it the prefix of its global names",
            );
        } else if !is_prefix(prefix) {
            self.refuse_key(
                PREFIX,
                &format!("`{prefix}` cannot be a prefix"),
                "use a letter, then letters and digits; APL reserves S and T",
            );
        }
    }

    fn check_version(&mut self) {
        let text = self.metadata.value(VERSION);
        if version::parse(text).is_none() {
            self.refuse_key(
                VERSION,
                &format!("`{text}` is not a version"),
                "write up to four numbers with spaces between, at most 999 9999 99999 999999",
            );
        } else if text.contains('.') {
            let cause = "the parts of a version should be separated by spaces, not dots";
            let warning = self.metadata.at_key(VERSION, Warning::new(cause));
            self.warnings.push(warning);
        }
    }

    fn check_repeats(&mut self) {
        let metadata = self.metadata;
        for key in [NAME, PREFIX, VERSION] {
            let first = metadata.value(key);
            if let Some(other) = metadata.given(key).find(|entry| entry.value() != first) {
                let cause = format!("{key} is given twice, with different values");
                self.refuse(other, Error::new(cause));
            }
        }
    }

    fn check_encoding(&mut self) {
        let Some(entry) = self.metadata.first_guessed_entry() else {
            return;
        };
        let warning = Warning::new("it is not UTF-8, so it was read as ISO-8859-1")
            .details([format!("{}: {}", entry.key, one_line(entry.value()))])
            .hint(
                "if that is wrong, save it as UTF-8; the manager itself shows only ASCII correctly",
            );
        self.warn(entry, warning);
    }

    /// The dependency of a `depends_on` entry, or `None` if the entry is refused.
    fn dependency(&mut self, entry: &Entry) -> Option<Dependency> {
        match self.parse_dependency(entry) {
            Ok(dependency) => Some(dependency),
            Err(error) => {
                self.refuse(entry, error);
                None
            }
        }
    }

    fn parse_dependency(&mut self, entry: &Entry) -> Result<Dependency> {
        let (name, rest) = entry.split_dependency();
        if !is_package_name(name) {
            return Err(not_a_dependency(entry));
        }

        let constraint = if let Some(constraints) = version::parse_constraints(rest) {
            let spelt: Vec<String> = constraints.iter().map(ToString::to_string).collect();
            spelt.join(" ")
        } else if version::parse(rest).is_some() {
            let cause = "a version with no operator is no constraint, so any will do";
            let hint = format!("for a minimum write `{name} _ {rest}`");
            self.warn(entry, Warning::new(cause).hint(hint));
            String::new()
        } else {
            return Err(not_a_dependency(entry));
        };
        Ok(Dependency::new(name.parse()?, constraint, Need::Required))
    }

    /// The value of an entry that is kept among the facts.
    fn other_value(&mut self, entry: &Entry, has_file: impl Fn(&RelPath) -> bool) -> String {
        let key = without_series_number(&entry.key);
        if key == DOCUMENT_FILE {
            // The file separates the names of a path with spaces.
            let path = Vec::from_iter(entry.value().split_whitespace()).join("/");
            if !path.parse().is_ok_and(|path| has_file(&path)) {
                let cause = format!("the document `{path}` is not in the package");
                self.warn(entry, Warning::new(cause));
            }
            return path;
        }

        let is_known = SERIES_KEYS.contains(&key) || OTHER_KEYS.contains(&key);
        let is_private = key.starts_with("x-") || key.starts_with("x_");
        if !is_known && !is_private {
            let warning = Warning::new(format!("`{key}` is not a known key"))
                .hint("a private key should start with x-");
            self.warn(entry, warning);
        }
        entry.value().to_owned()
    }
}

fn not_a_dependency(entry: &Entry) -> Error {
    Error::new(format!("`{}` is not a dependency", entry.raw_value))
        .hint("give one name a line, then any of `_ VERSION`, `< VERSION` and `! VERSION`")
}

fn is_package_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_lowercase())
        && name
            .chars()
            .all(|c| matches!(c, 'a'..='z' | '0'..='9' | '_' | '-'))
}

fn is_prefix(prefix: &str) -> bool {
    prefix.starts_with(|c: char| c.is_ascii_alphabetic())
        && prefix.chars().all(|c| c.is_ascii_alphanumeric())
        && !RESERVED_PREFIXES.contains(&prefix)
}

/// `author` for `author-2`.
fn without_series_number(key: &str) -> &str {
    match key.rsplit_once('-') {
        Some((series, number)) if SERIES_KEYS.contains(&series) && is_number(number) => series,
        _ => key,
    }
}

/// A description as one line. In the file, a line with only a dot stands for an empty one.
fn description(value: &str) -> String {
    let lines: Vec<&str> = value.lines().filter(|line| *line != ".").collect();
    one_line(&lines.join(" "))
}
