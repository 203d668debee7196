//! `glob`.

use crate::ecosystems::tcl::eval::files::FileSystem;
use crate::ecosystems::tcl::eval::outcome::{Outcome, fail, unknown};
use crate::ecosystems::tcl::eval::paths::components;
use crate::ecosystems::tcl::eval::pattern;
use crate::ecosystems::tcl::list;

/// What the `-types` option asks for.
#[derive(Clone, Copy)]
enum Wanted {
    Anything,
    Folders,
    Files,
}

struct Arguments<'a> {
    /// Where the patterns start from.
    folder: &'a str,
    wanted: Wanted,
    /// Whether `folder` is left off each result.
    tails_only: bool,
    may_find_nothing: bool,
    patterns: &'a [&'a str],
}

impl<'a> Arguments<'a> {
    fn parse(words: &'a [&'a str]) -> Outcome<Self> {
        if words.len() == 1 {
            return unknown(words);
        }

        let mut folder = "";
        let mut wanted = Wanted::Anything;
        let mut rest = &words[1..];
        loop {
            match rest {
                ["-nocomplain" | "-tails" | "--", after @ ..] => rest = after,
                ["-directory" | "-dir", value, after @ ..] => {
                    folder = value;
                    rest = after;
                }
                ["-type" | "-types", "d", after @ ..] => {
                    wanted = Wanted::Folders;
                    rest = after;
                }
                ["-type" | "-types", "f", after @ ..] => {
                    wanted = Wanted::Files;
                    rest = after;
                }
                [option, ..] if option.starts_with('-') => return unknown(&["glob", option]),
                _ => break,
            }
        }

        Ok(Self {
            folder,
            wanted,
            tails_only: words.contains(&"-tails"),
            may_find_nothing: words.contains(&"-nocomplain"),
            patterns: rest,
        })
    }
}

pub(crate) fn run(words: &[&str], file_system: &mut FileSystem) -> Outcome {
    let arguments = Arguments::parse(words)?;

    let mut found = Vec::new();
    for pattern in arguments.patterns {
        for path in expand(arguments.folder, pattern, file_system)? {
            if !is_wanted(&path, arguments.wanted, file_system)? {
                continue;
            }

            if arguments.tails_only {
                let tail = &path[arguments.folder.len()..];
                found.push(tail.trim_start_matches('/').to_owned());
            } else {
                found.push(path);
            }
        }
    }

    if found.is_empty() && !arguments.may_find_nothing {
        return fail("no files matched glob pattern");
    }
    Ok(list::join(found))
}

/// The paths below `folder` that fit a pattern. Those that end in a plain name may not exist.
fn expand(folder: &str, whole_pattern: &str, file_system: &mut FileSystem) -> Outcome<Vec<String>> {
    let mut paths = vec![folder.to_owned()];
    for part in components(whole_pattern) {
        let mut children = Vec::new();
        for path in paths {
            for name in candidates(&path, part, file_system)? {
                let matching = part.len().saturating_mul(name.len());
                file_system.budget.charge(path.len() + matching)?;
                if pattern::matches(part, &name) {
                    children.push(format!("{path}/{name}"));
                }
            }
        }
        paths = children;
    }
    Ok(paths)
}

/// The names in `folder` that one part of a pattern might match.
fn candidates(folder: &str, part: &str, file_system: &mut FileSystem) -> Outcome<Vec<String>> {
    // A plain name is not looked up, since it may be `.` or `..`, which no listing has.
    if !part.contains(['*', '?', '[']) {
        return Ok(vec![part.to_owned()]);
    }

    // An earlier part may have matched a file, which holds no names.
    Ok(file_system.names_in(folder)?.unwrap_or_default())
}

fn is_wanted(path: &str, wanted: Wanted, file_system: &mut FileSystem) -> Outcome<bool> {
    if !file_system.exists(path)? {
        return Ok(false);
    }
    match wanted {
        Wanted::Anything => Ok(true),
        Wanted::Folders => file_system.is_folder(path),
        Wanted::Files => Ok(!file_system.is_folder(path)?),
    }
}
