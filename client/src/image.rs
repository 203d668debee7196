//! Building images from recipes, and again from locks.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use oldstock_formats::{
    Image, ImageInputs, PackageSet, ReadSeek, Release, Unpacked, build_image_in_layout,
    image_layout, recipe_for_file,
};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, HashingWriter, ImageLock, Limit, Limits, Package, Recipe, Result,
};
use oldstock_storage::{Durability, WriteBehind, full_sync, write_atomic};
use tracing::debug;

use crate::recipe_folder::{local_folder, locked_folder};
use crate::source::Source;

/// Where the files that a recipe names are.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum RecipeFiles {
    /// Nowhere: the recipe is a stranger's, and may name none.
    Refused,
    /// Relative to this folder.
    In(PathBuf),
}

/// Builds images from the packages of a source.
pub struct ImageBuilder<'a> {
    source: &'a Source,
    files: RecipeFiles,
    /// The bound on the size of an image, and on that of its packages together.
    max_bytes: u64,
}

/// An image, and what went into it.
#[non_exhaustive]
pub struct BuiltImage {
    /// The image.
    pub image: Image,
    /// The content of each file that the recipe names.
    pub files: BTreeMap<String, Vec<u8>>,
    /// The blobs that were read.
    pub blobs: Vec<BlobRef>,
    recipe: Recipe,
    layout: u32,
}

impl BuiltImage {
    /// The lock that rebuilds it, with no snapshot noted.
    pub fn lock(&self) -> Result<ImageLock> {
        let mut lock = ImageLock::default();
        lock.recipe = self.recipe.clone();
        lock.layout = self.layout;
        lock.output = self.hash()?;
        lock.capacity = self.image.capacity;

        let packages = self.image.packages.iter();
        lock.packages = packages.map(Package::without_files).collect();
        for (name, bytes) in &self.files {
            lock.files.insert(name.clone(), BlobRef::of(bytes));
        }
        for usage in &self.image.usage {
            lock.usage.insert(usage.name.clone(), usage.bytes);
        }
        Ok(lock)
    }

    fn hash(&self) -> Result<BlobRef> {
        let mut hashing = HashingWriter::new(io::sink());
        self.image.write(&mut hashing)?;
        let (_, blob) = hashing.finish();
        Ok(blob)
    }
}

impl<'a> ImageBuilder<'a> {
    /// A builder with no bound on size beyond the medium's own.
    pub fn new(source: &'a Source, files: RecipeFiles) -> Self {
        Self {
            source,
            files,
            max_bytes: u64::MAX,
        }
    }

    /// Refuses an image, or packages for one, of more than `bytes`.
    #[must_use]
    pub fn at_most(self, bytes: u64) -> Self {
        Self {
            max_bytes: bytes,
            ..self
        }
    }

    /// Builds from a recipe.
    pub fn build(&self, recipe: &Recipe, packages: &PackageSet) -> Result<BuiltImage> {
        self.build_from(recipe, Stock::Complete(packages))
    }

    /// Builds from a recipe and a release of the source, which may be only the part that the recipe's specs lead to.
    ///
    /// The rest is read if the image needs a package that is not named, such as one to boot from.
    pub fn build_from_release(&self, recipe: &Recipe, release: &Release) -> Result<BuiltImage> {
        if release.is_part() {
            self.build_from(recipe, Stock::Part(release))
        } else {
            self.build(recipe, &release.packages)
        }
    }

    fn build_from(&self, recipe: &Recipe, stock: Stock) -> Result<BuiltImage> {
        let name = recipe.name.as_ref().map_or("", |name| name.as_str());
        let recipe = &recipe_for_file(recipe, name)?;
        self.run(recipe, image_layout(recipe)?, stock, None)
    }

