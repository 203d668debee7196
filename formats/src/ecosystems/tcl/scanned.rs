//! What a scan finds in a script.

use oldstock_schemas::{Dependency, Need};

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

impl Require {
    /// Gives `None` for a name that no package can have.
    pub(super) fn as_dependency(&self, need: Need) -> Option<Dependency> {
        let name = self.name.parse().ok()?;
        Some(Dependency::new(name, self.constraint.clone(), need))
    }
}

/// Requires under `catch` or `try`, of which one must succeed.
#[derive(Debug, Clone)]
pub(super) struct OneOf {
    /// In the order in which they are tried. Only a last resort that nothing catches is not [`Context::Guarded`].
    pub(super) any_of: Vec<Require>,
    pub(super) context: Context,
}

impl OneOf {
    /// Whether all are under `catch` or `try`, so that none counts as needed by itself.
    pub(super) fn has_no_last_resort(&self) -> bool {
        let mut any_of = self.any_of.iter();
        any_of.all(|require| require.context == Context::Guarded)
    }

    /// The alternatives as a record holds them, each of which is optional by itself.
    pub(super) fn as_dependencies(&self) -> Vec<Dependency> {
        let any_of = self.any_of.iter();
        any_of
            .filter_map(|it| it.as_dependency(Need::Optional))
            .collect()
    }
}

/// A `package provide`. A part that the script computes is `None`.
#[derive(Debug, Clone)]
pub(super) struct ProvideCommand {
    pub(super) name: Option<String>,
    pub(super) version: Option<String>,
    pub(super) line: usize,
    /// Whether it stands under no condition and in no procedure. A `return` before it does not count.
    pub(super) is_unconditional: bool,
}

/// A `source` or a `load`.
#[derive(Debug, Clone)]
pub(super) struct Load {
    pub(super) kind: LoadKind,
    /// The whole path if it is literal, else its literal end.
    pub(super) path: String,
    pub(super) is_whole_path: bool,
    /// The path from the script's own folder, if the script builds it from `info script`.
    pub(super) from_script: Option<String>,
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

/// A folder that a script has Tcl search for packages.
#[derive(Debug, Clone)]
pub(super) enum SearchPath {
    /// A path from the script's own folder.
    FromScript(String),
    Literal(String),
    Computed,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Scan {
    pub(super) requires: Vec<Require>,
    pub(super) provides: Vec<ProvideCommand>,
    pub(super) loads: Vec<Load>,
    pub(super) one_of: Vec<OneOf>,
    /// What it adds to `auto_path` or to the module path.
    pub(super) search_paths: Vec<SearchPath>,
    /// Whether it asks where it lies, and so may use any file beside it.
    pub(super) finds_own_folder: bool,
    /// Whether it sources a file of which not even the name is literal.
    pub(super) has_computed_source: bool,
}
