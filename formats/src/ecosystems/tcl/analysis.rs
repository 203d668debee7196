//! All that can be learnt about a package by reading its files.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use oldstock_schemas::{Limits, Provide, RelPath, Result};

use super::binary::{self, Library};
use super::describe::{self, Title};
use super::eval::Registration;
use super::eval::paths::{HOME, inside_package};
use super::file_names::{INDEX, TEAPOT};
use super::scan::scan;
use super::scanned::{Context, Load, Scan};
use super::teapot::{self, Record};
use super::version::compare;
use crate::files::text::{Legacy, decode, one_line};
use crate::files::tree::{Located, Tree, split_ending};
use crate::image::read_all;

/// Scripts and libraries are read this far. What lies beyond is data.
const LARGEST_SCRIPT: u64 = 16 << 20;
const LARGEST_LIBRARY: u64 = 64 << 20;

/// In characters.
const LONGEST_DESCRIPTION: usize = 400;

const SCRIPT_ENDINGS: [&str; 4] = ["tcl", "tm", "itcl", "itk"];
const MANUAL_ENDINGS: [&str; 3] = ["man", "n", "3tcl"];

/// Where a package's registrations come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum IndexOrigin {
    /// The package has a `pkgIndex.tcl`.
    Own,
    /// An install writes the index, which runs `package provide` itself.
    Generated,
}

/// A registration, and what its script does.
pub(super) struct Registered {
    pub(super) registration: Registration,
    pub(super) scan: Scan,
}

/// A script that loading a registration may run.
#[derive(Clone, Copy)]
pub(super) struct Reached<'a> {
    /// It is `None` for the registration's own script, which lies in the index.
    pub(super) file: Option<&'a RelPath>,
    pub(super) scan: &'a Scan,
    /// How sure it is that the script runs.
    pub(super) context: Context,
}

pub(super) struct Analysis {
    pub(super) index_origin: IndexOrigin,
    /// What any Tcl registers. Elsewhere a registration is known by its position here.
    pub(super) registered: Vec<Registered>,
    positions_by_name: BTreeMap<String, Vec<usize>>,
    /// Every file of the package, under its last name.
    files_by_name: BTreeMap<String, Vec<RelPath>>,
    pub(super) scans: BTreeMap<RelPath, Scan>,
    pub(super) libraries: BTreeMap<RelPath, Library>,
    /// Those of `teapot.txt` come first.
    records: Vec<Record>,
    titles: Vec<Title>,
    headings: BTreeMap<RelPath, String>,
}

/// The text of a script or a manual page. A file that is not text has none.
pub(super) fn read_script(tree: &dyn Tree, file: &Located) -> Result<String> {
    let bytes = read_all(tree.open(&file.path)?.take(LARGEST_SCRIPT))?;
    match decode(&bytes, Legacy::Latin1) {
        Ok(text) => Ok(text),
        Err(error) => {
            tracing::debug!(file = ?file.path, %error, "not scanning a file that is not text");
            Ok(String::new())
        }
    }
}

/// What comes before the first `::` of a name.
pub(super) fn family_of(name: &str) -> &str {
    name.split_once("::").map_or(name, |(family, _)| family)
}

impl Analysis {
    pub(super) fn of(
        tree: &dyn Tree,
        files: &BTreeMap<RelPath, Located>,
        registrations: Vec<Registration>,
        index_origin: IndexOrigin,
        limits: &Limits,
    ) -> Result<Self> {
        let mut analysis = Self {
            index_origin,
            registered: Vec::new(),
            positions_by_name: BTreeMap::new(),
            files_by_name: BTreeMap::new(),
            scans: BTreeMap::new(),
            libraries: BTreeMap::new(),
            records: Vec::new(),
            titles: Vec::new(),
            headings: BTreeMap::new(),
        };
        for path in files.keys() {
            let same_name = analysis.files_by_name.entry(path.name().to_owned());
            same_name.or_default().push(path.clone());
        }
        for registration in registrations {
            analysis.add_registration(registration, limits);
        }

        analysis.read_files(tree, files, limits)?;
        if files.contains_key(&TEAPOT.parse()?) {
            analysis.add_stated_requires();
        }
        Ok(analysis)
    }

    fn add_registration(&mut self, registration: Registration, limits: &Limits) {
        let same_name = self.positions_by_name.entry(registration.name.clone());
        same_name.or_default().push(self.registered.len());

        let mut scan = scan(&registration.script, limits);
        scan.requires.extend_from_slice(&registration.requires);
        self.registered.push(Registered { registration, scan });
    }

