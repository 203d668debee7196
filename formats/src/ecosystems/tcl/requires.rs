//! From the `package require` commands of a folder to its dependencies.
//!
//! | Where the command is | Dependency |
//! |---|---|
//! | sure to run when a name is loaded | required, for that name |
//! | elsewhere in the files that a name loads, procedures included | if available, for that name |
//! | outside procedures in any other file that may be loaded | if available |
//! | under `catch`, in tests and examples, or in another file's procedures | optional |
//! | in a build script that no name loads | none |
//!
//! A `catch` whose handler raises an error does not count as one. If the handler tries other packages first, one of
//! them all is required.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Dependency, Need, PackageName, Provide, RelPath};

use super::analysis::Analysis;
use super::file_names::{is_build_script, lies_in_side_folder};
use super::scanned::{Context, OneOf, Require};
use super::version::satisfies_any;
use crate::traits::dependencies::Alternatives;

/// A `package require` as seen from a registration.
#[derive(Clone, Copy)]
struct ReachedRequire<'a> {
    require: &'a Require,
    /// How sure it is that loading the registration runs it.
    context: Context,
}

/// The same for a choice among several.
#[derive(Clone, Copy)]
struct ReachedOneOf<'a> {
    one_of: &'a OneOf,
    context: Context,
}

/// All that a registration asks for.
#[derive(Default)]
struct Requires<'a> {
    plain: Vec<ReachedRequire<'a>>,
    one_of: Vec<ReachedOneOf<'a>>,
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

/// What a package needs from outside its folder.
pub(super) struct Requirements {
    /// Sorted by name and constraint.
    pub(super) dependencies: Vec<Dependency>,
    pub(super) alternatives: Vec<Alternatives>,
}

impl Requirements {
    pub(super) fn of(analysis: &Analysis) -> Self {
        let mut all_needs = NeedsByRequirement::new();
        add_needs_of_files(analysis, &mut all_needs);
        let alternatives = add_needs_of_registrations(analysis, &mut all_needs);

        Self {
            dependencies: dependencies(analysis, all_needs),
            alternatives,
        }
    }

    /// Leaves out the need for names that the package has by other means.
    pub(super) fn leave_out(&mut self, is_at_hand: impl Fn(&Dependency) -> bool) {
        self.dependencies
            .retain(|dependency| !is_at_hand(dependency));
        self.alternatives
            .retain(|group| !group.any_of.iter().any(&is_at_hand));
    }
}

fn dependencies(analysis: &Analysis, all_needs: NeedsByRequirement) -> Vec<Dependency> {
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

/// Scripts often source others by computed paths, so a file may count although it is not seen to be loaded.
fn add_needs_of_files<'a>(analysis: &'a Analysis, all_needs: &mut NeedsByRequirement<'a>) {
    let scripts = analysis.reach_of_all();
    let reached: BTreeSet<&RelPath> = scripts.iter().filter_map(|script| script.file).collect();
    let may_load_others = analysis.may_load_unseen_files();

    for (path, scan) in &analysis.scans {
        let is_reached = reached.contains(path);
        if !is_reached && is_build_script(path) {
            continue;
        }

        let may_be_loaded = (is_reached || may_load_others) && !lies_in_side_folder(path);
        for require in &scan.requires {
            if own_provider(analysis, require).is_some() {
                continue;
            }

            let need = if may_be_loaded && require.context.can_break_loading() {
                Need::IfAvailable
            } else {
                Need::Optional
            };
            let needs = all_needs.entry(Requirement::of(require)).or_default();
            needs.add_for_folder(need);
        }
    }
}

/// Also gives the alternatives of which some name is sure to need one.
fn add_needs_of_registrations<'a>(
    analysis: &'a Analysis,
    all_needs: &mut NeedsByRequirement<'a>,
) -> Vec<Alternatives> {
    let positions = 0..analysis.registered.len();
    let direct: Vec<Requires> = positions
        .clone()
        .map(|position| direct_requires(analysis, position))
        .collect();

    let mut users = BTreeMap::<Vec<Dependency>, BTreeSet<Provide>>::new();
    for position in positions {
        // Nobody can ask for a name that a record cannot hold.
        let Some(name) = analysis.registration(position).provide() else {
            continue;
        };

        let mut outside = outside_requires(analysis, position, &direct);
        for ReachedOneOf { one_of, context } in outside.one_of {
            if context == Context::Certain {
                let any_of = one_of.as_dependencies();
                users.entry(any_of).or_default().insert(name.clone());
            } else if one_of.has_no_last_resort() {
                let each = one_of.any_of.iter();
                outside
                    .plain
                    .extend(each.map(|require| ReachedRequire { require, context }));
            }
        }

        for ReachedRequire { require, context } in outside.plain {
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

    let mut alternatives = Vec::new();
    for (any_of, names) in users {
        if !any_of.is_empty() {
            let by = Vec::from_iter(names);
            alternatives.push(Alternatives { any_of, by });
        }
    }
    alternatives
}

/// The requires in the scripts that a registration loads.
fn direct_requires(analysis: &Analysis, position: usize) -> Requires<'_> {
    let mut requires = Requires::default();
    for script in analysis.reach(position) {
        for require in &script.scan.requires {
            let context = require.context.within(script.context);
            requires.plain.push(ReachedRequire { require, context });
        }

        for one_of in &script.scan.one_of {
            let mut any_of = one_of.any_of.iter();
            if any_of.all(|require| own_provider(analysis, require).is_none()) {
                let context = one_of.context.within(script.context);
                requires.one_of.push(ReachedOneOf { one_of, context });
            }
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
    direct: &[Requires<'a>],
) -> Requires<'a> {
    let mut outside = Requires::default();
    let mut seen = BTreeSet::new();
    let mut pending = vec![(start, Context::Certain)];

    while let Some((position, around)) = pending.pop() {
        for &ReachedOneOf { one_of, context } in &direct[position].one_of {
            let context = context.within(around);
            outside.one_of.push(ReachedOneOf { one_of, context });
        }

        for &ReachedRequire { require, context } in &direct[position].plain {
            let context = context.within(around);
            let Some(provider) = own_provider(analysis, require) else {
                outside.plain.push(ReachedRequire { require, context });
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
