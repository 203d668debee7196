//! What an image is made from.

use std::io::Read;

use oldstock_schemas::{BlobRef, Error, Limits, Package, Result, Spec};

use crate::files::archive::Unpacked;
use crate::files::tree::ReadSeek;
use crate::release::resolve::{Request, Resolution};
use crate::release::set::PackageSet;
use crate::traits::identity::Identity;

/// What an image is made from.
pub trait ImageInputs {
    /// The packages to choose from.
    fn packages(&self) -> &PackageSet;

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
    let (file, name) = match entry.rsplit_once('=') {
        Some(file_and_name) => file_and_name,
        None => (entry, last_name(entry)),
    };
    Ok((name.to_owned(), inputs.file(file)?))
}

/// What follows the last separator, of either kind, in a path on the host.
fn last_name(path: &str) -> &str {
    match path.rsplit_once(['/', '\\']) {
        Some((_, name)) => name,
        None => path,
    }
}

pub(crate) fn read_all(mut reader: impl Read) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes)?;
    Ok(bytes)
}
