//! What a user should know of a resolution.

use std::collections::BTreeSet;

use oldstock_formats::{Missing, Resolution, identifies_by_provides};
use oldstock_schemas::{LockedPackage, Package, PackageName, Warning};

/// Lists what will not load, for want of a name that nothing provides.
pub(super) fn missing_warning(missing: &BTreeSet<Missing>) -> Option<Warning> {
    if missing.is_empty() {
        return None;
    }

    let lines = missing
        .iter()
        .map(|it| format!("{} cannot load without {}", it.dependant, it.text));
    let warning = Warning::new("nothing in this release provides these required names")
        .details(lines)
        .hint("add them to the source, unless the system has them already");
    Some(warning)
}

/// Lists each other name that nothing provides, with the packages that may use it.
pub(super) fn unprovided_warning(resolution: &Resolution) -> Option<Warning> {
    let mut lines = Vec::new();
    for (name, users) in &resolution.unprovided {
        if resolution.missing.iter().all(|it| !it.names.contains(name)) {
            let users: Vec<&str> = users.iter().map(PackageName::as_str).collect();
            lines.push(format!("{name}, for {}", users.join(", ")));
        }
    }
    if lines.is_empty() {
        return None;
    }

    let cause = "nothing in this release provides these names, so the parts that use them need them from elsewhere";
    Some(Warning::new(cause).details(lines))
}

/// Lists the names that go when one package takes the place of another.
pub(super) fn lost_names_warning(old: &Package, new: &Package) -> Option<Warning> {
    if !identifies_by_provides(&old.ecosystem) {
        return None;
    }

    let mut lost: BTreeSet<&str> = old.provides.iter().map(|it| it.name.as_str()).collect();
    for provide in &new.provides {
        lost.remove(provide.name.as_str());
    }
    if lost.is_empty() {
        return None;
    }

    let lost = Vec::from_iter(lost).join(", ");
    Some(Warning::new(format!(
        "{new} takes the place of {old}, but does not provide {lost}"
    )))
}

/// Says that a name which was to go is still there, because another package carries a copy of it.
pub(super) fn copy_stays_warning(name: &PackageName, staying: &LockedPackage) -> Option<Warning> {
    let package = &staying.package;
    if !identifies_by_provides(&package.ecosystem) {
        return None;
    }

    let copy = package.provides.iter().find(|it| it.name == *name)?;
    let mut provided = package.provides.iter().map(|it| &it.name);
    let holder = match staying.asked.iter().find(|it| *it != name) {
        Some(asked) => asked,
        None => provided.find(|it| *it != name)?,
    };
    let warning = Warning::new(format!(
        "{name} {} stays, since it is part of {holder}",
        copy.version
    ));
    Some(warning.hint(format!("uninstalling {name} again would remove {holder}")))
}
