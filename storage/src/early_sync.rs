//! Keeping the disk busy while a batch is still being made, so that its one real sync finds little left to do.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::thread::JoinHandle;

use oldstock_schemas::{Error, Result};

use crate::files::sync_filesystem;

const STEP: u64 = 8 << 20;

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
        self.running.take().map_or(Ok(()), |thread| {
            thread
                .join()
                .map_err(|_| Error::new("a sync was cut short"))?
        })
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
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.unsynced += bytes;
        if state.unsynced >= STEP && state.running.as_ref().is_none_or(JoinHandle::is_finished) {
            state.wait()?;
            let folder = self.folder.clone();
            let thread =
                std::thread::Builder::new().spawn(move || sync_filesystem(&folder).map(drop))?;
            *state = State {
                unsynced: 0,
                running: Some(thread),
            };
        }
        Ok(())
    }

    /// Fails if any sync has. It makes nothing durable by itself.
    pub fn finish(self) -> Result<()> {
        self.state
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .wait()
    }
}