    /// Builds from a lock: the same bytes, or an error that says why not. It needs blobs only, and no signatures.
    pub fn rebuild(&self, lock: &ImageLock) -> Result<BuiltImage> {
        let packages = PackageSet::new(lock.packages.clone());
        let built = self.run(
            &lock.recipe,
            lock.layout,
            Stock::Complete(&packages),
            Some(&lock.files),
        )?;

        let output = built.hash()?;
        if output != lock.output {
            let cause = format!(
                "the image has SHA-256 {}, but the lock says {}",
                output.sha256, lock.output.sha256
            );
            return Err(Error::new(cause)
                .hint("every input matched its hash, so the lock itself has been edited"));
        }
        debug!(sha256 = %output.sha256, "the image matches its lock");
        Ok(built)
    }

    fn run(
        &self,
        recipe: &Recipe,
        layout: u32,
        stock: Stock,
        locked_files: Option<&BTreeMap<String, BlobRef>>,
    ) -> Result<BuiltImage> {
        let inputs = Inputs {
            builder: self,
            stock,
            whole_release: OnceCell::new(),
            locked_files,
            files_read: RefCell::default(),
            blobs_read: RefCell::default(),
            package_bytes: Cell::new(0),
        };
        let image = build_image_in_layout(recipe, layout, &inputs)?;

        if image.size() > self.max_bytes {
            let cause = format!(
                "the image is larger than the {} bytes allowed here",
                self.max_bytes
            );
            return Err(Error::new(cause).hint("choose a smaller medium"));
        }
        debug!(bytes = image.size(), "built an image");

        Ok(BuiltImage {
            image,
            files: inputs.files_read.into_inner(),
            blobs: inputs.blobs_read.into_inner(),
            recipe: recipe.clone(),
            layout,
        })
    }
}

/// The packages that an image is chosen from.
#[derive(Clone, Copy)]
enum Stock<'a> {
    Complete(&'a PackageSet),
    /// Some of a release. The source has the others.
    Part(&'a Release),
}

/// Gives an image writer what it asks for, and notes what that was.
struct Inputs<'a> {
    builder: &'a ImageBuilder<'a>,
    stock: Stock<'a>,
    /// Takes the place of a part, once the writer has asked for all packages.
    whole_release: OnceCell<Release>,
    /// For a rebuild, what the recipe's files must be.
    locked_files: Option<&'a BTreeMap<String, BlobRef>>,
    files_read: RefCell<BTreeMap<String, Vec<u8>>>,
    blobs_read: RefCell<Vec<BlobRef>>,
    /// The bytes fetched and unpacked so far.
    package_bytes: Cell<u64>,
}

impl Inputs<'_> {
    /// Counts bytes against the builder's bound.
    fn count_package_bytes(&self, bytes: u64) -> Result<()> {
        let total = self.package_bytes.get().saturating_add(bytes);
        self.package_bytes.set(total);

        let max_bytes = self.builder.max_bytes;
        if total > max_bytes {
            let cause =
                format!("these packages come to more than the {max_bytes} bytes allowed here");
            return Err(Error::new(cause).hint("choose fewer"));
        }
        Ok(())
    }

    fn read_local_file(&self, name: &str) -> Result<Vec<u8>> {
        let RecipeFiles::In(folder) = &self.builder.files else {
            let cause = format!("this recipe may not name files, such as `{name}`");
            return Err(Error::new(cause).hint("build it with `oldstock image build`"));
        };

        let path = folder.join(name);
        debug!(?path, "reading a file that a recipe names");
        let file = fs_err::File::open(path)?;

        // One byte over the limit is enough to tell that a file is too large.
        let limit = self.limits().get(Limit::PackedBytes);
        let mut bytes = Vec::new();
        file.take(limit.saturating_add(1)).read_to_end(&mut bytes)?;
        self.limits()
            .check(Limit::PackedBytes, bytes.len() as u64)
            .map_err(|error| error.at(name))?;
        Ok(bytes)
    }

    /// The content that a lock gives a file: from beside the lock, or else from the source.
    fn read_locked_file(&self, name: &str, blob: BlobRef) -> Result<Vec<u8>> {
        let local = if self.builder.files == RecipeFiles::Refused {
            LocalCopy::Missing
        } else {
            match self.read_local_file(name) {
                Ok(bytes) if BlobRef::of(&bytes) == blob => return Ok(bytes),
                Ok(_) => LocalCopy::Changed,
                Err(error) if error.kind() == ErrorKind::NotFound => LocalCopy::Missing,
                Err(error) => LocalCopy::Unreadable(error),
            }
        };

        // A published image has its files among the release's blobs.
        debug!(?name, ?local, "asking the source for a locked file");
        let fetched = self.builder.source.read(blob);
        fetched.map_err(|error| locked_file_error(name, blob, local, error))
    }
}

