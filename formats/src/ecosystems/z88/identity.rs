//! The type on which this folder implements the traits of an ecosystem.

use crate::traits::identity::Identity;

/// The Z88 ecosystem.
pub(crate) struct Z88;

impl Identity for Z88 {
    fn name(&self) -> &'static str {
        "z88"
    }

    fn title(&self) -> &'static str {
        "Z88"
    }
}
