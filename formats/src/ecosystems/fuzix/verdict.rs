//! Why a FUZIX package is in an image, or out of it.

use std::fmt;

use oldstock_schemas::PackageName;

use super::language::ALL;

/// The latest decision about a package. It is shown as the reason for that decision.
#[derive(Debug, Clone)]
pub(super) enum Verdict<'a> {
    OnByDefault,
    /// The recipe names it in `select`, or names its platform.
    Selected,
    /// The recipe names it in `with`.
    Added,
    EnabledBy(&'a PackageName),
    RequiredBy(&'a PackageName),

    OffByDefault,
    /// The recipe names it in `without`.
    LeftOut,
    /// That package disables all others.
    AllDisabledBy(&'a PackageName),
    DisabledBy(&'a PackageName),
    /// An `if-file` failed.
    NotBuilt {
        file: &'a str,
    },
    /// An `if-cpu` or an `if-platform` failed.
    WrongTarget {
        kind: &'static str,
        wanted: &'a str,
        actual: String,
    },
}

impl Verdict<'_> {
    pub(super) fn is_in(&self) -> bool {
        match self {
            Self::OnByDefault
            | Self::Selected
            | Self::Added
            | Self::EnabledBy(_)
            | Self::RequiredBy(_) => true,
            Self::OffByDefault
            | Self::LeftOut
            | Self::AllDisabledBy(_)
            | Self::DisabledBy(_)
            | Self::NotBuilt { .. }
            | Self::WrongTarget { .. } => false,
        }
    }
}

impl fmt::Display for Verdict<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::OnByDefault => write!(out, "on by default"),
            Self::Selected => write!(out, "selected"),
            Self::Added => write!(out, "--with"),
            Self::EnabledBy(name) => write!(out, "enabled by {name}"),
            Self::RequiredBy(name) => write!(out, "required by {name}"),
            Self::OffByDefault => write!(out, "off by default"),
            Self::LeftOut => write!(out, "--without"),
            Self::AllDisabledBy(name) => write!(out, "{name} disables {ALL}"),
            Self::DisabledBy(name) => write!(out, "disabled by {name}"),
            Self::NotBuilt { file } => write!(out, "not built: if-file {file} failed"),
            Self::WrongTarget {
                kind,
                wanted,
                actual,
            } => write!(out, "it is for {kind} {wanted}, not {actual}"),
        }
    }
}
