//! The manager's restrictions on code, as far as they can be checked without running it.

use std::collections::BTreeSet;

use oldstock_schemas::{Error, Limits, RelPath, Result, Warning};

use super::file_names::CONTROL;
use super::source::{COMMENT_SIGNS, Header, Token, assigned_names, tokenize};
use crate::files::text::{Legacy, read_text};
use crate::files::tree::{Kind, Tree, locate};
use crate::traits::reading::Reading;

/// A line that starts with one of these opens a function, or closes the one that is open.
const FUNCTION_SIGNS: [char; 2] = ['∇', '⍫'];

/// What may follow the prefix in a global name.
const PREFIX_SEPARATORS: [char; 4] = ['∆', '⍙', '¯', '_'];

/// The manager's function that loads another file of the package.
const COPY_FUNCTION: &str = "pkg∆copy";

/// A control file starts by looking for this name, so that only the manager can load it.
const MANAGER_NAME: &str = "pkg∆manager";

/// Checks the control file and all that it copies, since the manager loads no other file.
///
/// The findings are added to `reading`.
pub(super) fn check(
    tree: &dyn Tree,
    root: &RelPath,
    prefix: &str,
    limits: &Limits,
    reading: &mut Reading,
) -> Result<()> {
    let package = PackageFolder { tree, root, prefix };
    let Some(control) = package.find_file(CONTROL)? else {
        return Ok(());
    };

    let mut checked = BTreeSet::new();
    let mut pending = vec![control.clone()];
    while let Some(file) = pending.pop() {
        if !checked.insert(file.clone()) {
            continue;
        }
        tracing::debug!(?file, "checking a file that the APL manager loads");

        let text = read_text(tree, &file, Legacy::Refuse, limits)?;
        let guard_line = if file == control {
            first_line_of_code(&text)
        } else {
            None
        };
        pending.extend(package.check_file(&file, &text, guard_line, reading)?);
    }
    Ok(())
}

/// The number of the first line that is neither empty nor a comment.
fn first_line_of_code(text: &str) -> Option<usize> {
    numbered_lines(text)
        .find(|(_, line)| !line.is_empty() && !line.starts_with(COMMENT_SIGNS))
        .map(|(number, _)| number)
}

fn numbered_lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines().map(str::trim))
}

struct PackageFolder<'a> {
    tree: &'a dyn Tree,
    root: &'a RelPath,
    prefix: &'a str,
}

impl PackageFolder<'_> {
    /// Where a file of the package is in the tree, once links are followed.
    fn find_file(&self, path: &str) -> Result<Option<RelPath>> {
        match locate(self.tree, self.root, self.root, path)? {
            Some(found) if found.stat.kind == Kind::File => Ok(Some(found.path)),
            _ => Ok(None),
        }
    }

    /// Checks one file, and gives the files that it copies. `guard_line` is where the guard should be, if anywhere.
    fn check_file(
        &self,
        file: &RelPath,
        text: &str,
        guard_line: Option<usize>,
        reading: &mut Reading,
    ) -> Result<Vec<RelPath>> {
        let mut checker = LineChecker {
            prefix: self.prefix,
            scope: Scope::TopLevel,
        };

        let mut copied = Vec::new();
        for (number, line) in numbered_lines(text) {
            let mut findings = Findings::default();
            if guard_line == Some(number) && !line.contains(MANAGER_NAME) {
                findings.warn(format!(
                    "the control file should start with the guard that looks for {MANAGER_NAME}"
                ));
            }
            for path in checker.check_line(line, &mut findings) {
                copied.extend(self.find_copied(&path, &mut findings)?);
            }

            let at_line = |finding: Error| finding.at_line(self.tree.show(file), number);
            let Findings { errors, warnings } = findings;
            reading.errors.extend(errors.into_iter().map(at_line));
            reading.warnings.extend(warnings.into_iter().map(at_line));
        }
        Ok(copied)
    }

    /// The file that a `pkg∆copy` names. If the manager could not load it, that is a finding.
    fn find_copied(&self, path: &str, findings: &mut Findings) -> Result<Option<RelPath>> {
        let climbs = path.split('/').any(|part| part == "..");
        if climbs || path.starts_with('/') || path.contains(' ') {
            findings.errors.push(Error::new(format!(
                "{COPY_FUNCTION} needs a relative path with no space and no `..`, not `{path}`"
            )));
            return Ok(None);
        }

        let file = self.find_file(path)?;
        if file.is_none() {
            findings.errors.push(Error::new(format!(
                "{COPY_FUNCTION} names `{path}`, which is not in the package"
            )));
        }
        Ok(file)
    }
}

/// What is wrong with one line.
#[derive(Default)]
struct Findings {
    errors: Vec<Error>,
    warnings: Vec<Warning>,
}

impl Findings {
    fn warn(&mut self, cause: impl std::fmt::Display) {
        self.warnings.push(Warning::new(cause));
    }
}

/// Where a line stands.
enum Scope {
    /// The line runs as the file is loaded.
    TopLevel,
    Function {
        locals: Vec<String>,
    },
}

/// Checks the lines of one file, in order.
struct LineChecker<'a> {
    prefix: &'a str,
    scope: Scope,
}

