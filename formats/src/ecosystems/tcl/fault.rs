//! What can go wrong in parsing or evaluating Tcl.

use oldstock_schemas::{Error, Limit, Limits};

/// However the `tcl-nesting` limit is set, recursion this deep stays well within a thread's stack.
const DEEPEST_NESTING: usize = 400;

#[derive(Debug, Clone)]
pub(super) enum Fault {
    /// An error that Tcl would raise too, with its message.
    Script(String),
    /// A command that Tcl may well run, but that the evaluator does not know.
    Unknown(String),
    /// A limit was exceeded, or a file could not be read. No `catch` stops this.
    Fatal(Error),
}

impl Fault {
    pub(super) fn script(message: impl Into<String>) -> Self {
        Self::Script(message.into())
    }
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Fatal(error)
    }
}

/// Refuses deep nesting. Every recursion over a script passes through here.
pub(super) fn check_nesting(depth: usize, limits: &Limits) -> Result<(), Fault> {
    limits.check(Limit::TclNesting, depth as u64)?;

    if depth > DEEPEST_NESTING {
        let cause = format!("Tcl that is nested over {DEEPEST_NESTING} deep cannot be read");
        return Err(Error::new(cause).into());
    }
    Ok(())
}
