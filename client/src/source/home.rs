//! Where a client keeps its cache and the roots that it trusts.

use std::io::Write;
use std::path::PathBuf;

use etcetera::BaseStrategy;
use oldstock_formats::Shell;
use oldstock_schemas::{Error, Pin, Progress, Result, Sha256, Stored};
use oldstock_storage::{
    BlobStore, Durability, Lock, Staging, create_folders, read_if_present, remove_file,
    write_atomic,
};

use crate::transport::address::Address;

/// `$OLDSTOCK_HOME`, or else the platform's usual folders.
#[derive(Debug, Clone)]
pub struct Home {
    cache: PathBuf,
    trust: PathBuf,
}

impl Home {
    /// Finds the folders; they are made when first needed.
    pub fn find() -> Result<Self> {
        if let Some(home) = std::env::var_os("OLDSTOCK_HOME")
            && !home.is_empty()
        {
            return Ok(Self::at(PathBuf::from(home)));
        }

        let usual = etcetera::base_strategy::choose_native_strategy()
            .map_err(|error| Error::invalid(error).hint("set OLDSTOCK_HOME to a folder"))?;
        Ok(Self {
            cache: usual.cache_dir().join("oldstock"),
            trust: usual.data_dir().join("oldstock").join("trust"),
        })
    }

    /// A home that keeps everything below one folder, as `$OLDSTOCK_HOME` does.
    pub fn at(folder: PathBuf) -> Self {
        Self {
            cache: folder.join("cache"),
            trust: folder.join("trust"),
        }
    }

    /// The download cache, which may be deleted at any time.
    pub fn cache(&self) -> BlobStore {
        BlobStore::new(self.cache.clone())
    }

    /// Where temporary folders and unfinished downloads go.
    pub fn temporary_folder(&self) -> PathBuf {
        self.cache.join("tmp")
    }

    /// Clears away what a process left that was killed while it stored a pin.
    pub(crate) fn sweep(&self) {
        Staging::sweep(&self.trust);
    }

    fn pin_path(&self, source: &str) -> PathBuf {
        let name = Sha256::of(source.as_bytes());
        self.trust.join(format!("{name}.json"))
    }

    /// What has been seen of a source, if anything.
    pub(crate) fn pin(&self, source: &str) -> Result<Option<Pin>> {
        let path = self.pin_path(source);
        let Some(bytes) = read_if_present(&path)? else {
            return Ok(None);
        };

        let pin = Pin::from_json(&bytes).map_err(|error| {
            let source = Shell::NATIVE.quote(source);
            error
                .at(path.display())
                .hint(format!("start afresh with `oldstock key forget {source}`"))
        })?;
        Ok(Some(pin))
    }

    /// Keeps other processes from changing any pin.
    pub(crate) fn lock_pins(&self, progress: &dyn Progress) -> Result<Lock> {
        create_folders(&self.trust, 0o755)?;
        Lock::exclusive(&self.trust, progress)
    }

    pub(crate) fn store_pin(&self, pin: &Pin) -> Result<()> {
        let json = pin.to_pretty_json()?;
        write_atomic(&self.pin_path(&pin.source), Durability::Synced, |file| {
            Ok(file.write_all(&json)?)
        })
    }

    /// Forgets what has been seen of a source; false if nothing had.
    pub fn forget(&self, source: &Address) -> Result<bool> {
        let path = self.pin_path(&source.identity());
        if !fs_err::exists(&path)? {
            return Ok(false);
        }
        remove_file(&path)?;
        Ok(true)
    }
}
