//! What a server needs of its process, which each operating system offers in its own way.

use std::io;
use std::pin::Pin;

use tokio::runtime::Runtime;

/// Ends when the server is told to stop.
pub(crate) type StopSignal = Pin<Box<dyn Future<Output = ()>>>;

#[cfg(unix)]
pub(crate) fn stop_signal(runtime: &Runtime) -> io::Result<StopSignal> {
    use tokio::signal::unix::{SignalKind, signal};

    let _entered = runtime.enter();
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(Box::pin(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }))
}

#[cfg(windows)]
pub(crate) fn stop_signal(runtime: &Runtime) -> io::Result<StopSignal> {
    use tokio::signal::windows;

    let _entered = runtime.enter();
    let mut ctrl_c = windows::ctrl_c()?;
    let mut ctrl_break = windows::ctrl_break()?;
    let mut window_closed = windows::ctrl_close()?;
    let mut shutdown = windows::ctrl_shutdown()?;
    Ok(Box::pin(async move {
        tokio::select! {
            _ = ctrl_c.recv() => {}
            _ = ctrl_break.recv() => {}
            _ = window_closed.recv() => {}
            _ = shutdown.recv() => {}
        }
    }))
}

/// The usual allowance of 1,024 open files, or 256 on macOS, is less than the connections need.
#[cfg(unix)]
pub(crate) fn allow_many_files() {
    use rustix::process::{Resource, getrlimit, setrlimit};

    /// macOS says that there is no maximum, but may refuse more than this.
    const OPEN_MAX: u64 = 10_240;

    let mut limit = getrlimit(Resource::Nofile);
    if cfg!(target_os = "macos") {
        let allowed = limit.maximum.unwrap_or(OPEN_MAX).min(OPEN_MAX);
        limit.current = limit.current.map(|current| current.max(allowed));
    } else {
        limit.current = limit.maximum;
    }

    if let Err(error) = setrlimit(Resource::Nofile, limit) {
        tracing::debug!(%error, "did not raise the limit on open files");
    }
}

/// Windows has no such limit.
#[cfg(windows)]
pub(crate) fn allow_many_files() {}
