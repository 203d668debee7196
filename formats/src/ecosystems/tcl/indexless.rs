//! Packages with no `pkgIndex.tcl`: `.tm` modules, and folders that a `teapot.txt` describes.
//!
//! Each is loaded through one file, its entry. An install writes an index that loads the entry.

use std::collections::BTreeMap;

use oldstock_schemas::{Error, Limit, Limits, Package, RelPath, Result, Warning};

use super::analysis::read_script;
use super::eval::{Registration, paths};
use super::file_names::TEAPOT;
use super::scan::scan;
use super::scanned::Load;
use super::script_paths::join;
use super::version::is_version;
use super::{binary, list, teapot};
use crate::files::portable::check_paths;
use crate::files::tree::{Kind, Located, Tree, locate, locate_file};

pub(super) struct Indexless {
    pub(super) files: BTreeMap<RelPath, Located>,
    pub(super) name: String,
    pub(super) version: String,
    pub(super) entry: RelPath,
    pub(super) warnings: Vec<Warning>,
}

impl Indexless {
    /// What its index will register, so that it can be analysed like any other package.
    pub(super) fn registration(&self) -> Registration {
        let file = list::quote(&format!("{}/{}", paths::HOME, self.entry));
        Registration {
            name: self.name.clone(),
            version: self.version.clone(),
            script: format!("{} {file}", load_command(&self.entry)),
            file: self.entry.clone(),
            line: 1,
            requires: Vec::new(),
        }
    }
}

/// The text of the index that an install writes for a package.
pub(super) fn generated_index(package: &Package, entry: &RelPath) -> String {
    let name_and_version = list::join([package.name.as_str(), package.version.as_str()]);
    let command = load_command(entry);
    let file = list::quote(entry.as_str());

    // A module need not provide itself, so the index does it.
    let provide = format!("[list package provide {name_and_version}]");
    let load = format!("[list {command} [file join $dir {file}]]");
    format!("package ifneeded {name_and_version} {provide}\\n{load}\n")
}

fn load_command(entry: &RelPath) -> &'static str {
    if binary::is_named_like_library(entry.name()) {
        "load"
    } else {
        // Tcl reads modules as UTF-8.
        "source -encoding utf-8"
    }
}

/// The two parts of the file name `TAIL-VERSION.tm`.
pub(super) struct ModuleName<'a> {
    /// What follows the last `::` of the package's name.
    tail: &'a str,
    version: &'a str,
}

/// Gives `None` if the file is not named as a module must be.
pub(super) fn module_name(path: &RelPath) -> Option<ModuleName<'_>> {
    let (tail, version) = path.name().strip_suffix(".tm")?.split_once('-')?;
    let is_name = tail.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && tail.chars().all(|c| c.is_alphanumeric() || c == '_');
    if !is_name || !is_version(version) {
        return None;
    }
    Some(ModuleName { tail, version })
}

/// `module_root` is the folder at which the module's name starts, if that is known.
pub(super) fn read_module(
    tree: &dyn Tree,
    path: &RelPath,
    module_root: Option<&RelPath>,
    limits: &Limits,
) -> Result<Indexless> {
    let Some(ModuleName { tail, version }) = module_name(path) else {
        return Err(Error::new("it is not named NAME-VERSION.tm"));
    };
    let file = locate_file(tree, path)?;
    limits.check(Limit::PackedBytes, file.stat.size)?;
    let text = read_script(tree, &file)?;

    let stated_name = match module_root.and_then(|root| path.strip_prefix(root)) {
        Some(below_root) => Some(name_from_path(&below_root, tail)),
        None => names_in_module(&text, path, tail, limits)
            .into_iter()
            .find(|name| name.rsplit("::").next() == Some(tail)),
    };
    let mut warnings = Vec::new();
    let lies_in_a_folder = path.ancestors().next().is_some();
    if stated_name.is_none() && lies_in_a_folder {
        let cause = format!("it does not state its name, and is taken to be `{tail}`");
        let hint = "if folders are part of its name, say so in it with `package provide`";
        warnings.push(Warning::new(cause).hint(hint));
    }
    let name = stated_name.unwrap_or_else(|| tail.to_owned());

    // The file is stored where Tcl would look for it: `a::b` 1.0 is `a/b-1.0.tm`.
    let stem = name.trim_start_matches(':').replace("::", "/");
    let entry: RelPath = format!("{stem}-{version}.tm").parse()?;
    let files = with_loaded_files(tree, path, &entry, file, limits)?;
    check_paths(files.keys())?;

    Ok(Indexless {
        files,
        name,
        version: version.to_owned(),
        entry,
        warnings,
    })
}

