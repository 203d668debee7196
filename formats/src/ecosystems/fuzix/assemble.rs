//! Running the commands of the enabled packages, to get the tree that the filesystem will hold.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, RelPath, Result, Warning};

use super::language::{Command, Definition, LineNumber};
use super::missing::{MissingFile, incomplete_error};
use super::node::{Body, Node, NodeId, ROOT};
use super::on_disk::mode;
use super::own_files::OwnFile;
use super::package_file::find_source;
use super::source_tree::{BASE_PACKAGE, BASE_PACKAGE_HINT};
use crate::files::tree::Tree;
use crate::image::inputs::ExtraContent;

/// The permissions of a directory that no `d` command gives any.
const DIRECTORY_PERMISSIONS: u16 = 0o755;

/// The directories at the top of the filesystem that FUZIX's `basefs` makes.
const BASE_DIRECTORIES: [&str; 8] = ["bin", "dev", "etc", "mnt", "root", "tmp", "usr", "var"];

/// A package, and where the files are that its `f` commands copy.
#[derive(Clone, Copy)]
pub(super) struct PackageSource<'a> {
    pub(super) definition: &'a Definition,
    pub(super) tree: &'a dyn Tree,
    pub(super) folder: &'a RelPath,
}

/// The tree so far. A `place` is the file and line of the command that is being run.
struct Assembler<'a> {
    nodes: Vec<Node<'a>>,
    /// For each name, the place of the command that made it.
    origins: BTreeMap<RelPath, String>,
    /// For each of the user's own files, the entry that it comes from.
    own_entries: BTreeMap<&'a RelPath, &'a str>,
    /// The files that the package which is being run has lacked so far.
    missing_files: Vec<MissingFile>,
    /// The first of [`BASE_DIRECTORIES`] that a command needed and did not find.
    missing_base_directory: Option<&'static str>,
    notes: Vec<String>,
    warnings: Vec<Warning>,
}

