//! Reading a Tcl folder or module into its record.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Error, Limits, Package, Provide, RelPath, Result, Warning};

use super::analysis::{Analysis, IndexOrigin};
use super::bundle::Twins;
use super::check::{Rules, check};
use super::facts::TclFacts;
use super::file_names::INDEX;
use super::identity::Tcl;
use super::index::{Folder, evaluate};
use super::indexless::{Indexless, read_module, read_teapot_folder};
use super::requires::Requirements;
use super::spaces;
use super::tcl_version::TclVersion;
use super::unindexed::MadeIndex;
use crate::files::tree::{Located, Tree, package_files};
use crate::traits::identity::Identity;
use crate::traits::reading::{Found, Reading};
use crate::traits::versions::Versioning;

const REGISTERS_NOTHING: &str = "its index registers no package";

/// A package whose files have been read, but whose record is still to be made.
pub(super) struct Draft {
    pub(super) files: BTreeMap<RelPath, Located>,
    pub(super) analysis: Analysis,
    /// The folders that its index puts on the module path.
    pub(super) module_roots: Vec<RelPath>,
    /// The text of an index that goes into the blob beside the files.
    made_index: Option<String>,
    /// What Tcl 8.6 registers.
    provides: Vec<Provide>,
    facts: TclFacts,
    warnings: Vec<Warning>,
}

impl Draft {
    /// Gives `None` for a folder that has no index, and whose `teapot.txt` describes no package.
    ///
    /// An index is the authority, so `teapot.txt` says what the package is only where there is none.
    pub(super) fn of_folder(folder: &Folder, rules: Rules) -> Result<Option<Self>> {
        let files = package_files(folder.tree, folder.root, folder.limits)?;
        let at_folder = |error: Error| error.at(folder.tree.show(folder.root));

        if folder.top_index().is_some() {
            return Self::of_indexed(folder, files, rules)
                .map(Some)
                .map_err(at_folder);
        }
        match read_teapot_folder(folder.tree, files, folder.limits).map_err(at_folder)? {
            Some(described) => Self::of_indexless(folder.tree, described, folder.limits).map(Some),
            None => Ok(None),
        }
    }

    /// `module_root` is the folder at which the module's name starts, if that is known.
    pub(super) fn of_module(
        tree: &dyn Tree,
        path: &RelPath,
        module_root: Option<&RelPath>,
        limits: &Limits,
    ) -> Result<Self> {
        let module = read_module(tree, path, module_root, limits)
            .map_err(|error| error.at(tree.show(path)))?;
        Self::of_indexless(tree, module, limits)
    }

    pub(super) fn of_made_index(folder: &Folder, made: MadeIndex) -> Result<Self> {
        let Folder { tree, limits, .. } = *folder;
        let analysis = Analysis::of(
            tree,
            &made.files,
            made.registrations,
            IndexOrigin::Own,
            limits,
        )?;

        Ok(Self {
            files: made.files,
            provides: Vec::from_iter(analysis.provides()),
            analysis,
            module_roots: Vec::new(),
            made_index: Some(made.text),
            facts: TclFacts::default(),
            warnings: made.warnings,
        })
    }

    fn of_indexed(
        folder: &Folder,
        files: BTreeMap<RelPath, Located>,
        rules: Rules,
    ) -> Result<Self> {
        let on_tcl_8 = evaluate(folder, TclVersion::V8_6)?;
        let on_tcl_9 = evaluate(folder, TclVersion::V9_0)?;
        let provides = on_tcl_8.provides();
        let provides_on_tcl_9 = on_tcl_9.provides();

        // That an index for one Tcl fails on the other is no news.
        let is_for_tcl_9 = provides.is_empty() && !provides_on_tcl_9.is_empty();
        let main = if is_for_tcl_9 { &on_tcl_9 } else { &on_tcl_8 };
        let mut warnings = main.warnings.clone();
        if rules == Rules::Checking {
            warnings.extend(spaces::check(folder, main)?);
        }
        // A child that cannot be read is reported when the packages inside this one are looked for.
        if let Ok(Some(twins)) = Twins::find(folder) {
            warnings.push(twins.warning());
        }

        let mut registrations = on_tcl_8.registrations;
        for registration in on_tcl_9.registrations {
            if let Some(provide) = registration.provide()
                && provides.binary_search(&provide).is_err()
            {
                registrations.push(registration);
            }
        }

        let mut facts = TclFacts::default();
        if provides_on_tcl_9 != provides {
            facts.provides_on = BTreeMap::from([(TclVersion::V9_0, provides_on_tcl_9)]);
        }

        Ok(Self {
            analysis: Analysis::of(
                folder.tree,
                &files,
                registrations,
                IndexOrigin::Own,
                folder.limits,
            )?,
            files,
            module_roots: on_tcl_8.module_roots,
            made_index: None,
            provides,
            facts,
            warnings,
        })
    }

