//! The protocol of SvarDOS's pkgnet client.
//!
//! A query gives an action as `a` and a package as `p`. The client prints text as it comes, so the
//! replies here are laid out like those of SvarDOS's own server.

use oldstock_schemas::{BlobRef, Package, Result};
use strum::EnumString;
use tracing::debug;

use super::facts::{DosFacts, FOR_SVARDOS, SOURCES, blob_for};
use super::identity::Dos;
use crate::files::text::{from_cp437, one_line, to_cp437};
use crate::release::set::PackageSet;
use crate::traits::identity::Identity;
use crate::traits::native::Served;

/// DOS adds a blank line after one that fills all 80 columns.
const LONGEST_LINE: usize = 79;

/// The client sends no more of an installed version.
const LONGEST_SENT_VERSION: usize = 19;

/// The widths of the columns of the checkup table, and of its top and bottom edge.
const NAME_WIDTH: usize = 8;
const VERSION_WIDTH: usize = 30;
const TABLE_WIDTH: usize = 78;

const NO_PACKAGE_SPECIFIED: &str = "no package specified";
const PACKAGE_NOT_FOUND: &str = "package not found on server";

/// The answer to a pkgnet request.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PkgnetReply {
    /// False for the errors, which are sent as 404.
    pub found: bool,
    /// Text in code page 437 with CRLF line ends, or a file.
    pub body: Served,
}

impl PkgnetReply {
    fn file(blob: BlobRef) -> Self {
        Self {
            found: true,
            body: Served::Blob(blob),
        }
    }

    fn text(lines: &[String]) -> Self {
        let mut bytes = Vec::new();
        for line in lines {
            bytes.extend(to_cp437(line));
            bytes.extend(b"\r\n");
        }

        Self {
            found: true,
            body: Served::Bytes(bytes),
        }
    }

    fn error(cause: &str) -> Self {
        debug!(?cause, "answered pkgnet with an error");
        Self {
            found: false,
            ..Self::text(&[format!("ERROR: {cause}")])
        }
    }
}

#[derive(Debug, Clone, Copy, EnumString)]
#[strum(serialize_all = "lowercase")]
enum Action {
    /// Compares the installed versions, which the request's body lists, with the newest.
    Checkup,
    Search,
    /// Downloads a package.
    Pull,
    /// Downloads a package's sources.
    PullSrc,
}

/// Answers `/repo/?QUERY`.
///
/// `query` has had its `%XX` escapes undone and nothing else: a `+` is a plus.
pub fn pkgnet(set: &PackageSet, query: &str, body: &[u8]) -> PkgnetReply {
    let Some(action) = parameter(query, "a").filter(|action| !action.is_empty()) else {
        return PkgnetReply::error("no action specified");
    };
    let Ok(action) = action.parse() else {
        return PkgnetReply::error("invalid action");
    };
    let argument = parameter(query, "p");
    debug!(?action, ?argument, "answering pkgnet");

    match (action, argument.as_deref()) {
        (Action::Checkup, _) => PkgnetReply::text(&checkup(set, &from_cp437(body))),
        // An empty search term matches everything, but an empty name matches nothing.
        (Action::Search, None) | (Action::Pull | Action::PullSrc, None | Some("")) => {
            PkgnetReply::error(NO_PACKAGE_SPECIFIED)
        }
        (Action::Search, Some(term)) => match search(set, term) {
            Ok(lines) => PkgnetReply::text(&lines),
            Err(error) => PkgnetReply::error(&one_line(&error.summary())),
        },
        (Action::Pull, Some(spec)) => pull(set, spec),
        (Action::PullSrc, Some(spec)) => pull_sources(set, spec),
    }
}

/// The first value of a key, in lower case.
fn parameter(query: &str, key: &str) -> Option<String> {
    for pair in query.split('&') {
        if let Some((name, value)) = pair.split_once('=')
            && name == key
        {
            return Some(value.to_lowercase());
        }
    }
    None
}

fn pull(set: &PackageSet, spec: &str) -> PkgnetReply {
    match builds_of(set, spec).first() {
        Some(package) => PkgnetReply::file(blob_for(package, FOR_SVARDOS)),
        None => PkgnetReply::error(PACKAGE_NOT_FOUND),
    }
}

fn pull_sources(set: &PackageSet, spec: &str) -> PkgnetReply {
    let builds = builds_of(set, spec);
    if builds.is_empty() {
        return PkgnetReply::error(PACKAGE_NOT_FOUND);
    }

    // The sources may have come with another build of the same version.
    match builds.iter().find_map(|it| it.attachments.get(SOURCES)) {
        Some(&sources) => PkgnetReply::file(sources),
        None => PkgnetReply::error("no sources available for this package"),
    }
}

/// The builds of the version that `NAME` or `NAME-VERSION` means, the offered one first.
fn builds_of<'a>(set: &'a PackageSet, spec: &str) -> Vec<&'a Package> {
    let all_versions = set.named(Dos.name(), spec);
    if let Some(newest) = all_versions.first() {
        return all_versions
            .iter()
            .filter(|build| build.version == newest.version)
            .collect();
    }

    // Names and versions may both hold dashes, so each dash may be the one between them.
    let mut builds = Vec::new();
    for (dash, _) in spec.match_indices('-') {
        let name = &spec[..dash];
        let version = typable(&spec[dash + 1..]);
        for build in set.named(Dos.name(), name) {
            if typable(&build.version.as_str().to_lowercase()) == version {
                builds.push(build);
            }
        }
    }
    builds
}

/// A version as it can be typed on a DOS command line, and sent in a query with no escapes.
fn typable(version: &str) -> String {
    version.replace([' ', '&'], "_")
}

