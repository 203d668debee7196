//! Reading a DOS package into its record.

use std::collections::BTreeSet;
use std::io::{self, BufReader, Cursor, Read, Seek};

use oldstock_schemas::{Error, Limit, Limits, PackageName, RelPath, Result, Warning};

use super::lsm::Lsm;
use super::names::{is_category, is_in, require_short_path, short_name, top_folder};
use super::repack::{Repacks, repack};
use super::{Dos, DosFacts, FOR_FDNPKG, FOR_SVARDOS, SOURCES};
use crate::files::archive::ArchiveKind;
use crate::files::archive::zip_reader::{Zip, ZipEntry};
use crate::files::portable::check_paths;
use crate::files::tree::{Kind, Located, ReadSeek, Tree, is_stray, locate_file, split_ending};
use crate::traits::format::Format;
use crate::traits::reading::{Found, Part, Reading, Site};

/// Packages up to this size are read from the disk once, and worked on in memory.
const SMALL: u64 = 4 << 20;

pub(super) fn is_lsm(path: &RelPath) -> bool {
    is_in(path, "appinfo")
        && path.parts().count() == 2
        && split_ending(path.name()).1 == "lsm"
        && !is_stray(path.name())
}

/// The DOS tools install a `Thumbs.db` like any other file, so only what they would refuse counts.
pub(super) fn has_stray_part(path: &RelPath) -> bool {
    path.parts()
        .any(|part| is_stray(part) && (short_name(part).is_none() || part.starts_with('_')))
}

/// The name that an LSM gives its package.
pub(super) fn name_of(lsm: &RelPath) -> Result<PackageName> {
    let name = split_ending(lsm.name()).0.to_ascii_lowercase();
    if short_name(&name).is_none()
        || !name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
    {
        return Err(Error::new(format!(
            "`{lsm}` does not give a package name: that is 1 to 8 letters, digits and `_`"
        ))
        .hint("rename the LSM file"));
    }
    name.parse()
}

/// A package's zip, opened as far as its LSM.
pub(super) struct Opened<R> {
    pub(super) zip: Zip<R>,
    /// Everything but folders, in archive order.
    pub(super) files: Vec<ZipEntry>,
    pub(super) lsm_path: RelPath,
    pub(super) lsm: Lsm,
    /// Whether bytes come before the first member.
    pub(super) has_prefix: bool,
}

impl<R: Read + Seek> Opened<R> {
    /// `None` for a zip that has no LSM.
    pub(super) fn new(input: R, file_name: &str, limits: &Limits) -> Result<Option<Self>> {
        let (mut zip, mut files) = Zip::open(input, limits)?;
        let has_prefix = files.iter().all(|entry| entry.header_start > 0);
        files.retain(|entry| entry.stat.kind != Kind::Folder);
        let mut lsms: Vec<&ZipEntry> = files.iter().filter(|entry| is_lsm(&entry.path)).collect();
        if lsms.len() > 1 {
            let stem = file_name.split(['-', '.', ' ']).next().unwrap_or_default();
            lsms.retain(|entry| split_ending(entry.path.name()).0.eq_ignore_ascii_case(stem));
            if lsms.is_empty() {
                return Err(Error::new(
                    "APPINFO holds several LSM files, and none is named like the package file",
                )
                .hint("keep only the one that describes the package"));
            }
        }
        let Some(entry) = lsms.first() else {
            return Ok(None);
        };
        let lsm = Lsm::parse(&zip.read(entry, Limit::MetadataBytes, limits)?)
            .map_err(|error| error.at(&entry.path))?;
        Ok(Some(Self {
            lsm_path: entry.path.clone(),
            zip,
            files,
            lsm,
            has_prefix,
        }))
    }

    /// The files that an install can place.
    pub(super) fn real_files(&self) -> impl Iterator<Item = &ZipEntry> {
        self.files
            .iter()
            .filter(|entry| !has_stray_part(&entry.path))
    }

