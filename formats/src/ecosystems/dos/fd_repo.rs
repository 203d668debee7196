//! FD-REPOv1, the repository format that FDNPKG reads.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::io::{Read, Write};

use oldstock_schemas::{Error, Limit, Limits, Package, PackageName, Result, Warning};

use super::names::{OTHER_CATEGORIES, SVAROG_CATEGORIES, short_name};
use super::version::compare_as_fdnpkg;
use super::{DosFacts, FOR_FDNPKG, blob_for};
use crate::files::text::{Legacy, decode, from_cp437, one_line, to_cp437};
use crate::release::Served;
use crate::release::set::PackageSet;

const HEADER: &str = "FD-REPOv1";

/// Text as one field: code page 437, never empty, no longer than the client keeps.
pub(super) fn field(text: &str, longest: usize) -> Vec<u8> {
    let mut bytes = to_cp437(&one_line(text));
    bytes.truncate(longest);
    if bytes.is_empty() {
        b"-".to_vec()
    } else {
        bytes.trim_ascii_end().to_vec()
    }
}

/// The plain index. It holds no build time.
pub(super) fn index(packages: &[&Package], title: &str) -> Result<Vec<u8>> {
    let mut index = format!("{HEADER}\tOldstock\t{title}\t{}\n", packages.len()).into_bytes();
    for package in packages {
        let mut description = field(&package.description, 79);
        if description.len() > 78 {
            description.splice(75.., *b"...");
        }
        let crc = format!("{:08X}", package.facts.parse::<DosFacts>()?.crc32).into_bytes();
        index.extend(
            [
                field(package.name.as_str(), 8),
                field(package.version.as_str(), 15),
                description,
                crc,
            ]
            .join(&b'\t'),
        );
        index.push(b'\n');
    }
    Ok(index)
}

/// A gzip file of stored blocks, whose bytes no compressor has a say in.
pub(super) fn gzip_stored(data: &[u8]) -> Vec<u8> {
    let mut gzip = vec![0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
    let blocks = data.chunks(0x4000);
    for (number, block) in (1..).zip(blocks.clone()) {
        gzip.push(u8::from(number == blocks.len()));
        gzip.extend(
            [block.len() as u16, !(block.len() as u16)]
                .map(u16::to_le_bytes)
                .concat(),
        );
        gzip.extend(block);
    }
    gzip.extend(
        [crc32fast::hash(data), data.len() as u32]
            .map(u32::to_le_bytes)
            .concat(),
    );
    gzip
}

fn groups_of(package: &Package) -> Vec<String> {
    package
        .facts
        .parse::<DosFacts>()
        .map(|facts| facts.groups)
        .unwrap_or_default()
}

pub(super) fn paths(set: &PackageSet) -> Vec<String> {
    let mut folders = BTreeSet::from([String::new()]);
    let mut paths = Vec::new();
    for package in set.newest("dos") {
        let own: Vec<String> = groups_of(package)
            .iter()
            .map(|group| format!("{group}/"))
            .chain([String::new()])
            .collect();
        paths.extend(
            own.iter()
                .map(|folder| format!("{folder}{}.zip", package.name)),
        );
        folders.extend(own);
    }
    paths.extend(
        folders
            .iter()
            .flat_map(|folder| [format!("{folder}index.lst"), format!("{folder}index.gz")]),
    );
    paths
}

pub(super) fn file(set: &PackageSet, path: &str) -> Result<Option<Served>> {
    // A repository line with a final slash makes the client ask for `dos//index.gz`.
    let path = path.trim_start_matches('/').to_ascii_lowercase();
    let (group, name) = path
        .split_once('/')
        .map_or((None, path.as_str()), |(group, name)| {
            (Some(group), name.trim_start_matches('/'))
        });
    let in_group = |package: &&Package| {
        group.is_none_or(|group| groups_of(package).iter().any(|own| own == group))
    };
    if let Some(name) = name.strip_suffix(".zip") {
        return Ok(set
            .named("dos", name)
            .first()
            .filter(in_group)
            .map(|package| Served::Blob(blob_for(package, FOR_FDNPKG))));
    } else if name != "index.lst" && name != "index.gz" {
        return Ok(None);
    }
    let packages: Vec<&Package> = set.newest("dos").filter(in_group).collect();
    // A stock FDNPKG.CFG names these groups, so they answer even when empty.
    let stock = |group: &str| group == "core" || SVAROG_CATEGORIES.contains(&group);
    if packages.is_empty() && !group.is_none_or(stock) {
        return Ok(None);
    }
    let mut bytes = index(&packages, group.unwrap_or("all"))?;
    if name == "index.gz" {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::best());
        gzip.write_all(&bytes)?;
        bytes = gzip.finish()?;
    }
    Ok(Some(Served::Bytes(bytes)))
}

