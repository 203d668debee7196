//! Replacing all of a repository's keys and metadata with a new line that starts from a first root.
//!
//! The new `keys/` and `tuf/` are made in full in `succession/`. From then on, whoever opens the
//! repository moves them into place, and what they replace into `former-keys/`.

use std::io::Write;
use std::path::{Path, PathBuf};

use oldstock_schemas::{Label, MirrorRecord, PartialMirror, Result, Sha256};
use oldstock_storage::{
    create_file, create_folders, list_folder, put_in_place, read_if_present, remove_file,
    remove_folder, sync_all,
};

use super::folder::TufFolder;
use super::keys::{KeyStore, Role};

/// Names the subfolder of `former-keys/`, so that a run that is resumed uses the same one.
const FORMER_NAME: &str = "former-name";

pub(crate) struct Succession {
    root: PathBuf,
    folder: PathBuf,
}

impl Succession {
    pub(crate) fn of(root: &Path) -> Self {
        Self {
            root: root.to_owned(),
            folder: root.join("succession"),
        }
    }

    /// The new keys and metadata inside `folder`.
    pub(crate) fn parts(folder: &Path) -> (KeyStore, TufFolder) {
        (
            KeyStore::new(folder.join("keys")),
            TufFolder::inside(folder),
        )
    }

    pub(crate) fn is_under_way(&self) -> Result<bool> {
        Ok(fs_err::exists(&self.folder)?)
    }

    /// Passes the point of no return. `prepared` holds the [`Self::parts`], durably.
    pub(crate) fn begin(&self, prepared: &Path, old_fingerprint: Sha256) -> Result<()> {
        let name = prepared.join(FORMER_NAME);
        create_file(&name, 0o644)?.write_all(old_fingerprint.short().as_bytes())?;
        sync_all(&[name, prepared.to_owned()].into())?;

        put_in_place(prepared, &self.folder)?;
        sync_all(&[self.root.clone()].into())
    }

    /// Every step may be taken twice. The caller holds the metadata lock.
    pub(crate) fn finish(&self, keys: &KeyStore, tuf: &TufFolder) -> Result<()> {
        if let Some(name) = read_if_present(&self.folder.join(FORMER_NAME))? {
            let name: Label = String::from_utf8_lossy(&name).parse()?;
            let former = self.root.join("former-keys").join(name.as_str());
            create_folders(&former, 0o700)?;
            self.move_into_place(keys, tuf, &former)?;
        }

        remove_folder(&self.folder)?;
        sync_all(&[self.root.clone()].into())
    }

    fn move_into_place(&self, keys: &KeyStore, tuf: &TufFolder, former: &Path) -> Result<()> {
        let (new_keys, new_tuf) = Self::parts(&self.folder);
        create_folders(keys.folder(), 0o700)?;

        // One by one, since the tokens in that folder stay.
        for role in Role::ALL {
            replace(keys.file(role).path(), new_keys.file(role).path(), former)?;
            move_aside(keys.file(role).successor().path(), former)?;
        }
        move_aside(&keys.retired_folder(), former)?;
        replace(tuf.path(), new_tuf.path(), former)?;

        let public = tuf.path().with_file_name("");
        remove_file(&public.join(PartialMirror::FILE))?;
        remove_file(&self.root.join(MirrorRecord::FILE))?;

        let mut changed = list_folder(&self.folder)?;
        changed.extend([public, keys.folder().to_owned(), former.to_owned()]);
        changed.extend([self.folder.clone(), self.root.clone()]);
        sync_all(&changed.into_iter().collect())
    }
}

/// Puts `new` in the place of `old`, unless that has been done.
fn replace(old: &Path, new: &Path, former: &Path) -> Result<()> {
    if fs_err::exists(new)? {
        move_aside(old, former)?;
        put_in_place(new, old)?;
    }
    Ok(())
}

fn move_aside(path: &Path, former: &Path) -> Result<()> {
    if let Some(name) = path.file_name()
        && fs_err::exists(path)?
    {
        put_in_place(path, &former.join(name))?;
    }
    Ok(())
}
