//! Running a script: substituting each command's words, and handing the command to whatever implements it.

use oldstock_schemas::{Limits, RelPath, Result, Warning};

use super::budget::Budget;
use super::commands::{dict, file, format, glob, info, lists, string, variable};
use super::files::{FileSystem, Files};
use super::outcome::{Flow, Outcome, absorb_return, fail};
use super::packages::{Packages, Registration};
use super::paths::{self, HOME};
use super::procedures::{Procedure, Procedures};
use super::script::{Call, Place, Script};
use super::system::Host;
use super::variables::{FrameKind, GLOBAL_NAMESPACE, Variables};
use crate::ecosystems::tcl::fault::{Fault, check_nesting};
use crate::ecosystems::tcl::list;
use crate::ecosystems::tcl::parse::{Command, Parser, Piece};

/// An index that catches errors in a loop could otherwise give warnings without end.
const MOST_WARNINGS: usize = 20;

/// One interpreter, in which several indexes may be run in turn.
pub(crate) struct Evaluator<'a> {
    files: &'a dyn Files,
    limits: &'a Limits,
    pub(super) host: Host,
    pub(super) budget: Budget<'a>,
    pub(super) variables: Variables,
    pub(super) procedures: Procedures,
    pub(super) packages: Packages,
    /// The folders of the package that have been put on the module path.
    module_roots: Vec<RelPath>,
    /// How deeply scripts, substitutions and expressions are nested just now.
    depth: usize,
    /// What is being evaluated. After a fault it stays where the fault was.
    pub(super) place: Place,
    warnings: Vec<Warning>,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn new(files: &'a dyn Files, host: Host, limits: &'a Limits) -> Self {
        let mut variables = Variables::default();
        for (name, value) in host.globals() {
            variables.set(name, value);
        }

        Self {
            files,
            limits,
            host,
            budget: Budget::new(limits),
            variables,
            procedures: Procedures::default(),
            packages: Packages::new(host.tcl, host.outsiders),
            module_roots: Vec::new(),
            depth: 0,
            place: Place::default(),
            warnings: Vec::new(),
        }
    }

    /// Evaluates one index as `package require` would.
    ///
    /// An error in the index is a warning. Only an exceeded limit or an unreadable file fails.
    pub(crate) fn run_index(&mut self, index: &RelPath) -> Result<()> {
        let dir = file::dirname(&paths::absolute(self.host.home, index)).to_owned();
        self.packages.start_index();

        // Tcl sources an index from inside a procedure that has these three variables.
        let outcome = self.in_frame(FrameKind::Procedure, GLOBAL_NAMESPACE, |this| {
            this.variables.set("dir", dir);
            this.variables.link("auto_path", "::auto_path".to_owned());
            this.variables.link("env", "::env".to_owned());
            this.run_file(index)
        });

        match outcome {
            Err(Flow::Fault(Fault::Fatal(error))) => {
                return Err(error.at_line(&self.place.file, self.place.line));
            }
            Err(Flow::Fault(Fault::Script(message))) => {
                self.warn(&format!("the index stops with an error: {message:.200}"));
            }
            Err(Flow::Fault(Fault::Unknown(command))) => self.warn_of_unknown(&command),
            Ok(_) | Err(Flow::Return(_) | Flow::Break | Flow::Continue) => {}
        }
        Ok(())
    }

    /// All that the indexes have registered, in the order made.
    pub(crate) fn registrations(&self) -> &[Registration] {
        &self.packages.registrations
    }

    /// What stopped an index, and the unknown commands that were caught in one; each at its file and line.
    pub(crate) fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// The folders of the package that have been put on `auto_path`.
    pub(crate) fn search_path(&self) -> Vec<RelPath> {
        // An index that unsets the variable, or leaves no list in it, leads nowhere.
        let Some(Ok(entries)) = self.variables.get("::auto_path").map(list::split) else {
            return Vec::new();
        };
        entries
            .iter()
            .filter_map(|entry| paths::inside_package(entry))
            .collect()
    }

    /// The folders of the package that have been put on the module path.
    pub(crate) fn module_roots(&self) -> &[RelPath] {
        &self.module_roots
    }

    pub(super) fn warn_of_unknown(&mut self, command: &str) {
        self.warn(&format!("unknown command `{command}`"));
    }

    fn warn(&mut self, problem: &str) {
        let warning = Warning::new(format!("{problem}; what was registered before it is kept"))
            .at_line(&self.place.file, self.place.line);
        if self.warnings.len() < MOST_WARNINGS && !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Does `work` one level deeper, unless that is too deep.
    pub(super) fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        check_nesting(self.depth + 1, self.limits)?;

        self.depth += 1;
        let outcome = work(self);
        self.depth -= 1;
        outcome
    }

    pub(super) fn in_frame(
        &mut self,
        kind: FrameKind,
        namespace: &str,
        work: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        self.variables.enter(kind, namespace);
        let outcome = work(self);
        self.variables.leave();
        outcome
    }

    /// A parser that goes on from the current depth.
    pub(super) fn parser<'text>(&self, script: Script<'text>) -> Parser<'text>
    where
        'a: 'text,
    {
        Parser::new(script.text, script.line, self.depth, self.limits)
    }

    fn run_file(&mut self, path: &RelPath) -> Outcome {
        let text = self.files.text(path)?;
        let script = Script {
            text: &text,
            line: 1,
        };
        let start = Place {
            file: path.clone(),
            line: script.line,
        };

        let caller = std::mem::replace(&mut self.place, start);
        let value = absorb_return(self.run(script))?;
        self.place = caller;
        Ok(value)
    }

    /// Runs a script, and gives the value of its last command.
    pub(super) fn run(&mut self, script: Script) -> Outcome {
        self.budget.charge(script.text.len())?;
        self.nested(|this| this.parse_and_run(script))
    }

    /// Each command runs as soon as it is parsed, so those before a syntax error count, as they do in Tcl.
    fn parse_and_run(&mut self, script: Script) -> Outcome {
        let mut parser = self.parser(script);
        let mut value = String::new();
        loop {
            match parser.next_command() {
                Ok(Some(command)) => value = self.run_command(&command)?,
                Ok(None) => return Ok(value),
                Err(fault) => {
                    self.place.line = parser.cursor.line();
                    return Err(fault.into());
                }
            }
        }
    }

    /// The text of a word, with its variables read and its bracketed commands run.
    pub(super) fn substitute(&mut self, pieces: &[Piece]) -> Outcome {
        let mut text = String::new();
        for piece in pieces {
            let value = match piece {
                Piece::Text(text) => text.clone(),
                Piece::Variable(name) => self.variables.read(name)?,
                Piece::Element { array, index } => {
                    let index = self.nested(|this| this.substitute(index))?;
                    self.variables.read(&format!("{array}({index})"))?
                }
                Piece::Script(commands) => self.nested(|this| this.run_commands(commands))?,
            };
            self.budget.charge(value.len())?;
            text += &value;
        }
        Ok(text)
    }

    fn run_commands(&mut self, commands: &[Command]) -> Outcome {
        let mut value = String::new();
        for command in commands {
            value = self.run_command(command)?;
        }
        Ok(value)
    }

    fn run_command(&mut self, command: &Command) -> Outcome {
        let mut words = Vec::new();
        let mut lines = Vec::new();
        for word in command {
            self.place.line = word.line;
            let value = self.substitute(&word.pieces)?;
            if word.is_expanded {
                words.extend(list::split(&value)?);
            } else {
                words.push(value);
            }
            lines.resize(words.len(), word.line);
        }
        self.place.line = command[0].line;

        let mut words: Vec<&str> = words.iter().map(String::as_str).collect();
        // Expanding an empty list leaves no word at all.
        let Some(&name) = words.first() else {
            return Ok(String::new());
        };
        if let Some(procedure) = self.procedures.find(name, &self.variables) {
            return self.call_procedure(&procedure, &words[1..]);
        }

        words[0] = name.trim_start_matches("::");
        let value = self.run_built_in(Call {
            words: &words,
            lines: &lines,
        })?;
        self.budget.charge(value.len())?;
        Ok(value)
    }

    fn run_built_in(&mut self, call: Call) -> Outcome {
        let words = call.words;
        match words[0] {
            "package" => self.packages.run(words, &self.place, &mut self.budget),
            "source" if words.len() > 1 => self.source(call.last_script().text),
            "file" => file::run(words, &mut self.file_system()),
            "glob" => glob::run(words, &mut self.file_system()),
            "tcl::tm::path" if words.get(1) == Some(&"add") => {
                let inside = words[2..].iter().filter_map(|it| paths::inside_package(it));
                self.module_roots.extend(inside);
                Ok(String::new())
            }
            "pwd" => file::pwd(words),
            "puts" => Ok(String::new()),
            "info" => {
                let subject = info::Subject {
                    host: self.host,
                    variables: &self.variables,
                    procedures: &self.procedures,
                    script: &self.place.file,
                };
                info::run(words, &subject)
            }
            "set" | "unset" | "append" | "lappend" | "incr" | "lassign" | "global" | "variable" => {
                variable::run(words, &mut self.variables)
            }
            "array" => variable::array(words, &mut self.variables, &mut self.budget),
            "list" | "llength" | "lindex" | "lrange" | "linsert" | "lsearch" | "lsort"
            | "concat" | "join" | "split" => lists::run(words, &mut self.budget),
            "dict" if words.get(1) != Some(&"for") => dict::run(words, &mut self.variables),
            "string" => string::run(words, &mut self.budget),
            "format" => format::run(words, &mut self.budget),
            _ => self.run_control(call),
        }
    }

    pub(super) fn call_procedure(&mut self, procedure: &Procedure, arguments: &[&str]) -> Outcome {
        self.budget
            .charge(procedure.parameters.len() + procedure.namespace.len())?;

        let body = Script {
            text: &procedure.body,
            line: procedure.line,
        };
        self.in_frame(FrameKind::Procedure, &procedure.namespace, |this| {
            procedure.bind(arguments, &mut this.variables)?;
            absorb_return(this.run(body))
        })
    }

    fn source(&mut self, path: &str) -> Outcome {
        if let Some(inside) = paths::inside_package(path)
            && self.file_system().is_file(path)?
        {
            return self.run_file(&inside);
        }

        let shown = path.strip_prefix(HOME).unwrap_or(path);
        fail(format!(
            "couldn't read file \"{shown}\", which is not in the package"
        ))
    }

    fn file_system(&mut self) -> FileSystem<'_, 'a> {
        FileSystem {
            files: self.files,
            budget: &mut self.budget,
        }
    }
}
