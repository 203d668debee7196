//! The `package` command, and what it has been told.

use std::collections::BTreeMap;

use oldstock_schemas::{Provide, RelPath};

use super::budget::Budget;
use super::outcome::{Outcome, boolean, fail, unknown};
use super::script::Place;
use crate::ecosystems::tcl::list;
use crate::ecosystems::tcl::scanned::{Context, Require};
use crate::ecosystems::tcl::tcl_version::TclVersion;
use crate::ecosystems::tcl::version::{
    compare, exact_requirement, is_requirement, is_version, satisfies_any,
};

/// The packages of the core that are present without a `package require`.
const PRELOADED: [&str; 6] = ["Tcl", "tcl", "TclOO", "tcl::oo", "zlib", "tcl::tommath"];

const TK: &str = "Tk";

/// The version of an outside package that an index requires without naming one.
const ASSUMED_VERSION: &str = "1.0";

/// One `package ifneeded`, or one `package provide` in an index.
#[derive(Debug, Clone)]
pub(crate) struct Registration {
    pub(crate) name: String,
    pub(crate) version: String,
    /// What Tcl runs to load the package.
    pub(crate) script: String,
    /// The index that made it.
    pub(crate) file: RelPath,
    pub(crate) line: usize,
    /// What the index had required by then, apart from what comes with Tcl.
    pub(in crate::ecosystems::tcl) requires: Vec<Require>,
}

/// Which packages from outside the folder an index is told that it has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Outsiders {
    /// Those that it requires with nothing to catch the failure.
    Uncaught,
    /// All that it asks for.
    All,
}

impl Registration {
    /// Its name and version, or `None` if a record cannot hold them.
    pub(crate) fn provide(&self) -> Option<Provide> {
        Some(Provide {
            name: self.name.parse().ok()?,
            version: self.version.parse().ok()?,
        })
    }
}

pub(super) struct Packages {
    tcl: TclVersion,
    /// The version that `package provide` has given each name.
    provided: BTreeMap<String, String>,
    /// In the order made.
    pub(super) registrations: Vec<Registration>,
    outsiders: Outsiders,
    /// How many `catch` and `try` commands are under way.
    pub(super) catch_depth: usize,
    /// The outside packages that the current index has been told that it has.
    assumed: Vec<Require>,
}

impl Packages {
    pub(super) fn new(tcl: TclVersion, outsiders: Outsiders) -> Self {
        Self {
            tcl,
            provided: BTreeMap::new(),
            registrations: Vec::new(),
            outsiders,
            catch_depth: 0,
            assumed: Vec::new(),
        }
    }

    /// What one index requires is nothing to the registrations of the next.
    pub(super) fn start_index(&mut self) {
        self.assumed.clear();
    }

    /// Runs a `package` command that stands at `place`.
    pub(super) fn run(&mut self, words: &[&str], place: &Place, budget: &mut Budget) -> Outcome {
        match words[1..] {
            ["ifneeded", name, version, script] => {
                self.charge_for_assumed(budget)?;
                self.register(name, version, script, place)?;
                Ok(String::new())
            }
            ["provide", name, version] => {
                self.charge_for_assumed(budget)?;
                // The index itself provides the package, so there is no script to load it.
                self.register(name, version, "", place)?;
                self.provided.insert(name.to_owned(), version.to_owned());
                Ok(String::new())
            }
            ["vsatisfies", version, ref requirements @ ..] if !requirements.is_empty() => {
                check_all(&[version], is_version)?;
                check_all(requirements, is_requirement)?;
                budget.charge_product(version.len(), requirements.len())?;

                let satisfies = satisfies_any(version, requirements.iter().copied());
                Ok(boolean(satisfies))
            }
            [verb @ ("require" | "present"), "-exact", name, version] => {
                let requirement = exact_requirement(version);
                self.run(&["package", verb, name, &requirement], place, budget)
            }
            ["require" | "present", name, ref requirements @ ..] if self.may_assume(name) => {
                budget.charge_entries(self.registrations.len())?;
                self.assume(name, requirements)
            }
            ["provide", TK] if self.outsiders == Outsiders::All => self.assume(TK, &[]),
            ["present", name, ref requirements @ ..] => {
                require(name, self.loaded_version(name), requirements)
            }
            ["require", name, ref requirements @ ..] => {
                // No script is ever loaded, so only what comes with Tcl can be found.
                let version = self.loaded_version(name).or(self.core_version(name));
                require(name, version, requirements)
            }
            _ => {
                let answer = self.query(words)?;
                budget.charge_entries(self.registrations.len())?;
                Ok(answer)
            }
        }
    }

