//! Running the commands of the enabled packages, to get the tree that the filesystem will hold.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, RelPath, Result, Warning};

use super::language::{Command, Definition};
use super::node::{Body, Node};
use super::on_disk::mode::{DIRECTORY, FILE};
use super::package::{find_source, missing_source};
use crate::files::tree::Tree;

/// A package, and where its sources are.
pub(super) struct Unit<'a> {
    pub(super) definition: &'a Definition,
    pub(super) tree: &'a dyn Tree,
    pub(super) folder: &'a RelPath,
}

struct Assembly<'a> {
    /// The root is the first.
    nodes: Vec<Node<'a>>,
    /// The statement that made each name.
    origins: BTreeMap<RelPath, String>,
}

impl<'a> Assembly<'a> {
    fn find(&self, path: &RelPath) -> Option<usize> {
        path.parts()
            .try_fold(0, |node, name| match &self.nodes[node].body {
                Body::Directory(entries) => entries.get(name).copied(),
                _ => None,
            })
    }

    fn is_directory(&self, node: usize) -> bool {
        matches!(self.nodes[node].body, Body::Directory(_))
    }

    /// The directory that holds, or would hold, `path`.
    fn entries_around(&mut self, path: &RelPath) -> Result<&mut BTreeMap<String, usize>> {
        let parent = path.parent().unwrap_or_default();
        match self.find(&parent).map(|node| &mut self.nodes[node].body) {
            Some(Body::Directory(entries)) => Ok(entries),
            Some(_) => Err(Error::new(format!(
                "/{parent} is not a directory, so it cannot hold /{path}"
            ))),
            None => Err(Error::new(format!(
                "the directory /{parent} does not exist yet, so it cannot hold /{path}"
            ))
            .hint("make it first with `d`, or name the package that does in `require-pkg`")),
        }
    }

    fn name(&mut self, path: &RelPath, node: usize, place: &str) -> Result<()> {
        if self.find(path).is_some() {
            let origin = self
                .origins
                .get(path)
                .map_or(String::new(), |origin| format!(", from {origin}"));
            return Err(Error::new(format!("/{path} exists already{origin}"))
                .hint("to replace it, remove it first with `r`"));
        }
        self.entries_around(path)?
            .insert(path.name().to_owned(), node);
        self.origins.insert(path.clone(), place.to_owned());
        Ok(())
    }

    fn run(&mut self, unit: &Unit<'a>, command: &Command, place: &str) -> Result<Option<Warning>> {
        let (path, mode, body) = match command {
            Command::Directory { mode, path } if path.is_root() => {
                self.nodes[0].mode = DIRECTORY | mode;
                return Ok(None);
            }
            Command::Directory { mode, path } => {
                (path, DIRECTORY | mode, Body::Directory(BTreeMap::new()))
            }
            Command::Device { mode, number, path } => (path, *mode, Body::Device(*number)),
            Command::File { mode, path, source } => {
                let file = find_source(unit.tree, unit.folder, source)?
                    .ok_or_else(|| missing_source(source))?;
                (path, FILE | mode, Body::File(unit.tree, file))
            }
            Command::Link { old, new } => {
                return match self.find(old) {
                    None => Err(Error::new(format!(
                        "/{old} does not exist yet, so nothing can be linked to it"
                    ))),
                    Some(node) if self.is_directory(node) => Err(Error::new(format!(
                        "/{old} is a directory, and cannot have a second name"
                    ))),
                    Some(node) => self.name(new, node, place).map(|()| None),
                };
            }
            Command::Remove { path } => {
                return match self.find(path) {
                    None => Ok(Some(Warning::new(format!(
                        "/{path} is not there to be removed"
                    )))),
                    Some(node) if self.is_directory(node) => Err(Error::new(format!(
                        "/{path} is a directory, and cannot be removed"
                    ))),
                    Some(_) => self
                        .entries_around(path)
                        .map(|entries| entries.remove(path.name()))
                        .map(|_| None),
                };
            }
        };
        self.nodes.push(Node {
            mode,
            body,
            owner: unit.definition.name.as_str(),
        });
        self.name(path, self.nodes.len() - 1, place).map(|()| None)
    }
}

/// The nodes, with the root first; or every error, each with its file and line.
pub(super) fn assemble<'a>(
    units: &[Unit<'a>],
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Node<'a>>> {
    let root = Node {
        mode: DIRECTORY | 0o755,
        body: Body::Directory(BTreeMap::new()),
        owner: "/",
    };
    let mut assembly = Assembly {
        nodes: vec![root],
        origins: BTreeMap::new(),
    };
    let mut errors = Vec::new();
    for unit in units {
        for (line, command) in &unit.definition.commands {
            let place = format!("{}:{line}", unit.definition.attributes.file);
            match assembly.run(unit, command, &place) {
                Ok(warning) => warnings.extend(warning.map(|warning| warning.at(&place))),
                Err(error) => errors.push(error.at(&place)),
            }
        }
    }
    Error::all(errors).map(|()| assembly.nodes)
}
