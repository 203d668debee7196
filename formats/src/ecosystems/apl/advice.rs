//! What a newcomer must do to load the packages that have been installed.

use oldstock_schemas::{Package, PackageName, Result};

use super::file_names::{BOOT_FILE, MANAGER_FOLDER, MANAGER_PACKAGE};
use crate::files::shell::Shell;
use crate::files::tree::Tree;

/// Where the manager is developed.
const MANAGER_SOURCE: &str = "git+https://github.com/blakemcbride/APL-Pkg";

/// The lines that make the manager see a library.
pub(super) fn configuration(folder: &str) -> Vec<String> {
    let mut lines = vec![
        "To let the APL Package Manager find these packages, put this in ~/.apl-pkg:".to_owned(),
        format!("  packages_directory: {folder}"),
    ];
    if folder.contains(' ') {
        let warning = "The manager cannot use a path with a space in it: \
                       link to the folder from one without, and use that path throughout.";
        lines.push(warning.to_owned());
    }
    lines
}

/// Every step from a library that has just gained the packages `new`, to a workspace that has them.
pub(super) fn first_steps(
    folder: &str,
    library: &dyn Tree,
    new: &[&Package],
) -> Result<Vec<String>> {
    let boot_file = format!("{MANAGER_FOLDER}/{BOOT_FILE}");

    let mut lines = Vec::new();
    if library.stat(&boot_file.parse()?)?.is_some() {
        lines.push(format!(
            "The APL Package Manager ({MANAGER_PACKAGE}) is in this folder, as {MANAGER_FOLDER}."
        ));
    } else {
        let quoted = Shell::NATIVE.quote(folder);
        lines.push(format!(
            "The APL Package Manager, which loads these packages, is not in this folder yet. \
             Its name is {MANAGER_PACKAGE}; install it from a source that has it, such as:"
        ));
        lines.push(format!(
            "  oldstock install --from {MANAGER_SOURCE} --into {quoted} apl/{MANAGER_PACKAGE}"
        ));
    }
    lines.extend(configuration(folder));

    lines.push("Then start GNU APL, and type:".to_owned());
    lines.push(format!("  )COPY {folder}/{boot_file}"));
    let names = names_to_load(new);
    if names.is_empty() {
        lines.push("  ]pkg packages".to_owned());
    }
    lines.extend(names.iter().map(|name| format!("  ]pkg load {name}")));
    Ok(lines)
}

/// The manager loads a package's dependencies with it, so those need no line of their own.
fn names_to_load<'a>(new: &[&'a Package]) -> Vec<&'a PackageName> {
    let mut unloaded = new.to_vec();
    unloaded.retain(|package| package.name.as_str() != MANAGER_PACKAGE);
    // Those that none needs come first. In a cycle there is no such one, and any brings the rest.
    unloaded.sort_by_cached_key(|package| is_needed_by_any(package, new));

    let mut names = Vec::new();
    while let Some(&first) = unloaded.first() {
        names.push(&first.name);

        let mut loading = vec![unloaded.remove(0)];
        while let Some(package) = loading.pop() {
            loading.extend(unloaded.extract_if(.., |other| is_needed_by_any(other, &[package])));
        }
    }
    names
}

fn is_needed_by_any(package: &Package, others: &[&Package]) -> bool {
    let mut dependencies = others.iter().flat_map(|other| &other.requires);
    dependencies.any(|dependency| dependency.name == package.name)
}
