//! The `.pkg` language.
//!
//! A file has one statement on each line. `package NAME` opens a package. Its attributes decide
//! whether it is in an image, and its commands say what it puts there.

use std::collections::BTreeMap;
use std::fmt;

use oldstock_schemas::{Error, PackageName, RelPath, Result};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::geometry::Geometry;
use super::missing::MissingFile;
use super::on_disk::{Endian, entry, mode};
use crate::files::text::is_number;

/// In `disable-pkg`, every other package.
pub(super) const ALL: &str = "ALL";

/// The statement that marks a placeholder, which is stored for a package that was refused.
pub(super) const REFUSED: &str = "refused";

/// Lines are counted from 1.
pub(super) type LineNumber = usize;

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
    /// The files that it copies and its tree lacked. With any, it is incomplete.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) missing: Vec<MissingFile>,
    /// Whether it only holds the place of a package that was refused.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) refused: bool,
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

impl Attributes {
    /// A package that disables itself is in an image only when something asks for it.
    pub(super) fn is_off_by_default(&self, own_name: &PackageName) -> bool {
        self.disable_pkg.contains(own_name)
    }

    pub(super) fn disables_all(&self) -> bool {
        self.disable_pkg.iter().any(|name| name.as_str() == ALL)
    }

    /// Whether it names any package, be it itself, in `enable-pkg` or `disable-pkg`.
    pub(super) fn chooses_packages(&self) -> bool {
        !self.enable_pkg.is_empty() || !self.disable_pkg.is_empty()
    }

    /// Takes in a statement that is neither a command nor an `if-file`.
    fn apply(&mut self, keyword: &str, arguments: &[&str]) -> Result<()> {
        match (keyword, arguments) {
            ("enable-pkg", [_, ..]) => self.enable_pkg.extend(parse_names(keyword, arguments)?),
            ("disable-pkg", [_, ..]) => self.disable_pkg.extend(parse_names(keyword, arguments)?),
            ("require-pkg", [_, ..]) => self.require_pkg.extend(parse_names(keyword, arguments)?),
            (REFUSED, []) => self.refused = true,
            ("if-cpu", &[cpu]) => self.if_cpu.push(cpu.to_owned()),
            ("if-platform", &[platform]) => self.if_platform.push(platform.to_owned()),
            ("set-cpu", &[cpu]) => set_once(&mut self.set_cpu, cpu.to_owned())?,
            ("set-platform", &[platform]) => set_once(&mut self.set_platform, platform.to_owned())?,
            ("set-endian", [endian]) => set_once(&mut self.set_endian, endian.parse()?)?,
            ("set-geometry", [isize, fsize]) => {
                let geometry = format!("{isize},{fsize}").parse()?;
                set_once(&mut self.set_geometry, geometry)?;
            }
            _ => return Err(usage_error(keyword)),
        }
        Ok(())
    }
}

/// A statement that changes the filesystem.
#[derive(Debug, Clone, PartialEq)]
pub(super) enum Command {
    /// `d MODE PATH` makes a directory.
    Directory { mode: u16, path: RelPath },
    /// `f MODE PATH SOURCE` copies a file, which is named from the package file's folder.
    File {
        mode: u16,
        path: RelPath,
        source: String,
    },
    /// `n MODE DEVICE PATH` makes a device. Only this mode includes the type bits.
    Device {
        mode: u16,
        number: u16,
        path: RelPath,
    },
    /// `l OLD NEW` makes a hard link.
    Link { old: RelPath, new: RelPath },
    /// `r PATH` removes a name.
    Remove { path: RelPath },
}

