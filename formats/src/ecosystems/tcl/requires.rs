//! From the `package require` commands of a folder to its dependencies.
//!
//! | Where the command is | Dependency |
//! |---|---|
//! | sure to run when a name is loaded | required, for that name |
//! | elsewhere in the files that a name loads, procedures included | if available, for that name |
//! | outside procedures in any other file | if available |
//! | under `catch`, in tests and examples, or in another file's procedures | optional |

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Dependency, Need, PackageName, Provide};

use super::analysis::Analysis;
use super::scanned::{Context, Require};
use super::version::satisfies_any;

/// Folders whose scripts use a package rather than make it up.
const SIDE_FOLDERS: [&str; 10] = [
    "bench", "demo", "demos", "doc", "docs", "example", "examples", "samples", "test", "tests",
];

/// A `package require` as seen from a registration.
#[derive(Clone, Copy)]
struct ReachedRequire<'a> {
    require: &'a Require,
    /// How sure it is that loading the registration runs it.
    context: Context,
}

/// What a `package require` asks for.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Requirement<'a> {
    name: &'a str,
    constraint: &'a str,
}

impl<'a> Requirement<'a> {
    fn of(require: &'a Require) -> Self {
        Self {
            name: &require.name,
            constraint: &require.constraint,
        }
    }
}

/// Who needs one requirement, and how much. Of two needs, the lesser in `Need`'s order is the stronger.
#[derive(Default)]
struct Needs {
    of_folder: Option<Need>,
    of_names: BTreeMap<Provide, Need>,
}

impl Needs {
    fn add_for_folder(&mut self, need: Need) {
        let strongest = self.of_folder.get_or_insert(need);
        *strongest = need.min(*strongest);
    }

    fn add_for_name(&mut self, name: &Provide, need: Need) {
        let strongest = self.of_names.entry(name.clone()).or_insert(need);
        *strongest = need.min(*strongest);
    }

    fn names_with(&self, need: Need) -> Vec<Provide> {
        self.of_names
            .iter()
            .filter(|(_, own)| **own == need)
            .map(|(name, _)| name.clone())
            .collect()
    }

    /// The fewest dependencies that say it all, for a folder that registers `name_count` names.
    fn into_dependencies(
        mut self,
        name: &PackageName,
        constraint: &str,
        name_count: usize,
    ) -> Vec<Dependency> {
        let dependency = |need| Dependency::new(name.clone(), constraint.to_owned(), need);

        let mut dependencies = Vec::new();
        for need in [Need::Required, Need::IfAvailable] {
            let names = self.names_with(need);
            let is_stronger_than_folder = self.of_folder.is_none_or(|of_folder| need < of_folder);
            if names.len() == name_count {
                self.add_for_folder(need);
            } else if !names.is_empty() && is_stronger_than_folder {
                let mut for_some_names = dependency(need);
                for_some_names.by = names;
                dependencies.push(for_some_names);
            }
        }

        match self.of_folder {
            // Beside a stronger need, an optional one adds nothing.
            Some(Need::Optional) if !dependencies.is_empty() => {}
            Some(need) => dependencies.push(dependency(need)),
            None => {}
        }
        dependencies
    }
}

type NeedsByRequirement<'a> = BTreeMap<Requirement<'a>, Needs>;

/// What the package needs from outside its folder, sorted by name and constraint.
pub(super) fn dependencies(analysis: &Analysis) -> Vec<Dependency> {
    let mut all_needs = NeedsByRequirement::new();
    add_needs_of_files(analysis, &mut all_needs);
    add_needs_of_registrations(analysis, &mut all_needs);

    let name_count = analysis.registered.len();
    let mut dependencies = Vec::new();
    for (requirement, needs) in all_needs {
        let Ok(name) = requirement.name.parse() else {
            tracing::debug!(name = ?requirement.name, "skipping a required name that no package can have");
            continue;
        };
        dependencies.extend(needs.into_dependencies(&name, requirement.constraint, name_count));
    }
    dependencies
}

/// Scripts often source others by computed paths, so every file counts, whether or not it is seen to be loaded.
fn add_needs_of_files<'a>(analysis: &'a Analysis, all_needs: &mut NeedsByRequirement<'a>) {
    for (path, scan) in &analysis.scans {
        let is_aside = path.parts().any(|part| SIDE_FOLDERS.contains(&part));
        for require in &scan.requires {
            if own_provider(analysis, require).is_some() {
                continue;
            }

            let need = if require.context.can_break_loading() && !is_aside {
                Need::IfAvailable
            } else {
                Need::Optional
            };
            let needs = all_needs.entry(Requirement::of(require)).or_default();
            needs.add_for_folder(need);
        }
    }
}

fn add_needs_of_registrations<'a>(analysis: &'a Analysis, all_needs: &mut NeedsByRequirement<'a>) {
    let positions = 0..analysis.registered.len();
    let direct: Vec<Vec<ReachedRequire>> = positions
        .clone()
        .map(|position| direct_requires(analysis, position))
        .collect();

    for position in positions {
        // Nobody can ask for a name that a record cannot hold.
        let Some(name) = analysis.registration(position).provide() else {
            continue;
        };

        for ReachedRequire { require, context } in outside_requires(analysis, position, &direct) {
            let needs = all_needs.entry(Requirement::of(require)).or_default();
            match context {
                Context::Certain => needs.add_for_name(&name, Need::Required),
                Context::Conditional | Context::Deferred => {
                    needs.add_for_name(&name, Need::IfAvailable);
                }
                Context::Guarded => needs.add_for_folder(Need::Optional),
            }
        }
    }
}

/// The requires in the scripts that a registration loads.
fn direct_requires(analysis: &Analysis, position: usize) -> Vec<ReachedRequire<'_>> {
    let mut requires = Vec::new();
    for script in analysis.reach(position) {
        for require in &script.scan.requires {
            let context = require.context.within(script.context);
            requires.push(ReachedRequire { require, context });
        }
    }
    requires
}

/// What a registration requires from outside the folder, itself or through the folder's other names.
///
/// `direct` has the direct requires of each registration.
fn outside_requires<'a>(
    analysis: &Analysis,
    start: usize,
    direct: &[Vec<ReachedRequire<'a>>],
) -> Vec<ReachedRequire<'a>> {
    let mut outside = Vec::new();
    let mut seen = BTreeSet::new();
    let mut pending = vec![(start, Context::Certain)];

    while let Some((position, around)) = pending.pop() {
        for &ReachedRequire { require, context } in &direct[position] {
            let context = context.within(around);
            let Some(provider) = own_provider(analysis, require) else {
                outside.push(ReachedRequire { require, context });
                continue;
            };
            if seen.insert((provider, context)) {
                pending.push((provider, context));
            }
        }
    }
    outside
}

/// The position of the registration in this same folder that a require would take.
fn own_provider(analysis: &Analysis, require: &Require) -> Option<usize> {
    analysis.newest(&require.name, |version| {
        satisfies_any(version, require.constraint.split_whitespace())
    })
}
