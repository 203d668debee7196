//! The type on which this folder implements the traits of an ecosystem.

use crate::traits::identity::Identity;

/// The APL ecosystem.
pub(crate) struct Apl;

impl Identity for Apl {
    fn name(&self) -> &'static str {
        "apl"
    }

    fn title(&self) -> &'static str {
        "APL"
    }
}
