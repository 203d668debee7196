//! The manager's restrictions on code, as far as they can be checked without running it.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Limits, RelPath, Result, Warning};

use super::file_names::CONTROL;
use super::source::{Token, assigned, header, tokens};
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Tree, locate};
use crate::traits::reading::Reading;

struct Checker<'a> {
    prefix: &'a str,
    /// The local names of the function being read, if any.
    locals: Option<Vec<String>>,
    /// The findings of the current line.
    errors: Vec<Error>,
    warnings: Vec<Warning>,
}

impl Checker<'_> {
    fn is_own(&self, name: &str) -> bool {
        name.strip_prefix(self.prefix)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['∆', '⍙', '¯', '_']))
    }

    fn is_local(&self, is_it: impl Fn(&str) -> bool) -> bool {
        self.locals.iter().flatten().any(|local| is_it(local))
    }

    fn may_assign(&self, name: &str) -> bool {
        self.is_own(name)
            || self.is_local(|local| local == name)
            || name == "⎕"
            || name.eq_ignore_ascii_case("⎕SVE")
    }

    fn foreign(&self, what: &str, name: &str) -> Error {
        Error::new(format!(
            "the {what} `{name}` does not start with the prefix `{}`",
            self.prefix
        ))
        .hint(format!("call it {}∆{name}, or make it local", self.prefix))
    }

    fn assignments(&mut self, line: &[Token]) {
        for name in assigned(line)
            .into_iter()
            .filter(|name| !self.may_assign(name))
            .collect::<BTreeSet<_>>()
        {
            if !name.starts_with('⎕') {
                self.errors.push(self.foreign("global name", name));
            } else if self.is_local(|local| local.eq_ignore_ascii_case(name)) {
                self.warnings.push(Warning::new(format!(
                    "the header spells {name} in another case, so the manager will refuse to load this"
                )));
            } else {
                self.errors.push(
                    Error::new(format!(
                        "the system variable {name} is assigned without being local"
                    ))
                    .hint("list it in a function's header"),
                );
            }
        }
        for token in line {
            let (place, text) = match token {
                Token::Text(text) => ("string", text),
                Token::Comment(text) if self.locals.is_some() => ("comment", text),
                _ => continue,
            };
            if let Some(name) = assigned(&tokens(&text.replace(['\'', '"', '⍝', '#'], " ")))
                .into_iter()
                .find(|name| !self.may_assign(name))
            {
                self.warnings.push(Warning::new(format!(
                    "the manager takes `{name}←` in this {place} for an assignment, and will refuse to load this"
                )));
            }
        }
    }

    /// Checks a line, and gives the paths that it copies.
    fn line(&mut self, line: &str) -> Vec<String> {
        if let Some(rest) = line.strip_prefix(['∇', '⍫']) {
            if self.locals.take().is_none() {
                let tokens = tokens(rest);
                let (function, locals) = header(&tokens);
                self.errors.extend(
                    function
                        .filter(|name| !self.is_own(name))
                        .map(|name| self.foreign("function", name)),
                );
                self.locals = Some(locals.into_iter().map(str::to_owned).collect());
            }
            return Vec::new();
        }
        let (tokens, at_top) = (tokens(line), self.locals.is_none());
        if at_top && line.starts_with(')') {
            self.errors.push(
                Error::new("a package may not use `)` commands; the manager skips this line")
                    .hint("use pkg∆copy instead of )COPY"),
            );
        } else if !(at_top && line.starts_with(']')) {
            self.assignments(&tokens);
        }
        if at_top
            && tokens
                .iter()
                .any(|token| matches!(token, Token::Name(name) if name.eq_ignore_ascii_case("⎕ES")))
        {
            self.warnings
                .push(Warning::new("a package should not use ⎕ES while it loads"));
        }
        let copied = |(at, token): (usize, &Token)| match (token, &tokens[at + 1..]) {
            // Anything after the string makes the path a computed one.
            (
                Token::Name(name),
                [Token::Text(path)]
                | [
                    Token::Text(path),
                    Token::Comment(_) | Token::Symbol('◊' | '⋄' | ')'),
                    ..,
                ],
            ) if name == "pkg∆copy" => Some(path.clone()),
            _ => None,
        };
        tokens.iter().enumerate().filter_map(copied).collect()
    }
}

/// Checks the control file and all that it copies; the manager loads no other file.
pub(super) fn check(
    tree: &dyn Tree,
    root: &RelPath,
    prefix: &str,
    limits: &Limits,
    reading: &mut Reading,
) -> Result<()> {
    let find = |path: &str| {
        Ok::<_, Error>(
            locate(tree, root, root, path)?
                .filter(|found| found.stat.kind == Kind::File)
                .map(|found| found.path),
        )
    };
    let mut pending: Vec<RelPath> = find(CONTROL)?.into_iter().collect();
    let mut seen = BTreeSet::new();
    while let Some(file) = pending.pop() {
        let mut wants_guard = seen.is_empty();
        if !seen.insert(file.clone()) {
            continue;
        }
        let mut checker = Checker {
            prefix,
            locals: None,
            errors: Vec::new(),
            warnings: Vec::new(),
        };
        for (number, line) in (1..).zip(
            read_text(tree, &file, Legacy::Refuse, limits)?
                .lines()
                .map(str::trim),
        ) {
            if !line.is_empty()
                && !line.starts_with(['⍝', '#'])
                && std::mem::take(&mut wants_guard)
                && !line.contains("pkg∆manager")
            {
                checker.warnings.push(Warning::new(
                    "the control file should start with the guard that looks for pkg∆manager",
                ));
            }
            for path in checker.line(line) {
                if path.starts_with('/')
                    || path.contains(' ')
                    || path.split('/').any(|part| part == "..")
                {
                    checker.errors.push(Error::new(format!(
                        "pkg∆copy needs a relative path with no space and no `..`, not `{path}`"
                    )));
                } else if let Some(copied) = find(&path)? {
                    pending.push(copied);
                } else {
                    checker.errors.push(Error::new(format!(
                        "pkg∆copy names `{path}`, which is not in the package"
                    )));
                }
            }
            let here = |finding: Error| finding.at_line(tree.show(&file), number);
            reading.errors.extend(checker.errors.drain(..).map(here));
            reading
                .warnings
                .extend(checker.warnings.drain(..).map(here));
        }
    }
    Ok(())
}
