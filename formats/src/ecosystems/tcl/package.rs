//! Reading a Tcl folder or module into its record.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use oldstock_schemas::{Error, Limit, Limits, Provide, RelPath, Result, Warning};

use super::binary::{self, Library};
use super::eval::Registration;
use super::eval::paths::HOME;
use super::index::{Evaluation, Folder, evaluate, provide_of};
use super::scan::{Context, Scan, scan};
use super::teapot::{self, Record};
use super::version::{compare, is_version};
use super::{INDEX, TEAPOT, Tcl, TclFacts, TclVersion, describe, list};
use crate::files::text::{Legacy, decode, one_line, read_text};
use crate::files::tree::{Located, Tree, locate_file, package_files, split_ending};
use crate::image::read_all;
use crate::traits::format::Format;
use crate::traits::reading::{Found, Reading, Scope, Site};

/// Scripts and libraries are read this far. What is larger is data.
const LARGEST_SCRIPT: u64 = 16 << 20;
const LARGEST_LIBRARY: u64 = 64 << 20;

/// The last part of a module's name, and its version.
pub(super) fn module_name(path: &RelPath) -> Option<(&str, &str)> {
    let (name, version) = path.name().strip_suffix(".tm")?.split_once('-')?;
    let valid = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    (valid && is_version(version)).then_some((name, version))
}

/// All that has been learnt about a package by reading it.
#[derive(Default)]
pub(super) struct Analysis {
    pub(super) files: BTreeSet<RelPath>,
    pub(super) by_name: BTreeMap<String, Vec<RelPath>>,
    pub(super) scans: BTreeMap<RelPath, Scan>,
    pub(super) libraries: BTreeMap<RelPath, Library>,
    /// What any Tcl registers, each with the scan of its script.
    pub(super) registered: Vec<(Registration, Scan)>,
    pub(super) registered_by_name: BTreeMap<String, Vec<usize>>,
    /// Whether an install writes the index, which then provides the package itself.
    pub(super) has_made_index: bool,
    records: Vec<Record>,
    /// The package that each manual page is about, and its title.
    titles: Vec<(String, String)>,
    headings: BTreeMap<RelPath, String>,
}

fn read_script(tree: &dyn Tree, file: &Located) -> Result<String> {
    Ok(decode(
        &read_all(tree.open(&file.path)?.take(LARGEST_SCRIPT))?,
        Legacy::Latin1,
    )
    .unwrap_or_default())
}

impl Analysis {
    fn of(
        tree: &dyn Tree,
        files: &BTreeMap<RelPath, Located>,
        registrations: Vec<Registration>,
        limits: &Limits,
    ) -> Result<Self> {
        let mut analysis = Self {
            files: files.keys().cloned().collect(),
            ..Self::default()
        };
        files.keys().for_each(|path| {
            analysis
                .by_name
                .entry(path.name().to_owned())
                .or_default()
                .push(path.clone())
        });
        for registration in registrations {
            analysis
                .registered_by_name
                .entry(registration.name.clone())
                .or_default()
                .push(analysis.registered.len());
            let scanned = scan(&registration.script, limits);
            analysis.registered.push((registration, scanned));
        }
        let loads = analysis.registered.iter().flat_map(|(_, scan)| &scan.loads);
        let entries: BTreeSet<RelPath> = loads
            .flat_map(|load| analysis.files_for(load))
            .cloned()
            .collect();
        for (path, file) in files {
            let ending = split_ending(path.name()).1;
            if binary::is_named_like_library(path.name()) {
                analysis.libraries.insert(
                    path.clone(),
                    binary::read(&read_all(tree.open(&file.path)?.take(LARGEST_LIBRARY))?),
                );
            } else if path.as_str() == TEAPOT {
                analysis.records.splice(
                    ..0,
                    teapot::parse(
                        &read_text(tree, &file.path, Legacy::Latin1, limits)?,
                        limits,
                    ),
                );
            } else if matches!(ending.as_str(), "man" | "n" | "3tcl") {
                analysis
                    .titles
                    .extend(describe::from_manual(&read_script(tree, file)?));
            } else if (matches!(ending.as_str(), "tcl" | "tm" | "itcl" | "itk")
                && !path.name().eq_ignore_ascii_case(INDEX))
                || entries.contains(path)
            {
                let text = read_script(tree, file)?;
                let (mut scanned, records) =
                    (scan(&text, limits), teapot::parse_block(&text, limits));
                // These blocks are often stale, so they never make a dependency certain.
                scanned.requires.extend(
                    records
                        .iter()
                        .flat_map(|record| record.requires(Context::Conditional)),
                );
                analysis.records.extend(records);
                analysis.headings.extend(
                    describe::from_heading(&text, path.name())
                        .map(|heading| (path.clone(), heading)),
                );
                analysis.scans.insert(path.clone(), scanned);
            }
        }
        let stated = files
            .contains_key(&TEAPOT.parse()?)
            .then_some(&analysis.records);
        for (registration, scanned) in &mut analysis.registered {
            let record = stated.and_then(|records| {
                records
                    .iter()
                    .find(|record| record.name == registration.name)
            });
            scanned.requires.extend(
                record
                    .into_iter()
                    .flat_map(|record| record.requires(Context::Certain)),
            );
        }
        Ok(analysis)
    }

