//! The whole output of the commonest commands and errors.
//!
//! After a change to what a command prints, edit the expected text, or install `cargo-insta` and run
//! `cargo insta review` once the test has failed.

mod errors;
mod publishing;
mod setup;
mod upkeep;
mod using;
