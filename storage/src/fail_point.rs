//! Lets the crash tests stop a debug build at any step that writes. A release build has none of this.

use std::io;

/// What `OLDSTOCK_FAIL` asks for.
#[cfg(debug_assertions)]
enum Failure {
    /// `kill:N`: the process dies at step N.
    KillAt(u64),
    /// `full:N`: the disk is full from step N on.
    FullFrom(u64),
}

#[cfg(debug_assertions)]
impl Failure {
    fn from_environment() -> Option<Self> {
        let plan = std::env::var("OLDSTOCK_FAIL").ok()?;
        let (how, step) = plan.split_once(':')?;
        let step = step.parse().ok()?;
        match how {
            "kill" => Some(Self::KillAt(step)),
            "full" => Some(Self::FullFrom(step)),
            _ => None,
        }
    }
}

/// Counts a step that is about to write, and fails it if `OLDSTOCK_FAIL` says so.
#[cfg(debug_assertions)]
pub(crate) fn write_step() -> io::Result<()> {
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicU64, Ordering};

    static STEPS: AtomicU64 = AtomicU64::new(0);
    static FAILURE: LazyLock<Option<Failure>> = LazyLock::new(Failure::from_environment);

    let step = STEPS.fetch_add(1, Ordering::SeqCst);
    match *FAILURE {
        Some(Failure::KillAt(first)) if step >= first => std::process::abort(),
        Some(Failure::FullFrom(first)) if step >= first => Err(io::ErrorKind::StorageFull.into()),
        _ => Ok(()),
    }
}

#[cfg(not(debug_assertions))]
pub(crate) fn write_step() -> io::Result<()> {
    Ok(())
}