    /// The registration that names the package: the one whose name most others start with, else the shortest.
    /// Folder names say nothing reliable, and a zip may have none.
    fn main(&self) -> Option<usize> {
        let family = |name: &str| {
            self.registered_by_name
                .range(format!("{name}::")..format!("{name}:;"))
                .count()
        };
        let rank =
            |(name, _): &(&String, &Vec<usize>)| (std::cmp::Reverse(family(name)), name.len());
        let version = |index: &usize| self.registered[*index].0.version.as_str();
        self.registered_by_name
            .iter()
            .min_by_key(rank)?
            .1
            .iter()
            .copied()
            .max_by(|a, b| compare(version(a), version(b)))
    }

    fn description(&self, main: usize) -> String {
        let name = &self.registered[main].0.name;
        let stated = |key: &str| {
            self.records
                .iter()
                .filter(|it| it.name == *name)
                .map(|it| it.words(key).join(" "))
                .find(|text| !text.is_empty())
        };
        let titled = self
            .titles
            .iter()
            .find(|(about, _)| about == name)
            .or(self.titles.first().filter(|_| self.titles.len() == 1));
        let heading = || {
            self.reach(main)
                .into_iter()
                .find_map(|(path, ..)| self.headings.get(path?).cloned())
        };
        let text = stated("summary")
            .or_else(|| stated("description"))
            .or(titled.map(|(_, title)| title.clone()))
            .or_else(heading);
        one_line(&text.unwrap_or_default())
            .chars()
            .take(400)
            .collect()
    }

    fn platforms(&self) -> BTreeSet<String> {
        self.libraries
            .values()
            .flat_map(|library| library.platforms.clone())
            .collect()
    }
}

/// How a made index loads its one file.
pub(super) fn loader(entry: &RelPath) -> &'static str {
    if binary::is_named_like_library(entry.name()) {
        "load"
    } else {
        "source -encoding utf-8"
    }
}

/// A package with no index: its files, what it provides, and the file that loads it.
struct Indexless {
    files: BTreeMap<RelPath, Located>,
    name: String,
    version: String,
    entry: RelPath,
}

fn module(
    tree: &dyn Tree,
    path: &RelPath,
    limits: &Limits,
    warnings: &mut Vec<Warning>,
) -> Result<Indexless> {
    let (tail, version) =
        module_name(path).ok_or_else(|| Error::new("it is not named NAME-VERSION.tm"))?;
    let file = locate_file(tree, path)?;
    limits.check(Limit::PackedBytes, file.stat.size)?;
    let text = read_script(tree, &file)?;
    // The folders above a module are part of its name, but where they start cannot be seen from here.
    let mut folders: Vec<String> = path
        .ancestors()
        .map(|folder| folder.name().to_owned())
        .collect();
    folders.reverse();
    let by_folders = (0..folders.len())
        .map(|skip| format!("{}::{tail}", folders[skip..].join("::")))
        .filter(|name| text.contains(name));
    let provided = scan(&text, limits)
        .provides
        .into_iter()
        .filter_map(|(name, ..)| name);
    let mut names = provided
        .chain(
            teapot::parse_block(&text, limits)
                .into_iter()
                .map(|record| record.name),
        )
        .chain(by_folders);
    let name = names
        .find(|name| name.rsplit("::").next() == Some(tail))
        .unwrap_or_else(|| {
            let hint = "if folders are part of its name, say so in it with `package provide`";
            warnings.extend((!folders.is_empty()).then(|| {
                Warning::new(format!(
                    "it does not state its name, and is taken to be `{tail}`"
                ))
                .hint(hint)
            }));
            tail.to_owned()
        });
    let entry: RelPath = format!(
        "{}-{version}.tm",
        name.trim_start_matches(':').replace("::", "/")
    )
    .parse()?;
    crate::files::portable::check_paths([&entry])?;
    Ok(Indexless {
        files: [(entry.clone(), file)].into(),
        name,
        version: version.to_owned(),
        entry,
    })
}

