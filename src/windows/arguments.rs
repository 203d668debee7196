//! What a Unix shell does to arguments, and Windows leaves to each program: expanding `~` and wildcards.
//!
//! A program cannot see what was quoted, so wildcards are expanded only in the arguments that are paths.
//! `oldstock snapshot filter a b *` means all packages, whatever files there are.

use std::ffi::{OsStr, OsString};
use std::path::Path;

use clap::builder::ValueParser;
use clap::{ArgMatches, Command};
use oldstock_client::GitAddress;
use oldstock_formats::FileEntry;
use oldstock_schemas::{Error, Result};

use super::paths::with_slashes;
use super::wildcards::{has_wildcard, matches_of};

/// What the values of an argument are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Path,
    /// `FILE[=NAME]`, which may go into a lock.
    Entry,
    /// Either a spec or a path.
    Package,
}

/// The arguments that name files to be read: the command, the argument's ID, and its form.
const PATH_ARGUMENTS: [(&str, &str, Form); 14] = [
    ("add", "paths", Form::Path),
    ("check", "paths", Form::Path),
    ("image build", "input", Form::Path),
    ("image dos", "files", Form::Entry),
    ("image fuzix", "files", Form::Entry),
    ("image z88", "files", Form::Entry),
    ("import", "bundle", Form::Path),
    ("inspect", "file", Form::Path),
    ("install", "specs", Form::Package),
    ("pack", "folder", Form::Path),
    ("push", "paths", Form::Path),
    ("send", "files", Form::Entry),
    ("serve", "add", Form::Path),
    ("snapshot create", "images", Form::Path),
];

/// The flags whose values may be folders.
const FOLDER_FLAGS: [&str; 4] = ["--from", "--into", "--repo", "--to"];

/// The command line as a Unix shell would have passed it.
pub(crate) fn expand(command: Command, arguments: Vec<OsString>) -> Result<Vec<OsString>> {
    let arguments: Vec<OsString> = arguments
        .into_iter()
        .map(with_home_folder)
        .collect::<Result<_>>()?;
    for pair in arguments.windows(2) {
        if FOLDER_FLAGS.iter().any(|flag| pair[0] == *flag) {
            refuse_stray_quote(&pair[1].to_string_lossy())?;
        }
    }

    // A path with a wildcard names no file yet, and so `install` would refuse it as a bad spec.
    let command = command.mut_subcommand("install", |install| {
        install.mut_arg("specs", |specs| {
            specs.value_parser(ValueParser::os_string())
        })
    });

    // What is wrong with a command line is said when it is parsed for use.
    let Ok(matches) = command.clone().try_get_matches_from(&arguments) else {
        return Ok(arguments);
    };
    match PathArgument::of(&command, &matches) {
        Some(path_argument) => path_argument.expand_in(arguments),
        None => Ok(arguments),
    }
}

/// No path has a quote in it. One gets there from `"My Files\"`, where Windows takes the backslash for an escape.
fn refuse_stray_quote(path: &str) -> Result<()> {
    if !path.contains('"') || path.contains("://") {
        return Ok(());
    }
    Err(Error::new("the path has a quotation mark in it")
        .at(path)
        .hint("leave out the backslash before the closing quote"))
}

fn with_home_folder(argument: OsString) -> Result<OsString> {
    let Some(rest) = argument.to_str().and_then(|text| text.strip_prefix('~')) else {
        return Ok(argument);
    };
    if !rest.is_empty() && !rest.starts_with(['/', '\\']) {
        return Ok(argument);
    }

    let Some(home) = std::env::home_dir() else {
        return Err(Error::new("your home folder is not known")
            .at(argument.display())
            .hint("write the path in full"));
    };
    let mut expanded = home.into_os_string();
    expanded.push(rest);
    Ok(expanded)
}

/// The one argument of a command line that names files.
struct PathArgument<'a> {
    form: Form,
    /// Such as `--file`; `None` for an argument that has no flag.
    flag: Option<String>,
    values: Vec<&'a OsStr>,
}

impl<'a> PathArgument<'a> {
    fn of(mut command: &Command, mut matches: &'a ArgMatches) -> Option<Self> {
        let mut words = Vec::new();
        while let Some((name, inner)) = matches.subcommand() {
            words.push(name);
            command = command.find_subcommand(name)?;
            matches = inner;
        }

        let name = words.join(" ");
        let &(_, id, form) = PATH_ARGUMENTS.iter().find(|(known, ..)| *known == name)?;
        let argument = command.get_arguments().find(|it| it.get_id() == id)?;
        Some(Self {
            form,
            flag: argument.get_long().map(|long| format!("--{long}")),
            values: matches.get_raw(id)?.collect(),
        })
    }

    fn expand_in(&self, arguments: Vec<OsString>) -> Result<Vec<OsString>> {
        let mut expanded: Vec<OsString> = Vec::new();
        let mut previous = OsString::new();
        for argument in arguments {
            match self.value_in(&argument, &previous) {
                Some(value) => {
                    // Each match gets a flag of its own.
                    expanded.pop_if(|last| self.is_flag(last));
                    for path in self.expand_value(value)? {
                        expanded.push(self.argument_for(path));
                    }
                }
                None => expanded.push(argument.clone()),
            }
            previous = argument;
        }
        Ok(expanded)
    }

    fn is_flag(&self, argument: &OsStr) -> bool {
        self.flag.as_deref().is_some_and(|flag| argument == flag)
    }