impl<'a> Assembler<'a> {
    fn new() -> Self {
        let root = Node::directory(DIRECTORY_PERMISSIONS, "/");
        Self {
            nodes: vec![root],
            origins: BTreeMap::new(),
            own_entries: BTreeMap::new(),
            missing_files: Vec::new(),
            missing_base_directory: None,
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Runs every command of a package, and gives the errors in the order of their lines.
    fn run_package(&mut self, package: PackageSource<'a>) -> Vec<Error> {
        let Definition {
            name,
            attributes,
            commands,
            ..
        } = package.definition;

        let mut errors = Vec::new();
        for (&line, command) in commands {
            let place = format!("{}:{line}", attributes.file);
            if let Err(error) = self.run(package, command, line, &place) {
                errors.push((line, error.at(&place)));
            }
        }

        let missing = std::mem::take(&mut self.missing_files);
        if let Some(error) = incomplete_error(name, &attributes.file, &missing) {
            let error = error.hint("build it first, or guard the package with `if-file`");
            errors.push((missing[0].line, error));
        }

        errors.sort_by_key(|(line, _)| *line);
        errors.into_iter().map(|(_, error)| error).collect()
    }

    fn run(
        &mut self,
        package: PackageSource<'a>,
        command: &Command,
        line: LineNumber,
        place: &str,
    ) -> Result<()> {
        let owner = package.definition.name.as_str();
        match command {
            Command::Directory { mode, path } if path.is_root() => {
                self.nodes[ROOT].mode = mode::DIRECTORY | mode;
                Ok(())
            }
            Command::Directory { mode, path } => {
                self.create(path, Node::directory(*mode, owner), place)
            }
            Command::File { mode, path, source } => {
                let body = if let Some(file) = find_source(package.tree, package.folder, source)? {
                    Body::File(package.tree, file)
                } else {
                    // The build will fail. An empty file keeps links to this one from failing too.
                    let source = source.clone();
                    self.missing_files.push(MissingFile { line, source });
                    Body::Bytes(&[])
                };
                let node = Node {
                    mode: mode::FILE | mode,
                    body,
                    owner,
                };
                self.create(path, node, place)
            }
            Command::Device { mode, number, path } => {
                let node = Node {
                    mode: *mode,
                    body: Body::Device(*number),
                    owner,
                };
                self.create(path, node, place)
            }
            Command::Link { old, new } => self.link(old, new, place),
            Command::Remove { path } => self.remove(path, place),
        }
    }

    /// Adds one of the user's own files or empty directories, with the directories above it.
    fn add_own(&mut self, file: &'a OwnFile) -> Result<()> {
        let OwnFile { entry, path, .. } = file;
        let mut directories = Vec::from_iter(path.ancestors());
        directories.reverse();
        for directory in &directories {
            self.ensure_directory(directory, entry)?;
        }

        let ExtraContent::File(bytes) = &file.content else {
            return self.ensure_directory(path, entry);
        };
        if let Some(other) = self.own_entries.insert(path, entry) {
            let cause = format!("/{path} also comes from {other}");
            return Err(Error::new(cause).hint("leave one of them out"));
        }

        // A file that takes the place of a package's keeps that one's permissions.
        let inherited = self.make_way_for(file)?;
        let usual = file.usual_permissions(bytes);
        let node = Node {
            mode: mode::FILE | file.permissions.or(inherited).unwrap_or(usual),
            body: Body::Bytes(bytes),
            owner: entry,
        };
        self.create(path, node, entry)
    }

    fn ensure_directory(&mut self, path: &RelPath, entry: &'a str) -> Result<()> {
        match self.find(path) {
            None => self.create(path, Node::directory(DIRECTORY_PERMISSIONS, entry), entry),
            Some(id) if self.is_directory(id) => Ok(()),
            Some(id) => Err(Error::new(format!(
                "/{path}, from {}, is not a directory",
                self.nodes[id].owner
            ))),
        }
    }

    /// Removes the name that `file` is to have, and gives the permissions of the file that had it.
    fn make_way_for(&mut self, file: &OwnFile) -> Result<Option<u16>> {
        let path = &file.path;
        let Some(id) = self.find(path) else {
            return Ok(None);
        };

        let old = &self.nodes[id];
        match old.body {
            Body::File(..) | Body::Bytes(_) => {}
            Body::Directory(_) => {
                let hint = format!("to put the file into it, write FILE=/{path}/");
                return Err(Error::new(format!("/{path} is a directory")).hint(hint));
            }
            Body::Device(_) => return Err(Error::new(format!("/{path} is a device"))),
        }

        let permissions = old.mode & mode::PERMISSIONS;
        self.notes.push(format!(
            "/{path} of {} is replaced by {}",
            old.owner, file.entry
        ));
        self.parent_entries(path)?.remove(path.name());
        Ok(Some(permissions))
    }

    fn create(&mut self, path: &RelPath, node: Node<'a>, place: &str) -> Result<()> {
        let id = self.nodes.len();
        self.nodes.push(node);
        self.add_name(path, id, place)
    }

    fn link(&mut self, old: &RelPath, new: &RelPath, place: &str) -> Result<()> {
        let Some(id) = self.find(old) else {
            return Err(Error::new(format!(
                "/{old} does not exist yet, so nothing can be linked to it"
            )));
        };
        if self.is_directory(id) {
            return Err(Error::new(format!(
                "/{old} is a directory, and cannot have a second name"
            )));
        }
        self.add_name(new, id, place)
    }

    fn remove(&mut self, path: &RelPath, place: &str) -> Result<()> {
        let Some(id) = self.find(path) else {
            // Some of FUZIX's own packages remove what only an optional package makes.
            let warning = Warning::new(format!("/{path} is not there to be removed"));
            self.warnings.push(warning.at(place));
            return Ok(());
        };
        if self.is_directory(id) {
            return Err(Error::new(format!(
                "/{path} is a directory, and cannot be removed"
            )));
        }

        self.parent_entries(path)?.remove(path.name());
        Ok(())
    }

    fn add_name(&mut self, path: &RelPath, id: NodeId, place: &str) -> Result<()> {
        if self.find(path).is_some() {
            let cause = match self.origins.get(path) {
                Some(origin) => format!("/{path} exists already, from {origin}"),
                None => format!("/{path} exists already"),
            };
            return Err(Error::new(cause).hint("to replace it, remove it first with `r`"));
        }

        let entries = self.parent_entries(path)?;
        entries.insert(path.name().to_owned(), id);
        self.origins.insert(path.clone(), place.to_owned());
        Ok(())
    }

    fn find(&self, path: &RelPath) -> Option<NodeId> {
        let mut id = ROOT;
        for name in path.parts() {
            let Body::Directory(entries) = &self.nodes[id].body else {
                return None;
            };
            id = *entries.get(name)?;
        }
        Some(id)
    }

    fn is_directory(&self, id: NodeId) -> bool {
        matches!(self.nodes[id].body, Body::Directory(_))
    }

    fn note_missing_directory(&mut self, directory: &RelPath) {
        let Body::Directory(top) = &self.nodes[ROOT].body else {
            return;
        };
        for base in BASE_DIRECTORIES {
            if directory.parts().next() == Some(base) && !top.contains_key(base) {
                self.missing_base_directory.get_or_insert(base);
            }
        }
    }

    /// The entries of the directory that holds, or would hold, `path`.
    fn parent_entries(&mut self, path: &RelPath) -> Result<&mut BTreeMap<String, NodeId>> {
        let Some(parent) = path.parent() else {
            return Err(Error::bug("the root was to be given a name, or to lose it"));
        };
        let Some(id) = self.find(&parent) else {
            self.note_missing_directory(&parent);
            let cause =
                format!("the directory /{parent} does not exist yet, so it cannot hold /{path}");
            return Err(Error::new(cause)
                .hint("make it first with `d`, or name the package that does in `require-pkg`"));
        };

        match &mut self.nodes[id].body {
            Body::Directory(entries) => Ok(entries),
            _ => Err(Error::new(format!(
                "/{parent} is not a directory, so it cannot hold /{path}"
            ))),
        }
    }
}

/// The tree that a filesystem is to hold, and what the user should know of it.
pub(super) struct Assembly<'a> {
    pub(super) nodes: Vec<Node<'a>>,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<Warning>,
}

/// Fails if two packages were read from one line, as a repository has them after a renaming.
fn check_not_renamed(packages: &[PackageSource]) -> Result<()> {
    let mut by_place = BTreeMap::new();
    for package in packages {
        let Definition {
            name,
            attributes,
            commands,
            ..
        } = package.definition;
        let place = (&attributes.file, attributes.line);
        // Files outside a source tree go by their names alone, so the place is not proof enough.
        if let Some(other) = by_place.insert(place, package.definition)
            && other.commands.keys().eq(commands.keys())
        {
            let cause = format!("{} and {name} both come from this line", other.name);
            let hint = "if the package was renamed, add the tree again with --sync";
            return Err(Error::new(cause)
                .at_line(&attributes.file, attributes.line)
                .hint(hint));
        }
    }
    Ok(())
}

/// Runs the packages in the order given, and then adds the user's own files.
///
/// A failure holds every error, each with its file and line, or its entry of the recipe.
pub(super) fn assemble<'a>(
    packages: &[PackageSource<'a>],
    own_files: &'a [OwnFile],
) -> Result<Assembly<'a>> {
    let mut assembler = Assembler::new();
    let mut errors = Vec::new();
    for &package in packages {
        errors.extend(assembler.run_package(package));
    }

    // Without the base package nearly every command fails, and none of them is to blame.
    let has_base = packages
        .iter()
        .any(|package| package.definition.name.as_str() == BASE_PACKAGE);
    if !has_base && let Some(directory) = assembler.missing_base_directory {
        let cause = format!(
            "the image has no {BASE_PACKAGE}, which makes /{directory} and the other directories that packages fill"
        );
        return Err(Error::new(cause).hint(BASE_PACKAGE_HINT));
    }

    // Likewise, every command of a package that is here under two names fails once.
    if !errors.is_empty() {
        check_not_renamed(packages)?;
    }

    for file in own_files {
        if let Err(error) = assembler.add_own(file) {
            // Every file of a folder meets the same obstacle.
            let error = error.at(file.entry);
            if errors.last() != Some(&error) {
                errors.push(error);
            }
        }
    }
    Error::all(errors)?;

    Ok(Assembly {
        nodes: assembler.nodes,
        notes: assembler.notes,
        warnings: assembler.warnings,
    })
}