    fn read_files(
        &mut self,
        tree: &dyn Tree,
        files: &BTreeMap<RelPath, Located>,
        limits: &Limits,
    ) -> Result<()> {
        // What an index loads is a script, whatever it is called.
        let loaded_by_index: BTreeSet<RelPath> = self
            .registered
            .iter()
            .flat_map(|registered| &registered.scan.loads)
            .flat_map(|load| self.files_for(load))
            .cloned()
            .collect();

        for (path, file) in files {
            let (_, ending) = split_ending(path.name());
            let is_index = path.name().eq_ignore_ascii_case(INDEX);
            let is_named_like_script = SCRIPT_ENDINGS.contains(&ending.as_str()) && !is_index;

            if binary::is_named_like_library(path.name()) {
                let bytes = read_all(tree.open(&file.path)?.take(LARGEST_LIBRARY))?;
                self.libraries.insert(path.clone(), binary::read(&bytes));
            } else if path.as_str() == TEAPOT {
                let records = teapot::read_file(tree, &file.path, limits)?;
                self.records.splice(..0, records);
            } else if MANUAL_ENDINGS.contains(&ending.as_str()) {
                let page = read_script(tree, file)?;
                self.titles.extend(describe::from_manual(&page));
            } else if is_named_like_script || loaded_by_index.contains(path) {
                self.add_script(path, &read_script(tree, file)?, limits);
            }
        }
        Ok(())
    }

    fn add_script(&mut self, path: &RelPath, text: &str, limits: &Limits) {
        let mut scan = scan(text, limits);
        for record in teapot::parse_block(text, limits) {
            // These blocks are often stale, so they never make a dependency certain.
            scan.requires.extend(record.requires(Context::Conditional));
            self.records.push(record);
        }
        self.scans.insert(path.clone(), scan);

        if let Some(heading) = describe::from_heading(text, path.name()) {
            self.headings.insert(path.clone(), heading);
        }
    }

    /// In a folder with a `teapot.txt`, what the record of a name requires is taken to be certain.
    fn add_stated_requires(&mut self) {
        for Registered { registration, scan } in &mut self.registered {
            let mut records = self.records.iter();
            if let Some(record) = records.find(|record| record.name == registration.name) {
                scan.requires.extend(record.requires(Context::Certain));
            }
        }
    }

    pub(super) fn registration(&self, position: usize) -> &Registration {
        &self.registered[position].registration
    }

    /// What any Tcl registers, as far as a record can hold it.
    pub(super) fn provides(&self) -> BTreeSet<Provide> {
        let registered = self.registered.iter();
        registered
            .filter_map(|it| it.registration.provide())
            .collect()
    }

    pub(super) fn has_file(&self, path: &str) -> bool {
        let name = path.rsplit_once('/').map_or(path, |(_, name)| name);
        self.files_named(name).any(|file| file.as_str() == path)
    }

    /// Whether its index loads files, and all of them are missing.
    pub(super) fn loads_only_missing_files(&self) -> bool {
        let loads: Vec<&Load> = self
            .registered
            .iter()
            .flat_map(|it| &it.scan.loads)
            .collect();
        !loads.is_empty()
            && loads
                .iter()
                .all(|load| load.is_whole_path && self.files_for(load).is_empty())
    }

    pub(super) fn registers(&self, name: &str) -> bool {
        self.positions_by_name.contains_key(name)
    }

    /// The position of the newest registration of `name` whose version `accepts` takes.
    pub(super) fn newest(&self, name: &str, accepts: impl Fn(&str) -> bool) -> Option<usize> {
        let version = |position: usize| self.registration(position).version.as_str();
        let positions = self.positions_by_name.get(name)?.iter().copied();
        positions
            .filter(|&position| accepts(version(position)))
            .max_by(|&a, &b| compare(version(a), version(b)))
    }

    /// The position of the registration that names the package.
    ///
    /// It is of the largest family, which is the names that start with one word. Within that, its name is the one
    /// that most others start with, else the shortest. Folder names say nothing reliable, and a zip may have none.
    pub(super) fn main_registration(&self) -> Option<usize> {
        let mut family_sizes = BTreeMap::<&str, usize>::new();
        for name in self.positions_by_name.keys() {
            *family_sizes.entry(family_of(name)).or_default() += 1;
        }

        let name = self.positions_by_name.keys().min_by_key(|name| {
            let family_size = family_sizes[family_of(name)];
            let names_under = self.count_names_under(name);
            (Reverse(family_size), Reverse(names_under), name.len())
        })?;
        self.newest(name, |_| true)
    }

    /// How many registered names start with `NAME::`.
    fn count_names_under(&self, name: &str) -> usize {
        let prefix = format!("{name}::");
        self.positions_by_name
            .range(prefix.clone()..)
            .take_while(|(other, _)| other.starts_with(&prefix))
            .count()
    }

