//! A repository's folder: making it, opening it, and what lies in it.

mod locks;
mod signing;

use std::cell::RefCell;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oldstock_formats::{PackageSet, Release, decode_text};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, MirrorRecord, Progress, Published, Result, Settings, Sha256,
    Snapshot, Stored,
};
use oldstock_storage::{
    Batch, BlobStore, Durability, Lock, Sharing, Staging, can_write, create_folders, list_folder,
    read_if_present,
};

use crate::catalog::database::Catalog;
use crate::catalog::log::{Action, Actor};
use crate::catalog::state::Seen;
use crate::store::changes::Changes;
use crate::store::difference::Difference;
use crate::store::documents::Documents;
use crate::tuf::folder::TufFolder;
use crate::tuf::keys::KeyStore;
use crate::tuf::succession::Succession;

const SETTINGS: &str = "oldstock.toml";
const CATALOG: &str = "catalog.sqlite";

/// What a folder may hold and still be made a repository: the parts of one whose making was cut short, or of a backup.
const OWN_NAMES: [&str; 9] = [
    "cache",
    "former-keys",
    "keys",
    "locks",
    "lost+found",
    MirrorRecord::FILE,
    "public",
    "tmp",
    "withdrawn",
];

const NEW_SETTINGS: &str = "\
format = 1

# How long signatures last. A server that holds the keys renews them.
# metadata-days = 365

# Each publish drops the automatic snapshots beyond this many, and frees what only they held.
# keep-auto-snapshots = 30

# How long something is spared after nothing needs it any more.
# grace-hours = 24

# [limits]
# packed-bytes = 2147483648
";

/// An open repository. Any number of processes on one host may have the same one open.
pub struct Repository {
    root: PathBuf,
    pub(crate) settings: Settings,
    pub(crate) blobs: BlobStore,
    /// The bytes that have been taken down. They lie outside `public/`.
    pub(crate) withdrawn: BlobStore,
    pub(crate) tuf: TufFolder,
    pub(crate) keys: KeyStore,
    pub(crate) catalog: Catalog,
    pub(crate) progress: Arc<dyn Progress>,
    pub(crate) sharing: Sharing,
    actor: Actor,
    mode: Mode,
}

enum Mode {
    Writable,
    /// This user may not write to it. The catalog is a temporary copy.
    ReadOnly,
    /// Changes go to temporary copies, and are thrown away.
    DryRun(Box<DryRun>),
}

struct DryRun {
    /// The snapshots and indexes that would have been stored.
    documents: BlobStore,
    /// What would have been signed.
    published: RefCell<Option<Published>>,
    /// Holds `documents`, and stands in for `locks/`.
    folder: tempfile::TempDir,
}

