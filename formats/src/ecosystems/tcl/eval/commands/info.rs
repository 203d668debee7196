//! `info`.

use oldstock_schemas::RelPath;

use crate::ecosystems::tcl::eval::outcome::{Outcome, boolean, unknown};
use crate::ecosystems::tcl::eval::paths::absolute;
use crate::ecosystems::tcl::eval::procedures::Procedures;
use crate::ecosystems::tcl::eval::system::{Host, TCL_LIBRARY};
use crate::ecosystems::tcl::eval::variables::Variables;
use crate::ecosystems::tcl::list;

/// The commands of Tcl that an index may ask about to learn what the interpreter can do.
const PROBED_COMMANDS: [&str; 12] = [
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

/// The parts of the interpreter that `info` tells of.
pub(crate) struct Subject<'a> {
    pub(crate) host: Host,
    pub(crate) variables: &'a Variables,
    pub(crate) procedures: &'a Procedures,
    /// The file that is being evaluated.
    pub(crate) script: &'a RelPath,
}

impl Subject<'_> {
    fn has_procedure(&self, name: &str) -> bool {
        self.procedures.find(name, self.variables).is_some()
    }

    fn has_command(&self, name: &str) -> bool {
        self.has_procedure(name) || PROBED_COMMANDS.contains(&name.trim_start_matches(':'))
    }
}

pub(crate) fn run(words: &[&str], subject: &Subject) -> Outcome {
    Ok(match words[1..] {
        ["exists", name] => boolean(subject.variables.exists(name)),
        ["script"] => absolute(subject.host.home, subject.script),
        ["tclversion"] => subject.host.tcl.to_string(),
        ["patchlevel"] => subject.host.patch_level().to_owned(),
        ["sharedlibextension"] => subject.host.shared_library_extension().to_owned(),
        ["library"] => TCL_LIBRARY.to_owned(),
        ["nameofexecutable"] => "/tclsh".to_owned(),
        ["procs", name] if subject.has_procedure(name) => list::quote(name),
        ["commands", name] if subject.has_command(name) => list::quote(name),
        ["procs" | "commands", _] => String::new(),
        _ => return unknown(words),
    })
}
