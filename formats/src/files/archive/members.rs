//! The index of an archive's members, which the reader of each kind fills.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result};

use super::dos_time::DosTime;
use crate::files::text::from_latin1;
use crate::files::tree::{FOLDER, Kind, Stat};

/// The bit of a Unix mode that lets the owner run a file.
pub(super) const OWNER_MAY_EXECUTE: u32 = 0o100;

/// The buffer between a decoder and the scratch space.
pub(super) const SCRATCH_BUFFER: usize = 64 * 1024;

/// A file, folder or link in an archive.
#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub(crate) stat: Stat,
    pub(crate) modified: DosTime,
    /// Where a file's content starts in the unpacked data.
    pub(super) offset: u64,
}

impl Member {
    fn without_content(kind: Kind) -> Self {
        Self::undated(Stat { kind, ..FOLDER }, 0)
    }

    /// A member of an archive whose dates are of no use, since it is never a DOS package.
    pub(super) fn undated(stat: Stat, offset: u64) -> Self {
        Self {
            stat,
            modified: DosTime::default(),
            offset,
        }
    }

    fn is_folder(&self) -> bool {
        self.stat.kind == Kind::Folder
    }
}

/// The members found so far.
#[derive(Default)]
pub(super) struct Members {
    by_path: BTreeMap<RelPath, Member>,
    children: BTreeMap<RelPath, Vec<(RelPath, Kind)>>,
    /// Everything but folders, in archive order.
    order: Vec<RelPath>,
    link_targets: BTreeMap<RelPath, String>,
    reserved_bytes: u64,
    /// Whether the packer had to shorten the names, and put them in capitals.
    pub(super) has_altered_names: bool,
}

impl Members {
    pub(super) fn get(&self, path: &RelPath) -> Option<&Member> {
        self.by_path.get(path)
    }

    /// The member at `path`, if it is a regular file.
    pub(super) fn file(&self, path: &RelPath) -> Option<&Member> {
        self.get(path)
            .filter(|member| member.stat.kind == Kind::File)
    }

    pub(super) fn link_target(&self, path: &RelPath) -> Option<&str> {
        self.link_targets.get(path).map(String::as_str)
    }

    /// The content of a folder. It is sorted once [`Self::sort_children`] has been called.
    pub(super) fn children(&self, folder: &RelPath) -> &[(RelPath, Kind)] {
        self.children.get(folder).map_or(&[], Vec::as_slice)
    }

    /// Every member, sorted by path.
    pub(super) fn sorted(&self) -> impl Iterator<Item = (&RelPath, &Member)> {
        self.by_path.iter()
    }

    /// Everything but folders, in archive order.
    pub(super) fn in_archive_order(&self) -> impl Iterator<Item = (&RelPath, &Member)> {
        self.order.iter().map(|path| (path, &self.by_path[path]))
    }

    /// Counts a member's size against the limit before any of it is unpacked.
    pub(super) fn reserve(&mut self, size: u64, limits: &Limits) -> Result<()> {
        self.reserved_bytes = self.reserved_bytes.saturating_add(size);
        limits.check(Limit::UnpackedBytes, self.reserved_bytes)
    }

    /// Adds a member, and the folders above it, which an archive need not list.
    pub(super) fn add(&mut self, path: RelPath, member: Member, limits: &Limits) -> Result<()> {
        // The root is always there.
        let Some(parent) = path.parent() else {
            return Ok(());
        };
        if let Some(known) = self.by_path.get(&path) {
            if known.is_folder() && member.is_folder() {
                return Ok(());
            }
            let error = Error::new(format!("`{path}` is in the archive twice"));
            return Err(error.hint("repack it with one copy"));
        }

        self.add_folder(parent.clone(), limits)?;
        let siblings = self.children.entry(parent).or_default();
        siblings.push((path.clone(), member.stat.kind));
        if !member.is_folder() {
            self.order.push(path.clone());
        }
        self.by_path.insert(path, member);

        // Folders do not count as files, but the same limit bounds them.
        let files = self.order.len();
        let folders = self.by_path.len() - files;
        limits.check(Limit::Files, files.max(folders) as u64)
    }

    pub(super) fn add_folder(&mut self, path: RelPath, limits: &Limits) -> Result<()> {
        self.add(path, Member::without_content(Kind::Folder), limits)
    }

    pub(super) fn add_link(
        &mut self,
        path: RelPath,
        target: String,
        limits: &Limits,
    ) -> Result<()> {
        self.link_targets.insert(path.clone(), target);
        self.add(path, Member::without_content(Kind::Link), limits)
    }

    /// Adds a device, a pipe or a socket.
    pub(super) fn add_special(&mut self, path: RelPath, limits: &Limits) -> Result<()> {
        self.add(path, Member::without_content(Kind::Other), limits)
    }

    pub(super) fn sort_children(&mut self) {
        for children in self.children.values_mut() {
            children.sort_by(|(a, _), (b, _)| a.cmp(b));
        }
    }
}

/// A member's name as a path: either separator, no `./`, and nothing that leaves the archive.
pub(super) fn member_path(name: &str, limits: &Limits) -> Result<RelPath> {
    const REPACK: &str = "repack the archive with paths relative to its top folder";

    let slashed = name.replace('\\', "/");
    let has_drive = matches!(slashed.as_bytes(), [drive, b':', ..] if drive.is_ascii_alphabetic());
    if has_drive || slashed.starts_with('/') {
        return Err(Error::new(format!("the path `{name}` is absolute")).hint(REPACK));
    }

    let parts: Vec<&str> = slashed
        .split('/')
        .filter(|part| !matches!(*part, "" | "."))
        .collect();
    limits
        .check(Limit::PathDepth, parts.len() as u64)
        .map_err(|error| error.at(name))?;

    RelPath::try_from(parts.join("/")).map_err(|error| error.hint(REPACK))
}

/// Tars and CD images do not say how their names are encoded. What is not UTF-8 is taken for Latin-1.
pub(super) fn decode_unix_name(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(name) => name.to_owned(),
        Err(_) => from_latin1(bytes),
    }
}