/// Where the catalog of an earlier release is brought up to date.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Migration {
    InPlace,
    /// The earlier release can still open the repository afterwards.
    InCopy,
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
    /// Whether a folder is a repository. One that cannot be looked into counts, so that opening it says why.
    pub fn exists(root: &Path) -> bool {
        match std::fs::metadata(root.join(SETTINGS)) {
            Ok(found) => found.is_file(),
            Err(error) => error.kind() == std::io::ErrorKind::PermissionDenied,
        }
    }

    /// Opens a repository. A catalog that is lost, or older than what is published, is brought up to date.
    ///
    /// One that this user may only read opens too, and refuses every change.
    pub fn open(root: &Path, progress: Arc<dyn Progress>) -> Result<Self> {
        let settings = Self::read_settings(root)?;
        Self::load(root, settings, Migration::InPlace, progress)
    }

    /// Opens the stand-in that [`Self::dry_run`] gives. The catalog of an earlier release keeps its format.
    pub fn open_dry_run(root: &Path, progress: Arc<dyn Progress>) -> Result<Self> {
        let settings = Self::read_settings(root)?;
        Self::load(root, settings, Migration::InCopy, progress)?.dry_run()
    }

    fn read_settings(root: &Path) -> Result<Settings> {
        let path = root.join(SETTINGS);
        let Some(bytes) = read_if_present(&path)? else {
            return Err(Error::new("there is no repository here")
                .at(root.display())
                .hint(
                    "make one with `oldstock add` or `oldstock init`, or name another with --repo",
                )
                .of_kind(ErrorKind::NotFound));
        };

        decode_text(&bytes)
            .and_then(|text| Settings::from_toml(&text))
            .map_err(|error| error.at(path.display()))
    }

    fn load(
        root: &Path,
        settings: Settings,
        migration: Migration,
        progress: Arc<dyn Progress>,
    ) -> Result<Self> {
        let sharing = Sharing::of(root)?;
        let path = root.join(CATALOG);
        let is_writable = can_write(root) && (can_write(&path) || !fs_err::exists(&path)?);
        tracing::debug!(?root, is_writable, "opening a repository");

        let repository = if is_writable {
            let catalog = Catalog::open(&path, &sharing, progress.clone())?;
            if migration == Migration::InCopy && catalog.needs_migration()? {
                let copy = catalog.duplicate()?;
                Self::assemble(root, settings, copy, sharing, Mode::ReadOnly, progress)
            } else {
                Self::assemble(root, settings, catalog, sharing, Mode::Writable, progress)
            }
        } else {
            let catalog = Catalog::open_copy(&path, progress.clone())?;
            Self::assemble(root, settings, catalog, sharing, Mode::ReadOnly, progress)
        };
        repository.catalog.migrate(|old_version| {
            // Version 0 is a catalog that has only just been made.
            if old_version > 0 && repository.is_writable() {
                repository.progress.note(&format!(
                    "Upgrading the catalog of {}. Earlier versions of Oldstock will refuse this folder, \
                     so restart any server that runs one on it",
                    root.display()
                ));
            }
            match old_version {
                1 => repository.catalog.set_state(&Seen::Untracked),
                _ => Ok(()),
            }
        })?;

        if repository.is_writable() {
            Staging::sweep(&repository.temporary_folder());
            repository.finish_succession()?;
        }
        // Damaged metadata must not keep out the command that repairs it. Those that sign try again, and fail.
        if let Err(error) = repository.catch_up_if_behind() {
            let warning = error.at("cannot compare the catalog with what is published");
            repository.progress.warn(&warning);
        }
        Ok(repository)
    }

    fn assemble(
        root: &Path,
        settings: Settings,
        catalog: Catalog,
        sharing: Sharing,
        mode: Mode,
        progress: Arc<dyn Progress>,
    ) -> Self {
        let public = root.join("public");
        Self {
            root: root.to_owned(),
            settings,
            tuf: TufFolder::inside(&public),
            blobs: BlobStore::new(public),
            withdrawn: BlobStore::new(root.join("withdrawn")),
            keys: KeyStore::new(root.join("keys")),
            catalog,
            progress,
            sharing,
            actor: Actor::CurrentUser,
            mode,
        }
    }

    /// Finishes a change to new keys that was cut short.
    fn finish_succession(&self) -> Result<()> {
        let succession = Succession::of(&self.root);
        if succession.is_under_way()? {
            let _lock = self.lock_metadata()?;
            self.progress
                .note("Finishing an `oldstock adopt` that was cut short");
            succession.finish(&self.keys, &self.tuf)?;
        }
        Ok(())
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
        if Self::exists(root) {
            return Ok((Self::open(root, progress)?, Opened::Existing));
        }

        create_folders(root, 0o755)?;
        let _lock =
            Lock::exclusive_for(root, "another oldstock to make the repository", &*progress)?;
        if Self::exists(root) {
            return Ok((Self::open(root, progress)?, Opened::Existing));
        }
        require_nothing_foreign(root)?;

        let repository = Self::load(root, Settings::default(), Migration::InPlace, progress)?;
        create_folders(repository.blobs.root(), 0o755)?;
        set_up(&repository)?;
        repository.write(&root.join(SETTINGS), 0o644, NEW_SETTINGS.as_bytes())?;
        Ok((repository, Opened::Created))
    }

    /// The same repository, with its changes logged under another's name.
    #[must_use]
    pub fn acting_as(self, actor: Actor) -> Self {
        Self { actor, ..self }
    }

    /// A stand-in that reports what adding, publishing, resetting, dropping and withdrawing would do, and changes nothing.
    ///
    /// Its calls see the effects of earlier ones, so an add can be followed by a publish.
    pub fn dry_run(&self) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        let dry_run = DryRun {
            documents: BlobStore::new(folder.path().to_owned()),
            published: RefCell::default(),
            folder,
        };
        Ok(Self::assemble(
            &self.root,
            self.settings.clone(),
            self.catalog.duplicate()?,
            Sharing::of(&self.root)?,
            Mode::DryRun(Box::new(dry_run)),
            self.progress.clone(),
        ))
    }

    /// Whether this is the stand-in that [`Self::dry_run`] gives.
    pub fn is_dry_run(&self) -> bool {
        matches!(self.mode, Mode::DryRun(_))
    }

    /// Whether changes reach the repository's folder.
    pub(crate) fn is_writable(&self) -> bool {
        matches!(self.mode, Mode::Writable)
    }

    pub(crate) fn require_not_read_only(&self) -> Result<()> {
        if !matches!(self.mode, Mode::ReadOnly) {
            return Ok(());
        }
        Err(Error::new("this repository may only be read")
            .at(self.root.display())
            .hint("run this as a user who may write to it and its catalog, on a disk that is not read-only")
            .of_kind(ErrorKind::Storage))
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

    /// Where temporary folders go. They are never served, and lie on the blobs' filesystem if that can be written to.
    pub fn temporary_folder(&self) -> PathBuf {
        match &self.mode {
            Mode::Writable => self.root.join("tmp"),
            Mode::ReadOnly => std::env::temp_dir(),
            Mode::DryRun(dry_run) => dry_run.folder.path().to_owned(),
        }
    }

    pub(crate) fn staging(&self) -> Result<Staging> {
        Staging::new(&self.temporary_folder())
    }

    pub(crate) fn write(&self, path: &Path, mode: u32, bytes: &[u8]) -> Result<()> {
        self.require_not_read_only()?;
        if self.is_dry_run() {
            return Ok(());
        }
        self.staging()?
            .write(path, mode, Durability::Synced, |file| {
                Ok(file.write_all(bytes)?)
            })
    }

    pub(crate) fn documents(&self) -> Documents<'_> {
        let scratch = match &self.mode {
            Mode::DryRun(dry_run) => Some(&dry_run.documents),
            Mode::Writable | Mode::ReadOnly => None,
        };
        Documents {
            store: &self.blobs,
            scratch,
        }
    }

    /// How a snapshot differs from the one that has the blob `from`, or from an empty one.
    pub(crate) fn difference(&self, from: Option<BlobRef>, to: &Snapshot) -> Result<Difference> {
        let before = match from {
            Some(blob) => self.documents().snapshot(blob.sha256)?,
            None => Snapshot::default(),
        };
        Difference::between(self.documents(), &before, to)
    }

    /// Stores all that `work` puts into a batch.
    pub(crate) fn in_batch<T>(&self, work: impl FnOnce(&Batch) -> Result<T>) -> Result<T> {
        self.require_not_read_only()?;
        let staging = self.staging()?;
        let batch = match self.documents().scratch {
            Some(scratch) => Batch::new(scratch, &staging, Durability::Unsynced),
            None => Batch::new(&self.blobs, &staging, Durability::Synced),
        };

        let value = work(&batch)?;
        batch.commit(|_| true)?;
        Ok(value)
    }

    /// Logs a change. The caller is in the transaction that makes it.
    pub(crate) fn log(&self, action: Action, summary: &str, changes: &Changes) -> Result<()> {
        self.catalog.log(&self.actor, action, summary, changes)
    }

    /// Every package that the next snapshot will hold.
    pub fn working_set(&self) -> Result<PackageSet> {
        Ok(PackageSet::new(self.catalog.packages()?))
    }

    /// A snapshot with its packages, withdrawn ones included.
    pub fn release(&self, id: Sha256) -> Result<Release> {
        self.documents().release(id)
    }
}

fn require_nothing_foreign(root: &Path) -> Result<()> {
    for path in list_folder(root)? {
        let name = path
            .file_name()
            .unwrap_or(path.as_os_str())
            .to_string_lossy();
        if OWN_NAMES.contains(&&*name) || name.starts_with(CATALOG) || name.starts_with('.') {
            continue;
        }
        return Err(Error::new(format!(
            "this folder is not a repository, and holds other things, such as `{name}`"
        ))
        .at(root.display())
        .hint("name a new or empty folder with --repo"));
    }
    Ok(())
}
