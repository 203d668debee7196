//! What a script needs in order to run, and which interpreter it asks for.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use oldstock_schemas::{Dependency, Limits, Need, Package, Provide, Result, Version};

use super::facts::TclFacts;
use super::identity::Tcl;
use super::list;
use super::scan::scan;
use super::scanned::{Context, Load, LoadKind, Scan, SearchPath};
use super::tcl_version::TclVersion;
use crate::files::text::{Legacy, decode};
use crate::traits::dependencies::{Alternatives, facts_of, own_name};
use crate::traits::identity::Identity;
use crate::traits::reading::plain_name;
use crate::traits::versions::Versioning;

/// How the names of programs start that run Tcl scripts.
const INTERPRETERS: [&str; 4] = ["tclsh", "wish", "tclkit", "expect"];

/// A script that starts as a shell script restarts itself within this many lines.
const RESTART_LINES: usize = 40;

/// Tcl reads a script no further than a Ctrl-Z, after which it may carry data.
const END_OF_SCRIPT: u8 = 0x1a;

/// The files that a script can see.
pub trait TclSurroundings {
    /// A script's path with no links or dots in it; `None` if no file is there.
    fn find(&self, path: &Path) -> Result<Option<PathBuf>>;

    /// A script's content.
    fn read(&self, path: &Path) -> Result<Vec<u8>>;

    /// The packages that Tcl finds if it is told to search a folder.
    fn packages_in(&self, folder: &Path) -> Result<Vec<Package>>;
}

/// What has been learnt of a script without running it.
#[non_exhaustive]
pub struct TclScript {
    /// A record that stands for the script: it has no blob, and requires what the script does.
    pub package: Package,
    /// The program that its `#!` line names, or that it restarts itself with.
    pub interpreter: Option<String>,
}

impl TclScript {
    /// Reads a script, the scripts that it sources, and the packages in the folders that it has Tcl search.
    pub fn read(path: &Path, surroundings: &dyn TclSurroundings, limits: &Limits) -> Result<Self> {
        let text = read_text(path, surroundings)?;
        let mut needs = Needs::default();

        let mut seen = BTreeSet::new();
        let mut pending = vec![(path.to_owned(), Context::Certain)];
        while let Some((script, context)) = pending.pop() {
            let Some(real) = surroundings.find(&script)? else {
                tracing::debug!(?script, "a sourced script is not there");
                continue;
            };
            if !seen.insert((real.clone(), context)) {
                continue;
            }

            let scan = scan(&read_text(&real, surroundings)?, limits);
            needs.add_scan(&scan, context);
            // A script that is run through a link may look beside the link or beside itself.
            for folder in BTreeSet::from_iter(script.parent().into_iter().chain(real.parent())) {
                for library in scan
                    .search_paths
                    .iter()
                    .filter_map(|it| library_path(it, folder))
                {
                    needs.add_library(library, surroundings)?;
                }
                for load in &scan.loads {
                    pending.extend(
                        sourced_path(load, folder).map(|it| (it, load.context.within(context))),
                    );
                }
            }
        }

        Ok(Self {
            package: needs.into_package(path)?,
            interpreter: named_interpreter(&text),
        })
    }

    /// Whether it asks for anything that comes with neither Tcl nor Tk.
    pub fn needs_packages(&self, tcl: TclVersion) -> Result<bool> {
        let facts: TclFacts = facts_of(&self.package)?;
        let alternatives = facts.alternatives.iter().flat_map(|group| &group.any_of);

        let mut dependencies = self.package.requires.iter().chain(alternatives);
        Ok(dependencies.any(|dependency| {
            let mut own_versions = tcl.core_package(dependency.name.as_str()).iter();
            let is_met = own_versions.any(|version| Tcl.admits(&dependency.constraint, version));
            !is_met && !Self::is_part_of_interpreter(dependency.name.as_str())
        }))
    }

    /// Whether a name belongs to the interpreter, so that nobody expects a source to have it.
    pub fn is_part_of_interpreter(name: &str) -> bool {
        matches!(name, "Tcl" | "tcl" | "Tk" | "tk" | "Ttk" | "tile")
    }

    /// A folder as an element of `TCLLIBPATH`, which is a Tcl list.
    pub fn library_path_element(folder: &str) -> String {
        list::quote_path(folder)
    }
}

fn read_text(path: &Path, surroundings: &dyn TclSurroundings) -> Result<String> {
    let mut bytes = surroundings.read(path)?;
    if let Some(end) = bytes.iter().position(|&byte| byte == END_OF_SCRIPT) {
        bytes.truncate(end);
    }
    decode(&bytes, Legacy::Latin1).map_err(|error| error.at(path.display()))
}

fn library_path(path: &SearchPath, folder: &Path) -> Option<PathBuf> {
    match path {
        SearchPath::FromScript(path) => Some(folder.join(".").join(path)),
        SearchPath::Literal(path) => Some(path.into()),
        SearchPath::Computed => None,
    }
}