/// The reply to a search for `TERM` or `TERM::GROUP`.
fn search(set: &PackageSet, argument: &str) -> Result<Vec<String>> {
    let (term, group) = argument.split_once("::").unwrap_or((argument, ""));

    let mut lines = Vec::new();
    for package in set.newest(Dos.name()) {
        let has_term = package.name.as_str().contains(term)
            || package.description.to_lowercase().contains(term);
        if !has_term {
            continue;
        }

        let facts = DosFacts::of(package)?;
        if group.is_empty() || facts.is_in_group(group) {
            lines.extend(search_hit(set, package, &facts));
        }
    }

    if lines.is_empty() {
        lines.push("No matching package found".to_owned());
    }
    Ok(lines)
}

/// A heading, the description, the older versions if there are any, and a blank line.
fn search_hit(set: &PackageSet, package: &Package, facts: &DosFacts) -> Vec<String> {
    let name = package.name.as_str().to_uppercase();
    let version = format!("ver: {} ", package.version);
    let size = format!("size: {}", short_size(blob_for(package, FOR_SVARDOS).size));
    let bsum = facts.bsum;

    let mut lines = vec![format!("{name:12}{version:16}{size:16}BSUM: {bsum:04X}")];
    lines.extend(wrap(&one_line(&package.description)));

    let older = older_versions(set, package);
    if !older.is_empty() {
        lines.extend(wrap(&format!("[alt versions: {}]", older.join(", "))));
    }

    lines.push(String::new());
    lines
}

/// Each version but the newest, as the `NAME-VERSION` that pulls it.
fn older_versions(set: &PackageSet, newest: &Package) -> Vec<String> {
    let builds = set.named(Dos.name(), newest.name.as_str());
    let mut versions: Vec<&str> = builds.iter().map(|it| it.version.as_str()).collect();
    versions.dedup();

    versions
        .into_iter()
        .skip(1)
        .map(|version| format!("{}-{}", newest.name, typable(version)))
        .collect()
}

/// A size such as `0.4K`, `100K` or `1.2M`.
fn short_size(bytes: u64) -> String {
    const KIB: u64 = 1024;
    const MIB: u64 = 1024 * KIB;

    match bytes {
        ..KIB => format!("{:.1}K", bytes as f64 / KIB as f64),
        KIB..MIB => format!("{}K", (bytes + KIB / 2) / KIB),
        MIB.. => format!("{:.1}M", bytes as f64 / MIB as f64),
    }
}

/// Breaks text into lines at spaces, and inside any word that is longer than a line.
fn wrap(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        let characters: Vec<char> = word.chars().collect();
        for piece in characters.chunks(LONGEST_LINE) {
            if let Some(line) = lines.last_mut()
                && line.chars().count() + " ".len() + piece.len() <= LONGEST_LINE
            {
                line.push(' ');
                line.extend(piece);
            } else {
                lines.push(String::from_iter(piece));
            }
        }
    }
    lines
}

/// The table of installed packages whose version differs from the newest, be it older or not.
///
/// `installed` has a line for each package: its name, a tab and its version.
fn checkup(set: &PackageSet, installed: &str) -> Vec<String> {
    let mut rows = Vec::new();
    for line in installed.lines() {
        let Some((name, local)) = line.split_once('\t') else {
            continue;
        };
        let Some(newest) = set.named(Dos.name(), &name.trim().to_lowercase()).first() else {
            continue;
        };

        let remote = newest.version.as_str();
        if comparable(local) != comparable(remote) {
            rows.push(table_row(&one_line(name), &one_line(local), remote));
        }
    }
    if rows.is_empty() {
        return vec!["no available updates".to_owned()];
    }

    let count = rows.len();
    let mut lines = vec![
        "-".repeat(TABLE_WIDTH),
        table_row("PACKAGE", "INSTALLED (LOCAL)", "AVAILABLE (REMOTE)"),
        table_rule(),
    ];
    lines.extend(rows);
    lines.push("-".repeat(TABLE_WIDTH));
    lines.push(format!("found differing packages: {count}"));
    lines
}

/// As much of a version as the client sends, in lower case.
fn comparable(version: &str) -> String {
    let sent: String = version.trim().chars().take(LONGEST_SENT_VERSION).collect();
    sent.trim_end().to_lowercase()
}

fn table_row(name: &str, local: &str, remote: &str) -> String {
    let name = cell(name, NAME_WIDTH);
    let local = cell(local, VERSION_WIDTH);
    let remote = cell(remote, VERSION_WIDTH);
    format!("| {name} | {local} | {remote} | ")
}

fn table_rule() -> String {
    let name = "-".repeat(NAME_WIDTH);
    let version = "-".repeat(VERSION_WIDTH);
    format!("|-{name}-|-{version}-|-{version}-|")
}

/// Text padded or cut to exactly `width` characters.
fn cell(text: &str, width: usize) -> String {
    format!("{text:width$.width$}")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_size_has_a_decimal_only_where_it_would_say_too_little() {
        assert_eq!(short_size(400), "0.4K");
        assert_eq!(short_size(1535), "1K");
        assert_eq!(short_size(1536), "2K");
        assert_eq!(short_size(1_300_000), "1.2M");
    }

    #[test]
    fn no_line_is_longer_than_79_characters() {
        let word = "é".repeat(77);

        assert_eq!(wrap(&format!("{word} a")), [format!("{word} a")]);
        assert_eq!(wrap(&format!("{word} ab")), [&word, "ab"]);
        assert_eq!(wrap(&format!("{word}abc d")), [&format!("{word}ab"), "c d"]);
    }
}