fn teapot_folder(
    tree: &dyn Tree,
    files: BTreeMap<RelPath, Located>,
    limits: &Limits,
) -> Result<Option<Indexless>> {
    let Some(file) = files.get(&TEAPOT.parse()?) else {
        return Ok(None);
    };
    let Some(record) = teapot::parse(
        &read_text(tree, &file.path, Legacy::Latin1, limits)?,
        limits,
    )
    .into_iter()
    .next() else {
        return Ok(None);
    };
    let entry = record
        .words("entrysource")
        .iter()
        .chain(record.words("entryload"))
        .filter_map(|entry| entry.parse().ok())
        .find(|entry| files.contains_key(entry));
    let entry = entry.ok_or_else(|| {
        Error::new("nothing says how to load it")
            .at(TEAPOT)
            .hint("add a pkgIndex.tcl, or `Meta entrysource FILE`")
    })?;
    Ok(Some(Indexless {
        files,
        name: record.name,
        version: record.version,
        entry,
    }))
}

/// `check` gives further warnings about the analysis.
pub(super) fn read(
    tree: &dyn Tree,
    site: &Site,
    limits: &Limits,
    check: fn(&Analysis) -> Vec<Warning>,
) -> Result<Reading> {
    let here = |error: Error| error.at(tree.show(&site.path));
    let (folder, mut warnings, mut facts) = (
        Folder {
            tree,
            root: &site.path,
            limits,
        },
        Vec::new(),
        TclFacts::default(),
    );
    let indexless = match site.scope() {
        Scope::Signpost => return Ok(Reading::default()),
        Scope::Files => Some(module(tree, &site.path, limits, &mut warnings).map_err(here)?),
        _ if folder.index_in(&RelPath::default()).is_some() => None,
        _ => match teapot_folder(tree, package_files(tree, &site.path, limits)?, limits)
            .map_err(here)?
        {
            None => return Ok(Reading::nothing("its teapot.txt describes no package")),
            found => found,
        },
    };
    let (files, registrations, provides) = if let Some(Indexless {
        files,
        name,
        version,
        entry,
    }) = indexless
    {
        let script = format!(
            "{} {}",
            loader(&entry),
            list::quote(&format!("{HOME}/{entry}"))
        );
        let registration = Registration {
            name,
            version,
            script,
            file: entry.clone(),
            line: 1,
        };
        let provides = provide_of(&registration).into_iter().collect();
        facts.entry = Some(entry);
        (files, vec![registration], provides)
    } else {
        let files = package_files(tree, &site.path, limits)?;
        let (old, new): (Evaluation, Evaluation) = (
            evaluate(&folder, TclVersion::V8_6).map_err(here)?,
            evaluate(&folder, TclVersion::V9_0).map_err(here)?,
        );
        let (provides, on_new): (Vec<Provide>, _) = (old.provides(), new.provides());
        // That an index for one Tcl fails on the other is no news.
        warnings.extend(if provides.is_empty() && !on_new.is_empty() {
            new.warnings
        } else {
            old.warnings
        });
        let only_new = new.registrations.into_iter().filter(|it| {
            provide_of(it).is_some_and(|provide| provides.binary_search(&provide).is_err())
        });
        let registrations: Vec<Registration> =
            old.registrations.into_iter().chain(only_new).collect();
        facts
            .provides_on
            .extend((on_new != provides).then_some((TclVersion::V9_0, on_new)));
        (files, registrations, provides)
    };

    let mut analysis = Analysis::of(tree, &files, registrations, limits)?;
    analysis.has_made_index = facts.entry.is_some();
    let Some((main, Provide { name, version })) = analysis
        .main()
        .and_then(|main| Some((main, provide_of(&analysis.registered[main].0)?)))
    else {
        let stopped = Error::new("its index registers no package")
            .details(warnings.iter().map(ToString::to_string));
        let hint = "register with `package ifneeded NAME VERSION SCRIPT` before anything unusual";
        return if warnings.is_empty() {
            Ok(Reading::nothing(stopped.cause()))
        } else {
            Err(here(stopped.hint(hint)))
        };
    };
    facts.platforms = analysis.platforms();
    let mut package = <dyn Format>::package(&Tcl, name, version, &facts)?;
    // Builds of one version for several platforms can then sit side by side.
    package.variant = facts
        .platforms
        .first()
        .filter(|_| facts.platforms.len() == 1)
        .and_then(|platform| platform.parse().ok());
    (package.description, package.provides, package.requires) = (
        analysis.description(main),
        provides,
        analysis.dependencies(),
    );
    warnings.extend(check(&analysis));
    Ok(Reading::of(
        Found::folder(package, files),
        warnings.into_iter().map(here).collect(),
    ))
}
