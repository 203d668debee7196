//! The type on which this folder implements the traits of an ecosystem.

use crate::traits::identity::Identity;

/// The Tcl ecosystem.
pub(crate) struct Tcl;

impl Identity for Tcl {
    fn name(&self) -> &'static str {
        "tcl"
    }

    fn title(&self) -> &'static str {
        "Tcl"
    }
}