/// Why the file beside a lock is of no use.
#[derive(Debug)]
enum LocalCopy {
    Missing,
    Changed,
    Unreadable(Error),
}

/// The error for a locked file that neither the lock's folder nor the source supplies.
fn locked_file_error(name: &str, blob: BlobRef, local: LocalCopy, from_source: Error) -> Error {
    let file = format!("the file `{name}`");
    let hint = format!("put the one with SHA-256 {} beside the lock", blob.sha256);

    // Most sources never had the file, so that is no news. Any other answer is, and comes first so
    // that the error has its kind: a takedown, a refusal, or a connection that failed.
    let mut errors = Vec::new();
    for fault in from_source.split() {
        if fault.kind() != ErrorKind::NotFound {
            errors.push(fault.at(&file));
        }
    }

    let local_error = match local {
        LocalCopy::Unreadable(error) => error.at(&file),
        LocalCopy::Changed => Error::new(format!("{file} has changed since the lock was written")),
        LocalCopy::Missing if errors.is_empty() => Error::new(format!("{file} is missing")),
        LocalCopy::Missing => Error::new(format!("{file} is not beside the lock")),
    };
    errors.push(local_error.hint(hint));

    match Error::all(errors) {
        Err(joined) => joined,
        Ok(()) => Error::bug("a locked file failed for no reason"),
    }
}

impl ImageInputs for Inputs<'_> {
    fn packages(&self) -> &PackageSet {
        match self.stock {
            Stock::Complete(packages) => packages,
            Stock::Part(part) => &self.whole_release.get().unwrap_or(part).packages,
        }
    }

    fn all_packages(&self) -> Result<&PackageSet> {
        if let Stock::Part(part) = self.stock
            && self.whole_release.get().is_none()
        {
            let whole = self.builder.source.whole_of(part)?;
            self.whole_release.get_or_init(|| whole);
        }
        Ok(self.packages())
    }

    fn limits(&self) -> &Limits {
        self.builder.source.limits()
    }

    fn prefetch(&self, blobs: &[BlobRef]) -> Result<()> {
        for blob in blobs {
            self.limits().check(Limit::PackedBytes, blob.size)?;
            self.count_package_bytes(blob.size)?;
        }
        self.blobs_read.borrow_mut().extend(blobs);

        let fetched = self.builder.source.fetch(blobs.iter().copied())?;
        debug!(needed = blobs.len(), fetched, "got the blobs for an image");
        Ok(())
    }

    fn open(&self, blob: BlobRef) -> Result<Box<dyn ReadSeek>> {
        Ok(Box::new(self.builder.source.open(blob)?))
    }

    fn unpack(&self, package: &Package) -> Result<Unpacked<'static>> {
        let unpacked = self.builder.source.unpack(package)?;

        // Its packed size was counted when it was fetched.
        let unpacked_size: u64 = unpacked.files().map(|(_, size)| size).sum();
        self.count_package_bytes(unpacked_size.saturating_sub(package.size))?;
        Ok(unpacked)
    }

    fn file(&self, name: &str) -> Result<Vec<u8>> {
        let bytes = if let Some(locked_files) = self.locked_files {
            let Some(&blob) = locked_files.get(name) else {
                return Err(Error::new(format!(
                    "the lock does not say what `{name}` held"
                )));
            };
            self.read_locked_file(name, blob)?
        } else {
            self.read_local_file(name)?
        };

        self.files_read
            .borrow_mut()
            .insert(name.to_owned(), bytes.clone());
        Ok(bytes)
    }

    fn folder(&self, name: &str) -> Result<Option<Vec<String>>> {
        let paths = match (self.locked_files, &self.builder.files) {
            (Some(locked_files), _) => locked_folder(locked_files, name),
            (None, RecipeFiles::In(base)) => local_folder(&base.join(name), self.limits())?,
            // It is then read as a file, and refused.
            (None, RecipeFiles::Refused) => None,
        };

        // A lock notes an empty folder as an empty file whose name ends in a slash.
        let mut files_read = self.files_read.borrow_mut();
        for path in paths.iter().flatten() {
            if path.ends_with('/') {
                files_read.insert(format!("{name}/{path}"), Vec::new());
            }
        }
        Ok(paths)
    }
}

