//! Writing and reading an index.
//!
//! After a header line, each line gives a package's name, version, description and CRC-32, with
//! tabs between them. A line that starts with a dot is a notice for the user.

use std::io::Read;

use flate2::read::GzDecoder;
use oldstock_schemas::{Error, Limit, Limits, Package, PackageName, Result};

use super::gzip::GZIP_MAGIC;
use crate::ecosystems::dos::facts::DosFacts;
use crate::ecosystems::dos::identity::Dos;
use crate::ecosystems::dos::names::{
    CORE_GROUP, FREEDOS_CATEGORIES, LONGEST_NAME, SVARDOS_CATEGORIES, SVAROG_CATEGORIES,
    is_accepted_name,
};
use crate::ecosystems::dos::version::FDNPKG_LONGEST_VERSION;
use crate::files::archive::damaged;
use crate::files::text::{Legacy, decode, one_line, to_cp437};
use crate::release::set::PackageSet;
use crate::traits::identity::Identity;

/// The first field of the header line.
const MAGIC: &str = "FD-REPOv1";

/// The title of the index of all packages. That of a group is the group's name.
pub(super) const WHOLE_TITLE: &str = "all";

/// FDNPKG cuts a longer description.
const LONGEST_DESCRIPTION: usize = 78;

const ELLIPSIS: &[u8] = b"...";

/// The length that is allowed for each package when another site's index is unpacked.
const BYTES_PER_LINE: u64 = 256;

/// One package line of an index that is being written.
pub(super) struct Listed<'a> {
    pub(super) package: &'a Package,
    pub(super) facts: DosFacts,
}

impl<'a> Listed<'a> {
    pub(super) fn new(package: &'a Package) -> Result<Self> {
        let facts = DosFacts::of(package)?;
        Ok(Self { package, facts })
    }

    fn line(&self) -> Vec<u8> {
        let fields = [
            field(self.package.name.as_str(), LONGEST_NAME),
            version_field(self.package),
            description_field(self.package),
            // FDNPKG takes only eight digits, and only in upper case.
            format!("{:08X}", self.facts.crc32).into_bytes(),
        ];

        let mut line = fields.join(&b'\t');
        line.push(b'\n');
        line
    }
}

/// The plain index of a repository that has no groups.
pub(crate) fn whole_index(packages: &[Package]) -> Result<Vec<u8>> {
    let listed: Result<Vec<Listed>> = packages.iter().map(Listed::new).collect();
    Ok(write_index(WHOLE_TITLE, &listed?))
}

/// The plain index. Other sites put a build time where this one names its writer.
pub(super) fn write_index(title: &str, packages: &[Listed]) -> Vec<u8> {
    let mut index = format!("{MAGIC}\tOldstock\t{title}\t{}\n", packages.len()).into_bytes();
    for package in packages {
        index.extend(package.line());
    }
    index
}

/// The version as FDNPKG sees it.
pub(super) fn version_field(package: &Package) -> Vec<u8> {
    field(package.version.as_str(), FDNPKG_LONGEST_VERSION)
}

fn description_field(package: &Package) -> Vec<u8> {
    // One byte more shows whether anything has to be cut.
    let mut description = field(&package.description, LONGEST_DESCRIPTION + 1);
    if description.len() > LONGEST_DESCRIPTION {
        description.truncate(LONGEST_DESCRIPTION - ELLIPSIS.len());
        description.extend(ELLIPSIS);
    }
    description
}

/// Text in code page 437, on one line and at most `longest` bytes long.
fn field(text: &str, longest: usize) -> Vec<u8> {
    let mut bytes = to_cp437(&one_line(text));
    // FDNPKG stops reading the index at an empty field.
    if bytes.is_empty() {
        return b"-".to_vec();
    }

    bytes.truncate(longest);
    bytes.trim_ascii_end().to_vec()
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
        // FreeDOS calls its core group `base`.
        [CORE_GROUP, "base"]
            .into_iter()
            .chain(SVAROG_CATEGORIES)
            .chain(FREEDOS_CATEGORIES)
            .chain(SVARDOS_CATEGORIES)
    }

    /// The builds that `set` has of this name.
    pub fn builds_in<'a>(&self, set: &'a PackageSet) -> &'a [Package] {
        set.named(Dos.name(), self.name.as_str())
    }
}

/// Reads `index.gz` or `index.lst`.
pub fn parse_fd_index(bytes: &[u8], limits: &Limits) -> Result<Vec<FdIndexEntry>> {
    let text = if bytes.starts_with(&GZIP_MAGIC) {
        decode(&gunzip(bytes, limits)?, Legacy::Cp437)?
    } else {
        decode(bytes, Legacy::Cp437)?
    };
    if text.split(['\t', '\n']).next() != Some(MAGIC) {
        return Err(Error::new(format!("it does not start with {MAGIC}")));
    }

    let mut entries = Vec::new();
    for (number, line) in (1..).zip(text.lines()).skip(1) {
        let is_notice = line.starts_with('.');
        if is_notice || line.trim().is_empty() {
            continue;
        }

        let entry = parse_line(line).map_err(|error| error.at(format!("line {number}")))?;
        entries.push(entry);
    }
    Ok(entries)
}

/// Unpacks no more than the limit on files allows for.
fn gunzip(bytes: &[u8], limits: &Limits) -> Result<Vec<u8>> {
    let one_line_too_many = limits.get(Limit::Files).saturating_add(1);
    let most_bytes = one_line_too_many.saturating_mul(BYTES_PER_LINE);

    let mut plain = Vec::new();
    GzDecoder::new(bytes)
        .take(most_bytes)
        .read_to_end(&mut plain)
        .map_err(|error| damaged(&error).caused_by(error))?;

    limits.check(Limit::Files, plain.len() as u64 / BYTES_PER_LINE)?;
    Ok(plain)
}

fn parse_line(line: &str) -> Result<FdIndexEntry> {
    const MALFORMED: &str = "it is not a name, version, description and CRC";

    let fields: Vec<&str> = line.split('\t').collect();
    let [name, _version, _description, crc32, ..] = fields[..] else {
        return Err(Error::new(MALFORMED));
    };
    // The name goes into a URL and a file name.
    if !is_accepted_name(name) {
        return Err(Error::new(MALFORMED));
    }
    let crc32 = u32::from_str_radix(crc32.trim(), 16)
        .map_err(|error| Error::new(MALFORMED).caused_by(error))?;

    Ok(FdIndexEntry {
        name: name.to_ascii_lowercase().parse()?,
        crc32,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<Vec<FdIndexEntry>> {
        parse_fd_index(text.as_bytes(), &Limits::default())
    }

    #[test]
    fn notices_blank_lines_and_further_fields_are_passed_over() {
        let entries = parse("FD-REPOv1\tx\r\n.news\r\n\r\nHELLO\t1\tHi\tC49B23C0\t1234\r\n");

        let hello = FdIndexEntry {
            name: "hello".parse().unwrap(),
            crc32: 0xc49b_23c0,
        };
        assert_eq!(entries.unwrap(), [hello]);
    }

    #[test]
    fn a_malformed_line_is_reported_by_its_number() {
        for line in ["a\t1\tNo CRC", "a\t1\tHi\tXYZ", "a/b\t1\tHi\t00000000"] {
            let error = parse(&format!("FD-REPOv1\n.news\n{line}\n")).unwrap_err();
            assert_eq!(
                error.to_string(),
                "line 3: it is not a name, version, description and CRC"
            );
        }
    }
}
