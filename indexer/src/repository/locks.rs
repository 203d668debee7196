//! The locks that let many processes share a repository. The metadata lock is always taken before the one on blobs.

use std::path::PathBuf;

use oldstock_schemas::Result;
use oldstock_storage::{Lock, create_folders};

use super::{Mode, Repository};

const METADATA: &str = "publish";
const BLOBS: &str = "blobs";
const TOKENS: &str = "tokens";

impl Repository {
    /// The path of a lock that is taken in order to change something. A dry run keeps nobody waiting.
    fn lock_path(&self, name: &str) -> Result<PathBuf> {
        self.require_not_read_only()?;
        let folder = match &self.mode {
            Mode::DryRun(dry_run) => dry_run.folder.path().join("locks"),
            Mode::Writable | Mode::ReadOnly => self.root.join("locks"),
        };
        create_folders(&folder, 0o755)?;
        Ok(folder.join(name))
    }

    /// Keeps `gc` away. It is held from the moment a blob is counted on until something in the catalog names it.
    pub fn hold_blobs(&self) -> Result<Lock> {
        let path = match self.mode {
            Mode::ReadOnly => self.root.join("locks").join(BLOBS),
            Mode::Writable | Mode::DryRun(_) => self.lock_path(BLOBS)?,
        };
        Lock::shared_for(&path, "a gc or takedown to finish", &*self.progress)
    }

    /// Makes this process the only one that counts on blobs, so that it may take some away.
    pub(crate) fn lock_blobs(&self) -> Result<Lock> {
        let purpose = "an add, upload, export or verify to finish";
        Lock::exclusive_for(&self.lock_path(BLOBS)?, purpose, &*self.progress)
    }

    pub(crate) fn try_lock_blobs(&self) -> Result<Option<Lock>> {
        Lock::try_exclusive(&self.lock_path(BLOBS)?)
    }

    /// Makes this process the only one that changes the signed metadata. It is taken before [`Self::hold_blobs`].
    pub fn lock_metadata(&self) -> Result<Lock> {
        let purpose = "another publish, mirror run or gc to finish";
        Lock::exclusive_for(&self.lock_path(METADATA)?, purpose, &*self.progress)
    }

    pub(super) fn try_lock_metadata(&self) -> Result<Option<Lock>> {
        Lock::try_exclusive(&self.lock_path(METADATA)?)
    }

    /// The tokens have a lock of their own, so that a revocation waits for nothing slow.
    pub(crate) fn lock_tokens(&self) -> Result<Lock> {
        let purpose = "another change to the tokens";
        Lock::exclusive_for(&self.lock_path(TOKENS)?, purpose, &*self.progress)
    }
}
