//! The ecosystems, a folder each, and the list of them.

// A new ecosystem is a folder and one line here. The crate's `build.rs` lists the `FORMAT`
// constant of every module that this file declares.
pub(crate) mod apl;
pub(crate) mod dos;
pub(crate) mod fuzix;
pub(crate) mod tcl;
pub(crate) mod z88;

use oldstock_schemas::{Ecosystem, Error, Result};

use crate::traits::format::Format;

/// Every ecosystem, in the order of the lines above.
pub(crate) const FORMATS: &[&dyn Format] = include!(concat!(env!("OUT_DIR"), "/ecosystems.rs"));

/// The ecosystem of this name, if the program knows one.
pub(crate) fn format_named(name: &str) -> Option<&'static dyn Format> {
    FORMATS.iter().copied().find(|format| format.name() == name)
}

/// Like [`format_named`], with an error that lists the known ecosystems.
pub(crate) fn format_of(ecosystem: &Ecosystem) -> Result<&'static dyn Format> {
    if let Some(format) = format_named(ecosystem.as_str()) {
        return Ok(format);
    }

    let known: Vec<&str> = FORMATS.iter().map(|format| format.name()).collect();
    let cause = format!("`{ecosystem}` is not an ecosystem that this program knows");
    Err(Error::new(cause).hint(format!("there are {}", known.join(", "))))
}
