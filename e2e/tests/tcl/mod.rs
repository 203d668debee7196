//! Tcl, held against a real tclsh.

mod check;
mod common;
mod dependencies;
mod expressions;
mod finding;
mod identity;
mod install;
mod run;
mod tcllib;
mod versions;
