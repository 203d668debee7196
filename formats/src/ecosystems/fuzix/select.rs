//! Which packages are in an image, in what order, and why.
//!
//! The choice is made in the six stages of FUZIX's own script:
//!
//! 1. Every package is in, unless it disables itself.
//! 2. The selected packages are in.
//! 3. A package that disables `ALL` puts the others out.
//! 4. `enable-pkg` and `require-pkg` bring packages in, until nothing changes.
//! 5. `disable-pkg` puts packages out, so disabling beats enabling.
//! 6. `if-file`, `if-cpu` and `if-platform` put packages out.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;

use oldstock_schemas::{Error, PackageName, Result, Warning};
use tracing::debug;

use super::candidate::{Candidate, Rank};
use super::geometry::Geometry;
use super::language::{ALL, Attributes};
use super::on_disk::Endian;
use super::placeholder;
use super::platform::KnownPlatforms;
use super::recipe::FuzixRecipe;
use super::source_tree::{BASE_PACKAGE, BASE_PACKAGE_HINT, PLATFORM_PREFIX};
use super::verdict::Verdict;

pub(super) struct Selection {
    /// The indexes of the candidates that are in, in the order in which they run.
    pub(super) order: Vec<usize>,
    /// That of a package's `set-endian`, if the recipe gives none.
    pub(super) package_endian: Option<Endian>,
    /// The recipe's CPU, or else the one that a package sets.
    pub(super) cpu: Option<String>,
    /// `None` if neither the recipe nor a package gives one.
    pub(super) geometry: Option<Geometry>,
    /// A line for each candidate: its name, `in` or `out`, and the reason, with tabs between them.
    pub(super) explanation: Vec<String>,
    pub(super) notes: Vec<String>,
    pub(super) warnings: Vec<Warning>,
}

/// A failure holds every error that was found.
pub(super) fn select(candidates: &[Candidate], recipe: &FuzixRecipe) -> Result<Selection> {
    let mut selector = Selector::with_defaults(candidates);
    let selected = selector.find_selected(recipe)?;
    let added = selector.find_all(&recipe.with);
    let left_out = selector.find_all(&recipe.without);

    // A package that is left out must not get to disable all others.
    selector.decide_all(&left_out, &Verdict::LeftOut);
    selector.decide_all(&selected, &Verdict::Selected);
    selector.apply_disable_all(&selected);

    // `with` overrules `ALL`, and `without` overrules everything.
    selector.decide_all(&added, &Verdict::Added);
    selector.decide_all(&left_out, &Verdict::LeftOut);

    selector.apply_enable_and_require(&left_out);
    selector.apply_disable();
    let cpu = selector.setting("set-cpu", recipe.cpu.as_deref(), |package| {
        package.set_cpu.as_deref()
    });
    selector.apply_conditions(cpu, recipe);

    selector.check_requirements();
    selector.errors.extend(selector.complaints_if_out(&added));
    selector
        .warnings
        .extend(selector.complaints_if_out(&selected));

    let package_endian = match recipe.endian {
        Some(_) => None,
        None => selector.setting("set-endian", None, |package| package.set_endian),
    };
    let geometry = selector.setting("set-geometry", recipe.geometry, |package| {
        package.set_geometry
    });
    let order = selector.run_order(&selected);
    for &index in &order {
        let Candidate { name, attributes } = candidates[index];
        selector.errors.extend(placeholder::error(name, attributes));
    }

    let explanation = selector.explain();
    let platform = recipe.platform.as_deref();
    let platform_note = platform.and_then(|name| selector.platforms.note(name));

    Error::all(selector.errors)?;
    Ok(Selection {
        order,
        package_endian,
        cpu: cpu.map(str::to_owned),
        geometry,
        explanation,
        notes: Vec::from_iter(platform_note),
        warnings: selector.warnings,
    })
}

