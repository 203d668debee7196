//! What an ecosystem implements, a file for each concern.
//!
//! | File | Trait | Concern |
//! |---|---|---|
//! | `identity` | `Identity` | What the ecosystem is called |
//! | `reading` | `PackageReader` | Finding packages and reading them |
//! | `versions` | `Versioning` | How names and versions compare |
//! | `dependencies` | `DependencyRules` | What packages provide, and which can go together |
//! | `details` | `DetailsReader` | What is only for people: authors, keywords, groups |
//! | `layout` | `Placement` | Installing into a folder (optional) |
//! | `listing` | `FileListing` | The files in a package, where they are not simply those of its blob (optional) |
//! | `images` | `ImageWriter`, `ImageReader` | Disk and card images (optional) |
//! | `native` | `NativeRoutes` | The files that the system's own clients fetch (optional) |
//! | `format` | `Format` | All of these as one value, for the list of ecosystems |
//!
//! `dispatch` and `installer` are the public side: they pass a caller's question on to the
//! ecosystem that it is about.

pub(crate) mod dependencies;
pub(crate) mod details;
pub(crate) mod dispatch;
pub(crate) mod format;
pub(crate) mod identity;
pub(crate) mod images;
pub(crate) mod installer;
pub(crate) mod layout;
pub(crate) mod listing;
pub(crate) mod native;
pub(crate) mod reading;
pub(crate) mod stored_form;
pub(crate) mod versions;
pub(crate) mod worded;
