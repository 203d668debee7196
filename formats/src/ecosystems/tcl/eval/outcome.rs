//! How a command ends: with a value, or by leaving its script early.

use crate::ecosystems::tcl::fault::Fault;

/// A warning shows this much of a command that the evaluator does not know.
const SHOWN_WORDS: usize = 2;
const SHOWN_CHARACTERS: usize = 60;

/// Why evaluation leaves a script early.
pub(super) enum Flow {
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

/// Every value in Tcl is a string, so that is what a command gives.
pub(super) type Outcome<T = String> = Result<T, Flow>;

/// Raises an error that Tcl would raise too.
pub(super) fn fail<T>(message: impl Into<String>) -> Outcome<T> {
    Err(Fault::script(message).into())
}

/// Declines a command that Tcl may well run.
pub(super) fn unknown<T>(words: &[&str]) -> Outcome<T> {
    let start = words[..words.len().min(SHOWN_WORDS)].join(" ");
    let shown = start.chars().take(SHOWN_CHARACTERS).collect();
    Err(Fault::Unknown(shown).into())
}

/// The outcome of a procedure or a file, from that of its script: a `return` goes no further, and gives the value.
pub(super) fn absorb_return(outcome: Outcome) -> Outcome {
    match outcome {
        Err(Flow::Return(value)) => Ok(value),
        other => other,
    }
}

/// `1` or `0`.
pub(super) fn boolean(value: bool) -> String {
    u8::from(value).to_string()
}