struct Selector<'a> {
    candidates: &'a [Candidate<'a>],
    by_name: BTreeMap<&'a str, usize>,
    platforms: KnownPlatforms<'a>,
    /// One for each candidate.
    verdicts: Vec<Verdict<'a>>,
    errors: Vec<Error>,
    warnings: Vec<Warning>,
}

impl<'a> Selector<'a> {
    /// Stage 1.
    fn with_defaults(candidates: &'a [Candidate<'a>]) -> Self {
        let mut by_name = BTreeMap::new();
        let mut platforms = KnownPlatforms::default();
        let mut verdicts = Vec::new();
        let mut errors = Vec::new();
        for (index, candidate) in candidates.iter().enumerate() {
            platforms.learn_from(candidate.name, candidate.attributes);
            if candidate.attributes.is_off_by_default(candidate.name) {
                verdicts.push(Verdict::OffByDefault);
            } else {
                verdicts.push(Verdict::OnByDefault);
            }

            if let Some(earlier) = by_name.insert(candidate.name.as_str(), index) {
                let earlier = candidates[earlier].attributes;
                let error = Error::new(format!(
                    "the package `{}` is also defined at {}:{}",
                    candidate.name, earlier.file, earlier.line
                ));
                errors.push(candidate.locate(error.hint("rename or remove one of them")));
            }
        }

        Self {
            candidates,
            by_name,
            platforms,
            verdicts,
            errors,
            warnings: Vec::new(),
        }
    }

    fn index_of(&self, name: &PackageName) -> Option<usize> {
        self.by_name.get(name.as_str()).copied()
    }

    /// The packages that are in at present.
    fn enabled(&self) -> Vec<usize> {
        (0..self.candidates.len())
            .filter(|&index| self.verdicts[index].is_in())
            .collect()
    }

    fn decide_all(&mut self, indexes: &[usize], verdict: &Verdict<'a>) {
        for &index in indexes {
            self.verdicts[index] = verdict.clone();
        }
    }

    /// The package that the recipe selects, and that of its platform.
    fn find_selected(&mut self, recipe: &FuzixRecipe) -> Result<Vec<usize>> {
        let mut names = Vec::from_iter(recipe.select.clone());
        if let Some(platform) = &recipe.platform {
            names.push(format!("{PLATFORM_PREFIX}{platform}").parse()?);
        }

        let mut selected = Vec::new();
        for name in &names {
            if let Some(index) = self.index_of(name) {
                selected.push(index);
                self.warnings
                    .extend(self.candidates[index].warning_if_selected());
            } else if let Some(platform) = name.as_str().strip_prefix(PLATFORM_PREFIX) {
                // Most platforms need no package, and FUZIX's own wrapper asks for one regardless.
                debug!(package = ?name, "the platform has no package");
                self.warnings.extend(self.platforms.warning(platform));
            } else {
                self.errors.push(self.unknown_package(name));
            }
        }
        Ok(selected)
    }

    /// The packages in one of the recipe's lists, with an error for each name that is unknown.
    fn find_all(&mut self, names: &[PackageName]) -> Vec<usize> {
        let mut found = Vec::new();
        for name in names {
            match self.index_of(name) {
                Some(index) => found.push(index),
                None => self.errors.push(self.unknown_package(name)),
            }
        }
        found
    }

    fn unknown_package(&self, name: &PackageName) -> Error {
        let nearest = self
            .by_name
            .keys()
            .min_by_key(|known| strsim::damerau_levenshtein(known, name.as_str()));
        let hint = match nearest {
            Some(nearest) => format!("did you mean {nearest}?"),
            None => "there are no FUZIX packages".to_owned(),
        };
        Error::new(format!("no FUZIX package is called `{name}`")).hint(hint)
    }

    /// The other packages in one of a package's lists, with a warning for each unknown name.
    fn find_others(&mut self, index: usize, names: &[PackageName]) -> Vec<usize> {
        let candidate = self.candidates[index];
        let mut others = Vec::new();
        for name in names {
            if let Some(other) = self.index_of(name) {
                if other != index {
                    others.push(other);
                }
            } else if name.as_str() != ALL {
                self.warnings.push(candidate.locate(Warning::new(format!(
                    "{} names `{name}`, and there is no such package",
                    candidate.name
                ))));
            }
        }
        others
    }

    /// The packages that one requires. An unknown name is left to `check_requirements`.
    fn required_by(&self, index: usize) -> Vec<usize> {
        let names = &self.candidates[index].attributes.require_pkg;
        names
            .iter()
            .filter_map(|name| self.index_of(name))
            .collect()
    }

    /// Stage 3. Only one package gets to disable all others, and a selected one comes first.
    fn apply_disable_all(&mut self, selected: &[usize]) {
        let enabled = self.enabled();
        let mut by_precedence = selected.iter().chain(&enabled).copied();
        let Some(disabler) =
            by_precedence.find(|&index| self.candidates[index].attributes.disables_all())
        else {
            return;
        };

        // A platform's package stays beside a selection such as `mini`.
        let kept = if selected.contains(&disabler) {
            selected
        } else {
            &[disabler]
        };
        for index in enabled {
            if !kept.contains(&index) {
                self.verdicts[index] = Verdict::AllDisabledBy(self.candidates[disabler].name);
            }
        }
    }

    /// Stage 4.
    fn apply_enable_and_require(&mut self, left_out: &[usize]) {
        let mut pending = self.enabled();
        while let Some(index) = pending.pop() {
            let Candidate { name, attributes } = self.candidates[index];

            let mut requests = Vec::new();
            for other in self.find_others(index, &attributes.enable_pkg) {
                requests.push((other, Verdict::EnabledBy(name)));
            }
            for other in self.required_by(index) {
                requests.push((other, Verdict::RequiredBy(name)));
            }

            for (other, verdict) in requests {
                if !self.verdicts[other].is_in() && !left_out.contains(&other) {
                    self.verdicts[other] = verdict;
                    pending.push(other);
                }
            }
        }
    }

    /// Stage 5. A package that is put out here still disables others, so order does not matter.
    fn apply_disable(&mut self) {
        for index in self.enabled() {
            let Candidate { name, attributes } = self.candidates[index];
            let disabled = self.find_others(index, &attributes.disable_pkg);
            self.decide_all(&disabled, &Verdict::DisabledBy(name));
        }
    }

    /// Stage 6.
    fn apply_conditions(&mut self, cpu: Option<&str>, recipe: &FuzixRecipe) {
        let platform = self.setting("set-platform", recipe.platform.as_deref(), |package| {
            package.set_platform.as_deref()
        });

        for index in self.enabled() {
            let attributes = self.candidates[index].attributes;
            if let Some(file) = &attributes.not_built {
                self.warn_if_enabled_by_another(index, file);
                self.verdicts[index] = Verdict::NotBuilt { file };
            } else if let Some(verdict) = wrong_target("CPU", &attributes.if_cpu, cpu) {
                self.verdicts[index] = verdict;
            } else if let Some(verdict) =
                wrong_target("platform", &attributes.if_platform, platform)
            {
                self.verdicts[index] = verdict;
            }
        }
    }

    /// A selection such as `mini` names just what it needs, so the lack of one of those is news.
    fn warn_if_enabled_by_another(&mut self, index: usize, absent_file: &str) {
        let Verdict::EnabledBy(enabler) = self.verdicts[index] else {
            return;
        };

        let candidate = self.candidates[index];
        let warning = Warning::new(format!(
            "{enabler} enables {}, which is not built and is left out: `{absent_file}` does not exist",
            candidate.name
        ));
        self.warnings.push(candidate.locate(warning));
    }

    /// The recipe's value, or else the one that the enabled packages set. They must agree on it.
    fn setting<T: PartialEq + Display>(
        &mut self,
        keyword: &str,
        from_recipe: Option<T>,
        from_package: impl Fn(&'a Attributes) -> Option<T>,
    ) -> Option<T> {
        if from_recipe.is_some() {
            return from_recipe;
        }

        let mut settings = Vec::new();
        for index in self.enabled() {
            let candidate = self.candidates[index];
            if let Some(value) = from_package(candidate.attributes) {
                settings.push((candidate, value));
            }
        }

        let mut settings = settings.into_iter();
        let (first, value) = settings.next()?;
        if let Some((other, other_value)) = settings.find(|(_, other_value)| *other_value != value)
        {
            let cause = format!(
                "{} has `{keyword} {other_value}` but {} has `{keyword} {value}`",
                other.name, first.name
            );
            let error = Error::new(cause).hint("leave one of them out with --without");
            self.errors.push(other.locate(error));
        }
        Some(value)
    }

    /// The later stages may have put out what a package requires.
    fn check_requirements(&mut self) {
        let mut has_reported_base = false;
        for index in self.enabled() {
            let candidate = self.candidates[index];
            let name = candidate.name;
            for required in &candidate.attributes.require_pkg {
                let reason = match self.index_of(required) {
                    Some(other) if self.verdicts[other].is_in() => continue,
                    Some(other) => self.verdicts[other].to_string(),
                    None => "there is no such package".to_owned(),
                };

                let cause = format!(
                    "{name} ({}) requires {required}, which is out: {reason}",
                    self.verdicts[index]
                );
                let error = candidate.locate(Error::new(cause));
                if required.as_str() != BASE_PACKAGE {
                    let hint = format!("leave it out too, with --without {name}");
                    self.errors.push(error.hint(hint));
                } else if !has_reported_base {
                    // Every package may require this one, and one error says it all.
                    has_reported_base = true;
                    self.errors.push(error.hint(BASE_PACKAGE_HINT));
                }
            }
        }
    }

    fn complaints_if_out(&self, asked_for: &[usize]) -> Vec<Error> {
        let mut complaints = Vec::new();
        for &index in asked_for {
            let name = self.candidates[index].name;
            let verdict = &self.verdicts[index];
            if !verdict.is_in() {
                let cause = format!("{name} was asked for, but is out: {verdict}");
                complaints.push(Error::new(cause));
            }
        }
        complaints
    }

    /// The enabled packages by their [`Rank`], except that each comes after all that it requires.
    fn run_order(&self, selected: &[usize]) -> Vec<usize> {
        enum Step {
            /// See to what the package requires, unless that has been done.
            Visit(usize),
            /// All that the package requires has its place, so it is next.
            Place(usize),
        }

        let mut ranked = self.enabled();
        ranked.sort_by_key(|index| Rank::of(self.candidates[*index], selected.contains(index)));

        // A stack takes the place of recursion, as a chain of requirements can be of any length.
        let mut steps: Vec<Step> = ranked.into_iter().rev().map(Step::Visit).collect();
        let mut visited = BTreeSet::new();
        let mut order = Vec::new();
        while let Some(step) = steps.pop() {
            match step {
                Step::Visit(index) => {
                    if visited.insert(index) {
                        steps.push(Step::Place(index));
                        steps.extend(self.required_by(index).into_iter().rev().map(Step::Visit));
                    }
                }
                Step::Place(index) => order.push(index),
            }
        }
        order
    }

    fn explain(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (name, &index) in &self.by_name {
            let verdict = &self.verdicts[index];
            let state = if verdict.is_in() { "in" } else { "out" };
            debug!(package = ?name, reason = ?verdict.to_string(), "a FUZIX package is {state}");
            lines.push(format!("{name}\t{state}\t{verdict}"));
        }
        lines
    }
}

/// Holds a package's `if-cpu` or `if-platform` against the image's. It passes if none is set.
fn wrong_target<'a>(
    kind: &'static str,
    wanted: &'a [String],
    actual: Option<&str>,
) -> Option<Verdict<'a>> {
    let actual = actual?;
    let wanted = wanted.iter().find(|wanted| *wanted != actual)?;
    Some(Verdict::WrongTarget {
        kind,
        wanted,
        actual: actual.to_owned(),
    })
}