    fn validate(&mut self) -> Result<()> {
        if let Some(link) = self
            .files
            .iter()
            .find(|entry| entry.stat.kind != Kind::File)
        {
            return Err(Error::new(format!(
                "`{}` is a symbolic link, which DOS does not have",
                link.path
            ))
            .hint("put a copy of the file in its place"));
        }
        check_paths(self.real_files().map(|entry| &entry.path))?;
        refuse_file_list(&self.lsm, &self.lsm_path)?;
        self.files
            .iter()
            .try_for_each(|entry| self.zip.copy(entry, &mut io::sink()))
    }

    fn groups(&self) -> Vec<String> {
        let tops = self
            .real_files()
            .filter_map(|entry| top_folder(&entry.path));
        let routable = |top: &String| {
            top.len() <= 8
                && top
                    .bytes()
                    .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        };
        let groups: BTreeSet<String> = tops
            .filter(|top| is_category(top))
            .filter(routable)
            .collect();
        if groups.is_empty() {
            vec!["core".to_owned()]
        } else {
            groups.into_iter().collect()
        }
    }
}

pub(super) fn refuse_file_list(lsm: &Lsm, path: &RelPath) -> Result<()> {
    match lsm.file_lines().next() {
        None => Ok(()),
        Some((line, text)) => Err(Error::new(format!(
            "PKG would take `{text}` for a file of this package, and delete it on removal"
        ))
        .at_line(path, line)
        .hint("remove the line; it is left over from an installed copy of the LSM")),
    }
}

/// The CRC-32 and the 16-bit BSD sum.
pub(super) fn checksums(mut input: impl io::BufRead) -> Result<(u32, u16)> {
    let (mut crc, mut sum) = (crc32fast::Hasher::new(), 0u16);
    loop {
        let bytes = input.fill_buf()?;
        if bytes.is_empty() {
            return Ok((crc.finalize(), sum));
        }
        crc.update(bytes);
        sum = bytes.iter().fold(sum, |sum, &byte| {
            sum.rotate_right(1).wrapping_add(byte.into())
        });
        let length = bytes.len();
        input.consume(length);
    }
}

