//! A bounded evaluator for `pkgIndex.tcl`.
//!
//! It sees the package's own files and nothing else, and can change nothing but its own variables.
//! The scripts that an index registers are kept as text and never evaluated.
//!
//! Start at `evaluator`, which runs a script and hands each command on. The commands that run scripts in their
//! turn are methods of the evaluator, in `control` and `expr`. All others are in `commands`, where each is given
//! only the state that it needs.

mod budget;
mod commands;
mod control;
mod evaluator;
mod expr;
mod files;
mod number;
mod operator;
mod outcome;
mod packages;
pub(super) mod paths;
mod pattern;
mod procedures;
mod script;
mod system;
mod variables;

pub(super) use evaluator::Evaluator;
pub(super) use files::Files;
pub(super) use packages::{Outsiders, Registration};
pub(super) use system::{Host, System};