impl Command {
    /// `None` if the words do not have the form of a command.
    fn parse(keyword: &str, arguments: &[&str]) -> Result<Option<Self>> {
        let command = match (keyword, arguments) {
            ("d", [mode, path]) => Self::Directory {
                mode: parse_mode(mode, mode::PERMISSIONS)?,
                path: parse_destination(path)?,
            },
            ("f", &[mode, path, source]) => Self::File {
                mode: parse_mode(mode, mode::PERMISSIONS)?,
                path: parse_destination(path)?,
                source: source.to_owned(),
            },
            ("n", [mode, number, path]) => Self::Device {
                mode: parse_device_mode(mode)?,
                number: parse_device_number(number)?,
                path: parse_destination(path)?,
            },
            // The ways in which someone might try to write a soft link.
            ("s" | "sl" | "symlink" | "softlink" | "soft-link", _) | ("l" | "ln", ["-s", ..]) => {
                return Err(Error::new("the FUZIX filesystem has no soft links")
                    .hint("make a hard link with `l OLD NEW`"));
            }
            ("l", [old, new]) => Self::Link {
                old: parse_destination(old)?,
                new: parse_destination(new)?,
            },
            ("r", [path]) => Self::Remove {
                path: parse_destination(path)?,
            },
            _ => return Ok(None),
        };
        Ok(Some(command))
    }
}

/// Blobs hold commands in this form, so changing it would change their hashes.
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

/// One package of a package file.
#[derive(Debug, Clone)]
pub(super) struct Definition {
    pub(super) name: PackageName,
    pub(super) attributes: Attributes,
    /// The files without which the package counts as not built.
    pub(super) if_files: BTreeMap<LineNumber, String>,
    pub(super) commands: BTreeMap<LineNumber, Command>,
    /// The text of the `package` statement, and of the attributes other than `if-file`.
    pub(super) attribute_lines: BTreeMap<LineNumber, String>,
}

impl Definition {
    /// Starts a package from its `package` statement.
    fn open(file: &str, statement: &Statement) -> Result<Self> {
        let names = parse_names(statement.keyword, statement.arguments)?;
        let [name] = names.as_slice() else {
            return Err(usage_error(statement.keyword));
        };

        Ok(Self {
            name: name.clone(),
            attributes: Attributes {
                file: file.to_owned(),
                line: statement.line,
                ..Attributes::default()
            },
            if_files: BTreeMap::new(),
            commands: BTreeMap::new(),
            attribute_lines: BTreeMap::from([(statement.line, statement.text())]),
        })
    }

    fn add(&mut self, statement: &Statement) -> Result<()> {
        let &Statement {
            line,
            keyword,
            arguments,
        } = statement;

        if let Some(command) = Command::parse(keyword, arguments)? {
            self.commands.insert(line, command);
        } else if let ("if-file", &[file]) = (keyword, arguments) {
            self.if_files.insert(line, file.to_owned());
        } else {
            self.attributes.apply(keyword, arguments)?;
            self.attribute_lines.insert(line, statement.text());
        }
        Ok(())
    }
}

/// The words of one line.
struct Statement<'a> {
    line: LineNumber,
    keyword: &'a str,
    arguments: &'a [&'a str],
}

impl Statement<'_> {
    /// With single spaces, and no comment.
    fn text(&self) -> String {
        if self.arguments.is_empty() {
            return self.keyword.to_owned();
        }
        format!("{} {}", self.keyword, self.arguments.join(" "))
    }
}

pub(super) fn parse_mode(word: &str, greatest: u16) -> Result<u16> {
    match u16::from_str_radix(word, 8) {
        // Rust would also take a leading `+`.
        Ok(mode) if is_number(word) && mode <= greatest => Ok(mode),
        _ => Err(Error::new(format!(
            "`{word}` is not an octal mode of at most {greatest:o}"
        ))),
    }
}

fn parse_device_mode(word: &str) -> Result<u16> {
    let mode = parse_mode(word, mode::TYPE | mode::PERMISSIONS)?;
    match mode & mode::TYPE {
        mode::CHARACTER_DEVICE | mode::BLOCK_DEVICE => Ok(mode),
        _ => Err(Error::new(format!("{mode:o} is not the mode of a device"))
            .hint("add the type: 20666 for characters, 60666 for blocks")),
    }
}

fn parse_device_number(word: &str) -> Result<u16> {
    match word.parse() {
        Ok(number) if is_number(word) => Ok(number),
        _ => Err(Error::new(format!("`{word}` is not a device number"))
            .hint("write major * 256 + minor, in decimal")),
    }
}

