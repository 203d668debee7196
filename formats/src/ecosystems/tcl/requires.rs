//! From the `package require` commands of a folder to its dependencies.
//!
//! | Where the command is | Dependency |
//! |---|---|
//! | sure to run when a name is loaded | required, for that name |
//! | elsewhere in the files that a name loads, procedures included | if available, for that name |
//! | outside procedures in any other file | if available |
//! | under `catch`, in tests and examples, or in another file's procedures | optional |

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Dependency, Need, PackageName, Provide, RelPath};

use super::eval::paths::inside_package;
use super::package::Analysis;
use super::scan::{Context, Load, Require, Scan};
use super::version::satisfies_any;

/// Folders whose scripts use a package rather than make it up.
const SIDE_FOLDERS: [&str; 10] = [
    "bench", "demo", "demos", "doc", "docs", "example", "examples", "samples", "test", "tests",
];

impl Analysis {
    /// The files of the package that a `source` or `load` may mean.
    pub(super) fn files_for(&self, load: &Load) -> Vec<&RelPath> {
        if load.is_whole && load.path.starts_with('/') {
            return inside_package(&load.path)
                .and_then(|path| self.files.get(&path))
                .into_iter()
                .collect();
        }
        let end = format!("/{}", load.path.trim_start_matches(['/', '.']));
        let same_name = self
            .by_name
            .get(end.rsplit('/').next().unwrap_or_default())
            .into_iter()
            .flatten();
        same_name
            .filter(|path| format!("/{path}").ends_with(&end))
            .collect()
    }

    /// Every script that loading a registration may run, and how sure that is.
    pub(super) fn reach(&self, registration: usize) -> Vec<(Option<&RelPath>, &Scan, Context)> {
        let mut reached = Vec::new();
        let mut seen = BTreeSet::new();
        let mut pending = vec![(None, &self.registered[registration].1, Context::Certain)];
        while let Some((path, scan, context)) = pending.pop() {
            reached.push((path, scan, context));
            for load in &scan.loads {
                let files = self.files_for(load);
                let context = context.max(load.context).max(if files.len() > 1 {
                    Context::Conditional
                } else {
                    Context::Certain
                });
                let unseen = files
                    .into_iter()
                    .filter(|path| seen.insert((*path, context)));
                pending.extend(
                    unseen.filter_map(|path| Some((Some(path), self.scans.get(path)?, context))),
                );
            }
        }
        reached
    }

    /// The registration of this same folder that a require takes.
    fn own(&self, require: &Require) -> Option<usize> {
        let fitting = self
            .registered_by_name
            .get(&require.name)
            .into_iter()
            .flatten()
            .copied();
        let version = |index: &usize| self.registered[*index].0.version.as_str();
        fitting
            .filter(|index| satisfies_any(version(index), require.constraint.split_whitespace()))
            .max_by(|a, b| super::version::compare(version(a), version(b)))
    }

    /// What a registration requires from outside the folder, directly or through the folder's other names.
    fn outside_requires<'a>(
        &'a self,
        first: usize,
        direct: &[Vec<(&'a Require, Context)>],
    ) -> Vec<(&'a Require, Context)> {
        let (mut outside, mut seen) = (Vec::new(), BTreeSet::new());
        let mut pending = vec![(first, Context::Certain)];
        while let Some((registration, around)) = pending.pop() {
            for &(require, context) in &direct[registration] {
                match self.own(require) {
                    Some(own) => pending.extend(
                        seen.insert((own, around.max(context)))
                            .then_some((own, around.max(context))),
                    ),
                    None => outside.push((require, around.max(context))),
                }
            }
        }
        outside
    }

    pub(super) fn dependencies(&self) -> Vec<Dependency> {
        // For each name and constraint, who needs it how much; `None` is the whole folder.
        let mut needs: BTreeMap<(String, String), BTreeMap<Option<Provide>, Need>> =
            BTreeMap::new();
        let mut note = |require: &Require, by: Option<Provide>, need: Need| {
            let key = (require.name.clone(), require.constraint.clone());
            let strongest = needs.entry(key).or_default().entry(by).or_insert(need);
            *strongest = need.min(*strongest);
        };
        for (path, scan) in &self.scans {
            let aside = path.parts().any(|part| SIDE_FOLDERS.contains(&part));
            for require in scan
                .requires
                .iter()
                .filter(|require| self.own(require).is_none())
            {
                note(
                    require,
                    None,
                    if require.context <= Context::Conditional && !aside {
                        Need::IfAvailable
                    } else {
                        Need::Optional
                    },
                );
            }
        }
        let direct = |registration| {
            let scans = self.reach(registration).into_iter();
            scans
                .flat_map(|(_, scan, around)| {
                    scan.requires
                        .iter()
                        .map(move |require| (require, around.max(require.context)))
                })
                .collect()
        };
        let direct: Vec<Vec<_>> = (0..self.registered.len()).map(direct).collect();
        for (index, (registration, _)) in self.registered.iter().enumerate() {
            for (require, context) in self.outside_requires(index, &direct) {
                match context {
                    Context::Certain => note(
                        require,
                        super::index::provide_of(registration),
                        Need::Required,
                    ),
                    Context::Guarded => note(require, None, Need::Optional),
                    _ => note(
                        require,
                        super::index::provide_of(registration),
                        Need::IfAvailable,
                    ),
                }
            }
        }

        let mut dependencies = Vec::new();
        for ((name, constraint), by) in needs {
            let Ok(name) = name.parse::<PackageName>() else {
                continue;
            };
            let dependency = |need| Dependency::new(name.clone(), constraint.clone(), need);
            let (mut folder_need, before) = (by.get(&None).copied(), dependencies.len());
            for need in [Need::Required, Need::IfAvailable] {
                let mut entry = dependency(need);
                entry.by = by
                    .iter()
                    .filter(|(_, own)| **own == need)
                    .filter_map(|(provide, _)| provide.clone())
                    .collect();
                if entry.by.len() == self.registered.len() {
                    folder_need = Some(folder_need.map_or(need, |other| other.min(need)));
                } else if !entry.by.is_empty()
                    && folder_need.is_none_or(|folder_need| need < folder_need)
                {
                    dependencies.push(entry);
                }
            }
            let adds_something =
                |need: &Need| *need != Need::Optional || dependencies.len() == before;
            dependencies.extend(folder_need.filter(adds_something).map(dependency));
        }
        dependencies
    }
}
