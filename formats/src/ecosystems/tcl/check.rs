//! What a Tcl package's author should hear about.

use oldstock_schemas::{RelPath, Warning};

use super::analysis::{Analysis, IndexOrigin, Reached};
use super::binary::INIT_SUFFIX;
use super::eval::Registration;
use super::eval::paths::{HOME, LIBRARY, inside_package};
use super::scanned::{Context, Load, LoadKind};
use super::version::compare;

/// Each warning is placed at the line of the index that registers the name.
pub(super) fn check(analysis: &Analysis) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for position in 0..analysis.registered.len() {
        let registration = analysis.registration(position);
        let scripts = analysis.reach(position);

        let mut found = Vec::new();
        found.extend(check_name(&registration.name));
        found.extend(check_provide(analysis, registration, &scripts));
        for script in &scripts {
            found.extend(check_loads(analysis, script));
        }
        found.dedup();

        for warning in found {
            warnings.push(warning.at_line(&registration.file, registration.line));
        }
    }
    warnings
}

fn check_name(name: &str) -> Option<Warning> {
    let problem = if name.contains(|c: char| !c.is_ascii_alphanumeric() && c != '_' && c != ':') {
        "has a special character"
    } else if name.ends_with(|c: char| c.is_ascii_digit()) {
        "ends in a digit"
    } else {
        return None;
    };
    Some(Warning::new(format!(
        "the name `{name}` {problem}, which confuses pkg_mkIndex"
    )))
}

/// Tcl refuses a package whose scripts do not provide the version that its index registers.
fn check_provide(
    analysis: &Analysis,
    registration: &Registration,
    scripts: &[Reached],
) -> Option<Warning> {
    let Registration { name, version, .. } = registration;

    let mut first_mismatch = None;
    for script in scripts {
        for provide in &script.scan.provides {
            // A computed name or version may well be the right one.
            if provide.name.as_ref().is_some_and(|other| other != name) {
                continue;
            }
            let provided = match &provide.version {
                Some(provided) if compare(provided, version).is_ne() => provided,
                _ => return None,
            };

            let place = match script.file {
                Some(file) => format!("{file}:{}", provide.line),
                None => "its script".to_owned(),
            };
            first_mismatch.get_or_insert(format!("{place} provides {provided}"));
        }
    }

    if let Some(mismatch) = first_mismatch {
        let cause = format!("the index registers {name} {version}, but {mismatch}");
        return Some(Warning::new(cause).hint("use one version in both"));
    }
    if analysis.index_origin == IndexOrigin::Generated {
        return None;
    }

    // A provide is known to be missing only if all that runs has been seen.
    let file = only_file_that_runs(analysis, registration, scripts)?;
    Some(Warning::new(format!(
        "the index registers {name} {version}, but {file} has no `package provide {name}`"
    )))
}

/// The file that a registration sources, if that loads no other file and requires no name of the same folder.
fn only_file_that_runs<'a>(
    analysis: &Analysis,
    registration: &Registration,
    scripts: &[Reached<'a>],
) -> Option<&'a RelPath> {
    let [from_index, sourced] = scripts else {
        return None;
    };
    if !registration.script.starts_with("source") || from_index.scan.loads.len() != 1 {
        return None;
    }

    let mut requires = sourced.scan.requires.iter();
    let requires_own_name = requires.any(|require| analysis.registers(&require.name));
    if requires_own_name || !sourced.scan.loads.is_empty() {
        return None;
    }
    sourced.file
}

fn check_loads(analysis: &Analysis, script: &Reached) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for load in &script.scan.loads {
        let context = load.context.within(script.context);
        let Some(warning) = check_load(analysis, load, context) else {
            continue;
        };
        warnings.push(match script.file {
            Some(file) => warning.at(file),
            None => warning,
        });
    }
    warnings
}

fn check_load(analysis: &Analysis, load: &Load, context: Context) -> Option<Warning> {
    let path = &load.path;
    // The evaluator has made such a path from `$dir`, so it moves with the package.
    let starts_at_dir = path.starts_with(&format!("{LIBRARY}/"));

    if load.is_whole_path && is_absolute(path) && !starts_at_dir && context.can_break_loading() {
        let cause = format!("it loads `{path}` by an absolute path, so it cannot be moved");
        return Some(Warning::new(cause).hint("write [file join $dir NAME]"));
    }

    if let Some(file) = analysis.files_for(load).first() {
        return check_init_routine(analysis, load, file);
    }

    // The literal end of a computed path may be just an ending, such as `.tcl`, which names no file.
    let names_a_file = starts_at_dir || path.trim_start_matches('.').contains('.');
    if context != Context::Certain || !names_a_file {
        return None;
    }
    let shown = match inside_package(path) {
        Some(inside) => inside.to_string(),
        None => path.replace(HOME, "$dir"),
    };
    Some(Warning::new(format!(
        "it loads `{shown}`, which is missing from the package"
    )))
}

/// Whether a path starts at the root, at a home folder or at a Windows drive.
fn is_absolute(path: &str) -> bool {
    path.starts_with(['/', '~']) || path.get(1..2) == Some(":")
}

fn check_init_routine(analysis: &Analysis, load: &Load, file: &RelPath) -> Option<Warning> {
    let LoadKind::Library { prefix } = &load.kind else {
        return None;
    };
    let library = analysis.libraries.get(file)?;

    let prefix = prefix.as_deref().unwrap_or(guess_prefix(file.name()));
    let routine = init_routine(prefix);
    if library.init_routines.contains(&routine) {
        return None;
    }

    let exported = if library.init_routines.is_empty() {
        "none".to_owned()
    } else {
        library.init_routines.join(", ")
    };
    let cause = format!("`load` will look for {routine}, which {file} does not export");
    Some(Warning::new(cause).hint(format!("its _Init routines are: {exported}")))
}

/// The prefix that `load` takes from a file's name when it is given none: `foo` from `libtcl9foo1.2.so`.
fn guess_prefix(file_name: &str) -> &str {
    let name = file_name.strip_prefix("lib").unwrap_or(file_name);
    let name = name.strip_prefix("tcl9").unwrap_or(name);
    match name.find(|c: char| !c.is_alphabetic() && c != '_') {
        Some(end) => &name[..end],
        None => name,
    }
}

/// The routine that `load` calls: `Foo_Init` for the prefix `foo` or `FOO`.
fn init_routine(prefix: &str) -> String {
    let mut letters = prefix.chars();
    let mut routine = String::new();
    if let Some(first) = letters.next() {
        routine.extend(first.to_uppercase());
    }
    routine.extend(letters.flat_map(char::to_lowercase));
    routine + INIT_SUFFIX
}
