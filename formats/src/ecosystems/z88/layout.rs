//! The versions of the layout of a Z88 image. A lock names one, and keeps its bytes.
//!
//! In layout 1, cards lie from the top down in the order asked for, and the chain of applications
//! is in that order too. Files are in the order given. IDs are made from the content, and every
//! other byte is erased.
//!
//! Layout 2 differs in three ways:
//!
//! - A file area on flash has the subtype that the Filer of OZ 4.0 accepts.
//! - A file area below applications on EPROM lies where EP-Fetch finds it.
//! - A card that is named meets the needs of the others, and the smallest Installer is taken.

use crate::traits::images::LayoutVersion;

pub(super) const NEWEST_LAYOUT: LayoutVersion = LayoutVersion(2);
