//! A bounded evaluator for `pkgIndex.tcl`.
//!
//! It sees the package's own files and nothing else, and can change nothing but its own variables.
//! The scripts that an index registers are kept as text and never evaluated.

mod control;
mod expr;
mod host;
mod values;
mod variables;

use std::collections::BTreeMap;
use std::rc::Rc;

use oldstock_schemas::{Limit, Limits, RelPath, Warning};

use super::TclVersion;
use super::list;
use super::parse::{Command, Fault, Parser, Piece, check_nesting};
use variables::Variables;

/// The value of `$dir`: where the evaluator pretends that the package lies.
pub(super) const HOME: &str = "/library/package";

/// The files of a package.
pub(super) trait Files {
    /// The names in a folder; `None` if it is no folder.
    fn names_in(&self, folder: &RelPath) -> Option<Vec<String>>;

    /// A script's text.
    fn text(&self, path: &RelPath) -> oldstock_schemas::Result<String>;
}

/// One `package ifneeded`.
#[derive(Debug, Clone)]
pub(super) struct Registration {
    pub(super) name: String,
    pub(super) version: String,
    pub(super) script: String,
    /// The index and line that made it.
    pub(super) file: RelPath,
    pub(super) line: usize,
}

/// Why evaluation leaves a script early.
enum Flow {
    Fault(Fault),
    Return(String),
    Break,
    Continue,
}

impl<T: Into<Fault>> From<T> for Flow {
    fn from(fault: T) -> Self {
        Self::Fault(fault.into())
    }
}

type Outcome<T = String> = Result<T, Flow>;

fn fail<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Fault::Script(message.into()).into())
}

fn unknown<T>(words: &[&str]) -> Outcome<T> {
    Err(Fault::Unknown(
        words
            .iter()
            .take(2)
            .copied()
            .collect::<Vec<_>>()
            .join(" ")
            .chars()
            .take(60)
            .collect(),
    )
    .into())
}

fn boolean(value: bool) -> String {
    u8::from(value).to_string()
}

struct Procedure {
    parameters: String,
    body: String,
    line: usize,
    namespace: String,
}

/// The operating system that an index is told that it runs on.
#[derive(Debug, Clone, Copy)]
pub(super) enum System {
    Linux,
    Windows,
    MacOs,
}

