//! Packages of BASIC programs and documents, which go into a card's file area.
//!
//! Nothing in such files shows that they are for the Z88, so a sidecar with no card beside it
//! lists them under `z88-files`. Each entry is `PATH` or `PATH=NAME`. The path starts at the
//! sidecar's folder, may lead into a zip, and ends at a file, a folder or the zip itself.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Cursor;

use oldstock_schemas::{Error, Limit, Limits, RelPath, Result, Warning};
use tracing::debug;

use super::card::{Card, CardKind};
use super::file_area::{CardFile, require_distinct_names};
use super::load::{FilesByEnding, LoadedCard, read_bytes};
use super::sidecar::Sidecar;
use super::sites::Role;
use super::slot::SLOT_SIZE;
use crate::files::archive::Unpacked;
use crate::files::text::{Legacy, decode};
use crate::files::tree::{Kind, Tree, locate, package_files};
use crate::image::file_entry::FileEntry;
use crate::traits::reading::Site;

/// The folder in which a blob holds the files.
pub(super) const BLOB_FOLDER: &str = "files";

const KEY: &str = "z88-files";

/// A zip is unpacked in memory, and only a slot's worth of it can be used.
const LARGEST_UNPACKED_ZIP: u64 = 64 << 20;

/// `None` if the site's file is not the sidecar of a package of files.
pub(super) fn load(tree: &dyn Tree, site: &Site, limits: &Limits) -> Result<Option<LoadedCard>> {
    if !has_key(&read_bytes(tree, &site.path)?) {
        return Ok(None);
    }
    let mut sidecar = Sidecar::read_for_files(tree, &site.path, limits)?;
    debug!(sidecar = ?tree.show(&site.path), "reading a package of Z88 files");

    let mut collector = Collector {
        limits,
        sidecar: tree.show(&site.path),
        files: BTreeMap::new(),
        zips: BTreeSet::new(),
        warnings: Vec::new(),
    };
    let Some(folder) = site.path.parent() else {
        return Err(Error::bug("a sidecar lies in no folder"));
    };
    for entry in &sidecar.z88_files {
        collector.add_entry(tree, &folder, entry)?;
    }

    // A zip of the sidecar's name belongs to its site, and so is not searched for packages.
    for zip in site.files.iter().filter(|&file| *file != site.path) {
        if !collector.zips.contains(zip) {
            let cause = format!(
                "{} is not read, because `{KEY}` does not list it",
                zip.name()
            );
            let warning = Warning::new(cause).hint("list it, or give it another stem");
            collector.warnings.push(warning);
        }
    }

    // The blob is the same package, wherever the files came from.
    sidecar.z88_files = vec![BLOB_FOLDER.to_owned()];
    Ok(Some(LoadedCard {
        card: collector.into_card()?,
        sidecar,
        files: FilesByEnding::new(),
    }))
}

/// This goes by the text, so that a mistake in a sidecar is reported, and other TOML files are not.
fn has_key(bytes: &[u8]) -> bool {
    match decode(bytes, Legacy::Latin1) {
        Ok(text) => text.lines().any(|line| {
            line.trim_start()
                .trim_start_matches(['"', '\''])
                .starts_with(KEY)
        }),
        // It is no text at all.
        Err(_) => false,
    }
}

/// An entry's path, split after the zip that it leads into.
fn split_at_zip(path: &str) -> Option<(&str, &str)> {
    let ends = path
        .match_indices('/')
        .map(|(index, _)| index)
        .chain([path.len()]);
    for end in ends {
        if path[..end].to_ascii_lowercase().ends_with(".zip") {
            return Some(path.split_at(end));
        }
    }
    None
}

/// A file, under a name that has not been checked yet.
struct ListedFile {
    name: String,
    content: Vec<u8>,
}

struct Collector<'a> {
    limits: &'a Limits,
    /// The sidecar's own place, which is never among the files.
    sidecar: String,
    /// By the place that each is from, so that an entry can rename one file of a folder or zip.
    files: BTreeMap<String, ListedFile>,
    zips: BTreeSet<RelPath>,
    warnings: Vec<Warning>,
}