    /// The files of the package that a `source` or `load` may mean.
    pub(super) fn files_for(&self, load: &Load) -> Vec<&RelPath> {
        if load.is_whole_path && load.path.starts_with('/') {
            let Some(wanted) = inside_package(&load.path) else {
                return Vec::new();
            };
            let same_name = self.files_named(wanted.name());
            return same_name.filter(|path| **path == wanted).collect();
        }

        // Where the path starts is not known, so any file whose path ends in these names will do.
        let end = load.path.trim_start_matches(['/', '.']);
        let name = end.rsplit_once('/').map_or(end, |(_, name)| name);
        let whole_names = format!("/{end}");
        self.files_named(name)
            .filter(|path| format!("/{path}").ends_with(&whole_names))
            .collect()
    }

    fn files_named(&self, name: &str) -> std::slice::Iter<'_, RelPath> {
        let paths = self.files_by_name.get(name);
        paths.map_or(&[][..], Vec::as_slice).iter()
    }

    /// Every script that loading a registration may run, starting with the registration's own.
    ///
    /// A file comes once for each context in which it is reached.
    pub(super) fn reach(&self, position: usize) -> Vec<Reached<'_>> {
        let mut reached = Vec::new();
        let mut seen = BTreeSet::new();
        let mut pending = vec![Reached {
            file: None,
            scan: &self.registered[position].scan,
            context: Context::Certain,
        }];

        while let Some(script) = pending.pop() {
            reached.push(script);
            for load in &script.scan.loads {
                let files = self.files_for(load);
                let mut context = load.context.within(script.context);
                // Only one of them is meant, and it is not known which.
                if files.len() > 1 {
                    context = Context::Conditional.within(context);
                }

                for path in files {
                    if let Some(scan) = self.scans.get(path)
                        && seen.insert((path, context))
                    {
                        pending.push(Reached {
                            file: Some(path),
                            scan,
                            context,
                        });
                    }
                }
            }
        }
        reached
    }

    /// The scripts that any registration may run.
    pub(super) fn reach_of_all(&self) -> Vec<Reached<'_>> {
        let positions = 0..self.registered.len();
        positions
            .flat_map(|position| self.reach(position))
            .collect()
    }

    /// Whether loading a name may run files besides those in its [`Self::reach`].
    pub(super) fn may_load_unseen_files(&self) -> bool {
        // A script that is handed `$dir` can do what it likes with it.
        for Registered { registration, scan } in &self.registered {
            let plain_loads = scan.loads.iter().filter(|load| load.path.starts_with(HOME));
            if registration.script.matches(HOME).count() > plain_loads.count() {
                return true;
            }
        }

        self.reach_of_all().iter().any(|Reached { scan, .. }| {
            let has_unknown_load = scan.loads.iter().any(|it| self.files_for(it).is_empty());
            scan.finds_own_folder
                || scan.has_computed_source
                || has_unknown_load
                || !scan.search_paths.is_empty()
        })
    }

    /// A line about a registration, from the best source that has one. It is empty if none has.
    pub(super) fn description(&self, position: usize) -> String {
        let name = &self.registration(position).name;
        let found = self
            .stated(name, "summary")
            .or_else(|| self.stated(name, "description"))
            .or_else(|| self.manual_title(name))
            .or_else(|| self.first_heading(position));

        match found {
            Some(text) => one_line(&text).chars().take(LONGEST_DESCRIPTION).collect(),
            None => String::new(),
        }
    }

    /// What Teapot metadata says of `name` under `key`.
    fn stated(&self, name: &str, key: &str) -> Option<String> {
        self.records
            .iter()
            .filter(|record| record.name == name)
            .map(|record| record.words(key).join(" "))
            .find(|text| !text.is_empty())
    }

    /// The title of the manual page about `name`, or of the only page that there is.
    fn manual_title(&self, name: &str) -> Option<String> {
        if let [only] = &self.titles[..] {
            return Some(only.text.clone());
        }
        let mut titles = self.titles.iter();
        let title = titles.find(|title| title.subject.as_deref() == Some(name))?;
        Some(title.text.clone())
    }

    fn first_heading(&self, position: usize) -> Option<String> {
        let scripts = self.reach(position);
        let mut files = scripts.iter().filter_map(|script| script.file);
        files.find_map(|file| self.headings.get(file)).cloned()
    }

    /// The platforms of all its binary libraries.
    pub(super) fn platforms(&self) -> BTreeSet<String> {
        self.libraries
            .values()
            .flat_map(|library| library.platforms.clone())
            .collect()
    }
}
