//! Where a client keeps its cache and the roots that it trusts.

use std::io::Write;
use std::path::PathBuf;

use etcetera::BaseStrategy;
use oldstock_schemas::{Error, Pin, Result, Sha256, Stored};
use oldstock_storage::{
    BlobStore, Durability, Lock, create_folders, read_if_present, remove_file, write_atomic,
};

use crate::transport::location::Address;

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
            .filter(|home| !home.is_empty())
            .map(PathBuf::from)
        {
            return Ok(Self {
                cache: home.join("cache"),
                trust: home.join("trust"),
            });
        }
        let usual = etcetera::base_strategy::choose_native_strategy()
            .map_err(|error| Error::new(error).hint("set OLDSTOCK_HOME to a folder"))?;
        Ok(Self {
            cache: usual.cache_dir().join("oldstock"),
            trust: usual.data_dir().join("oldstock").join("trust"),
        })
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
        oldstock_storage::Staging::sweep(&self.trust);
    }

    fn pin_path(&self, source: &str) -> PathBuf {
        self.trust
            .join(format!("{}.json", Sha256::of(source.as_bytes())))
    }

    pub(crate) fn pin(&self, source: &str) -> Result<Option<Pin>> {
        let path = self.pin_path(source);
        read_if_present(&path)?
            .map(|bytes| {
                Pin::from_json(&bytes)
                    .map_err(|error| error.at(path.display()).hint(forget_hint(source)))
            })
            .transpose()
    }

    /// Stores a pin, unless another process has seen something newer meanwhile.
    pub(crate) fn remember(&self, pin: &Pin) -> Result<()> {
        create_folders(&self.trust, 0o755)?;
        let _lock = Lock::exclusive(&self.trust, &oldstock_schemas::Silent)?;
        let age = |pin: &Pin| (pin.root_version, pin.timestamp_version);
        if self
            .pin(&pin.source)?
            .is_some_and(|stored| stored.fingerprint == pin.fingerprint && age(&stored) >= age(pin))
        {
            return Ok(());
        }
        write_atomic(&self.pin_path(&pin.source), Durability::Synced, |file| {
            Ok(file.write_all(&pin.to_pretty_json()?)?)
        })
    }

    /// Forgets what has been seen of a source; false if nothing had.
    pub fn forget(&self, source: &Address) -> Result<bool> {
        let path = self.pin_path(&source.identity());
        if path.exists() {
            remove_file(&path).map(|()| true)
        } else {
            Ok(false)
        }
    }
}

pub(crate) fn forget_hint(source: &str) -> String {
    format!("start afresh with `oldstock key forget {source}`")
}
