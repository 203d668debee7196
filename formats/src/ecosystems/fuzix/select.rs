//! Which packages are in an image, in what order, and why.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use oldstock_schemas::{Error, PackageName, Result, Warning};

use super::ROOTS;
use super::geometry::Geometry;
use super::language::{ALL, Attributes};
use super::on_disk::Endian;
use super::recipe::FuzixRecipe;

pub(super) struct Selection {
    /// The enabled packages, as indexes, in the order in which they run.
    pub(super) order: Vec<usize>,
    pub(super) endian: Endian,
    pub(super) geometry: Option<Geometry>,
    pub(super) explanation: Vec<String>,
    pub(super) warnings: Vec<Warning>,
}

struct State<'a> {
    packages: &'a [(&'a PackageName, &'a Attributes)],
    by_name: BTreeMap<&'a str, usize>,
    /// Whether each package is in, and the latest reason.
    verdicts: Vec<(bool, String)>,
    errors: Vec<Error>,
    warnings: Vec<Warning>,
}

impl<'a> State<'a> {
    fn enabled(&self) -> Vec<usize> {
        (0..self.packages.len())
            .filter(|&index| self.verdicts[index].0)
            .collect()
    }

    fn place(&self, index: usize, error: Error) -> Error {
        error.at_line(&self.packages[index].1.file, self.packages[index].1.line)
    }

    /// A package named on the command line.
    fn named(&mut self, name: &PackageName) -> Option<usize> {
        let found = self.by_name.get(name.as_str()).copied();
        if found.is_none() {
            let nearest = self
                .by_name
                .keys()
                .min_by_key(|known| strsim::damerau_levenshtein(known, name.as_str()));
            let hint = nearest.map_or("there are no FUZIX packages".to_owned(), |nearest| {
                format!("did you mean {nearest}?")
            });
            self.errors
                .push(Error::new(format!("no FUZIX package is called `{name}`")).hint(hint));
        }
        found
    }

    /// The packages in one of a package's lists, with a warning for each name that is unknown.
    fn listed(&mut self, index: usize, names: &[PackageName]) -> Vec<usize> {
        for unknown in names
            .iter()
            .filter(|name| name.as_str() != ALL && !self.by_name.contains_key(name.as_str()))
        {
            let warning = Warning::new(format!(
                "{} names `{unknown}`, and there is no such package",
                self.packages[index].0
            ));
            self.warnings.push(self.place(index, warning));
        }
        names
            .iter()
            .filter_map(|name| self.by_name.get(name.as_str()).copied())
            .filter(|&other| other != index)
            .collect()
    }

