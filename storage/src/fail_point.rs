//! Lets the crash tests stop a debug build at any step that writes. A release build has none of this.

use std::io;

/// With `OLDSTOCK_FAIL=kill:N` the process dies at step N; with `full:N` the disk is full from step N on.
#[cfg(debug_assertions)]
pub(crate) fn write_step() -> io::Result<()> {
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicU64, Ordering};

    static STEPS: AtomicU64 = AtomicU64::new(0);
    static PLAN: LazyLock<Option<(bool, u64)>> = LazyLock::new(|| {
        let plan = std::env::var("OLDSTOCK_FAIL").ok()?;
        plan.split_once(':')
            .and_then(|(how, step)| Some((how == "kill", step.parse().ok()?)))
    });
    match *PLAN {
        Some((kill, step)) if STEPS.fetch_add(1, Ordering::SeqCst) >= step => {
            if kill {
                std::process::abort()
            } else {
                Err(io::ErrorKind::StorageFull.into())
            }
        }
        _ => Ok(()),
    }
}

#[cfg(not(debug_assertions))]
pub(crate) fn write_step() -> io::Result<()> {
    Ok(())
}
