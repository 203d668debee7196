//! Building images from recipes, and again from locks.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use oldstock_formats::{
    Image, ImageInputs, PackageSet, ReadSeek, Unpacked, build_image, image_layout,
};
use oldstock_schemas::{
    BlobRef, Error, HashingWriter, ImageLock, Limit, Limits, Package, Recipe, Result,
};
use oldstock_storage::{Durability, write_atomic};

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
    largest: u64,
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
}

impl BuiltImage {
    /// The lock that rebuilds it, with no snapshot noted.
    pub fn lock(&self) -> Result<ImageLock> {
        let mut hashing = HashingWriter::new(io::sink());
        self.image.write(&mut hashing)?;
        let mut lock = ImageLock::default();
        (lock.recipe, lock.layout, lock.output) = (
            self.recipe.clone(),
            image_layout(&self.recipe)?,
            hashing.finish().1,
        );
        lock.packages = self
            .image
            .packages
            .iter()
            .map(Package::without_files)
            .collect();
        lock.files = self
            .files
            .iter()
            .map(|(name, bytes)| (name.clone(), BlobRef::of(bytes)))
            .collect();
        lock.usage = self
            .image
            .usage
            .iter()
            .map(|usage| (usage.name.clone(), usage.bytes))
            .collect();
        lock.capacity = self.image.capacity;
        Ok(lock)
    }
}

struct Inputs<'a> {
    builder: &'a ImageBuilder<'a>,
    packages: &'a PackageSet,
    /// For a rebuild, what the files must be.
    locked: Option<&'a BTreeMap<String, BlobRef>>,
    files: RefCell<BTreeMap<String, Vec<u8>>>,
    blobs: RefCell<Vec<BlobRef>>,
    /// The bytes fetched and unpacked so far.
    weight: RefCell<u64>,
}

impl Inputs<'_> {
    fn weigh(&self, bytes: u64) -> Result<()> {
        let total = self.weight.borrow().saturating_add(bytes);
        *self.weight.borrow_mut() = total;
        match self.builder.largest {
            largest if total > largest => Err(Error::new(format!(
                "these packages come to more than the {largest} bytes allowed here"
            ))
            .hint("choose fewer")),
            _ => Ok(()),
        }
    }

    fn local_file(&self, name: &str) -> Result<Vec<u8>> {
        let RecipeFiles::In(folder) = &self.builder.files else {
            return Err(
                Error::new(format!("this recipe may not name files, such as `{name}`"))
                    .hint("build it with `oldstock image build`"),
            );
        };
        let (mut bytes, most) = (Vec::new(), self.limits().get(Limit::PackedBytes));
        fs_err::File::open(folder.join(name))?
            .take(most.saturating_add(1))
            .read_to_end(&mut bytes)?;
        self.limits()
            .check(Limit::PackedBytes, bytes.len() as u64)
            .map(|()| bytes)
            .map_err(|error| error.at(name))
    }
}

