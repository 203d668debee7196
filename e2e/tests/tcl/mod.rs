//! Tcl, held against a real tclsh.

mod check;
mod common;
mod expressions;
mod install;
mod tcllib;
mod versions;
