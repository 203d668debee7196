//! The `.pkg` language.

use std::fmt;

use oldstock_schemas::{Error, PackageName, RelPath, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::geometry::Geometry;
use super::on_disk::Endian;
use super::on_disk::entry::MAX_NAME_LENGTH as LONGEST_NAME;
use super::on_disk::mode::{BLOCK_DEVICE, CHARACTER_DEVICE};
use crate::files::text::is_number;

/// In `disable-pkg`, every other package.
pub(super) const ALL: &str = "ALL";

/// All that has a say in whether a FUZIX package is enabled, and when it runs.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "kebab-case")]
pub(super) struct Attributes {
    /// Its package file, from the top of the source tree.
    pub(super) file: String,
    /// The line of its `package` statement.
    pub(super) line: usize,
    /// The `if-file` that failed, if it is not built.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) not_built: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) enable_pkg: Vec<PackageName>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) disable_pkg: Vec<PackageName>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) require_pkg: Vec<PackageName>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) if_cpu: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) if_platform: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) set_cpu: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) set_platform: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) set_endian: Option<Endian>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) set_geometry: Option<Geometry>,
}

/// A statement that changes the filesystem.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Command {
    Directory {
        mode: u16,
        path: RelPath,
    },
    File {
        mode: u16,
        path: RelPath,
        source: String,
    },
    Device {
        mode: u16,
        number: u16,
        path: RelPath,
    },
    Link {
        old: RelPath,
        new: RelPath,
    },
    Remove {
        path: RelPath,
    },
}

impl fmt::Display for Command {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Directory { mode, path } => write!(out, "d {mode:04o} /{path}"),
            Self::File { mode, path, source } => write!(out, "f {mode:04o} /{path} {source}"),
            Self::Device { mode, number, path } => write!(out, "n {mode:o} {number} /{path}"),
            Self::Link { old, new } => write!(out, "l /{old} /{new}"),
            Self::Remove { path } => write!(out, "r /{path}"),
        }
    }
}

/// One package of a package file. Each statement comes with its line.
#[derive(Debug, Clone)]
pub(super) struct Definition {
    pub(super) name: PackageName,
    pub(super) attributes: Attributes,
    pub(super) if_files: Vec<(usize, String)>,
    pub(super) commands: Vec<(usize, Command)>,
    /// The `package` statement and the attributes other than `if-file`, as written.
    pub(super) headings: Vec<(usize, String)>,
}

fn octal(word: &str, most: u16) -> Result<u16> {
    let mode = u16::from_str_radix(word, 8)
        .ok()
        .filter(|&mode| is_number(word) && mode <= most);
    mode.ok_or_else(|| Error::new(format!("`{word}` is not an octal mode of at most {most:o}")))
}

fn destination(word: &str) -> Result<RelPath> {
    let parts: Vec<&str> = word.split('/').filter(|part| !part.is_empty()).collect();
    if !word.starts_with('/') || parts.iter().any(|part| matches!(*part, "." | "..")) {
        return Err(Error::new(format!(
            "`{word}` must start with `/` and have no `.` or `..` in it"
        )));
    } else if let Some(long) = parts.iter().find(|part| part.len() > LONGEST_NAME) {
        return Err(Error::new(format!(
            "the name `{long}` is longer than the {LONGEST_NAME} bytes that FUZIX allows"
        )));
    }
    parts.join("/").parse()
}

fn set_once<T: PartialEq + fmt::Display>(slot: &mut Option<T>, value: T) -> Result<()> {
    match slot.replace(value) {
        Some(earlier) if Some(&earlier) != slot.as_ref() => Err(Error::new(format!(
            "this package has already set it to {earlier}"
        ))),
        _ => Ok(()),
    }
}

fn command(words: &[&str]) -> Result<Option<Command>> {
    Ok(Some(match *words {
        ["d", mode, path] => Command::Directory {
            mode: octal(mode, 0o7777)?,
            path: destination(path)?,
        },
        ["f", mode, path, source] => Command::File {
            mode: octal(mode, 0o7777)?,
            path: destination(path)?,
            source: source.to_owned(),
        },
        ["n", mode, number, path] => {
            let mode = octal(mode, 0o177_777)?;
            if ![CHARACTER_DEVICE, BLOCK_DEVICE].contains(&(mode & !0o7777)) {
                return Err(Error::new(format!("{mode:o} is not the mode of a device"))
                    .hint("add the type: 20666 for characters, 60666 for blocks"));
            }
            let parsed = number.parse().ok().filter(|_| is_number(number));
            let number = parsed.ok_or_else(|| {
                Error::new(format!("`{number}` is not a device number"))
                    .hint("write major * 256 + minor, in decimal")
            })?;
            Command::Device {
                mode,
                number,
                path: destination(path)?,
            }
        }
        ["s" | "sl" | "symlink" | "softlink" | "soft-link", ..] | ["l" | "ln", "-s", ..] => {
            return Err(Error::new("the FUZIX filesystem has no soft links")
                .hint("make a hard link with `l OLD NEW`"));
        }
        ["l", old, new] => Command::Link {
            old: destination(old)?,
            new: destination(new)?,
        },
        ["r", path] => Command::Remove {
            path: destination(path)?,
        },
        _ => return Ok(None),
    }))
}