    /// The value that the enabled packages set, which must be one.
    fn setting<T: PartialEq + Display>(
        &mut self,
        keyword: &str,
        value_of: impl Fn(&'a Attributes) -> Option<T>,
    ) -> Option<T> {
        let mut values = self
            .enabled()
            .into_iter()
            .filter_map(|index| Some((index, value_of(self.packages[index].1)?)));
        let (first, value) = values.next()?;
        if let Some((other, differing)) = values.find(|(_, other)| *other != value) {
            let cause = format!(
                "{} has `{keyword} {differing}` but {} has `{keyword} {value}`",
                self.packages[other].0, self.packages[first].0
            );
            self.errors.push(self.place(
                other,
                Error::new(cause).hint("leave one of them out with --without"),
            ));
        }
        Some(value)
    }

    /// Stages 1 to 3: the defaults, the selected package, and `ALL`.
    fn start(&mut self, selected: &[usize]) {
        for &index in selected {
            self.verdicts[index] = (true, "selected".to_owned());
        }
        let names_all = |index: &usize| {
            self.packages[*index]
                .1
                .disable_pkg
                .iter()
                .any(|name| name.as_str() == ALL)
        };
        if let Some(keeper) = selected
            .iter()
            .copied()
            .chain(self.enabled())
            .find(names_all)
        {
            // A platform's package stays beside a selection such as `mini`.
            let kept = if selected.contains(&keeper) {
                selected
            } else {
                &[keeper]
            };
            for index in self
                .enabled()
                .into_iter()
                .filter(|index| !kept.contains(index))
            {
                self.verdicts[index] =
                    (false, format!("{} disables {ALL}", self.packages[keeper].0));
            }
        }
    }

    /// Stage 4: `enable-pkg` and `require-pkg`, until nothing changes.
    fn spread(&mut self, without: &BTreeSet<usize>) {
        let mut pending = self.enabled();
        while let Some(index) = pending.pop() {
            let (name, attributes) = self.packages[index];
            let required = attributes
                .require_pkg
                .iter()
                .filter_map(|name| self.by_name.get(name.as_str()));
            let required: Vec<_> = required.map(|&other| (other, "required")).collect();
            for (other, verb) in self
                .listed(index, &attributes.enable_pkg)
                .into_iter()
                .map(|other| (other, "enabled"))
                .chain(required)
            {
                if !self.verdicts[other].0 && !without.contains(&other) {
                    self.verdicts[other] = (true, format!("{verb} by {name}"));
                    pending.push(other);
                }
            }
        }
    }

    /// Stage 5: `disable-pkg` of all that stage 4 left enabled, so that their order has no say.
    fn prune(&mut self) {
        for index in self.enabled() {
            let (name, attributes) = self.packages[index];
            for other in self.listed(index, &attributes.disable_pkg) {
                self.verdicts[other] = (false, format!("disabled by {name}"));
            }
        }
    }

    /// Stage 6: the `if-` tests.
    fn test(&mut self, recipe: &FuzixRecipe) {
        let cpu = recipe
            .cpu
            .clone()
            .or_else(|| self.setting("set-cpu", |attributes| attributes.set_cpu.clone()));
        let platform = recipe
            .platform
            .clone()
            .or_else(|| self.setting("set-platform", |attributes| attributes.set_platform.clone()));
        for index in self.enabled() {
            let attributes = self.packages[index].1;
            let mismatch = |what: &str, wanted: &[String], actual: &Option<String>| {
                let actual = actual.as_ref()?;
                wanted
                    .iter()
                    .find(|wanted| *wanted != actual)
                    .map(|wanted| format!("it is for {what} {wanted}, not {actual}"))
            };
            let not_built = attributes
                .not_built
                .as_ref()
                .map(|file| format!("not built: if-file {file} failed"));
            let failed = not_built
                .or(mismatch("CPU", &attributes.if_cpu, &cpu))
                .or(mismatch("platform", &attributes.if_platform, &platform));
            if let Some(why) = failed {
                self.verdicts[index] = (false, why);
            }
        }
    }

    fn check_requirements(&mut self) {
        for index in self.enabled() {
            let (name, attributes) = self.packages[index];
            for required in &attributes.require_pkg {
                let why = match self
                    .by_name
                    .get(required.as_str())
                    .map(|&other| &self.verdicts[other])
                {
                    Some((true, _)) => continue,
                    Some((false, why)) => why,
                    None => "there is no such package",
                };
                let error = Error::new(format!(
                    "{name} ({}) requires {required}, which is out: {why}",
                    self.verdicts[index].1
                ));
                self.errors.push(self.place(
                    index,
                    error.hint(format!("leave it out too, with --without {name}")),
                ));
            }
        }
    }

    /// `basefs` first and the selected last; otherwise by root, file and line; and each after all that it requires.
    fn order(&self, selected: &[usize]) -> Vec<usize> {
        let mut enabled = self.enabled();
        enabled.sort_by_key(|index| {
            let (name, attributes) = self.packages[*index];
            let root = ROOTS
                .iter()
                .position(|root| attributes.file.starts_with(&format!("{root}/")));
            let last = selected.contains(index) || attributes.file.ends_with("/fuzix.pkg");
            (
                name.as_str() != "basefs",
                last,
                root.unwrap_or(ROOTS.len()),
                &attributes.file,
                attributes.line,
                name,
            )
        });
        let (mut order, mut seen) = (Vec::new(), BTreeSet::new());
        let mut pending: Vec<(usize, bool)> = enabled
            .into_iter()
            .rev()
            .map(|index| (index, false))
            .collect();
        while let Some((index, requirements_done)) = pending.pop() {
            if requirements_done {
                order.push(index);
            } else if seen.insert(index) {
                pending.push((index, true));
                let required = self.packages[index]
                    .1
                    .require_pkg
                    .iter()
                    .rev()
                    .filter_map(|name| self.by_name.get(name.as_str()));
                pending.extend(required.map(|&other| (other, false)));
            }
        }
        order
    }
}

pub(super) fn select(
    packages: &[(&PackageName, &Attributes)],
    recipe: &FuzixRecipe,
) -> Result<Selection> {
    let by_default = |(name, attributes): &(&PackageName, &Attributes)| match attributes
        .disable_pkg
        .contains(name)
    {
        true => (false, "off by default".to_owned()),
        false => (true, "on by default".to_owned()),
    };
    let verdicts = packages.iter().map(by_default).collect();
    let mut state = State {
        packages,
        by_name: BTreeMap::new(),
        verdicts,
        errors: Vec::new(),
        warnings: Vec::new(),
    };
    for (index, (name, _)) in packages.iter().enumerate() {
        if let Some(earlier) = state
            .by_name
            .insert(name.as_str(), index)
            .map(|earlier| packages[earlier].1)
        {
            let error = Error::new(format!(
                "the package `{name}` is also defined at {}:{}",
                earlier.file, earlier.line
            ));
            state
                .errors
                .push(state.place(index, error.hint("rename or remove one of them")));
        }
    }

    let mut selected = Vec::new();
    let platform_package = recipe
        .platform
        .iter()
        .map(|platform| format!("platform-{platform}").parse())
        .collect::<Result<Vec<_>>>()?;
    for name in recipe.select.iter().chain(&platform_package) {
        // Most platforms need no package, and FUZIX's own wrapper asks for one regardless.
        if name.as_str().starts_with("platform-") && !state.by_name.contains_key(name.as_str()) {
            state.warnings.push(Warning::new(format!(
                "there is no package `{name}`, so the image has nothing special to that platform"
            )));
        } else {
            selected.extend(state.named(name));
        }
    }
    let with: Vec<usize> = recipe
        .with
        .iter()
        .filter_map(|name| state.named(name))
        .collect();
    let without: BTreeSet<usize> = recipe
        .without
        .iter()
        .filter_map(|name| state.named(name))
        .collect();
    let leave_out = |state: &mut State| {
        without
            .iter()
            .for_each(|&index| state.verdicts[index] = (false, "--without".to_owned()))
    };
    leave_out(&mut state);
    state.start(&selected);
    with.iter()
        .for_each(|&index| state.verdicts[index] = (true, "--with".to_owned()));
    leave_out(&mut state);
    state.spread(&without);
    state.prune();
    state.test(recipe);
    state.check_requirements();
    for (asked, findings) in [(&with, &mut state.errors), (&selected, &mut state.warnings)] {
        let out = asked.iter().filter(|&&index| !state.verdicts[index].0);
        findings.extend(out.map(|&index| {
            Error::new(format!(
                "{} was asked for, but is out: {}",
                packages[index].0, state.verdicts[index].1
            ))
        }));
    }

    let endian = recipe
        .endian
        .or_else(|| state.setting("set-endian", |attributes| attributes.set_endian))
        .unwrap_or_default();
    let geometry = recipe
        .geometry
        .or_else(|| state.setting("set-geometry", |attributes| attributes.set_geometry));
    let order = state.order(&selected);
    let line = |(name, &index): (&&str, &usize)| {
        format!(
            "{name}\t{}\t{}",
            if state.verdicts[index].0 { "in" } else { "out" },
            state.verdicts[index].1
        )
    };
    let explanation = state.by_name.iter().map(line).collect();
    Error::all(state.errors)?;
    Ok(Selection {
        order,
        endian,
        geometry,
        explanation,
        warnings: state.warnings,
    })
}