impl Collector<'_> {
    fn add_entry(&mut self, tree: &dyn Tree, folder: &RelPath, entry: &str) -> Result<()> {
        let entry = entry.replace('\\', "/");
        let FileEntry { file: path, name } = FileEntry::parse(&entry);

        let Some((zip_path, inside)) = split_at_zip(path) else {
            return self.add_path(tree, folder, path, name);
        };
        let zip = self.open_zip(tree, folder, zip_path)?;
        self.add_path(&zip, &RelPath::default(), inside, name)
    }

    fn open_zip<'t>(
        &mut self,
        tree: &'t dyn Tree,
        folder: &RelPath,
        path: &str,
    ) -> Result<Unpacked<'t>> {
        let Some(file) = locate(tree, folder, folder, path)? else {
            return Err(missing(path));
        };

        let mut limits = self.limits.clone();
        let unpacked = limits.get(Limit::UnpackedBytes).min(LARGEST_UNPACKED_ZIP);
        limits.set(Limit::UnpackedBytes, unpacked);
        let scratch = Box::new(Cursor::new(Vec::new()));
        let zip = Unpacked::open(
            tree.show(&file.path),
            tree.open(&file.path)?,
            scratch,
            &limits,
        )?;

        let is_new = self.zips.insert(file.path);
        let card = zip
            .files()
            .find(|(member, _)| Role::of(member).is_some_and(Role::is_form));
        if is_new && let Some((card, _)) = card {
            let cause = format!("{card} in {path} does not become a package of its own");
            let hint = "to have both, unpack the zip and list the files that are wanted";
            self.warnings.push(Warning::new(cause).hint(hint));
        }
        Ok(zip)
    }

    /// Adds a file as `name`, or the content of a folder below `name`.
    fn add_path(
        &mut self,
        tree: &dyn Tree,
        folder: &RelPath,
        path: &str,
        name: Option<&str>,
    ) -> Result<()> {
        let Some(found) = locate(tree, folder, folder, path)? else {
            return Err(missing(path));
        };

        if found.stat.kind != Kind::Folder {
            let own_name = path.rsplit_once('/').map_or(path, |(_, last)| last);
            return self.add_file(tree, &found.path, name.unwrap_or(own_name).to_owned());
        }

        let prefix = name.unwrap_or("").trim_end_matches('/');
        for (path_in_folder, file) in package_files(tree, &found.path, self.limits)? {
            let place = tree.show(&file.path);
            if place != self.sidecar && !self.files.contains_key(&place) {
                self.add_file(tree, &file.path, format!("{prefix}/{path_in_folder}"))?;
            }
        }
        Ok(())
    }

    fn add_file(&mut self, tree: &dyn Tree, path: &RelPath, name: String) -> Result<()> {
        let content = read_bytes(tree, path)?;
        self.files
            .insert(tree.show(path), ListedFile { name, content });

        let total: usize = self.files.values().map(|file| file.content.len()).sum();
        if total > SLOT_SIZE {
            return Err(
                Error::new("its files come to more than the 1 MB of the largest card")
                    .hint(format!("list fewer under `{KEY}`")),
            );
        }
        Ok(())
    }

    fn into_card(self) -> Result<Card> {
        let mut files = Vec::new();
        let mut errors = Vec::new();
        for ListedFile { name, content } in self.files.into_values() {
            match CardFile::new(&name, content) {
                Ok(file) => files.push(file),
                Err(error) => errors.push(error),
            }
        }
        Error::all(errors)?;

        if files.is_empty() {
            return Err(Error::new(format!("`{KEY}` leads to no file")));
        }
        require_distinct_names(&files)?;
        files.sort_by(|a, b| a.name.cmp(&b.name));

        Ok(Card {
            kind: CardKind::Files,
            files,
            warnings: self.warnings,
            ..Card::default()
        })
    }
}

fn missing(path: &str) -> Error {
    let path = path.trim_start_matches('/');
    Error::new(format!("`{KEY}` lists `{path}`, which is not there"))
        .hint("paths start at the sidecar's folder, and letter case matters")
}
