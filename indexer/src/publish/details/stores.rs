//! Reading blobs that a takedown may have moved.

use oldstock_schemas::{BlobRef, ReadSeek, Result, Stored};
use oldstock_storage::BlobStore;

use crate::repository::Repository;

/// The blobs in `public/`, and those that a takedown has moved out of it.
#[derive(Clone, Copy)]
pub(super) struct Stores<'a> {
    public: &'a BlobStore,
    withdrawn: &'a BlobStore,
}

impl<'a> Stores<'a> {
    pub(super) fn of(repository: &'a Repository) -> Self {
        Self {
            public: &repository.blobs,
            withdrawn: &repository.withdrawn,
        }
    }

    fn holding(self, blob: BlobRef) -> &'a BlobStore {
        if !self.public.has(blob) && self.withdrawn.has(blob) {
            self.withdrawn
        } else {
            self.public
        }
    }

    pub(super) fn open(self, blob: BlobRef) -> Result<Box<dyn ReadSeek + 'a>> {
        let file = fs_err::File::open(self.holding(blob).path(blob.sha256))?;
        Ok(Box::new(file))
    }

    pub(super) fn read<T: Stored>(self, blob: BlobRef) -> Result<T> {
        T::from_json(&self.holding(blob).read(blob.sha256)?)
    }
}