    fn of_indexless(tree: &dyn Tree, indexless: Indexless, limits: &Limits) -> Result<Self> {
        let registrations = vec![indexless.registration()];
        let analysis = Analysis::of(
            tree,
            &indexless.files,
            registrations,
            IndexOrigin::Generated,
            limits,
        )?;
        let facts = TclFacts {
            entry: Some(indexless.entry),
            ..TclFacts::default()
        };

        Ok(Self {
            files: indexless.files,
            provides: Vec::from_iter(analysis.provides()),
            analysis,
            module_roots: Vec::new(),
            made_index: None,
            facts,
            warnings: indexless.warnings,
        })
    }

    /// The scripts that its names load, as paths of the tree.
    pub(super) fn loaded_scripts(&self) -> BTreeSet<RelPath> {
        let scripts = self.analysis.reach_of_all();
        let files = scripts.iter().filter_map(|it| self.files.get(it.file?));
        files.map(|file| file.path.clone()).collect()
    }

    /// For a package that registers nothing. An index may validly do so: it is at fault only if something stopped it.
    pub(super) fn require_no_fault(&self) -> Result<()> {
        if self.warnings.is_empty() {
            return Ok(());
        }
        Err(Error::new(REGISTERS_NOTHING)
            .details(self.warnings.iter().map(ToString::to_string))
            .hint("register with `package ifneeded NAME VERSION SCRIPT` before anything unusual"))
    }

    /// Makes the record. `private` is what the package loads from folders inside it that are no packages.
    ///
    /// The findings do not say where the package is.
    pub(super) fn finish(mut self, private: &[Provide], rules: Rules) -> Result<Reading> {
        let Some(package) = self.record(private)? else {
            self.require_no_fault()?;
            return Ok(Reading::nothing(REGISTERS_NOTHING));
        };
        self.warnings.extend(check(&self.analysis, rules));

        let mut found = Found::folder(package, self.files);
        if let Some(text) = self.made_index {
            found.add_made_file(INDEX.parse()?, text.into_bytes())?;
        }
        Ok(Reading::of(found, self.warnings))
    }

    /// The package's record, or `None` if it registers nothing to name it after.
    fn record(&mut self, private: &[Provide]) -> Result<Option<Package>> {
        let analysis = &self.analysis;
        let Some(main) = analysis.main_registration() else {
            return Ok(None);
        };
        let Some(Provide { name, version }) = analysis.registration(main).provide() else {
            return Ok(None);
        };
        tracing::debug!(
            name = ?name.as_str(),
            registrations = analysis.registered.len(),
            "chose the name of a Tcl package"
        );

        let mut requirements = Requirements::of(analysis);
        requirements.leave_out(|dependency| private.iter().any(|it| Tcl.meets(it, dependency)));
        self.facts.alternatives = requirements.alternatives;
        self.facts.platforms = analysis.platforms();

        let mut package = Tcl.new_package(name, version, &self.facts)?;
        package.description = analysis.description(main);
        package.provides.clone_from(&self.provides);
        package.requires = requirements.dependencies;

        // With their platforms as variants, builds of one version can sit side by side.
        if let [platform] = Vec::from_iter(&self.facts.platforms)[..] {
            package.variant = Some(platform.parse()?);
        }
        Ok(Some(package))
    }
}