/// The zip beside an `.svp`, unless it is a package in its own right.
fn source_archive(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Option<Located>> {
    let Some(path) = site.companions.first() else {
        return Ok(None);
    };
    let file = locate_file(tree, path)?;
    limits
        .check(Limit::PackedBytes, file.stat.size)
        .map_err(|error| error.at(tree.show(path)))?;
    // It is served as it came and never unpacked, so only its directory matters.
    let opened = zip::ZipArchive::new(BufReader::new(tree.open(&file.path)?));
    let archive =
        opened.map_err(|error| crate::files::archive::damaged(error).at(tree.show(path)))?;
    let mut names = archive.file_names_raw().filter_map(|name| {
        String::from_utf8_lossy(name)
            .replace('\\', "/")
            .parse()
            .ok()
    });
    Ok((!names.any(|name| is_lsm(&name))).then_some(file))
}

pub(super) fn read(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Reading> {
    let here = |error: Error| error.at(tree.show(&site.path));
    let file = locate_file(tree, &site.path)?;
    let ending = split_ending(site.path.name()).1;
    if ending == "zip" && !site.companions.is_empty() {
        let as_companion = site.clone().with_companions(vec![site.path.clone()]);
        if source_archive(tree, &as_companion, limits)?.is_some() {
            return Ok(Reading::default());
        }
    }
    let mut input = tree.open(&file.path)?;
    let bytes = (file.stat.size <= SMALL)
        .then(|| {
            let mut bytes = Vec::with_capacity(file.stat.size as usize + 1);
            input.read_to_end(&mut bytes).map(|_| bytes)
        })
        .transpose()
        .map_err(|error| here(error.into()))?;
    let reopen = || -> Result<Box<dyn ReadSeek + '_>> {
        Ok(match &bytes {
            Some(bytes) => Box::new(Cursor::new(bytes)),
            None => Box::new(BufReader::with_capacity(1 << 16, tree.open(&file.path)?)),
        })
    };
    let kind = ArchiveKind::sniff(&mut reopen()?).map_err(here)?;
    if ending != "svp" && kind != Some(ArchiveKind::Zip) && (kind.is_some() || ending != "zip") {
        return Ok(Reading::nothing("it is not a zip"));
    }
    limits
        .check(Limit::PackedBytes, file.stat.size)
        .map_err(here)?;
    let Some(mut opened) = Opened::new(reopen()?, site.path.name(), limits).map_err(here)? else {
        let why = "it has no APPINFO/NAME.LSM at its top";
        let hint = "zip the package's folders themselves, not a folder that holds them; `oldstock pack` does this";
        return if ending == "svp" {
            Err(here(Error::new(why).hint(hint)))
        } else {
            Ok(Reading::nothing(why))
        };
    };
    opened.validate().map_err(here)?;
    let name = name_of(&opened.lsm_path).map_err(here)?;
    let version = opened
        .lsm
        .version()
        .map_err(|error| here(error.at(&opened.lsm_path)))?;
    let Repacks {
        fdnpkg,
        svardos,
        mut warnings,
    } = repack(&mut opened, &mut reopen()?, &name).map_err(here)?;
    let (mut crc32, mut bsum) = match &bytes {
        Some(bytes) => checksums(&bytes[..]),
        None => checksums(BufReader::with_capacity(1 << 16, reopen()?)),
    }
    .map_err(here)?;
    let mut attachments = Vec::new();
    if let Some(repack) = fdnpkg {
        crc32 = crc32fast::hash(&repack);
        attachments.push((FOR_FDNPKG, Part::Bytes(repack).into()));
    }
    if let Some(repack) = svardos {
        bsum = checksums(&repack[..])?.1;
        attachments.push((FOR_SVARDOS, Part::Bytes(repack).into()));
    }
    if ending == "svp" {
        attachments.extend(
            source_archive(tree, site, limits)?.map(|zip| (SOURCES, Part::File(zip).into())),
        );
    }

    let mut package = <dyn Format>::package(
        &Dos,
        name,
        version,
        &DosFacts {
            groups: opened.groups(),
            crc32,
            bsum,
        },
    )?;
    package.description = opened.lsm.description();
    package.built = opened
        .real_files()
        .map(|entry| entry.modified)
        .max()
        .map(|newest| newest.iso());
    if package.description.is_empty() {
        warnings.push(
            Warning::new("it gives no description")
                .at(&opened.lsm_path)
                .hint("add a `Description:` line"),
        );
    }
    if opened.lsm.values("version").collect::<BTreeSet<_>>().len() > 1 {
        warnings.push(
            Warning::new(
                "it gives several versions; the last is used, but PKG will show the first",
            )
            .at(&opened.lsm_path),
        );
    }
    warnings.extend(opened.lsm.guessed_text().map(|text| {
        Warning::new(format!(
            "it is not UTF-8, so it was read as code page 437: `{text}`"
        ))
        .at(&opened.lsm_path)
        .hint("if that is wrong, save it as UTF-8")
    }));
    let long_name = opened
        .real_files()
        .find_map(|entry| require_short_path(&entry.path).err());
    warnings.extend(long_name.map(|error| error.at("the DOS tools will refuse it")));
    package.files = opened
        .real_files()
        .map(|entry| entry.path.to_string())
        .collect::<Vec<_>>()
        .into();
    drop(opened);
    let content = bytes.map_or(Part::File(file), Part::Bytes).into();
    Ok(Reading::of(
        Found {
            package,
            content,
            attachments,
        },
        warnings.into_iter().map(here).collect(),
    ))
}

#[cfg(test)]
mod tests {
    #[test]
    fn checksums_match_the_published_vectors() {
        assert_eq!(
            super::checksums(&b"123456789"[..]).unwrap(),
            (0xcbf4_3926, 0xd16f)
        );
        assert_eq!(super::checksums(&b"abc"[..]).unwrap().1, 0x40ac);
    }
}
