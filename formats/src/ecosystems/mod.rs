//! The ecosystems, a folder each, and the list of them.

pub(crate) mod apl;
pub(crate) mod dos;
pub(crate) mod fuzix;
pub(crate) mod tcl;
pub(crate) mod z88;

use crate::traits::format::Format;

/// The ecosystems. A new one is a folder of its own and a line here.
pub(crate) const FORMATS: [&dyn Format; 5] =
    [&apl::Apl, &dos::Dos, &fuzix::Fuzix, &tcl::Tcl, &z88::Z88];