impl ImageInputs for Inputs<'_> {
    fn packages(&self) -> &PackageSet {
        self.packages
    }

    fn limits(&self) -> &Limits {
        self.builder.source.limits()
    }

    fn prefetch(&self, blobs: &[BlobRef]) -> Result<()> {
        blobs.iter().try_for_each(|blob| {
            self.limits()
                .check(Limit::PackedBytes, blob.size)
                .and_then(|()| self.weigh(blob.size))
        })?;
        self.blobs.borrow_mut().extend(blobs);
        self.builder.source.fetch(blobs.iter().copied()).map(drop)
    }

    fn open(&self, blob: BlobRef) -> Result<Box<dyn ReadSeek>> {
        Ok(Box::new(self.builder.source.open(blob)?))
    }

    fn unpack(&self, package: &Package) -> Result<Unpacked<'static>> {
        let blob = self.builder.source.unpack(package)?;
        self.weigh(
            blob.files()
                .map(|(_, size)| size)
                .sum::<u64>()
                .saturating_sub(package.size),
        )
        .map(|()| blob)
    }

    fn file(&self, name: &str) -> Result<Vec<u8>> {
        let bytes = match self.locked.map(|locked| locked.get(name)) {
            None => self.local_file(name)?,
            Some(None) => {
                return Err(Error::new(format!(
                    "the lock does not say what `{name}` held"
                )));
            }
            // A published image has its files among the release's blobs.
            Some(Some(blob)) => match self.local_file(name) {
                Ok(bytes) if BlobRef::of(&bytes) == *blob => bytes,
                local => self.builder.source.read(*blob).map_err(|_| {
                    let cause = if local.is_ok() {
                        "has changed since the lock was written"
                    } else {
                        "is missing"
                    };
                    Error::new(format!("the file `{name}` {cause}")).hint(format!(
                        "put the one with SHA-256 {} beside the lock",
                        blob.sha256
                    ))
                })?,
            },
        };
        self.files
            .borrow_mut()
            .insert(name.to_owned(), bytes.clone());
        Ok(bytes)
    }
}

impl<'a> ImageBuilder<'a> {
    /// A builder with no bound on size beyond the medium's own.
    pub fn new(source: &'a Source, files: RecipeFiles) -> Self {
        Self {
            source,
            files,
            largest: u64::MAX,
        }
    }

    /// Refuses an image, or packages for one, of more than `bytes`.
    #[must_use]
    pub fn at_most(self, bytes: u64) -> Self {
        Self {
            largest: bytes,
            ..self
        }
    }

    fn run(
        &self,
        recipe: &Recipe,
        packages: &PackageSet,
        locked: Option<&BTreeMap<String, BlobRef>>,
    ) -> Result<BuiltImage> {
        let (files, blobs, weight) = Default::default();
        let inputs = Inputs {
            builder: self,
            packages,
            locked,
            files,
            blobs,
            weight,
        };
        let image = build_image(recipe, &inputs)?;
        if image.size() > self.largest {
            return Err(Error::new(format!(
                "the image is larger than the {} bytes allowed here",
                self.largest
            ))
            .hint("choose a smaller medium"));
        }
        Ok(BuiltImage {
            image,
            files: inputs.files.into_inner(),
            blobs: inputs.blobs.into_inner(),
            recipe: recipe.clone(),
        })
    }

    /// Builds from a recipe.
    pub fn build(&self, recipe: &Recipe, packages: &PackageSet) -> Result<BuiltImage> {
        self.run(recipe, packages, None)
    }

    /// Builds from a lock: the same bytes, or an error that says why not. It needs blobs only, and no signatures.
    pub fn rebuild(&self, lock: &ImageLock) -> Result<BuiltImage> {
        let layout = image_layout(&lock.recipe)?;
        if lock.layout != layout {
            let cause = format!(
                "the lock is for layout version {} of this kind of image, and this program writes {layout}",
                lock.layout
            );
            return Err(Error::new(cause).hint("upgrade oldstock"));
        }
        let built = self.run(
            &lock.recipe,
            &PackageSet::new(lock.packages.clone()),
            Some(&lock.files),
        )?;
        match built.lock()?.output {
            output if output == lock.output => Ok(built),
            output => Err(Error::new(format!(
                "the image has SHA-256 {}, but the lock says {}",
                output.sha256, lock.output.sha256
            ))
            .hint("every input matched its hash, so the lock itself has been edited")),
        }
    }
}

/// Writes an image: whole or not at all to a file, and straight through to a device or pipe.
pub fn write_image(image: &Image, path: &Path) -> Result<()> {
    if path
        .metadata()
        .is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
    {
        return Ok(image.write(&mut fs_err::OpenOptions::new().write(true).open(path)?)?);
    }
    write_atomic(path, Durability::Unsynced, |file| {
        Ok(file
            .set_len(image.size())
            .and_then(|()| image.write_sparse(file))?)
    })
}
