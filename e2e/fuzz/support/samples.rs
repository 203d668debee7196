//! A release of the samples, for the parsers of requests: queries and recipes.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::sync::LazyLock;

use oldstock_formats::{
    DetailsSet, ImageInputs, PackageFilter, PackageSet, ReadSeek, SearchIndex, SearchQuery,
    Unpacked,
};
use oldstock_schemas::{BlobRef, Error, Limits, Package, Result, Sha256};

use super::input::{limits, open, tree};
use super::packages::{StoredPackage, find};

/// A path below `e2e/samples/`, as an entry of a tree that has it under another name.
macro_rules! sample {
    ($name:literal, $path:literal) => {
        ($name, include_bytes!(concat!("../../samples/", $path)))
    };
}

pub(crate) static SAMPLES: LazyLock<Samples> = LazyLock::new(Samples::read);

pub(crate) struct Samples {
    pub(crate) packages: PackageSet,
    blobs: BTreeMap<Sha256, Vec<u8>>,
    details: DetailsSet,
    index: SearchIndex,
}

impl Samples {
    fn read() -> Self {
        let folder = tree(&[
            sample!("bell.svp", "dos/bell.svp"),
            sample!("hello.zip", "dos/hello.zip"),
            sample!("greet.epr", "z88/greet.epr"),
            sample!("twice.epr", "z88/twice.epr"),
            sample!("motd", "fuzix/Standalone/filesystem-src/motd"),
            sample!(
                "fuzix-basefs.pkg",
                "fuzix/Standalone/filesystem-src/fuzix-basefs.pkg"
            ),
        ]);

        let mut packages = Vec::new();
        let mut blobs = BTreeMap::new();
        let mut details = DetailsSet::default();
        for found in find(&folder) {
            let stored = StoredPackage::of(&folder, &found).expect("a sample");
            details.extend([stored.details()]);
            blobs.insert(stored.package.sha256, stored.blob);
            packages.push(stored.package);
        }

        let packages = PackageSet::new(packages);
        let index = SearchIndex::build(&packages, &details).expect("records of our own");
        Self {
            packages,
            blobs,
            details,
            index,
        }
    }

    pub(crate) fn search(&self, query: &str) {
        let query = SearchQuery::new(query, PackageFilter::default());
        self.index
            .find(&self.packages, &self.details, &query, 0..10)
            .expect("the same set");
    }

    fn blob(&self, hash: Sha256) -> Result<Vec<u8>> {
        match self.blobs.get(&hash) {
            Some(blob) => Ok(blob.clone()),
            None => Err(Error::new("attachments are not stored")),
        }
    }
}

/// The samples, beside files that all have one content. Each name that ends in `dir` is a folder.
pub(crate) struct RecipeInputs {
    file: Vec<u8>,
    limits: Limits,
}

impl RecipeInputs {
    pub(crate) fn with_file(file: Vec<u8>) -> Self {
        Self {
            file,
            limits: limits(),
        }
    }
}

impl ImageInputs for RecipeInputs {
    fn packages(&self) -> &PackageSet {
        &SAMPLES.packages
    }

    fn limits(&self) -> &Limits {
        &self.limits
    }

    fn prefetch(&self, _blobs: &[BlobRef]) -> Result<()> {
        Ok(())
    }

    fn open(&self, blob: BlobRef) -> Result<Box<dyn ReadSeek>> {
        Ok(Box::new(Cursor::new(SAMPLES.blob(blob.sha256)?)))
    }

    fn unpack(&self, package: &Package) -> Result<Unpacked<'static>> {
        Ok(open(SAMPLES.blob(package.sha256)?).expect("a sample"))
    }

    fn file(&self, _name: &str) -> Result<Vec<u8>> {
        Ok(self.file.clone())
    }

    fn folder(&self, name: &str) -> Result<Option<Vec<String>>> {
        if !name.ends_with("dir") {
            return Ok(None);
        }
        Ok(Some(vec!["a.txt".to_owned(), "empty/".to_owned()]))
    }
}
