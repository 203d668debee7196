//! What a Tcl package's author should hear about.

use oldstock_schemas::{RelPath, Warning};

use super::analysis::{Analysis, IndexOrigin, Reached};
use super::binary::INIT_SUFFIX;
use super::eval::Registration;
use super::eval::paths::{HOME, LIBRARY};
use super::scanned::{Context, Load, LoadKind};
use super::script_paths::join;
use super::version::compare;

/// How much is reported.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rules {
    /// Only what will stop a package from loading.
    Adding,
    /// Also what may do so, and what goes against the conventions.
    Checking,
}

/// Each warning is placed at the line of the index that registers the name.
pub(super) fn check(analysis: &Analysis, rules: Rules) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for position in 0..analysis.registered.len() {
        let registration = analysis.registration(position);
        let scripts = analysis.reach(position);

        let mut found = Vec::new();
        if rules == Rules::Checking {
            found.extend(check_name(&registration.name));
        }
        found.extend(check_provide(analysis, registration, &scripts));
        for script in &scripts {
            found.extend(check_loads(analysis, script, rules));
        }
        found.dedup();

        // A package with no index has no line that registers it.
        if analysis.index_origin == IndexOrigin::Generated {
            warnings.append(&mut found);
        }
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

fn check_loads(analysis: &Analysis, script: &Reached, rules: Rules) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for load in &script.scan.loads {
        let context = load.context.within(script.context);
        let Some(warning) = check_load(analysis, load, script.file, context, rules) else {
            continue;
        };
        warnings.push(match script.file {
            Some(file) => warning.at(file),
            None => warning,
        });
    }
    warnings
}

/// `script` is the file that has the command, unless that is in the index.
fn check_load(
    analysis: &Analysis,
    load: &Load,
    script: Option<&RelPath>,
    context: Context,
    rules: Rules,
) -> Option<Warning> {
    let path = &load.path;
    let is_sure = context == Context::Certain;
    if !is_sure && rules == Rules::Adding {
        return check_outside(load, script, context);
    }
    if let Some(warning) = check_outside(load, script, context) {
        return Some(warning);
    }

    let in_package = path_in_package(load, script);
    if load.is_whole_path
        && is_absolute(path)
        && in_package.is_none()
        && context.can_break_loading()
    {
        let cause = format!("it loads `{path}` by an absolute path, so it cannot be moved");
        return Some(Warning::new(cause).hint("write [file join $dir NAME]"));
    }

    let files = analysis.files_for(load);
    let missing = match in_package {
        Some(path) if !analysis.has_file(&path) => path,
        // The literal end of a computed path may be just an ending, such as `.tcl`, which names no file.
        None if files.is_empty()
            && rules == Rules::Checking
            && path.trim_start_matches('.').contains('.') =>
        {
            path.clone()
        }
        _ => return check_init_routine(analysis, load, files.first()?),
    };
    if !is_sure {
        return None;
    }
    Some(Warning::new(format!(
        "it loads `{missing}`, which is missing from the package"
    )))
}

/// The path of what is loaded, from the top of the package, if the script builds it from `$dir` or its own path.
fn path_in_package(load: &Load, script: Option<&RelPath>) -> Option<String> {
    if let Some(from_script) = &load.from_script {
        return join(script?.parent()?.as_str(), from_script);
    }

    // The evaluator has made such a path from `$dir`.
    if let Some(rest) = load.path.strip_prefix(&format!("{HOME}/")) {
        return join("", rest);
    }
    join("..", load.path.strip_prefix(&format!("{LIBRARY}/"))?)
}

/// An install gives the folder another name and other neighbours.
fn check_outside(load: &Load, script: Option<&RelPath>, context: Context) -> Option<Warning> {
    let path = path_in_package(load, script)?;
    if !path.starts_with("../") {
        return None;
    }

    let verb = match context {
        Context::Certain => "loads",
        Context::Conditional | Context::Deferred => "may load",
        Context::Guarded => return None,
    };
    let cause = format!(
        "it {verb} `{path}`, which lies outside its folder and will not be there once it is installed"
    );
    Some(Warning::new(cause).hint("use `package require`, or move the file into the folder"))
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