/// Writes an image: whole or not at all to a file, and straight through to a device or pipe.
pub fn write_image(image: &Image, path: &Path) -> Result<()> {
    let is_device_or_pipe = match fs_err::metadata(path) {
        Ok(metadata) => !metadata.is_file() && !metadata.is_dir(),
        Err(error) if error.kind() == io::ErrorKind::NotFound => false,
        Err(error) => return Err(error.into()),
    };
    debug!(
        ?path,
        bytes = image.size(),
        is_device_or_pipe,
        "writing an image"
    );

    if is_device_or_pipe {
        // A device has other content, so the zeros must be written too.
        let mut device = fs_err::OpenOptions::new().write(true).open(path)?;
        image.write(&mut device)?;

        return match full_sync(&device) {
            // A pipe or a terminal has nothing to sync, and says so in this way.
            Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(()),
            synced => Ok(synced?),
        };
    }

    write_atomic(path, Durability::Synced, |file| {
        file.set_len(image.size())?;

        let mut file = WriteBehind::new(file);
        for range in image.dense_ranges() {
            file.reserve(range);
        }
        Ok(image.write_sparse(&mut file)?)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn error_for(local: LocalCopy, from_source: Error) -> Error {
        locked_file_error("kernel", BlobRef::of(b"content"), local, from_source)
    }

    fn source_error(kind: ErrorKind, cause: &str) -> Error {
        Error::new(cause).of_kind(kind)
    }

    #[test]
    fn a_file_that_is_nowhere_is_missing() {
        let error = error_for(LocalCopy::Missing, source_error(ErrorKind::NotFound, "404"));
        assert_eq!(error.summary(), "the file `kernel` is missing");
    }

    #[test]
    fn a_withdrawn_file_keeps_its_kind_and_its_reason() {
        let takedown = source_error(ErrorKind::Withdrawn, "withdrawn: no licence");
        let error = error_for(LocalCopy::Missing, takedown);

        assert_eq!(error.kind(), ErrorKind::Withdrawn);
        assert_eq!(
            error.summary(),
            "the file `kernel`: withdrawn: no licence\nthe file `kernel` is not beside the lock"
        );
    }

    #[test]
    fn one_mirror_that_lacks_a_file_does_not_hide_another_that_refuses_it() {
        let answers = vec![
            source_error(ErrorKind::NotFound, "404"),
            source_error(ErrorKind::Denied, "403"),
        ];
        let error = error_for(LocalCopy::Changed, Error::all(answers).unwrap_err());

        assert_eq!(error.kind(), ErrorKind::Denied);
        assert_eq!(
            error.summary(),
            "the file `kernel`: 403\nthe file `kernel` has changed since the lock was written"
        );
    }
}