fn misuse(keyword: &str) -> Error {
    let arguments = match keyword {
        "d" => "MODE PATH",
        "f" => "MODE PATH SOURCE",
        "n" => "MODE DEVICE PATH",
        "l" => "OLD NEW",
        "r" | "if-file" => "PATH",
        "package" | "if-cpu" | "if-platform" | "set-cpu" | "set-platform" => "NAME",
        "enable-pkg" | "disable-pkg" | "require-pkg" => "NAME...",
        "set-endian" => "big|little",
        "set-geometry" => "ISIZE FSIZE",
        _ => {
            return Error::new(format!(
                "`{keyword}` is not a keyword of the package language"
            ));
        }
    };
    Error::new("wrong number of arguments").hint(format!("write `{keyword} {arguments}`"))
}

fn names(words: &[&str], keyword: &str) -> Result<Vec<PackageName>> {
    if keyword != "disable-pkg" && words.contains(&ALL) {
        return Err(Error::new(format!(
            "{ALL} has a meaning only in disable-pkg"
        )));
    }
    words.iter().map(|word| word.parse()).collect()
}

impl Definition {
    fn statement(&mut self, line: usize, words: &[&str]) -> Result<()> {
        if let Some(command) = command(words)? {
            self.commands.push((line, command));
            return Ok(());
        }
        let attributes = &mut self.attributes;
        match *words {
            ["if-file", file] => {
                self.if_files.push((line, file.to_owned()));
                return Ok(());
            }
            [keyword @ "enable-pkg", _, ..] => {
                attributes.enable_pkg.extend(names(&words[1..], keyword)?)
            }
            [keyword @ "disable-pkg", _, ..] => {
                attributes.disable_pkg.extend(names(&words[1..], keyword)?)
            }
            [keyword @ "require-pkg", _, ..] => {
                attributes.require_pkg.extend(names(&words[1..], keyword)?)
            }
            ["if-cpu", cpu] => attributes.if_cpu.push(cpu.to_owned()),
            ["if-platform", platform] => attributes.if_platform.push(platform.to_owned()),
            ["set-cpu", cpu] => set_once(&mut attributes.set_cpu, cpu.to_owned())?,
            ["set-platform", platform] => {
                set_once(&mut attributes.set_platform, platform.to_owned())?
            }
            ["set-endian", order] => set_once(&mut attributes.set_endian, order.parse()?)?,
            ["set-geometry", isize, fsize] => set_once(
                &mut attributes.set_geometry,
                format!("{isize},{fsize}").parse()?,
            )?,
            _ => return Err(misuse(words[0])),
        }
        self.headings.push((line, words.join(" ")));
        Ok(())
    }
}

/// The sound packages of a file, and every error in the others. `shown` names the file in errors.
pub(super) fn parse(text: &str, file: &str, shown: &str) -> (Vec<Definition>, Vec<Error>) {
    let (mut definitions, mut errors) = (Vec::<(Definition, bool)>::new(), Vec::new());
    let mut lost = false;
    for (line, text) in (1..).zip(text.lines()) {
        let words: Vec<&str> = text
            .split('#')
            .next()
            .unwrap_or_default()
            .split_ascii_whitespace()
            .collect();
        let outcome = match (&words[..], definitions.last_mut()) {
            ([], _) => Ok(()),
            (["package", rest @ ..], _) => {
                let name = names(rest, "package").and_then(|mut names| {
                    names
                        .pop()
                        .filter(|_| rest.len() == 1)
                        .ok_or_else(|| misuse("package"))
                });
                lost = name.is_err();
                name.map(|name| {
                    let attributes = Attributes {
                        file: file.to_owned(),
                        line,
                        ..Attributes::default()
                    };
                    let headings = vec![(line, words.join(" "))];
                    definitions.push((
                        Definition {
                            name,
                            attributes,
                            if_files: Vec::new(),
                            commands: Vec::new(),
                            headings,
                        },
                        true,
                    ));
                })
            }
            // These belong to a package that has been refused already.
            _ if lost => Ok(()),
            (_, None) => Err(Error::new(format!(
                "`{}` comes before the first `package` line",
                words[0]
            ))),
            (_, Some((definition, sound))) => definition
                .statement(line, &words)
                .inspect_err(|_| *sound = false),
        };
        errors.extend(outcome.err().map(|error| error.at_line(shown, line)));
    }
    (
        definitions
            .into_iter()
            .filter(|(_, sound)| *sound)
            .map(|(definition, _)| definition)
            .collect(),
        errors,
    )
}