    fn may_assume(&self, name: &str) -> bool {
        let is_known = self.provided.contains_key(name) || self.core_version(name).is_some();
        !is_known && (self.outsiders == Outsiders::All || self.catch_depth == 0)
    }

    /// Answers as if a package had loaded, and notes that what is registered from here on needs it.
    fn assume(&mut self, name: &str, requirements: &[&str]) -> Outcome {
        check_all(requirements, is_requirement)?;

        let version = if name == TK {
            // Tk's versions go with Tcl's.
            require(name, self.core_version("Tcl"), requirements)?
        } else if let Some(own) = self.registrations_of(name).next_back() {
            own.version.clone()
        } else {
            let lowest = requirements.first().and_then(|it| it.split('-').next());
            lowest.unwrap_or(ASSUMED_VERSION).to_owned()
        };

        self.assumed.push(Require {
            name: name.to_owned(),
            constraint: requirements.join(" "),
            context: Context::Certain,
        });
        Ok(version)
    }

    /// Each registration gets a copy of what has been assumed.
    fn charge_for_assumed(&self, budget: &mut Budget) -> Outcome<()> {
        for require in &self.assumed {
            budget.charge(require.name.len() + require.constraint.len())?;
        }
        Ok(())
    }

    /// The subcommands that only ask. Of an unknown package, Tcl answers with the empty string.
    fn query(&self, words: &[&str]) -> Outcome {
        match words[1..] {
            ["ifneeded", name, version] => {
                let latest = self
                    .registrations_of(name)
                    .rfind(|registration| compare(&registration.version, version).is_eq());
                Ok(latest.map_or("", |found| &found.script).to_owned())
            }
            ["provide", name] => Ok(self.loaded_version(name).unwrap_or("").to_owned()),
            ["versions", name] => {
                let registrations = self.registrations_of(name);
                Ok(list::join(registrations.map(|found| &found.version)))
            }
            ["vcompare", a, b] => {
                check_all(&[a, b], is_version)?;
                Ok((compare(a, b) as i8).to_string())
            }
            _ => unknown(words),
        }
    }

    fn register(&mut self, name: &str, version: &str, script: &str, place: &Place) -> Outcome<()> {
        check_all(&[version], is_version)?;
        self.registrations.push(Registration {
            name: name.to_owned(),
            version: version.to_owned(),
            script: script.to_owned(),
            file: place.file.clone(),
            line: place.line,
            requires: self.assumed.clone(),
        });
        Ok(())
    }

    fn registrations_of(&self, name: &str) -> impl DoubleEndedIterator<Item = &Registration> {
        self.registrations
            .iter()
            .filter(move |registration| registration.name == name)
    }

    fn loaded_version(&self, name: &str) -> Option<&str> {
        if let Some(version) = self.provided.get(name) {
            return Some(version);
        }
        if PRELOADED.contains(&name) {
            return self.core_version(name);
        }
        None
    }

    /// The newest version of `name` that comes with Tcl.
    fn core_version(&self, name: &str) -> Option<&'static str> {
        self.tcl.core_package(name).first().copied()
    }
}

/// The result of asking for a package of which `available` is the version at hand.
fn require(name: &str, available: Option<&str>, requirements: &[&str]) -> Outcome {
    check_all(requirements, is_requirement)?;

    let Some(version) = available else {
        return fail(format!("can't find package {name}"));
    };
    if !satisfies_any(version, requirements.iter().copied()) {
        return fail(format!(
            "version conflict for package \"{name}\": have {version}"
        ));
    }
    Ok(version.to_owned())
}

/// Tcl has one message for a bad version and a bad requirement.
fn check_all(texts: &[&str], is_valid: fn(&str) -> bool) -> Outcome<()> {
    for text in texts {
        if !is_valid(text) {
            return fail(format!("expected version number but got \"{text}\""));
        }
    }
    Ok(())
}