fn sourced_path(load: &Load, folder: &Path) -> Option<PathBuf> {
    if !matches!(load.kind, LoadKind::Script) {
        return None;
    }
    if load.is_whole_path {
        return Some(PathBuf::from(&load.path));
    }

    // Where a computed path starts is not known, but it is usually the script's folder.
    let path = load.from_script.as_deref().unwrap_or(&load.path);
    Some(folder.join(path.trim_start_matches('/')))
}

/// From `#!/usr/bin/env wish`, or from the `exec tclsh "$0" "$@"` of a script that starts as a shell script.
fn named_interpreter(text: &str) -> Option<String> {
    let mut lines = text.strip_prefix("#!")?.lines();
    let first = lines.next()?;
    let restarts = lines
        .take(RESTART_LINES)
        .filter(|line| line.trim_start().starts_with("exec "));

    let words = std::iter::once(first)
        .chain(restarts)
        .flat_map(str::split_whitespace);
    words.map(str::to_owned).find(|word| {
        let name = word
            .rsplit_once('/')
            .map_or(word.as_str(), |(_, name)| name);
        INTERPRETERS.iter().any(|start| name.starts_with(start))
    })
}

#[derive(Default)]
struct Needs {
    dependencies: Vec<Dependency>,
    alternatives: Vec<Alternatives>,
    /// The names that the scripts provide themselves.
    provided: BTreeSet<String>,
    libraries: BTreeSet<PathBuf>,
    /// The packages in those.
    at_hand: Vec<Package>,
}

impl Needs {
    fn add_scan(&mut self, scan: &Scan, around: Context) {
        for require in &scan.requires {
            if let Some(need) = need_in(require.context.within(around)) {
                self.dependencies.extend(require.as_dependency(need));
            }
        }

        for one_of in &scan.one_of {
            match need_in(one_of.context.within(around)) {
                Some(Need::Required) => self.alternatives.push(Alternatives {
                    any_of: one_of.as_dependencies(),
                    by: Vec::new(),
                }),
                Some(need) if one_of.has_no_last_resort() => {
                    let each = one_of.any_of.iter();
                    self.dependencies
                        .extend(each.filter_map(|it| it.as_dependency(need)));
                }
                _ => {}
            }
        }

        let provides = scan.provides.iter();
        self.provided
            .extend(provides.filter_map(|provide| provide.name.clone()));
    }

    fn add_library(&mut self, folder: PathBuf, surroundings: &dyn TclSurroundings) -> Result<()> {
        if self.libraries.insert(folder.clone()) {
            self.at_hand.extend(surroundings.packages_in(&folder)?);
        }
        Ok(())
    }

    /// A package at hand that meets a dependency, with the name and version by which it does.
    fn provider_at_hand(&self, dependency: &Dependency) -> Option<(Package, Provide)> {
        self.at_hand.iter().find_map(|package| {
            let provide = package
                .provides
                .iter()
                .find(|it| Tcl.meets(it, dependency))?;
            Some((package.clone(), provide.clone()))
        })
    }

    /// Puts what the packages at hand need in the place of the need for them.
    fn replace_those_at_hand(&mut self) -> Result<()> {
        let mut seen = BTreeSet::new();
        let mut outside = BTreeSet::new();
        while let Some(dependency) = self.dependencies.pop() {
            if self.provided.contains(dependency.name.as_str()) || !seen.insert(dependency.clone())
            {
                continue;
            }
            let Some((package, provide)) = self.provider_at_hand(&dependency) else {
                outside.insert(dependency);
                continue;
            };

            for further in &package.requires {
                let applies = further.by.is_empty() || further.by.contains(&provide);
                if applies && further.need != Need::Optional {
                    let need = further.need.max(dependency.need);
                    self.dependencies.push(Dependency::new(
                        further.name.clone(),
                        further.constraint.clone(),
                        need,
                    ));
                }
            }
            for mut group in facts_of::<TclFacts>(&package)?.alternatives {
                if dependency.need == Need::Required && group.by.contains(&provide) {
                    group.by.clear();
                    self.alternatives.push(group);
                }
            }
        }
        self.dependencies = Vec::from_iter(outside);

        for group in std::mem::take(&mut self.alternatives) {
            let is_at_hand = group
                .any_of
                .iter()
                .any(|it| self.provider_at_hand(it).is_some());
            if !is_at_hand && !group.any_of.is_empty() {
                self.alternatives.push(group);
            }
        }
        Ok(())
    }

    fn into_package(mut self, script: &Path) -> Result<Package> {
        self.replace_those_at_hand()?;
        let facts = TclFacts {
            alternatives: self.alternatives,
            ..TclFacts::default()
        };

        // With this name it is never taken for a package of the release.
        let file_name = script.file_name().unwrap_or(script.as_os_str());
        let name = format!("{} (the script)", plain_name(&file_name.to_string_lossy()));
        let mut package = Tcl.new_package(name.parse()?, Version::default(), &facts)?;
        package.provides = vec![own_name(&package)];
        package.requires = self.dependencies;
        Ok(package)
    }
}

/// Gives `None` for what a script can do without.
fn need_in(context: Context) -> Option<Need> {
    match context {
        Context::Certain => Some(Need::Required),
        Context::Conditional | Context::Deferred => Some(Need::IfAvailable),
        Context::Guarded => None,
    }
}
