//! Keeping an `add` that finds nothing from making a repository.

use oldstock_indexer::{Input, Repository, probe};

use crate::context::Context;
use crate::places::RepoArg;

/// Whether there is anything to add `inputs` for. If there is not, that has been reported as an error.
///
/// A repository is made before its first packages are read, and taking it away again could harm
/// another command that has just begun to use it. So the inputs are looked into first.
pub(super) fn is_worth_adding(inputs: &[Input], repo: &RepoArg, context: &Context) -> bool {
    if inputs.is_empty() {
        return false;
    }
    if Repository::exists(&repo.path()) {
        return true;
    }

    let refusal = match probe(inputs, &std::env::temp_dir(), &context.limits) {
        Ok(Some(refusal)) => refusal,
        Ok(None) => return true,
        // The add itself has the repository's disk to work on, and reports what fails there too.
        Err(error) => {
            tracing::debug!(error = ?error.summary(), "could not look into the inputs first");
            return true;
        }
    };

    context.terminal.warn_all(&refusal.warnings);
    for (_, error) in &refusal.errors {
        context.terminal.error(error);
    }
    context.note(format!(
        "Nothing was added, so the repository {} was not created",
        repo.path().display()
    ));
    false
}
