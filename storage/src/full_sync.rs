//! Syncing one file through the drive's own cache, which on macOS a plain `fsync` does not do.

use std::io;

use fs_err::File;

/// Makes an open file or device durable.
#[cfg(not(target_os = "macos"))]
pub fn full_sync(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Makes an open file or device durable.
#[cfg(target_os = "macos")]
pub fn full_sync(file: &File) -> io::Result<()> {
    use rustix::io::{Errno, retry_on_intr};

    let synced = match retry_on_intr(|| rustix::fs::fcntl_fullfsync(file.file())) {
        // A network share, and some devices, have only the plain kind.
        Err(Errno::NOTSUP | Errno::NOTTY | Errno::INVAL) => rustix::fs::fsync(file.file()),
        synced => synced,
    };
    synced.map_err(|error| {
        let cause = format!("failed to sync `{}`: {error}", file.path().display());
        io::Error::new(error.kind(), cause)
    })
}
