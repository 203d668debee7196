//! Indexes that break when the path of their folder has a space.

use std::collections::BTreeMap;

use oldstock_schemas::{Limits, Result, Warning};

use super::eval::paths::{HOME, HOME_WITH_SPACE};
use super::eval::{Host, Registration};
use super::index::{Evaluation, Folder, evaluate_on};
use super::parse::Parser;
use super::scan::scan;

/// Evaluates the index again in a folder whose name has a space, and warns of each name that then differs.
pub(super) fn check(folder: &Folder, plain: &Evaluation) -> Result<Vec<Warning>> {
    let host = Host {
        home: HOME_WITH_SPACE,
        ..plain.host
    };
    let spaced = evaluate_on(folder, host)?;

    let mut by_version = BTreeMap::new();
    for registration in &spaced.registrations {
        by_version.insert((&registration.name, &registration.version), registration);
    }

    let mut warnings = Vec::new();
    for registration in &plain.registrations {
        let Registration { name, version, .. } = registration;
        let counterpart = by_version.get(&(name, version));

        let shape = Shape::of(&registration.script, folder.limits);
        if counterpart.is_none_or(|other| Shape::of(&other.script, folder.limits) != shape) {
            let cause = format!("{name} will not load from a folder whose path has a space");
            let warning = Warning::new(cause)
                .at_line(&registration.file, registration.line)
                .hint("build the script with list, as in [list source [file join $dir NAME]]");
            warnings.push(warning);
        }
    }
    Ok(warnings)
}

/// What stays the same in a script if its paths are quoted soundly.
#[derive(PartialEq, Eq)]
struct Shape {
    /// The number of words in each command.
    word_counts: Vec<usize>,
    /// What it sources and loads, as if from the plain home.
    paths: Vec<String>,
}

impl Shape {
    fn of(script: &str, limits: &Limits) -> Self {
        let mut word_counts = Vec::new();
        let mut parser = Parser::new(script, 1, 0, limits);
        while let Ok(Some(command)) = parser.next_command() {
            word_counts.push(command.len());
        }

        let loads = scan(script, limits).loads.into_iter();
        let paths = loads
            .map(|load| load.path.replace(HOME_WITH_SPACE, HOME))
            .collect();
        Self { word_counts, paths }
    }
}
