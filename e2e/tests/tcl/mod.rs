//! Tcl, held against a real tclsh.

mod common;
mod expressions;
mod install;
mod tcllib;
mod versions;