pub(super) struct Evaluator<'a> {
    files: &'a dyn Files,
    limits: &'a Limits,
    tcl: TclVersion,
    system: System,
    variables: Variables,
    procedures: BTreeMap<String, Rc<Procedure>>,
    /// What `package provide` has been told.
    provided: BTreeMap<String, String>,
    steps: u64,
    depth: usize,
    /// The file and line being evaluated.
    place: (RelPath, usize),
    pub(super) registrations: Vec<Registration>,
    /// What stopped an index, or was caught in one; each at its file and line.
    pub(super) warnings: Vec<Warning>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(
        files: &'a dyn Files,
        tcl: TclVersion,
        system: System,
        limits: &'a Limits,
    ) -> Self {
        let (procedures, provided, registrations, warnings, place) = Default::default();
        let variables = Variables::default();
        let mut evaluator = Self {
            files,
            limits,
            tcl,
            system,
            variables,
            procedures,
            provided,
            steps: 0,
            depth: 0,
            place,
            registrations,
            warnings,
        };
        evaluator.set_up_globals();
        evaluator
    }

    /// Evaluates one index as `package require` would. Only a limit is an error.
    pub(super) fn run_index(&mut self, index: &RelPath) -> oldstock_schemas::Result<()> {
        let dir = host::absolute(&index.parent().unwrap_or_default());
        let outcome = self.in_frame(String::new(), true, |this| {
            this.variables.set("dir", dir);
            ["auto_path", "env"]
                .into_iter()
                .for_each(|name| this.variables.link(name, format!("::{name}")));
            this.source(index)
        });
        match outcome {
            Err(Flow::Fault(Fault::Limit(error))) => {
                return Err(error.at_line(&self.place.0, self.place.1));
            }
            Err(Flow::Fault(fault)) => self.warn(&fault),
            _ => {}
        }
        Ok(())
    }

    fn warn(&mut self, fault: &Fault) {
        let cause = match fault {
            Fault::Unknown(command) => {
                format!("unknown command `{command}`; what was registered before it is kept")
            }
            Fault::Script(message) => {
                format!(
                    "the index stops with an error: {message:.200}; what was registered before it is kept"
                )
            }
            Fault::Limit(error) => error.cause().to_owned(),
        };
        let warning = Warning::new(cause).at_line(&self.place.0, self.place.1);
        if self.warnings.len() < 20 && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Counts work. Bytes count as well as commands, which bounds memory too.
    fn charge(&mut self, bytes: usize) -> Outcome<()> {
        self.steps = self.steps.saturating_add(1 + bytes as u64 / 32);
        Ok(self.limits.check(Limit::TclSteps, self.steps)?)
    }

    fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        check_nesting(self.depth + 1, self.limits)?;
        self.depth += 1;
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }

    fn in_frame(
        &mut self,
        namespace: String,
        has_locals: bool,
        work: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        self.variables.enter(namespace, has_locals);
        let outcome = work(self);
        self.variables.leave();
        outcome
    }

    fn source(&mut self, path: &RelPath) -> Outcome {
        let text = self.files.text(path)?;
        let caller = std::mem::replace(&mut self.place, (path.clone(), 1));
        let value = control::returned(self.script(&text, 1))?;
        self.place = caller;
        Ok(value)
    }

    /// Commands run as they are parsed, so those before a syntax error count.
    fn script(&mut self, text: &str, line: usize) -> Outcome {
        self.charge(text.len())?;
        self.deeper(|this| {
            let (mut parser, mut value) = (
                Parser::new(text, line, this.depth, this.limits),
                String::new(),
            );
            while let Some(command) = parser
                .command(false)
                .inspect_err(|_| this.place.1 = parser.line)?
            {
                value = this.command(&command)?;
            }
            Ok(value)
        })
    }

    fn substitute(&mut self, pieces: &[Piece]) -> Outcome {
        let mut text = String::new();
        for piece in pieces {
            let value = match piece {
                Piece::Text(text) => text.clone(),
                Piece::Variable(name, None) => self.variables.get(name)?,
                Piece::Variable(name, Some(index)) => {
                    let index = self.deeper(|this| this.substitute(index))?;
                    self.variables.get(&format!("{name}({index})"))?
                }
                Piece::Script(commands) => self.deeper(|this| {
                    commands
                        .iter()
                        .try_fold(String::new(), |_, command| this.command(command))
                })?,
            };
            self.charge(value.len())?;
            text += &value;
        }
        Ok(text)
    }

    fn command(&mut self, command: &Command) -> Outcome {
        let (mut words, mut lines) = (Vec::new(), Vec::new());
        for word in command {
            self.place.1 = word.line;
            let value = self.substitute(&word.pieces)?;
            words.extend(if word.expand {
                list::split(&value)?
            } else {
                vec![value]
            });
            lines.resize(words.len(), word.line);
        }
        self.place.1 = command[0].line;
        let mut words: Vec<&str> = words.iter().map(String::as_str).collect();
        let Some(name) = words.first_mut() else {
            return Ok(String::new());
        };
        if let Some(procedure) = self.find_procedure(name) {
            return self.call(&procedure, &words[1..]);
        }
        *name = name.trim_start_matches("::");
        let value = match words[0] {
            "package" | "file" | "info" | "source" | "glob" | "pwd" | "puts" => {
                self.host_command(&words)
            }
            "set" | "unset" | "append" | "lappend" | "incr" | "lassign" | "array" | "global"
            | "variable" => self.variable_command(&words),
            "list" | "llength" | "lindex" | "lrange" | "linsert" | "lsearch" | "lsort"
            | "concat" | "join" | "split" | "string" | "format" | "dict" => {
                self.value_command(&words)
            }
            _ => self.control_command(&words, &lines),
        }?;
        self.charge(value.len())?;
        Ok(value)
    }

    fn find_procedure(&self, name: &str) -> Option<Rc<Procedure>> {
        let found = self.procedures.get(&self.variables.qualify(name));
        found
            .or_else(|| self.procedures.get(&format!("::{name}")))
            .cloned()
    }
}
