//! What an image is made from.

use std::io::Read;

use oldstock_schemas::{BlobRef, Error, Limits, Package, Result, Spec};

use super::file_entry::FileEntry;
use crate::files::archive::Unpacked;
use crate::files::tree::ReadSeek;
use crate::release::resolve::{Request, Resolution};
use crate::release::set::PackageSet;
use crate::traits::identity::Identity;

/// What may stand between the parts of a path in a recipe, which any system may have written.
const SEPARATORS: [char; 2] = ['/', '\\'];

/// What an image is made from.
pub trait ImageInputs {
    /// The packages to choose from. They may be only those that the recipe's specs lead to.
    fn packages(&self) -> &PackageSet;

    /// All the packages that there are, for a choice that no spec guides. From then on, [`Self::packages`] has them too.
    fn all_packages(&self) -> Result<&PackageSet> {
        Ok(self.packages())
    }

    /// The bounds on reading them.
    fn limits(&self) -> &Limits;

    /// Says which blobs will be opened, so that they can be fetched together.
    fn prefetch(&self, blobs: &[BlobRef]) -> Result<()>;

    /// Opens a blob, verified.
    fn open(&self, blob: BlobRef) -> Result<Box<dyn ReadSeek>>;

    /// Opens a package's blob as a tree.
    fn unpack(&self, package: &Package) -> Result<Unpacked<'static>>;

    /// Reads a file that the recipe names.
    fn file(&self, name: &str) -> Result<Vec<u8>>;

    /// What lies below a folder that the recipe names, at any depth; `None` if it is no folder.
    ///
    /// The paths are sorted, and have `/` between their parts. That of an empty folder ends in one.
    /// A file is read as `NAME/PATH`.
    fn folder(&self, _name: &str) -> Result<Option<Vec<String>>> {
        Ok(None)
    }
}

/// The packages that a recipe's specs mean, with their dependencies.
pub(crate) fn choose(
    format: &dyn Identity,
    specs: &[Spec],
    inputs: &dyn ImageInputs,
) -> Result<Resolution> {
    let ecosystem = format.ecosystem();
    for spec in specs {
        if spec
            .ecosystem
            .as_ref()
            .is_some_and(|named| *named != ecosystem)
        {
            let title = format.title();
            return Err(Error::new(format!(
                "`{spec}` cannot go into a {title} image"
            )));
        }
    }

    Request::new(ecosystem, specs.to_vec()).resolve(inputs.packages())
}

/// Reads a recipe's `FILE` or `FILE=NAME`. It gives the name on the medium, and the content.
pub(crate) fn extra_file(entry: &str, inputs: &dyn ImageInputs) -> Result<(String, Vec<u8>)> {
    let FileEntry { file, name } = FileEntry::parse(entry);
    let name = name.unwrap_or(last_name(file));
    Ok((name.to_owned(), inputs.file(file)?))
}

/// Something of the user's own that a recipe puts on the medium.
pub(crate) struct Extra {
    /// The name that the recipe gives. In a folder, `/` and the path below that folder follow.
    pub(crate) name: String,
    pub(crate) content: ExtraContent,
}

pub(crate) enum ExtraContent {
    File(Vec<u8>),
    EmptyFolder,
}

/// Reads a recipe's `FILE[=NAME]` or `FOLDER[=NAME]`.
///
/// A folder keeps its own name unless it is given one. With `FOLDER=/`, or with a folder that is
/// called `.` or `..`, its content goes to the top of the medium. With `FILE=FOLDER/`, the file keeps its name.
pub(crate) fn extra_files(entry: &str, inputs: &dyn ImageInputs) -> Result<Vec<Extra>> {
    let FileEntry {
        file: source,
        name: given_name,
    } = FileEntry::parse(entry);

    let folder = source.trim_end_matches(SEPARATORS);
    let Some(paths) = inputs.folder(folder)? else {
        let (mut name, bytes) = extra_file(entry, inputs)?;
        if name.ends_with(SEPARATORS) {
            name.push_str(last_name(source));
        }
        let content = ExtraContent::File(bytes);
        return Ok(vec![Extra { name, content }]);
    };
    if paths.is_empty() {
        let hint = "put the files into it, or leave it out";
        return Err(Error::new("the folder is empty").at(source).hint(hint));
    }

    let prefix = match given_name.unwrap_or(last_name(folder)) {
        "." | ".." => String::new(),
        name if name.trim_matches(SEPARATORS).is_empty() => String::new(),
        name => format!("{}/", name.trim_end_matches(SEPARATORS)),
    };

    let mut extras = Vec::new();
    for path in paths {
        let content = if path.ends_with('/') {
            ExtraContent::EmptyFolder
        } else {
            ExtraContent::File(inputs.file(&format!("{folder}/{path}"))?)
        };
        let name = format!("{prefix}{}", path.trim_end_matches('/'));
        extras.push(Extra { name, content });
    }
    Ok(extras)
}

/// What follows the last separator, of either kind, in a path on the host.
pub(crate) fn last_name(path: &str) -> &str {
    match path.rsplit_once(SEPARATORS) {
        Some((_, name)) => name,
        None => path,
    }
}

pub(crate) fn read_all(mut reader: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes)?;
    Ok(bytes)
}
