//! What a scan finds in a script.

/// How sure it is that a command runs when its file is loaded, the surest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Context {
    Certain,
    /// Under `if` or a loop.
    Conditional,
    /// In a procedure or some other body that runs later.
    Deferred,
    /// Under `catch` or `try`.
    Guarded,
}

impl Context {
    /// What lies within something is never surer than what is around it.
    pub(super) fn within(self, around: Self) -> Self {
        self.max(around)
    }

    /// Whether the command may run as its file is loaded, with nothing to catch its failure.
    pub(super) fn can_break_loading(self) -> bool {
        matches!(self, Self::Certain | Self::Conditional)
    }
}

/// A `package require`.
#[derive(Debug, Clone)]
pub(super) struct Require {
    pub(super) name: String,
    /// Requirements of which any one will do, joined by spaces.
    pub(super) constraint: String,
    pub(super) context: Context,
}

/// A `package provide`. A part that the script computes is `None`.
#[derive(Debug, Clone)]
pub(super) struct ProvideCommand {
    pub(super) name: Option<String>,
    pub(super) version: Option<String>,
    pub(super) line: usize,
}

/// A `source` or a `load`.
#[derive(Debug, Clone)]
pub(super) struct Load {
    pub(super) kind: LoadKind,
    /// The whole path if it is literal, else its literal end.
    pub(super) path: String,
    pub(super) is_whole_path: bool,
    pub(super) context: Context,
}

#[derive(Debug, Clone)]
pub(super) enum LoadKind {
    Script,
    Library {
        /// The start of the name of its `_Init` routine, if the command gives one.
        prefix: Option<String>,
    },
}

#[derive(Debug, Clone, Default)]
pub(super) struct Scan {
    pub(super) requires: Vec<Require>,
    pub(super) provides: Vec<ProvideCommand>,
    pub(super) loads: Vec<Load>,
}
