//! The type on which this folder implements the traits of an ecosystem.

use crate::traits::identity::Identity;

/// The DOS ecosystem.
pub(crate) struct Dos;

impl Identity for Dos {
    fn name(&self) -> &'static str {
        "dos"
    }

    fn title(&self) -> &'static str {
        "DOS"
    }
}
