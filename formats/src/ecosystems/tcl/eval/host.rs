//! The commands that ask about the world: packages, files and the interpreter. All answers are made up here.

use oldstock_schemas::RelPath;

use super::{Evaluator, HOME, Outcome, Registration, System, boolean, fail, list, unknown};
use crate::ecosystems::tcl::version::{compare, is_requirement, is_version, satisfies_any};

pub(super) fn absolute(path: &RelPath) -> String {
    if path.is_root() {
        HOME.to_owned()
    } else {
        format!("{HOME}/{path}")
    }
}

fn normalize(path: &str) -> String {
    let mut parts = Vec::new();
    for part in path.split('/') {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop()),
            _ => parts.push(part),
        }
    }
    format!("/{}", parts.join("/"))
}

impl Evaluator<'_> {
    /// A path as one inside the package, if it is.
    pub(in crate::ecosystems::tcl) fn inside(path: &str) -> Option<RelPath> {
        let path = format!("{}/", normalize(path));
        path.strip_prefix(HOME)?
            .strip_prefix('/')?
            .trim_end_matches('/')
            .parse()
            .ok()
    }

    /// The folders of the package that have been put on `auto_path`.
    pub(in crate::ecosystems::tcl) fn search_path(&self) -> Vec<RelPath> {
        let entries = self
            .variables
            .get("::auto_path")
            .ok()
            .and_then(|entries| list::split(&entries).ok());
        entries
            .iter()
            .flatten()
            .filter_map(|entry| Self::inside(entry))
            .collect()
    }

    fn patch_level(&self) -> &'static str {
        self.tcl.core_package("Tcl")[0]
    }

    pub(super) fn set_up_globals(&mut self) {
        let (platform, os, machine) = match self.system {
            System::Linux => ("unix", "Linux", "x86_64"),
            System::Windows => ("windows", "Windows NT", "amd64"),
            System::MacOs => ("unix", "Darwin", "arm64"),
        };
        let facts = [
            ("platform", platform),
            ("os", os),
            ("machine", machine),
            ("byteOrder", "littleEndian"),
            ("engine", "Tcl"),
        ];
        for (key, value) in facts.into_iter().chain([
            ("pointerSize", "8"),
            ("wordSize", "8"),
            ("threaded", "1"),
            ("osVersion", "10.0"),
        ]) {
            self.variables
                .set(&format!("::tcl_platform({key})"), value.to_owned());
        }
        let globals = [
            ("auto_path", "/library"),
            ("tcl_library", "/tcl"),
            ("tcl_patchLevel", self.patch_level()),
            ("tcl_version", &self.tcl.to_string()),
        ];
        globals
            .into_iter()
            .for_each(|(name, value)| self.variables.set(&format!("::{name}"), value.to_owned()));
    }

    fn exists(&mut self, path: &str) -> Outcome<bool> {
        let Some(path) = Self::inside(path) else {
            return Ok(false);
        };
        let names = path
            .parent()
            .and_then(|folder| self.files.names_in(&folder))
            .unwrap_or_default();
        self.charge(names.len() * 8)?;
        Ok(path.is_root() || names.iter().any(|name| name == path.name()))
    }

    fn names_in(&mut self, folder: &str) -> Outcome<Option<Vec<String>>> {
        let names = Self::inside(folder).and_then(|folder| self.files.names_in(&folder));
        self.charge(names.as_ref().map_or(0, Vec::len) * 8)?;
        Ok(names)
    }

    pub(super) fn host_command(&mut self, words: &[&str]) -> Outcome {
        Ok(match *words {
            ["package", _, ..] => return self.package(words),
            ["file", _, _, ..] => return self.file(words),
            ["glob", _, ..] => return self.glob(words),
            ["source", .., path] => match Self::inside(path) {
                Some(inside) if self.exists(path)? && self.names_in(path)?.is_none() => {
                    return self.source(&inside);
                }
                _ => {
                    return fail(format!(
                        "couldn't read file \"{}\", which is not in the package",
                        path.strip_prefix(HOME).unwrap_or(path)
                    ));
                }
            },
            ["pwd"] => "/".to_owned(),
            ["puts", ..] => String::new(),
            ["info", "exists", name] => boolean(self.variables.exists(name)),
            ["info", "tclversion"] => self.tcl.to_string(),
            ["info", "patchlevel"] => self.patch_level().to_owned(),
            ["info", "script"] => absolute(&self.place.0),
            ["info", "library"] => "/tcl".to_owned(),
            ["info", "nameofexecutable"] => "/tclsh".to_owned(),
            ["info", "sharedlibextension"] => {
                [".so", ".dll", ".dylib"][self.system as usize].to_owned()
            }
            ["info", what @ ("commands" | "procs"), name] => {
                let built_in = [
                    "apply",
                    "chan",
                    "coroutine",
                    "dict",
                    "lassign",
                    "lmap",
                    "load",
                    "source",
                    "tailcall",
                    "throw",
                    "try",
                    "zlib",
                ];
                let known = self.find_procedure(name).is_some()
                    || (what == "commands" && built_in.contains(&name.trim_start_matches(':')));
                if known {
                    list::quote(name)
                } else {
                    String::new()
                }
            }
            _ => return unknown(words),
        })
    }

    fn package(&mut self, words: &[&str]) -> Outcome {
        let check = |valid: fn(&str) -> bool, texts: &[&str]| match texts
            .iter()
            .find(|text| !valid(text))
        {
            Some(text) => fail(format!("expected version number but got \"{text}\"")),
            None => Ok(()),
        };
        let core = |name: &str| {
            self.tcl
                .core_package(name)
                .first()
                .map(|version| (*version).to_owned())
        };
        let loaded = |name: &str| {
            let always = matches!(
                name,
                "Tcl" | "tcl" | "TclOO" | "tcl::oo" | "zlib" | "tcl::tommath"
            );
            self.provided
                .get(name)
                .cloned()
                .or(core(name).filter(|_| always))
        };
        let registered = |name: &str| {
            self.registrations
                .iter()
                .filter(|it| it.name == name)
                .collect::<Vec<_>>()
        };
        let (value, registration) = match words[1..] {
            ["ifneeded", name, version, script] => (String::new(), Some((name, version, script))),
            ["provide", name, version] => (String::new(), Some((name, version, ""))),
            ["ifneeded", name, version] => (
                registered(name)
                    .into_iter()
                    .rfind(|it| compare(&it.version, version).is_eq())
                    .map(|it| it.script.clone())
                    .unwrap_or_default(),
                None,
            ),
            ["provide", name] => (loaded(name).unwrap_or_default(), None),
            ["versions", name] => (
                list::join(registered(name).iter().map(|it| &it.version)),
                None,
            ),
            ["vcompare", a, b] => (
                check(is_version, &[a, b])
                    .map(|()| compare(a, b) as i8)?
                    .to_string(),
                None,
            ),
            ["vsatisfies", version, ref requirements @ ..] if !requirements.is_empty() => {
                check(is_version, &[version]).and(check(is_requirement, requirements))?;
                self.charge(version.len().saturating_mul(requirements.len()))?;
                return Ok(boolean(satisfies_any(
                    version,
                    requirements.iter().copied(),
                )));
            }
            [how @ ("require" | "present"), "-exact", name, version] => {
                return self.package(&["package", how, name, &format!("{version}-{version}")]);
            }
            [how @ ("require" | "present"), name, ref requirements @ ..] => {
                check(is_requirement, requirements)?;
                return match loaded(name).or(core(name).filter(|_| how == "require")) {
                    Some(version) if satisfies_any(&version, requirements.iter().copied()) => {
                        Ok(version)
                    }
                    Some(version) => fail(format!(
                        "version conflict for package \"{name}\": have {version}"
                    )),
                    None => fail(format!("can't find package {name}")),
                };
            }
            _ => return unknown(words),
        };
        let Some((name, version, script)) = registration else {
            return self.charge(self.registrations.len() * 8).map(|()| value);
        };
        check(is_version, &[version])?;
        if words[1] == "provide" {
            self.provided.insert(name.to_owned(), version.to_owned());
        }
        let (name, version, script, (file, line)) = (
            name.to_owned(),
            version.to_owned(),
            script.to_owned(),
            self.place.clone(),
        );
        self.registrations.push(Registration {
            name,
            version,
            script,
            file,
            line,
        });
        Ok(value)
    }

    fn file(&mut self, words: &[&str]) -> Outcome {
        let split_ending = |path: &'_ str| {
            path.rfind('.')
                .filter(|&at| !path[at..].contains('/'))
                .unwrap_or(path.len())
        };
        Ok(match words[1..] {
            ["join", ref parts @ ..] => {
                let parts = &parts[parts
                    .iter()
                    .rposition(|part| part.starts_with('/'))
                    .unwrap_or(0)..];
                let names: Vec<&str> = parts
                    .iter()
                    .flat_map(|part| part.split('/'))
                    .filter(|name| !name.is_empty())
                    .collect();
                format!(
                    "{}{}",
                    if parts[0].starts_with('/') { "/" } else { "" },
                    names.join("/")
                )
            }
            ["dirname", path] => path
                .trim_end_matches('/')
                .rsplit_once('/')
                .map_or(
                    ".",
                    |(folder, _)| if folder.is_empty() { "/" } else { folder },
                )
                .to_owned(),
            ["tail", path] => path
                .trim_end_matches('/')
                .rsplit('/')
                .next()
                .unwrap_or_default()
                .to_owned(),
            ["rootname", path] => path[..split_ending(path)].to_owned(),
            ["extension", path] => path[split_ending(path)..].to_owned(),
            ["split", path] => list::join(
                path.starts_with('/')
                    .then_some("/")
                    .into_iter()
                    .chain(path.split('/').filter(|name| !name.is_empty())),
            ),
            ["normalize", path] => normalize(path),
            ["nativename", path] => path.to_owned(),
            ["exists" | "readable", path] => boolean(self.exists(path)?),
            ["isdirectory" | "isdir", path] => boolean(self.names_in(path)?.is_some()),
            ["isfile", path] => boolean(self.exists(path)? && self.names_in(path)?.is_none()),
            _ => return unknown(words),
        })
    }

    fn glob(&mut self, words: &[&str]) -> Outcome {
        let (mut rest, mut folder, mut types) = (&words[1..], "", "");
        loop {
            rest = match *rest {
                ["-nocomplain" | "-tails" | "--", ref rest @ ..] => rest,
                ["-directory" | "-dir", value, ref rest @ ..] => {
                    folder = value;
                    rest
                }
                ["-type" | "-types", value @ ("d" | "f"), ref rest @ ..] => {
                    types = value;
                    rest
                }
                [option, ..] if option.starts_with('-') => return unknown(&["glob", option]),
                _ => break,
            };
        }
        let mut found = Vec::new();
        for pattern in rest {
            let mut paths = vec![folder.to_owned()];
            for part in pattern.split('/').filter(|part| !part.is_empty()) {
                let mut deeper = Vec::new();
                for path in paths {
                    let names = if part.contains(['*', '?', '[']) {
                        self.names_in(&path)?.unwrap_or_default()
                    } else {
                        vec![part.to_owned()]
                    };
                    for name in names {
                        self.charge(path.len() + part.len().saturating_mul(name.len()))?;
                        deeper.extend(list::matches(part, &name).then(|| format!("{path}/{name}")));
                    }
                }
                paths = deeper;
            }
            for path in paths {
                if self.exists(&path)?
                    && (types.is_empty() || self.names_in(&path)?.is_some() == (types == "d"))
                {
                    found.push(if words.contains(&"-tails") {
                        path[folder.len()..].trim_start_matches('/').to_owned()
                    } else {
                        path
                    });
                }
            }
        }
        if found.is_empty() && !words.contains(&"-nocomplain") {
            fail("no files matched glob pattern")
        } else {
            Ok(list::join(found))
        }
    }
}
