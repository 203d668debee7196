//! The type on which this folder implements the traits of an ecosystem.

use crate::traits::identity::Identity;

/// The FUZIX ecosystem.
pub(crate) struct Fuzix;

impl Identity for Fuzix {
    fn name(&self) -> &'static str {
        "fuzix"
    }

    fn title(&self) -> &'static str {
        "FUZIX"
    }
}
