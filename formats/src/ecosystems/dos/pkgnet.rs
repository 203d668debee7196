//! The protocol of SvarDOS's pkgnet client.

use oldstock_schemas::Package;

use super::{DosFacts, FOR_SVARDOS, SOURCES, blob_for};
use crate::files::text::{from_cp437, one_line, to_cp437};
use crate::release::Served;
use crate::release::set::PackageSet;

/// The answer to a pkgnet request.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PkgnetReply {
    /// False for the errors, which are sent as 404.
    pub found: bool,
    /// Text in code page 437 with CRLF line ends, or a file.
    pub body: Served,
}

fn text(found: bool, lines: &[String]) -> PkgnetReply {
    PkgnetReply {
        found,
        body: Served::Bytes(
            lines
                .iter()
                .flat_map(|line| to_cp437(&format!("{line}\r\n")))
                .collect(),
        ),
    }
}

fn error(cause: &str) -> PkgnetReply {
    text(false, &[format!("ERROR: {cause}")])
}

/// Answers `/repo/?QUERY`. `query` has had its `%XX` escapes undone and nothing else: a `+` is a plus.
pub fn pkgnet(set: &PackageSet, query: &str, body: &[u8]) -> PkgnetReply {
    let parameter = |key: &str| {
        query
            .split('&')
            .find_map(|pair| pair.strip_prefix(key))
            .map(str::to_lowercase)
    };
    let Some(action) = parameter("a=").filter(|action| !action.is_empty()) else {
        return error("no action specified");
    };
    match (action.as_str(), parameter("p=")) {
        ("checkup", _) => text(true, &checkup(set, &from_cp437(body))),
        ("search", Some(term)) => text(true, &search(set, &term)),
        ("pull" | "pullsrc", Some(wanted)) if !wanted.is_empty() => {
            let builds = builds(set, &wanted);
            let blob = match builds.first() {
                None => return error("package not found on server"),
                Some(package) if action == "pull" => Some(blob_for(package, FOR_SVARDOS)),
                Some(_) => builds
                    .iter()
                    .find_map(|build| build.attachments.get(SOURCES).copied()),
            };
            blob.map_or_else(
                || error("no sources available for this package"),
                |blob| PkgnetReply {
                    found: true,
                    body: Served::Blob(blob),
                },
            )
        }
        ("search" | "pull" | "pullsrc", _) => error("no package specified"),
        _ => error("invalid action"),
    }
}

/// A version as it can be typed on a DOS command line.
fn typed(version: &str) -> String {
    version.replace([' ', '&'], "_")
}

/// The builds of the version that `NAME` or `NAME-VERSION` means, the offered one first.
fn builds<'a>(set: &'a PackageSet, wanted: &str) -> Vec<&'a Package> {
    let whole = set.named("dos", wanted);
    if let Some(newest) = whole.first() {
        return whole
            .iter()
            .filter(|build| build.version == newest.version)
            .collect();
    }
    let of_version = |(at, _): (usize, &str)| {
        let version = typed(&wanted[at + 1..]);
        set.named("dos", &wanted[..at])
            .iter()
            .filter(move |build| typed(&build.version.as_str().to_lowercase()) == version)
    };
    wanted.match_indices('-').flat_map(of_version).collect()
}

fn size(bytes: u64) -> String {
    let tenths = |unit: u64| format!("{:.1}", bytes as f64 / unit as f64);
    match bytes {
        ..1024 => tenths(1 << 10) + "K",
        1024..0x10_0000 => format!("{}K", (bytes + 512) >> 10),
        _ => tenths(1 << 20) + "M",
    }
}

/// Lines of at most 79 characters.
fn wrap(text: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    let words = text.split(' ').map(|word| word.chars().collect::<Vec<_>>());
    for word in words.flat_map(|word| word.chunks(79).map(String::from_iter).collect::<Vec<_>>()) {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < 79 => {
                *line = format!("{line} {word}")
            }
            _ => lines.push(word),
        }
    }
    lines
}

fn search(set: &PackageSet, wanted: &str) -> Vec<String> {
    let (term, category) = wanted.split_once("::").unwrap_or((wanted, ""));
    let mut lines = Vec::new();
    for package in set.newest("dos").filter(|it| {
        it.name.as_str().contains(term) || it.description.to_lowercase().contains(term)
    }) {
        let facts: DosFacts = package.facts.parse().unwrap_or_default();
        if !category.is_empty() && !facts.groups.iter().any(|group| group == category) {
            continue;
        }
        let (version, size) = (
            format!("ver: {} ", package.version),
            format!("size: {}", size(blob_for(package, FOR_SVARDOS).size)),
        );
        lines.push(format!(
            "{:12}{version:16}{size:16}BSUM: {:04X}",
            package.name.as_str().to_uppercase(),
            facts.bsum
        ));
        lines.extend(wrap(&one_line(&package.description)));
        let versions = set
            .named("dos", package.name.as_str())
            .chunk_by(|a, b| a.version == b.version)
            .skip(1);
        let others: Vec<String> = versions
            .map(|builds| format!("{}-{}", package.name, typed(builds[0].version.as_str())))
            .collect();
        if !others.is_empty() {
            lines.extend(wrap(&format!("[alt versions: {}]", others.join(", "))));
        }
        lines.push(String::new());
    }
    if lines.is_empty() {
        vec!["No matching package found".to_owned()]
    } else {
        lines
    }
}

fn checkup(set: &PackageSet, installed: &str) -> Vec<String> {
    let row = |name: &str, local: &str, remote: &str| {
        format!("| {name:8.8} | {local:30.30} | {remote:30.30} | ")
    };
    let differing = |line: &str| {
        let (name, local) = line.split_once('\t')?;
        let remote = set
            .named("dos", &name.trim().to_lowercase())
            .first()?
            .version
            .as_str();
        // The client sends no more than 19 bytes of a version.
        let comparable =
            |version: &str| format!("{:.19}", version.trim()).trim_end().to_lowercase();
        (comparable(local) != comparable(remote))
            .then(|| row(&one_line(name), &one_line(local), remote))
    };
    let rows: Vec<String> = installed.lines().filter_map(differing).collect();
    if rows.is_empty() {
        return vec!["no available updates".to_owned()];
    }
    let (edge, rule) = (
        "-".repeat(78),
        format!("|{:-<10}|{:-<32}|{:-<32}|", "", "", ""),
    );
    let count = format!("found differing packages: {}", rows.len());
    [
        vec![
            edge.clone(),
            row("PACKAGE", "INSTALLED (LOCAL)", "AVAILABLE (REMOTE)"),
            rule,
        ],
        rows,
        vec![edge, count],
    ]
    .concat()
}
