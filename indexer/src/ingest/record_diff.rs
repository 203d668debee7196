//! How two records of one package differ, in words.

use std::collections::{BTreeMap, BTreeSet};

use oldstock_schemas::{Dependency, Need, Package, Provide, Result};
use serde_json::Value;

/// A line for each thing that differs, apart from the name, the version and the variant.
pub(super) fn differences(old: &Package, new: &Package) -> Result<Vec<String>> {
    let mut lines = Vec::new();
    if old.sha256 != new.sha256 {
        let cause = format!("blob: {} -> {}", old.sha256.short(), new.sha256.short());
        lines.push(cause);
    }
    if old.description != new.description {
        lines.push(format!(
            "description: `{}` -> `{}`",
            old.description, new.description
        ));
    }

    lines.extend(compare_lists("provides", &provides(old), &provides(new)));
    lines.extend(compare_lists("requires", &requires(old), &requires(new)));
    lines.extend(compare_lists("files", &files(old), &files(new)));
    lines.extend(compare_lists(
        "attachments",
        &attachments(old),
        &attachments(new),
    ));
    lines.extend(compare_lists("facts", &facts(old)?, &facts(new)?));
    Ok(lines)
}

/// A line for each item that goes, and then for each that comes.
fn compare_lists(field: &str, old: &BTreeSet<String>, new: &BTreeSet<String>) -> Vec<String> {
    let gone = old.difference(new).map(|it| format!("{field}: - {it}"));
    let come = new.difference(old).map(|it| format!("{field}: + {it}"));
    gone.chain(come).collect()
}

fn provides(package: &Package) -> BTreeSet<String> {
    package.provides.iter().map(describe_provide).collect()
}

fn describe_provide(provide: &Provide) -> String {
    format!("{} {}", provide.name, provide.version)
}

fn requires(package: &Package) -> BTreeSet<String> {
    package.requires.iter().map(describe_dependency).collect()
}

fn describe_dependency(dependency: &Dependency) -> String {
    let mut text = dependency.to_string();
    match dependency.need {
        Need::IfAvailable => text += " (if available)",
        Need::Optional => text += " (optional)",
        _ => {}
    }

    if !dependency.by.is_empty() {
        let names: Vec<String> = dependency.by.iter().map(describe_provide).collect();
        text += &format!(", for {}", names.join(", "));
    }
    text
}

fn files(package: &Package) -> BTreeSet<String> {
    package.files.iter().map(str::to_owned).collect()
}

fn attachments(package: &Package) -> BTreeSet<String> {
    let attachments = package.attachments.iter();
    attachments
        .map(|(role, blob)| format!("{role} [{}]", blob.sha256.short()))
        .collect()
}

/// The facts, with the date of the build among them.
fn facts(package: &Package) -> Result<BTreeSet<String>> {
    let facts: BTreeMap<String, Value> = package.facts.parse()?;

    let mut lines = BTreeSet::new();
    for (key, value) in facts {
        lines.insert(format!("{key} = {value}"));
    }
    if let Some(built) = &package.built {
        lines.insert(format!("built = {built}"));
    }
    Ok(lines)
}
