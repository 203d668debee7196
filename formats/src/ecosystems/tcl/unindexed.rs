//! Folders whose scripts provide packages, but that have no index. One is made where that is certain.

use std::collections::BTreeMap;

use oldstock_schemas::{Limit, Limits, RelPath, Result, Tree, Warning};

use super::analysis::read_script;
use super::eval::Registration;
use super::eval::paths::{HOME, absolute};
use super::file_names::{
    INDEX, INDEX_TEMPLATE, is_build_script, lies_in_side_folder, marks_a_package,
};
use super::index::Folder;
use super::indexless::module_name;
use super::list;
use super::scan::scan;
use super::scanned::{Context, ProvideCommand};
use super::version::is_version;
use crate::files::archive::ArchiveKind;
use crate::files::portable::check_paths;
use crate::files::tree::{Kind, Located, files_in, locate_file, package_files, split_ending};

/// How the names of files start that go with scripts, although nothing loads them.
const NOTICES: [&str; 4] = ["copying", "licence", "license", "readme"];

/// The file that marks a repository, whose keys must never end up in a package.
const REPOSITORY_SETTINGS: &str = "oldstock.toml";

/// The package that makes a library from the C in a script.
const COMPILER: &str = "critcl";

const HOW_TO_INDEX: &str = "write a pkgIndex.tcl with a line such as `package ifneeded NAME 1.0 [list source [file join $dir FILE]]`";

/// A folder, and the index that has been made for it.
pub(super) struct MadeIndex {
    pub(super) text: String,
    pub(super) registrations: Vec<Registration>,
    pub(super) files: BTreeMap<RelPath, Located>,
    pub(super) warnings: Vec<Warning>,
}

pub(super) enum Outcome {
    Made(MadeIndex),
    /// What was seen, and why it is not enough.
    Uncertain(Warning),
    /// Its scripts only speak of `package provide`.
    Nothing,
}

/// Whether a folder without an index is worth reading. It is, too, if a script cannot be read: reading reports that.
pub(super) fn may_be_package(
    tree: &dyn Tree,
    folder: &RelPath,
    entries: &[(RelPath, Kind)],
) -> bool {
    if lies_in_side_folder(folder) {
        return false;
    }
    if files_in(entries).any(|path| path.name() == INDEX_TEMPLATE) {
        return true;
    }

    scripts_in(entries).any(|path| {
        // A link to nothing is no script.
        let Ok(file) = locate_file(tree, path) else {
            return false;
        };
        read_script(tree, &file).map_or(true, |text| text.contains("package provide"))
    })
}

fn scripts_in(entries: &[(RelPath, Kind)]) -> impl Iterator<Item = &RelPath> {
    files_in(entries).filter(|path| {
        let (_, ending) = split_ending(path.name());
        ending == "tcl" && !path.name().starts_with('.')
    })
}

/// The `package provide` commands of a folder's scripts.
#[derive(Default)]
struct Survey {
    /// The script for each name and version.
    certain: BTreeMap<(String, String), Vec<RelPath>>,
    /// A line about each of the others.
    doubts: Vec<String>,
    /// The scripts that provide something, by their names in the folder.
    scripts: BTreeMap<RelPath, Located>,
    /// Whether any of those may use the files around it.
    uses_folder: bool,
}

impl Survey {
    fn of(folder: &Folder, entries: &[(RelPath, Kind)]) -> Result<Self> {
        let mut survey = Self::default();
        for path in scripts_in(entries) {
            let name: RelPath = path.name().parse()?;
            if is_build_script(&name) {
                continue;
            }
            let file = match locate_file(folder.tree, path) {
                Ok(file) => file,
                Err(error) => {
                    survey.doubts.push(error.summary());
                    continue;
                }
            };

            let scan = scan(&read_script(folder.tree, &file)?, folder.limits);
            if !scan.provides.is_empty()
                && scan
                    .requires
                    .iter()
                    .any(|it| it.name == COMPILER && it.context == Context::Certain)
            {
                survey.doubts.push(format!(
                    "{name} is source for {COMPILER}, which must build it first"
                ));
                continue;
            }

            for provide in &scan.provides {
                if survey.add(&name, provide) {
                    survey.scripts.insert(name.clone(), file.clone());
                    survey.uses_folder |= scan.finds_own_folder;
                }
            }
        }

        for ((name, version), scripts) in survey.certain.extract_if(.., |_, it| it.len() > 1) {
            let scripts: Vec<&str> = scripts.iter().map(RelPath::as_str).collect();
            let doubt = format!(
                "{name} {version} is provided by each of {}",
                scripts.join(", ")
            );
            survey.doubts.push(doubt);
        }
        Ok(survey)
    }

    /// Tells whether the command is certain.
    fn add(&mut self, script: &RelPath, provide: &ProvideCommand) -> bool {
        let problem = match (&provide.name, &provide.version) {
            (None, _) => "a computed name".to_owned(),
            (Some(name), None) => format!("{name} with a computed version"),
            (Some(name), Some(version)) if !is_version(version) => {
                format!("{name} with `{version}`, which is no version")
            }
            (Some(name), Some(version)) if !provide.is_unconditional => {
                format!("{name} {version}, but is not sure to run")
            }
            (Some(name), Some(version)) => {
                let scripts = self
                    .certain
                    .entry((name.clone(), version.clone()))
                    .or_default();
                if !scripts.contains(script) {
                    scripts.push(script.clone());
                }
                return true;
            }
        };
        self.doubts.push(format!(
            "{script}:{}: `package provide` of {problem}",
            provide.line
        ));
        false
    }

    fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for ((name, version), scripts) in &self.certain {
            lines.extend(
                scripts
                    .iter()
                    .map(|it| format!("{it} has `package provide {name} {version}`")),
            );
        }
        lines
    }
}

pub(super) fn make_index(folder: &Folder) -> Result<Outcome> {
    let entries = folder.tree.list(folder.root)?;
    let survey = Survey::of(folder, &entries)?;
    let template = Template::nearest(folder)?;

    let mut obstacles = Vec::new();
    match &template {
        Some(Template {
            path,
            loads_library: true,
        }) => {
            obstacles.push(format!(
                "{} may load a library, which must be built first",
                folder.tree.show(path)
            ));
        }
        Some(Template { path, .. })
            if path.parent().as_ref() == Some(folder.root) && survey.certain.is_empty() =>
        {
            obstacles.push(format!(
                "{INDEX_TEMPLATE} is only the template from which a build makes one"
            ));
        }
        _ => {}
    }
    if survey.uses_folder
        && let Some(other) = other_package_below(folder.tree, folder.root, folder.limits)?
    {
        let shown = folder.tree.show(&other);
        obstacles.push(format!(
            "a script uses the files around it, but {shown} is no part of it"
        ));
    }

    if obstacles.is_empty() && !survey.certain.is_empty() {
        return Ok(Outcome::Made(MadeIndex::of(folder, &entries, survey)?));
    }
    if obstacles.is_empty() && survey.doubts.is_empty() {
        return Ok(Outcome::Nothing);
    }

    let hint = match template {
        Some(_) => format!("build it and add what is installed, or {HOW_TO_INDEX}"),
        None => HOW_TO_INDEX.to_owned(),
    };
    let warning = Warning::new(format!(
        "it has no {INDEX}, and none can be made for certain"
    ))
    .details(survey.lines())
    .details(survey.doubts)
    .details(obstacles)
    .hint(hint);
    Ok(Outcome::Uncertain(warning))
}

impl MadeIndex {
    fn of(folder: &Folder, entries: &[(RelPath, Kind)], survey: Survey) -> Result<Self> {
        let mut text = String::new();
        let mut registrations = Vec::new();
        let mut names = Vec::new();
        for ((name, version), scripts) in survey.certain {
            for script in scripts {
                let name_and_version = list::join([&name, &version]);
                let file = list::quote(script.as_str());
                text += &format!(
                    "package ifneeded {name_and_version} [list source [file join $dir {file}]]\n"
                );

                names.push(format!("{name} {version}"));
                registrations.push(Registration {
                    name: name.clone(),
                    version: version.clone(),
                    script: list::join(["source", &absolute(HOME, &script)]),
                    file: INDEX.parse()?,
                    line: registrations.len() + 1,
                    requires: Vec::new(),
                });
            }
        }

        let cause = format!("it has no {INDEX}, so one is made for {}", names.join(", "));
        let mut warnings = vec![Warning::new(cause)];
        if !survey.doubts.is_empty() {
            let warning = Warning::new("that index leaves out what is not certain");
            warnings.push(warning.details(survey.doubts).hint(HOW_TO_INDEX));
        }

        // Nothing marks such a folder as a package, so no more of it is taken than the scripts can use.
        let files = if survey.uses_folder {
            package_files(folder.tree, folder.root, folder.limits)?
        } else {
            with_notices(folder.tree, entries, survey.scripts)?
        };
        Ok(Self {
            text,
            registrations,
            files,
            warnings,
        })
    }
}

fn with_notices(
    tree: &dyn Tree,
    entries: &[(RelPath, Kind)],
    mut files: BTreeMap<RelPath, Located>,
) -> Result<BTreeMap<RelPath, Located>> {
    for (path, kind) in entries {
        let name = path.name().to_lowercase();
        if *kind == Kind::File && NOTICES.iter().any(|start| name.starts_with(start)) {
            files.insert(path.name().parse()?, locate_file(tree, path)?);
        }
    }
    check_paths(files.keys())?;
    Ok(files)
}

/// A `pkgIndex.tcl.in`.
struct Template {
    path: RelPath,
    loads_library: bool,
}

impl Template {
    /// The one in the folder or in its parent, where the source of an extension keeps it.
    fn nearest(folder: &Folder) -> Result<Option<Self>> {
        for holder in std::iter::once(folder.root.clone()).chain(folder.root.parent()) {
            let path = holder.join(INDEX_TEMPLATE)?;
            if folder.tree.stat(&path)?.is_none() {
                continue;
            }

            let text = read_script(folder.tree, &locate_file(folder.tree, &path)?)?;
            let mut words = text.split(|c: char| !c.is_alphanumeric());
            let loads_library = words.any(|word| word == "load");
            return Ok(Some(Self {
                path,
                loads_library,
            }));
        }
        Ok(None)
    }
}

/// A file in or below a folder that shows it to be a place where packages are kept, and not one package.
fn other_package_below(
    tree: &dyn Tree,
    root: &RelPath,
    limits: &Limits,
) -> Result<Option<RelPath>> {
    let mut pending = vec![root.clone()];
    while let Some(folder) = pending.pop() {
        let depth = folder.parts().count() as u64;
        limits
            .check(Limit::PathDepth, depth)
            .map_err(|error| error.at(tree.show(&folder)))?;

        for (path, kind) in tree.list(&folder)? {
            if kind == Kind::Folder {
                pending.push(path);
            } else if marks_a_package(&path)
                || module_name(&path).is_some()
                || ArchiveKind::is_named_like_one(path.name())
                || path.name() == REPOSITORY_SETTINGS
            {
                return Ok(Some(path));
            }
        }
    }
    Ok(None)
}
