//! Histories of an origin and its copies.

mod regressions;
