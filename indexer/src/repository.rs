//! A repository's folder: making it, opening it, and the locks that let many processes share it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oldstock_formats::{PackageSet, Release, decode_text};
use oldstock_schemas::{Error, ErrorKind, Progress, Result, Settings, Sha256, Stored};
use oldstock_storage::{BlobStore, Durability, Lock, Staging, create_folders, read_if_present};

use crate::catalog::Catalog;

const SETTINGS: &str = "oldstock.toml";
const NEW_SETTINGS: &str = "\
format = 1

# How long signatures last. A server that holds the keys renews them.
# metadata-days = 365

# [limits]
# packed-bytes = 2147483648
";

/// An open repository. Any number of processes may have the same one open.
pub struct Repository {
    root: PathBuf,
    pub(crate) settings: Settings,
    pub(crate) blobs: BlobStore,
    pub(crate) catalog: Catalog,
    pub(crate) progress: Arc<dyn Progress>,
}

/// Whether a repository was there already.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Opened {
    /// It was.
    Existing,
    /// It has just been made.
    Created,
}

impl Repository {
    /// Whether a folder is a repository.
    pub fn exists(root: &Path) -> bool {
        root.join(SETTINGS).is_file()
    }

    /// Opens a repository. A catalog that has been lost is rebuilt from what is published.
    pub fn open(root: &Path, progress: Arc<dyn Progress>) -> Result<Self> {
        let path = root.join(SETTINGS);
        let bytes = read_if_present(&path)?.ok_or_else(|| {
            let hint =
                "make one with `oldstock add` or `oldstock init`, or name another with --repo";
            Error::new("there is no repository here")
                .at(root.display())
                .hint(hint)
                .of_kind(ErrorKind::NotFound)
        })?;
        let settings = decode_text(&bytes)
            .and_then(|text| Settings::from_toml(&text))
            .map_err(|error| error.at(path.display()))?;
        Self::load(root, settings, progress)
    }

    fn load(root: &Path, settings: Settings, progress: Arc<dyn Progress>) -> Result<Self> {
        let catalog = Catalog::open(&root.join("catalog.sqlite"))?;
        let repository = Self {
            root: root.to_owned(),
            settings,
            blobs: BlobStore::new(root.join("public")),
            catalog,
            progress,
        };
        Staging::sweep(&repository.temporary_folder());
        repository.catalog.migrate(|| repository.refill_catalog())?;
        Ok(repository)
    }

    /// Opens a repository, or makes one with keys of its own.
    pub fn open_or_create(root: &Path, progress: Arc<dyn Progress>) -> Result<(Self, Opened)> {
        Self::create(root, progress, Self::create_keys)
    }

    /// Opens a repository, or makes one with no keys, to hold another's signatures.
    pub fn open_or_create_mirror(
        root: &Path,
        progress: Arc<dyn Progress>,
    ) -> Result<(Self, Opened)> {
        Self::create(root, progress, |_| Ok(()))
    }

    /// The settings file is written last, so a creation that is cut short is simply done again.
    fn create(
        root: &Path,
        progress: Arc<dyn Progress>,
        set_up: fn(&Self) -> Result<()>,
    ) -> Result<(Self, Opened)> {
        create_folders(root, 0o755)?;
        let _lock = (!Self::exists(root))
            .then(|| Lock::exclusive(root, &*progress))
            .transpose()?;
        if Self::exists(root) {
            return Ok((Self::open(root, progress)?, Opened::Existing));
        }
        for entry in fs_err::read_dir(root)? {
            let name = entry?.file_name().to_string_lossy().into_owned();
            let ours = ["cache", "keys", "locks", "lost+found", "public", "tmp"]
                .contains(&name.as_str())
                || name.starts_with("catalog.sqlite");
            if !ours && !name.starts_with('.') {
                let cause = format!(
                    "this folder is not a repository, and holds other things, such as `{name}`"
                );
                return Err(Error::new(cause)
                    .at(root.display())
                    .hint("name a new or empty folder with --repo"));
            }
        }
        create_folders(&root.join("public"), 0o755)?;
        let repository = Self::load(root, Settings::default(), progress)?;
        set_up(&repository)?;
        repository.write(&root.join(SETTINGS), 0o644, NEW_SETTINGS.as_bytes())?;
        Ok((repository, Opened::Created))
    }

    /// The repository's folder.
    pub fn root(&self) -> &Path {
        &self.root
    }

    /// The blob store, whose root is `public/`.
    pub fn blobs(&self) -> &BlobStore {
        &self.blobs
    }

    /// The settings.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// Where temporary folders go: on the same filesystem as the blobs, and never served.
    pub fn temporary_folder(&self) -> PathBuf {
        self.root.join("tmp")
    }

    pub(crate) fn staging(&self) -> Result<Staging> {
        Staging::new(&self.temporary_folder())
    }

    pub(crate) fn write(&self, path: &Path, mode: u32, bytes: &[u8]) -> Result<()> {
        self.staging()?
            .write(path, mode, Durability::Synced, |file| {
                Ok(file.write_all(bytes)?)
            })
    }

    pub(crate) fn lock_path(&self, name: &str) -> Result<PathBuf> {
        create_folders(&self.root.join("locks"), 0o755)?;
        Ok(self.root.join("locks").join(name))
    }

    /// Keeps `gc` away. It is held from the moment a blob is counted on until something in the catalog names it.
    pub fn hold_blobs(&self) -> Result<Lock> {
        Lock::shared(&self.lock_path("blobs")?, &*self.progress)
    }

    /// Makes this process the only one that changes the signed metadata. It is taken before [`Self::hold_blobs`].
    pub fn lock_metadata(&self) -> Result<Lock> {
        Lock::exclusive(&self.lock_path("publish")?, &oldstock_schemas::Silent)
    }

    /// Every package that the next snapshot will hold.
    pub fn working_set(&self) -> Result<PackageSet> {
        self.catalog.packages().map(PackageSet::new)
    }

    /// A snapshot with its packages.
    pub fn release(&self, id: Sha256) -> Result<Release> {
        Release::load(&self.blobs.read(id)?, |index| self.blobs.read(index.sha256))
    }
}