impl LineChecker<'_> {
    /// Checks a line, and gives the paths that it copies.
    fn check_line(&mut self, line: &str, findings: &mut Findings) -> Vec<String> {
        if let Some(header) = line.strip_prefix(FUNCTION_SIGNS) {
            self.scope = match self.scope {
                Scope::TopLevel => self.open_function(header, findings),
                Scope::Function { .. } => Scope::TopLevel,
            };
            return Vec::new();
        }

        let tokens = tokenize(line);
        match self.scope {
            Scope::TopLevel => self.check_top_level(line, &tokens, findings),
            Scope::Function { .. } => self.check_statement(&tokens, findings),
        }
        copied_paths(&tokens)
    }

    fn open_function(&self, header: &str, findings: &mut Findings) -> Scope {
        let tokens = tokenize(header);
        let header = Header::parse(&tokens);
        if let Some(name) = header.function
            && !self.has_prefix(name)
        {
            findings.errors.push(self.lacks_prefix("function", name));
        }

        let locals = header.locals.into_iter().map(str::to_owned).collect();
        Scope::Function { locals }
    }

    fn check_top_level(&self, line: &str, tokens: &[Token], findings: &mut Findings) {
        // A `)` starts a system command and a `]` a user command. Neither is followed by APL.
        if line.starts_with(')') {
            let cause = "a package may not use `)` commands; the manager skips this line";
            let hint = format!("use {COPY_FUNCTION} instead of )COPY");
            findings.errors.push(Error::new(cause).hint(hint));
        } else if !line.starts_with(']') {
            self.check_statement(tokens, findings);
        }

        let mut names = tokens.iter().filter_map(Token::name);
        if names.any(|name| name.eq_ignore_ascii_case("⎕ES")) {
            findings.warn("a package should not use ⎕ES while it loads");
        }
    }

    fn check_statement(&self, tokens: &[Token], findings: &mut Findings) {
        for name in BTreeSet::from_iter(assigned_names(tokens)) {
            self.check_assignment(name, findings);
        }

        let is_in_function = matches!(self.scope, Scope::Function { .. });
        for token in tokens {
            match token {
                Token::Text(text) => self.check_seeming_assignment("string", text, findings),
                Token::Comment(text) if is_in_function => {
                    self.check_seeming_assignment("comment", text, findings);
                }
                _ => {}
            }
        }
    }

    fn check_assignment(&self, name: &str, findings: &mut Findings) {
        if self.may_assign(name) {
            return;
        }
        if !name.starts_with('⎕') {
            findings.errors.push(self.lacks_prefix("global name", name));
            return;
        }

        // APL ignores the case of a system name, but the manager does not.
        let mut locals = self.locals().iter();
        if locals.any(|local| local.eq_ignore_ascii_case(name)) {
            findings.warn(format!(
                "the header spells {name} in another case, so the manager will refuse to load this"
            ));
            return;
        }

        let cause = format!("the system variable {name} is assigned without being local");
        let error = Error::new(cause).hint("list it in a function's header");
        findings.errors.push(error);
    }

    /// The manager looks for arrows without regard to quotes and comment signs. `place` says what `text` is.
    fn check_seeming_assignment(&self, place: &str, text: &str, findings: &mut Findings) {
        let as_code = text.replace(['\'', '"'], " ").replace(COMMENT_SIGNS, " ");
        let tokens = tokenize(&as_code);

        let mut names = assigned_names(&tokens).into_iter();
        if let Some(name) = names.find(|name| !self.may_assign(name)) {
            findings.warn(format!(
                "the manager takes `{name}←` in this {place} for an assignment, and will refuse to load this"
            ));
        }
    }

    fn may_assign(&self, name: &str) -> bool {
        let is_local = self.locals().iter().any(|local| local == name);
        // The manager allows these two, which change no setting. Assigning to `⎕` prints.
        // It allows `⍞` too, which never gets here, since it is read as a symbol and not as a name.
        let is_harmless = name == "⎕" || name.eq_ignore_ascii_case("⎕SVE");
        self.has_prefix(name) || is_local || is_harmless
    }

    fn locals(&self) -> &[String] {
        match &self.scope {
            Scope::TopLevel => &[],
            Scope::Function { locals } => locals,
        }
    }

    fn has_prefix(&self, name: &str) -> bool {
        name.strip_prefix(self.prefix)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(PREFIX_SEPARATORS))
    }

    fn lacks_prefix(&self, what: &str, name: &str) -> Error {
        let prefix = self.prefix;
        let cause = format!("the {what} `{name}` does not start with the prefix `{prefix}`");
        Error::new(cause).hint(format!("call it {prefix}∆{name}, or make it local"))
    }
}

/// The literal paths that a line gives to `pkg∆copy`.
fn copied_paths(tokens: &[Token]) -> Vec<String> {
    let mut paths = Vec::new();
    for start in 0..tokens.len() {
        // Anything more after the string would make the path a computed one.
        if let [Token::Name(name), Token::Text(path), after @ ..] = &tokens[start..]
            && name == COPY_FUNCTION
            && after.first().is_none_or(ends_expression)
        {
            paths.push(path.clone());
        }
    }
    paths
}

fn ends_expression(token: &Token) -> bool {
    matches!(token, Token::Comment(_) | Token::Symbol('◊' | '⋄' | ')'))
}
