//! Reading one stored package again, from its blob.

use std::path::PathBuf;

use oldstock_formats::{StoredForm, Unpacked};
use oldstock_schemas::{Error, Kind, Package, ReadSeek, RelPath, Result, Stat, Tree, Warning};
use oldstock_storage::BlobStore;

use super::read::Ingest;

/// What this version's readers make of the blob of a package.
pub(super) struct Rereading {
    pub(super) old: Package,
    /// There is at least one. A blob may turn out to hold several packages.
    pub(super) new: Vec<Package>,
    pub(super) warnings: Vec<Warning>,
}

impl Rereading {
    /// The further packages that lie inside this one, if its own blob stays as it is.
    pub(super) fn extras(&self) -> impl Iterator<Item = &Package> {
        let own_hash = self.old.sha256;
        let keeps_blob = self.new.iter().any(|new| new.sha256 == own_hash);
        self.new
            .iter()
            .filter(move |new| keeps_blob && new.sha256 != own_hash)
    }
}

/// It fails unless all of the blob is sound, since a part of a package must not take the place of the whole.
pub(super) fn reread(ingest: &Ingest, store: &BlobStore, old: &Package) -> Result<Rereading> {
    if !store.has_sound(old.blob()) {
        return Err(store.fault(old.sha256));
    }

    let form = StoredForm::of(old)?;
    let path = store.path(old.sha256);
    let result = match &form.file_name {
        Some(name) => {
            let tree = LoneFile {
                name: name.clone(),
                path,
                size: old.size,
            };
            ingest.read_stored(&tree, &old.ecosystem)
        }
        None => {
            let blob = Box::new(fs_err::File::open(path)?);
            let scratch = ingest.staging.scratch();
            let tree = Unpacked::open(old.to_string(), blob, scratch, ingest.limits)?;
            ingest.read_stored(&tree, &old.ecosystem)
        }
    };

    Error::all(result.refusals.into_iter().map(|it| it.error).collect())?;
    let mut new: Vec<Package> = result.packages.into_iter().map(|it| it.package).collect();
    if new.is_empty() {
        return Err(Error::new("this version finds no package in it"));
    }

    keep_variant(old, &mut new);
    keep_supplied_attachments(old, &form, &mut new);
    Ok(Rereading {
        old: old.clone(),
        new,
        warnings: [result.warnings, result.omissions].concat(),
    })
}

/// A variant that no reader finds was given with `--variant`, and so holds for all that is in the blob.
fn keep_variant(old: &Package, new: &mut [Package]) {
    let is_found_by_reader = new.iter().any(|package| package.variant == old.variant);
    if old.variant.is_none() || is_found_by_reader {
        return;
    }
    for package in new {
        package.variant.clone_from(&old.variant);
    }
}

fn keep_supplied_attachments(old: &Package, form: &StoredForm, new: &mut [Package]) {
    for (role, blob) in &old.attachments {
        if !form.supplied_attachments.contains(&role.as_str()) {
            continue;
        }
        for package in &mut *new {
            package.attachments.insert(role.clone(), *blob);
        }
    }
}

/// A folder that holds nothing but one blob, under the name that its readers expect.
struct LoneFile {
    name: RelPath,
    path: PathBuf,
    size: u64,
}

impl LoneFile {
    fn missing(&self, path: &RelPath) -> Error {
        Error::bug("a reader asked for a file that it was not shown").at(self.show(path))
    }
}

impl Tree for LoneFile {
    fn list(&self, folder: &RelPath) -> Result<Vec<(RelPath, Kind)>> {
        if !folder.is_root() {
            return Ok(Vec::new());
        }
        Ok(vec![(self.name.clone(), Kind::File)])
    }

    fn stat(&self, path: &RelPath) -> Result<Option<Stat>> {
        let file = Stat {
            kind: Kind::File,
            size: self.size,
            executable: false,
        };
        if path.is_root() {
            return Ok(Some(Stat {
                kind: Kind::Folder,
                size: 0,
                ..file
            }));
        }
        if *path != self.name {
            return Ok(None);
        }
        Ok(Some(file))
    }

    fn link_target(&self, path: &RelPath) -> Result<String> {
        Err(self.missing(path))
    }

    fn open(&self, path: &RelPath) -> Result<Box<dyn ReadSeek + '_>> {
        if *path != self.name {
            return Err(self.missing(path));
        }
        Ok(Box::new(fs_err::File::open(&self.path)?))
    }

    fn show(&self, path: &RelPath) -> String {
        path.to_string()
    }
}
