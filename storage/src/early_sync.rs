//! Keeping the disk busy while a batch is still being made, so that its one real sync finds little left to do.

use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use oldstock_schemas::{Error, Result};
use parking_lot::Mutex;

use crate::files::sync_filesystem;

/// How many bytes are written between two syncs, at least.
const BYTES_PER_SYNC: u64 = 8 << 20;

/// Syncs a filesystem in the background as bytes are written to it.
pub struct EarlySync {
    folder: PathBuf,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    unsynced: u64,
    running: Option<JoinHandle<Result<()>>>,
}

impl State {
    /// The system reports a failed write only once, so the outcome of every sync counts.
    fn wait(&mut self) -> Result<()> {
        let Some(thread) = self.running.take() else {
            return Ok(());
        };
        match thread.join() {
            Ok(outcome) => outcome,
            Err(_) => Err(Error::bug("the thread that syncs has panicked")),
        }
    }
}

impl EarlySync {
    /// For the filesystem of `folder`.
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            state: Mutex::default(),
        }
    }

    /// Notes that some bytes have been written.
    pub fn wrote(&self, bytes: u64) -> Result<()> {
        let mut state = self.state.lock();
        state.unsynced += bytes;
        let is_idle = state.running.as_ref().is_none_or(JoinHandle::is_finished);
        if state.unsynced < BYTES_PER_SYNC || !is_idle {
            return Ok(());
        }

        state.wait()?;
        let folder = self.folder.clone();
        let thread =
            std::thread::Builder::new().spawn(move || sync_filesystem(&folder).map(drop))?;
        state.unsynced = 0;
        state.running = Some(thread);
        Ok(())
    }

    /// Fails if any sync has. It makes nothing durable by itself.
    pub fn finish(self) -> Result<()> {
        self.state.into_inner().wait()
    }
}
