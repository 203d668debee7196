//! Where a package's files go when it is installed, and what is in a folder already.

use std::io::{Cursor, Read};

use oldstock_schemas::{Limits, LockedPackage, Package, RelPath, Result, Table, Warning};

use crate::files::archive::{DosTime, Unpacked};
use crate::files::tree::{Kind, Tree, is_stray};

/// Installs an ecosystem's packages into a folder.
///
/// Options are settled once [`Placement::settle`] has filled them in.
pub(crate) trait Placement: Sync {
    /// The options with every default, and all that the folder has to say, filled in.
    fn settle(&self, options: &Table, target: &dyn Tree, limits: &Limits) -> Result<Table>;

    /// Refuses options under which what is installed could no longer be found.
    fn check_change(&self, _before: &Table, _after: &Table) -> Result<()> {
        Ok(())
    }

    /// What later installs into the folder start from. Flags that are meant for one install are left out.
    fn remembered(&self, _given: &Table, _settled: &Table) -> Result<Table> {
        Ok(Table::default())
    }

    /// Changes the options of a package that would otherwise be put in the same place as one of `others`.
    fn keep_apart(&self, _new: &mut LockedPackage, _others: &[&LockedPackage]) -> Result<()> {
        Ok(())
    }

    /// Where each file of a package goes, under settled options.
    fn lay_out(
        &self,
        package: &Package,
        blob: &Unpacked,
        options: &Table,
        limits: &Limits,
    ) -> Result<Layout>;

    /// Whether a file of this name may change what [`Placement::settle`] gives.
    fn affects_placement(&self, _file_name: &str) -> bool {
        false
    }

    /// Whether tools that follow the options `now` overlook a package installed with `before`.
    fn hides(&self, _before: &Table, _now: &Table) -> Result<bool> {
        Ok(false)
    }

    /// The path and content of a settings file that makes the system's own tools follow settled
    /// options. `None` if they need none, or if the folder has one.
    fn missing_settings(
        &self,
        _options: &Table,
        _target: &dyn Tree,
    ) -> Result<Option<(RelPath, Vec<u8>)>> {
        Ok(None)
    }

    /// The packages that the native system would find in the folder.
    fn survey(&self, target: &dyn Tree, options: &Table, limits: &Limits) -> Result<Vec<Resident>>;

    /// Whether the system's own tools keep install records in the folder, which overrule ours.
    fn keeps_native_records(&self) -> bool {
        false
    }

    /// How to make the native system see `folder`.
    fn advice(&self, folder: &str, options: &Table) -> Vec<String>;

    /// Like `advice`, where more can be said knowing the folder's content and the packages that are `new` in it.
    fn first_steps(
        &self,
        folder: &str,
        options: &Table,
        _target: &dyn Tree,
        _new: &[&Package],
    ) -> Result<Vec<String>> {
        Ok(self.advice(folder, options))
    }
}

/// A package's files, each at its place.
#[derive(Default)]
#[non_exhaustive]
pub struct Layout {
    /// The files.
    pub files: Vec<Placed>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// One file to install.
pub struct Placed {
    pub(crate) path: RelPath,
    pub(crate) origin: Origin,
    pub(crate) executable: bool,
    pub(crate) modified: DosTime,
}

/// Where the content of a placed file comes from.
pub(crate) enum Origin {
    /// A file of the package's blob.
    Member(RelPath),
    /// Bytes that were made or converted for this install.
    Made(Vec<u8>),
}

impl Placed {
    /// A file that the blob does not have.
    pub(crate) fn made(path: RelPath, bytes: Vec<u8>) -> Self {
        Self {
            path,
            origin: Origin::Made(bytes),
            executable: false,
            modified: DosTime::default(),
        }
    }

    /// Where it goes.
    pub fn path(&self) -> &RelPath {
        &self.path
    }

    /// Whether it may be run.
    pub fn is_executable(&self) -> bool {
        self.executable
    }

    /// Its time, in seconds since 1970. It comes from the package, never from a clock.
    pub fn modified(&self) -> u64 {
        self.modified.unix_seconds()
    }

    /// Its content; `blob` is the one that it was laid out from.
    pub fn open<'a>(&'a self, blob: &'a Unpacked) -> Result<Box<dyn Read + 'a>> {
        Ok(match &self.origin {
            Origin::Member(member) => blob.open(member)?,
            Origin::Made(bytes) => Box::new(Cursor::new(bytes)),
        })
    }
}

/// Every file of a blob below `folder`, unchanged unless `rewrite` gives other bytes.
pub(crate) fn copy_into(
    folder: &RelPath,
    blob: &Unpacked,
    rewrite: impl Fn(&RelPath) -> Result<Option<Vec<u8>>>,
) -> Result<Layout> {
    let mut layout = Layout::default();
    for (path, member) in blob.members() {
        let origin = match rewrite(path)? {
            Some(bytes) => Origin::Made(bytes),
            None => Origin::Member(path.clone()),
        };
        layout.files.push(Placed {
            path: folder.append(path),
            origin,
            executable: member.stat.executable,
            modified: DosTime::default(),
        });
    }
    Ok(layout)
}

/// The children of a library folder that may be packages: folders and links that are not hidden.
pub(crate) fn library_folders(target: &dyn Tree) -> Result<Vec<RelPath>> {
    let mut folders = Vec::new();
    for (path, kind) in target.list(&RelPath::default())? {
        let is_hidden = path.name().starts_with('.') || is_stray(path.name());
        if matches!(kind, Kind::Folder | Kind::Link) && !is_hidden {
            folders.push(path);
        }
    }
    Ok(folders)
}

/// A package that the native system sees in a folder, whoever put it there.
#[non_exhaustive]
pub struct Resident {
    /// What can be told of it. It has no blob.
    pub package: Package,
    /// The file that makes it count as installed.
    ///
    /// For a package that Oldstock installed, this must equal the path of one of the files that were
    /// laid out. Otherwise the package is taken for a second one, which something else installed.
    pub mark: RelPath,
    /// Its files, with CRC-32s where known, if the native tool keeps a record by which it can be removed.
    ///
    /// With `None`, a package that something else installed is frozen: it meets dependencies, but is
    /// never upgraded, replaced or uninstalled.
    pub files: Option<Vec<(RelPath, Option<u32>)>>,
    /// Whether the native tool was told not to update it.
    pub held: bool,
}
