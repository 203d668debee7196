//! Installing into a folder.
//!
//! A change happens completely or not at all. It goes through these modules in turn:
//!
//! 1. `inventory` finds the packages that are in the folder.
//! 2. `planner` decides which packages it is to have.
//! 3. `stage` unpacks the new ones into `.oldstock/staged`.
//! 4. `reconcile` works out which files must move, and finds every conflict.
//! 5. `obstacles` finds what would stop those moves halfway.
//! 6. `state` writes them to a journal. Until then nothing has changed.
//! 7. `replay` carries the journal out. If it is cut short, the next command does so.
//! 8. `abandon` is the way out of a journal that cannot be carried out.
//!
//! `script` and `remembered` use all that to give a Tcl script its packages.

mod abandon;
mod change;
mod disk;
mod inventory;
mod lookup;
mod obstacles;
mod options;
mod plan;
mod planner;
mod present;
mod reconcile;
mod remembered;
mod replay;
mod script;
mod settings;
mod stage;
mod state;
mod status;
mod target;
#[cfg(test)]
mod tests;
mod warnings;
mod watched;

pub use change::Change;
pub use disk::FileState;
pub use options::{InstallOptions, OnChanged, OnUnfinished};
pub use plan::Plan;
pub use remembered::{LastRun, Remembered, SourceState};
pub use script::Script;
pub use status::Status;
pub use target::Target;