    /// The value that `argument` gives, if it gives one of ours.
    fn value_in<'b>(&self, argument: &'b OsStr, previous: &OsStr) -> Option<&'b str> {
        let text = argument.to_str()?;
        match &self.flag {
            Some(_) if self.is_flag(previous) => Some(text),
            Some(flag) => text.strip_prefix(flag)?.strip_prefix('='),
            None if self.values.contains(&argument) => Some(text),
            None => None,
        }
    }

    fn argument_for(&self, value: OsString) -> OsString {
        let Some(flag) = &self.flag else {
            return value;
        };
        let mut argument = OsString::from(format!("{flag}="));
        argument.push(value);
        argument
    }

    fn expand_value(&self, value: &str) -> Result<Vec<OsString>> {
        let is_address = value.contains("://") || value.starts_with(GitAddress::PREFIX);
        if is_address || (self.form == Form::Package && is_spec(value)) {
            return Ok(vec![value.into()]);
        }

        match self.form {
            Form::Entry => expand_entry(value),
            Form::Path | Form::Package => expand_path(value),
        }
    }
}

/// As for `install` itself, `tcl/*` and `hello*` are specs, while `./*` and `*.zip` are paths.
fn is_spec(text: &str) -> bool {
    let path = Path::new(text);
    let is_written_as_path = path.is_absolute() || text.starts_with('.') || text.contains('\\');
    let has_ending = path.extension().is_some() && !text.contains('@');
    !is_written_as_path && !has_ending
}

fn expand_path(text: &str) -> Result<Vec<OsString>> {
    refuse_stray_quote(text)?;

    let pattern = Path::new(text);
    if !has_wildcard(pattern) {
        return Ok(vec![text.into()]);
    }

    let mut paths = Vec::new();
    for mut path in matches_of(pattern)? {
        // It would be taken for a flag.
        if path.as_os_str().as_encoded_bytes().starts_with(b"-") {
            path = Path::new(".").join(path);
        }
        paths.push(path.into_os_string());
    }
    Ok(paths)
}

/// Each FILE is given slashes, so that a lock which names it is the same on every system.
fn expand_entry(entry: &str) -> Result<Vec<OsString>> {
    let pattern = FileEntry::parse(entry).file;
    let rest = &entry[pattern.len()..];

    let mut entries = Vec::new();
    for path in expand_path(pattern)? {
        let Some(file) = path.to_str() else {
            return Err(Error::new("its name is not Unicode").at(path.display()));
        };
        entries.push(format!("{}{rest}", with_slashes(file)).into());
    }
    Ok(entries)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::cli::Cli;

    /// Expands a command line in which `DIR` is a folder with a few files.
    fn expanded(line: &str) -> Result<String> {
        let folder = tempfile::tempdir()?;
        fs_err::create_dir(folder.path().join("sub"))?;
        for name in ["a.zip", "B.ZIP", "[c].txt", ".hidden", "sub/a.zip"] {
            fs_err::write(folder.path().join(name), "")?;
        }

        let root = folder.path().to_str().unwrap();
        let words = std::iter::once("oldstock").chain(line.split(' '));
        let arguments = words.map(|word| word.replace("DIR", root).into()).collect();
        let line = expand(Cli::command(), arguments)?[1..].join(OsStr::new(" "));
        let line = with_slashes(line.to_str().unwrap());
        Ok(line.replace(&with_slashes(root), "DIR"))
    }

    #[test]
    fn wildcards_in_paths_are_expanded() {
        let cases = [
            ("add DIR/?.zip --sync", "add DIR/B.ZIP DIR/a.zip --sync"),
            ("check DIR/*/a.zip", "check DIR/sub/a.zip"),
            ("check DIR/[c]*", "check DIR/[c].txt"),
            ("add DIR/*.*", "add DIR/B.ZIP DIR/[c].txt DIR/a.zip DIR/sub"),
            ("install --into c DIR/a*", "install --into c DIR/a.zip"),
            ("serve --add=DIR/s*", "serve --add=DIR/sub"),
            (
                "image dos --file DIR/*.zip=ZIPS/ -o x",
                "image dos --file=DIR/B.ZIP=ZIPS/ --file=DIR/a.zip=ZIPS/ -o x",
            ),
        ];
        for (line, expected) in cases {
            assert_eq!(expanded(line).unwrap(), expected);
        }
    }

    #[test]
    fn specs_patterns_and_addresses_stay_as_they_are() {
        for line in [
            "snapshot filter a b * --exclude *.toml",
            "snapshot drop *",
            "install --into c src/* hello@1.*",
            "add http://127.0.0.1/get?file=a.zip",
        ] {
            assert_eq!(expanded(line).unwrap(), line);
        }
    }

    #[test]
    fn a_wildcard_that_matches_nothing_is_an_error() {
        let error = expanded("add DIR/a.zip DIR/*.svp").unwrap_err();
        assert_eq!(error.cause(), "no file or folder matches it");
    }

    #[test]
    fn each_path_argument_exists() {
        let oldstock = Cli::command();
        for (name, id, _) in PATH_ARGUMENTS {
            let mut command = &oldstock;
            for word in name.split(' ') {
                command = command.find_subcommand(word).unwrap();
            }
            assert!(
                command.get_arguments().any(|it| it.get_id() == id),
                "{name}"
            );
        }
    }
}
