//! The packages that lie inside another's folder: further indexes, and modules.
//!
//! The outer package keeps all its files, since its scripts may use them. Each inner one is a package as well.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Provide, RelPath, Result, Warning};

use super::check::Rules;
use super::eval::paths::{HOME, absolute};
use super::file_names::marks_a_package;
use super::index::Folder;
use super::indexless::module_name;
use super::package::Draft;
use crate::files::tree::{Located, locate};
use crate::traits::reading::{Found, Standing};

/// What was found inside a package.
#[derive(Default)]
pub(super) struct Nested {
    pub(super) found: Vec<Found>,
    pub(super) warnings: Vec<Warning>,
    /// What the outer package loads from inner folders that are no packages of their own.
    pub(super) private: Vec<Provide>,
}

/// What one package offers, so that nothing inside it is offered twice.
struct Enclosing {
    /// Its folder, as a path inside the outermost package.
    folder: RelPath,
    provides: BTreeSet<Provide>,
    /// The scripts that it loads, as paths of the tree.
    scripts: BTreeSet<RelPath>,
}

impl Enclosing {
    fn of(folder: RelPath, draft: &Draft) -> Self {
        Self {
            folder,
            provides: draft.analysis.provides(),
            scripts: draft.loaded_scripts(),
        }
    }

    /// Whether an inner package is only another way to load what this one offers.
    fn covers(&self, inner: &Self) -> bool {
        if inner.folder.strip_prefix(&self.folder).is_none() {
            return false;
        }

        let has_its_names = inner.provides.iter().all(|provide| {
            let mut own = self.provides.iter();
            own.any(|own| own.name == provide.name)
        });
        let has_its_scripts = !inner.scripts.is_empty() && inner.scripts.is_subset(&self.scripts);
        inner.provides.is_subset(&self.provides) || (has_its_names && has_its_scripts)
    }
}

struct Search<'a> {
    folder: &'a Folder<'a>,
    outer: &'a Draft,
    rules: Rules,
    enclosing: Vec<Enclosing>,
    nested: Nested,
}

/// An inner package that cannot be read is left out with a warning, since the outer one is sound without it.
pub(super) fn find(folder: &Folder, outer: &Draft, rules: Rules) -> Nested {
    let marks = outer.files.keys().filter(|path| marks_a_package(path));
    let mut inner_folders: BTreeSet<RelPath> = marks.filter_map(RelPath::parent).collect();
    inner_folders.remove(&RelPath::default());

    let mut search = Search {
        folder,
        outer,
        rules,
        enclosing: vec![Enclosing::of(RelPath::default(), outer)],
        nested: Nested::default(),
    };
    // A folder sorts before what it holds.
    for path in inner_folders {
        let outcome = search.visit_folder(&path);
        search.report(&path, outcome);
    }
    for (path, file) in &outer.files {
        if module_name(path).is_some() {
            let outcome = search.visit_module(path, file);
            search.report(path, outcome);
        }
    }
    search.nested
}

impl Search<'_> {
    fn report(&mut self, path: &RelPath, outcome: Result<()>) {
        if let Err(error) = outcome {
            let shown = self.folder.tree.show(&self.folder.root.append(path));
            let warning = Warning::new("it is not added as a package of its own")
                .details(error.summary().lines().map(str::to_owned))
                .at(shown);
            self.nested.warnings.push(warning);
        }
    }

    fn visit_folder(&mut self, path: &RelPath) -> Result<()> {
        let Folder { tree, root, .. } = *self.folder;
        let Some(located) = locate(tree, root, root, path.as_str())? else {
            return Err(Error::new("it has gone while it was read"));
        };
        let Some(draft) = Draft::of_folder(&self.folder.at(&located.path), self.rules)? else {
            return Ok(());
        };

        let inner = Enclosing::of(path.clone(), &draft);
        if inner.provides.is_empty() {
            return draft.require_no_fault();
        }
        if self.enclosing.iter().any(|outer| outer.covers(&inner)) {
            tracing::debug!(?path, "an inner index adds nothing to the one around it");
            return Ok(());
        }
        if self.is_private(&inner) {
            let names: Vec<&str> = inner.provides.iter().map(|it| it.name.as_str()).collect();
            let cause = format!(
                "the package around it loads it for its own use: {}",
                names.join(", ")
            );
            self.nested.private.extend(inner.provides);
            return Err(Error::new(cause));
        }
        if draft.analysis.loads_only_missing_files() {
            return Err(Error::new(
                "none of the files that its index loads is there",
            ));
        }

        self.enclosing.push(inner);
        self.accept(draft, located.path)
    }

    /// Whether the outer package finds and loads a folder that Tcl would not find by way of the outer one.
    fn is_private(&self, inner: &Enclosing) -> bool {
        let is_child = inner.folder.parts().count() == 1;
        let scripts = self.outer.analysis.reach_of_all();
        if is_child || scripts.iter().all(|it| it.scan.search_paths.is_empty()) {
            return false;
        }

        let mut requires = scripts.iter().flat_map(|script| &script.scan.requires);
        requires.any(|require| {
            inner
                .provides
                .iter()
                .any(|it| it.name.as_str() == require.name)
        })
    }

    fn visit_module(&mut self, path: &RelPath, file: &Located) -> Result<()> {
        if self
            .enclosing
            .iter()
            .any(|it| it.scripts.contains(&file.path))
        {
            return Ok(());
        }

        let Folder { tree, limits, .. } = *self.folder;
        let in_tree = self.folder.root.append(path);
        let module_root = self
            .module_root(path)
            .map(|it| self.folder.root.append(&it));
        let draft = Draft::of_module(tree, &in_tree, module_root.as_ref(), limits)?;
        if self.enclosing[0]
            .provides
            .is_superset(&draft.analysis.provides())
        {
            return Ok(());
        }
        self.accept(draft, in_tree)
    }

    /// The folder above a module that the outer package puts on the module path, if it does.
    fn module_root(&self, module: &RelPath) -> Option<RelPath> {
        let mut roots = self.outer.module_roots.iter();
        if let Some(root) = roots.find(|root| module.strip_prefix(root).is_some()) {
            return Some(root.clone());
        }

        // A registered script is not run, but it names the folder that it has been handed.
        let registered = self.outer.analysis.registered.iter();
        let script = &registered
            .map(|it| &it.registration)
            .find(|it| it.script.contains("tm::path"))?
            .script;
        let named = module.ancestors().find(|folder| {
            let path = absolute(HOME, folder);
            let mut words = script.split(|c: char| c.is_whitespace() || "{};".contains(c));
            words.any(|word| word == path)
        });
        if named.is_none() && !script.contains("file join") {
            return Some(RelPath::default());
        }
        named
    }

    fn accept(&mut self, draft: Draft, place: RelPath) -> Result<()> {
        let shown = self.folder.tree.show(&place);
        let reading = draft.finish(&[], self.rules)?;
        for mut found in reading.found {
            found.standing = Standing::Enclosed;
            found.place = Some(place.clone());
            self.nested.found.push(found);
        }

        let warnings = reading.warnings.into_iter();
        self.nested
            .warnings
            .extend(warnings.map(|it| it.at(&shown)));
        Ok(())
    }
}
