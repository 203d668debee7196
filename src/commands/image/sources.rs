//! Keeping an image from replacing a package of the source that it is built from.

use std::path::{Path, PathBuf};

use oldstock_client::Address;
use oldstock_formats::{inspect_image, is_foreign_cd};
use oldstock_schemas::{Error, ErrorKind, Limits, Package, Result};
use oldstock_storage::unless_missing;

use crate::commands::resolved;
use crate::context::Context;
use crate::places::SourceArgs;

/// A file with one of these endings is taken for an image, whatever it holds.
const IMAGE_ENDINGS: [&str; 10] = [
    ".img", ".ima", ".hdd", ".iso", ".dsk", ".uf2", ".epr", ".app", ".a5p", ".app.zip",
];

/// The sources that are plain files or folders of packages.
pub(super) struct PlainSources {
    paths: Vec<PathBuf>,
    limits: Limits,
}

impl PlainSources {
    pub(super) fn of(source: &SourceArgs, context: &Context) -> Result<Self> {
        let mut paths = Vec::new();
        for address in source.addresses()? {
            if let Address::Plain(path) = address {
                paths.push(resolved(&path)?);
            }
        }
        Ok(Self {
            paths,
            limits: context.limits.clone(),
        })
    }

    /// Fails if `file` lies among the packages, unless it is an earlier image and no part of `packages`.
    ///
    /// Any other file there may be a package, an archive of packages, or something that one is read from.
    pub(super) fn require_replaceable(&self, file: &Path, packages: &[Package]) -> Result<()> {
        self.refuse_to_replace_package(file, file, packages)?;

        if !self.holds(file)? {
            return Ok(());
        }

        // A CD image is read as an archive, so it may hold the only copy of many packages.
        let cause = if is_foreign_cd(&mut fs_err::File::open(file)?)? {
            "it lies among the source's packages and is a CD that Oldstock did not write, so it would be lost"
        } else if !is_image(file, &self.limits)? {
            "it lies among the source's packages and is no image, so it would be lost"
        } else {
            return Ok(());
        };
        Err(Error::new(cause)
            .at(file.display())
            .hint("write the image elsewhere, or delete the file first"))
    }

    /// Fails if `file` lies among the packages, and one of `packages` was read from it.
    ///
    /// A card is both a package and an image, so the two are easily given one name. A package that
    /// was read from `file` lists it as the end of `stored_as`.
    pub(super) fn refuse_to_replace_package(
        &self,
        file: &Path,
        stored_as: &Path,
        packages: &[Package],
    ) -> Result<()> {
        if !self.holds(file)? {
            return Ok(());
        }

        let place = PathBuf::from(
            std::path::absolute(stored_as)?
                .as_os_str()
                .to_ascii_lowercase(),
        );
        for package in packages {
            let mut own_files = package.files.iter();
            if own_files.any(|own| place.ends_with(own.to_ascii_lowercase())) {
                let cause = format!("{package} is read from this file, which would be lost");
                return Err(Error::new(cause)
                    .at(file.display())
                    .hint("write the image elsewhere, or under another name"));
            }
        }
        Ok(())
    }

    /// Whether `file` is there, has something to lose, and lies in one of the sources.
    fn holds(&self, file: &Path) -> Result<bool> {
        let place = resolved(file)?;
        if !self.paths.iter().any(|source| place.starts_with(source)) {
            return Ok(false);
        }
        let metadata = unless_missing(fs_err::metadata(file))?;
        Ok(metadata.is_some_and(|it| it.is_file() && it.len() > 0))
    }
}

/// Whether a file is an image, by its name or else by its content.
fn is_image(file: &Path, limits: &Limits) -> Result<bool> {
    let name = file.to_string_lossy().to_ascii_lowercase();
    if IMAGE_ENDINGS.iter().any(|ending| name.ends_with(ending)) {
        return Ok(true);
    }

    match inspect_image(&mut fs_err::File::open(file)?, None, limits) {
        Ok(inspection) => Ok(inspection.is_some()),
        // Only an image of a known kind can be found to be damaged.
        Err(error) if error.kind() == ErrorKind::Invalid => Ok(true),
        Err(error) => Err(error.at(file.display())),
    }
}