/// A path in the filesystem that is being made.
pub(super) fn parse_destination(word: &str) -> Result<RelPath> {
    let names: Vec<&str> = word.split('/').filter(|name| !name.is_empty()).collect();
    if !word.starts_with('/') || names.contains(&".") || names.contains(&"..") {
        return Err(Error::new(format!(
            "`{word}` must start with `/` and have no `.` or `..` in it"
        )));
    }

    for name in &names {
        if name.len() > entry::MAX_NAME_LENGTH {
            return Err(Error::new(format!(
                "the name `{name}` is longer than the {} bytes that FUZIX allows",
                entry::MAX_NAME_LENGTH
            )));
        }
    }
    names.join("/").parse()
}

fn parse_names(keyword: &str, words: &[&str]) -> Result<Vec<PackageName>> {
    if keyword != "disable-pkg" && words.contains(&ALL) {
        return Err(Error::new(format!(
            "{ALL} has a meaning only in disable-pkg"
        )));
    }
    words.iter().map(|word| word.parse()).collect()
}

/// A setting may be repeated, but not changed.
fn set_once<T: PartialEq + fmt::Display>(setting: &mut Option<T>, value: T) -> Result<()> {
    let earlier = setting.take();
    let value = setting.insert(value);
    if let Some(earlier) = earlier
        && earlier != *value
    {
        return Err(Error::new(format!(
            "this package has already set it to {earlier}"
        )));
    }
    Ok(())
}

/// The error for a statement that matches no form of the language.
fn usage_error(keyword: &str) -> Error {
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

/// What a package file turned out to hold.
#[derive(Default)]
pub(super) struct Parsed {
    /// The packages that have no error.
    pub(super) definitions: Vec<Definition>,
    /// The others, without the statements that are in error.
    pub(super) faulty: Vec<Definition>,
    pub(super) errors: Vec<Error>,
    /// Whether there is an error that belongs to no package with a name.
    pub(super) has_stray_errors: bool,
    /// How many `package` statements it has, sound or not.
    pub(super) package_count: usize,
}

impl Parsed {
    fn close(&mut self, section: Section) {
        let Section::Package {
            definition,
            has_errors,
        } = section
        else {
            return;
        };
        if has_errors {
            self.faulty.push(*definition);
        } else {
            self.definitions.push(*definition);
        }
    }
}

/// The part of a file from one `package` statement to the next.
enum Section {
    /// What comes before the first package.
    Preamble,
    /// The `package` statement was refused, so the lines after it are skipped.
    Refused,
    Package {
        definition: Box<Definition>,
        has_errors: bool,
    },
}

impl Section {
    fn add(&mut self, statement: &Statement) -> Result<()> {
        match self {
            Self::Preamble => Err(Error::new(format!(
                "`{}` comes before the first `package` line",
                statement.keyword
            ))),
            Self::Refused => Ok(()),
            Self::Package {
                definition,
                has_errors,
            } => {
                let result = definition.add(statement);
                *has_errors |= result.is_err();
                result
            }
        }
    }
}

/// Reads on past errors, so that all are reported at once.
///
/// `file` is the path that the packages record, and `shown` is the one that errors give.
pub(super) fn parse(text: &str, file: &str, shown: &str) -> Parsed {
    let mut parsed = Parsed::default();
    let mut section = Section::Preamble;

    for (line, text) in (1..).zip(text.lines()) {
        let code = text.split_once('#').map_or(text, |(code, _comment)| code);
        let words: Vec<&str> = code.split_ascii_whitespace().collect();
        let Some((&keyword, arguments)) = words.split_first() else {
            continue;
        };
        let statement = Statement {
            line,
            keyword,
            arguments,
        };

        if keyword != "package" {
            if let Err(error) = section.add(&statement) {
                parsed.has_stray_errors |= matches!(section, Section::Preamble);
                parsed.errors.push(error.at_line(shown, line));
            }
            continue;
        }

        parsed.package_count += 1;
        parsed.close(section);
        section = match Definition::open(file, &statement) {
            Ok(definition) => Section::Package {
                definition: Box::new(definition),
                has_errors: false,
            },
            Err(error) => {
                parsed.errors.push(error.at_line(shown, line));
                parsed.has_stray_errors = true;
                Section::Refused
            }
        };
    }

    parsed.close(section);
    parsed
}
