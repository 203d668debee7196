//! What a Tcl package's author should hear about.

use oldstock_schemas::Warning;

use super::eval::Registration;
use super::eval::paths::{HOME, inside_package};
use super::package::Analysis;
use super::scan::{Context, Load};
use super::version::compare;

/// The routine that `load` calls: from the prefix if one is given, else from the file's name.
fn init_routine(file_name: &str, prefix: &str) -> String {
    let stem = file_name.strip_prefix("lib").unwrap_or(file_name);
    let guessed = stem
        .strip_prefix("tcl9")
        .unwrap_or(stem)
        .split(|c: char| !c.is_alphabetic() && c != '_')
        .next()
        .unwrap_or_default();
    let mut letters = if prefix.is_empty() { guessed } else { prefix }.chars();
    letters
        .next()
        .into_iter()
        .flat_map(char::to_uppercase)
        .chain(letters.flat_map(char::to_lowercase))
        .chain("_Init".chars())
        .collect()
}

fn check_load(analysis: &Analysis, load: &Load) -> Option<Warning> {
    let files = analysis.files_for(load);
    let absolute =
        load.is_whole && (load.path.starts_with(['/', '~']) || load.path.get(1..2) == Some(":"));
    if absolute && load.context <= Context::Conditional && !load.path.starts_with("/library/") {
        return Some(
            Warning::new(format!(
                "it loads `{}` by an absolute path, so it cannot be moved",
                load.path
            ))
            .hint("write [file join $dir NAME]"),
        );
    } else if files.is_empty()
        && load.context == Context::Certain
        && (load.path.starts_with("/library/") || load.path.trim_start_matches('.').contains('.'))
    {
        let shown = inside_package(&load.path)
            .map_or(load.path.replace(HOME, "$dir"), |path| path.to_string());
        return Some(Warning::new(format!(
            "it loads `{shown}`, which is missing from the package"
        )));
    }
    let (file, prefix) = (files.first()?, load.prefix.as_ref()?);
    let (routine, library) = (
        init_routine(file.name(), prefix),
        analysis.libraries.get(*file)?,
    );
    (!library.init_routines.contains(&routine)).then(|| {
        let exported = if library.init_routines.is_empty() {
            "none".to_owned()
        } else {
            library.init_routines.join(", ")
        };
        Warning::new(format!(
            "`load` will look for {routine}, which {file} does not export"
        ))
        .hint(format!("its _Init routines are: {exported}"))
    })
}

fn check_provide(analysis: &Analysis, index: usize) -> Option<Warning> {
    let (
        Registration {
            name,
            version,
            script,
            ..
        },
        reached,
    ) = (&analysis.registered[index].0, analysis.reach(index));
    let provides = reached
        .iter()
        .flat_map(|(path, scan, _)| scan.provides.iter().map(move |provide| (path, provide)));
    let candidates: Vec<_> = provides
        .filter(|(_, (provided, ..))| provided.as_ref().is_none_or(|provided| provided == name))
        .collect();
    if candidates.iter().any(|(_, (_, provided, _))| {
        provided
            .as_ref()
            .is_none_or(|provided| compare(provided, version).is_eq())
    }) {
        return None;
    } else if let Some((path, (_, Some(other), line))) = candidates.first() {
        let place = path.map_or("its script".to_owned(), |path| format!("{path}:{line}"));
        return Some(
            Warning::new(format!(
                "the index registers {name} {version}, but {place} provides {other}"
            ))
            .hint("use one version in both"),
        );
    }
    // Only when all that runs has been seen: one plain script, which loads and requires nothing of its own kin.
    let [(_, first, _), (Some(path), only, _)] = reached[..] else {
        return None;
    };
    let is_plain = script.starts_with("source")
        && first.loads.len() == 1
        && only.loads.is_empty()
        && !analysis.has_made_index;
    let has_kin = only
        .requires
        .iter()
        .any(|require| analysis.registered_by_name.contains_key(&require.name));
    (is_plain && !has_kin).then(|| {
        Warning::new(format!(
            "the index registers {name} {version}, but {path} has no `package provide {name}`"
        ))
    })
}

pub(super) fn check(analysis: &Analysis) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (index, (registration, _)) in analysis.registered.iter().enumerate() {
        let name = &registration.name;
        let mut own = Vec::new();
        if name.contains(|c: char| !c.is_ascii_alphanumeric() && c != '_' && c != ':') {
            own.push(Warning::new(format!(
                "the name `{name}` has a special character, which confuses pkg_mkIndex"
            )));
        } else if name.ends_with(|c: char| c.is_ascii_digit()) {
            own.push(Warning::new(format!(
                "the name `{name}` ends in a digit, which confuses pkg_mkIndex"
            )));
        }
        own.extend(check_provide(analysis, index));
        for (path, scan, context) in analysis.reach(index) {
            let found = scan.loads.iter().filter_map(|load| {
                check_load(
                    analysis,
                    &Load {
                        context: context.max(load.context),
                        ..load.clone()
                    },
                )
            });
            own.extend(found.map(|warning| path.map_or(warning.clone(), |path| warning.at(path))));
        }
        own.dedup();
        warnings.extend(
            own.into_iter()
                .map(|warning| warning.at_line(&registration.file, registration.line)),
        );
    }
    warnings
}