/// The updates from `before` to `after` that FDNPKG will not offer its users.
pub fn fdnpkg_update_warnings(before: &PackageSet, after: &PackageSet) -> Vec<Warning> {
    let warn = |new: &Package| {
        let old = before
            .named("dos", new.name.as_str())
            .first()
            .filter(|old| old.sha256 != new.sha256)?;
        // The index cuts the version that the client compares with the installed LSM's.
        let offered = from_cp437(&field(new.version.as_str(), 15));
        let why = match compare_as_fdnpkg(old.version.as_str(), &offered) {
            Some(Ordering::Less) => return None,
            Some(Ordering::Equal) => "it takes them for the same version",
            Some(Ordering::Greater) => "it takes the new one for older",
            None => "it cannot compare them",
        };
        Some(
            Warning::new(format!("FDNPKG will not see {new} as an update of {}: {why}", old.version))
                .hint("its users must remove the package and install it again; versions such as 1.2.3a always work"),
        )
    };
    after.newest("dos").filter_map(warn).collect()
}

/// One package line of another site's index.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FdIndexEntry {
    /// The name in lower case; the file is `NAME.zip`.
    pub name: PackageName,
    /// The CRC-32 of that file.
    pub crc32: u32,
}

impl FdIndexEntry {
    /// The folders in which a site that has no index of the whole may keep one for each group.
    pub fn usual_groups() -> impl Iterator<Item = &'static str> {
        ["core", "base"]
            .into_iter()
            .chain(SVAROG_CATEGORIES)
            .chain(OTHER_CATEGORIES)
    }

    /// The builds that `set` has of this name.
    pub fn builds_in<'a>(&self, set: &'a PackageSet) -> &'a [Package] {
        set.named("dos", self.name.as_str())
    }
}

/// Reads `index.gz` or `index.lst`.
pub fn parse_fd_index(bytes: &[u8], limits: &Limits) -> Result<Vec<FdIndexEntry>> {
    let mut plain = Vec::new();
    if bytes.starts_with(b"\x1f\x8b") {
        let most = limits
            .get(Limit::Files)
            .saturating_add(1)
            .saturating_mul(256);
        flate2::read::GzDecoder::new(bytes)
            .take(most)
            .read_to_end(&mut plain)
            .map_err(crate::files::archive::damaged)?;
        limits.check(Limit::Files, plain.len() as u64 / 256)?;
    }
    let text = decode(if plain.is_empty() { bytes } else { &plain }, Legacy::Cp437)?;
    if text.split(['\t', '\n']).next() != Some(HEADER) {
        return Err(Error::new(format!("it does not start with {HEADER}")));
    }
    let entry = |(number, line): (usize, &str)| {
        let fields: Vec<&str> = line.split('\t').collect();
        let name = fields[0].to_ascii_lowercase();
        let plain = short_name(&name).is_some()
            && name
                .bytes()
                .all(|c| c.is_ascii_alphanumeric() || b"_-".contains(&c));
        match fields
            .get(3)
            .and_then(|crc| u32::from_str_radix(crc.trim(), 16).ok())
        {
            Some(crc32) if plain => Ok(FdIndexEntry {
                name: name.parse()?,
                crc32,
            }),
            _ => Err(Error::new("it is not a name, version, description and CRC")
                .at(format!("line {number}"))),
        }
    };
    (1..)
        .zip(text.lines())
        .skip(1)
        .filter(|(_, line)| !line.trim().is_empty() && !line.starts_with('.'))
        .map(entry)
        .collect()
}