/// A module's file, and those in or below its folder that it loads by way of its own path.
///
/// The module is at `path` in the tree, and at `entry` in the package.
fn with_loaded_files(
    tree: &dyn Tree,
    path: &RelPath,
    entry: &RelPath,
    module: Located,
    limits: &Limits,
) -> Result<BTreeMap<RelPath, Located>> {
    let (Some(folder), Some(entry_folder)) = (path.parent(), entry.parent()) else {
        return Err(Error::bug("a module has no file name"));
    };

    let mut bytes = module.stat.size;
    let mut files = BTreeMap::from([(entry.clone(), module.clone())]);
    // Each script comes with its own folder, as a path from the module's.
    let mut pending = vec![(RelPath::default(), module)];
    while let Some((script_folder, script)) = pending.pop() {
        for load in scan(&read_script(tree, &script)?, limits).loads {
            let Some(name) = path_below(&script_folder, &load) else {
                continue;
            };
            // `check` reports a file that is missing.
            let Some(file) = locate(tree, &folder, &folder, name.as_str())? else {
                continue;
            };
            let in_package = entry_folder.append(&name);
            if file.stat.kind != Kind::File || files.contains_key(&in_package) {
                continue;
            }

            bytes = bytes.saturating_add(file.stat.size);
            limits.check(Limit::PackedBytes, bytes)?;
            files.insert(in_package, file.clone());
            pending.extend(name.parent().map(|parent| (parent, file)));
        }
    }
    Ok(files)
}

/// What a script in `folder` loads, unless that is not known or lies above where `folder` starts.
fn path_below(folder: &RelPath, load: &Load) -> Option<RelPath> {
    let path = join(folder.as_str(), load.from_script.as_deref()?)?;
    path.parse().ok()
}

/// The name that Tcl gives a module at this path below a folder of the module path.
fn name_from_path(path: &RelPath, tail: &str) -> String {
    let mut parts: Vec<&str> = path.parts().collect();
    parts.pop();
    parts.push(tail);
    parts.join("::")
}

/// The names that a module's text gives reason to take for its own, the likeliest first.
fn names_in_module(text: &str, path: &RelPath, tail: &str, limits: &Limits) -> Vec<String> {
    let mut names = Vec::new();
    for provide in scan(text, limits).provides {
        names.extend(provide.name);
    }
    for record in teapot::parse_block(text, limits) {
        names.push(record.name);
    }

    // The folders above a module are part of its name, but where they start cannot be seen from here.
    let mut folders: Vec<&str> = path.parts().collect();
    folders.pop();
    for first in 0..folders.len() {
        let name = format!("{}::{tail}", folders[first..].join("::"));
        if text.contains(&name) {
            names.push(name);
        }
    }
    names
}

/// The first package of a folder's `teapot.txt`, if it describes any.
pub(super) fn read_teapot_folder(
    tree: &dyn Tree,
    files: BTreeMap<RelPath, Located>,
    limits: &Limits,
) -> Result<Option<Indexless>> {
    let Some(file) = files.get(&TEAPOT.parse()?) else {
        return Ok(None);
    };
    let records = teapot::read_file(tree, &file.path, limits)?;
    let Some(record) = records.into_iter().next() else {
        return Ok(None);
    };

    let scripts = record.words("entrysource");
    let libraries = record.words("entryload");
    let entry = scripts
        .iter()
        .chain(libraries)
        .filter_map(|word| word.parse().ok())
        .find(|entry| files.contains_key(entry));
    let Some(entry) = entry else {
        return Err(Error::new("nothing says how to load it")
            .at(TEAPOT)
            .hint("add a pkgIndex.tcl, or `Meta entrysource FILE`"));
    };

    Ok(Some(Indexless {
        files,
        name: record.name,
        version: record.version,
        entry,
        warnings: Vec::new(),
    }))
}
