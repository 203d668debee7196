//! The serial line to a Z88, with XON/XOFF flow control.
//!
//! The Z88 sends XOFF when its small buffer fills, and XON when it has caught up. That is obeyed
//! here and not left to the port's driver: not every driver of a USB adapter does it, and one that
//! does would wait for ever if the Z88 never went on.

use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use oldstock_schemas::{Error, Progress, Result};
use serial2::SerialPort;
use tracing::debug;

use crate::windows::paths::port_name;

const XON: u8 = 0x11;
const XOFF: u8 = 0x13;

/// So many characters are sent between two looks for an XOFF. The Z88 must have room for them.
const CHUNK_SIZE: usize = 8;

pub(super) struct Line<'a> {
    path: &'a Path,
    port: SerialPort,
    /// How long the Z88 may hold up the transfer.
    timeout: Duration,
}

impl<'a> Line<'a> {
    /// Opens a port with eight bits, no parity and one stop bit.
    pub(super) fn open(path: &'a Path, baud: u32, timeout: Duration) -> Result<Self> {
        let name = if cfg!(windows) { port_name(path) } else { path };
        let mut port = SerialPort::open(name, baud).map_err(|error| cannot_open(path, error))?;
        port.set_write_timeout(timeout)?;

        // The Z88 wants these lines raised, but a pseudo-terminal and some adapters have none.
        if let Err(error) = port.set_dtr(true).and_then(|()| port.set_rts(true)) {
            debug!(%error, "cannot raise DTR and RTS");
        }
        debug!(?path, baud, "opened a serial port");
        Ok(Self {
            path,
            port,
            timeout,
        })
    }

    /// Returns once all of `bytes` have left. It advances `progress` by a step for each.
    pub(super) fn send(&mut self, bytes: &[u8], progress: &dyn Progress) -> Result<()> {
        for chunk in bytes.chunks(CHUNK_SIZE) {
            self.send_chunk(chunk)
                .map_err(|error| self.explain(error))?;
            progress.advance(chunk.len() as u64);
        }
        Ok(())
    }

    fn send_chunk(&mut self, chunk: &[u8]) -> io::Result<()> {
        self.wait_while_paused()?;
        self.port.write_all(chunk)?;

        // What lies in the system's buffer could not be held back any more.
        self.port.flush()
    }

    /// Reads all that the Z88 has sent. If the last word is XOFF, it waits for an XON.
    fn wait_while_paused(&mut self) -> io::Result<()> {
        let mut paused_since: Option<Instant> = None;
        loop {
            let patience = match paused_since {
                Some(start) => self
                    .timeout
                    .checked_sub(start.elapsed())
                    .ok_or(io::ErrorKind::TimedOut)?,
                None => Duration::ZERO,
            };
            set_read_timeout(&mut self.port, patience)?;

            let mut byte = [0];
            match self.port.read_exact(&mut byte) {
                Err(error) if error.kind() == io::ErrorKind::TimedOut && paused_since.is_none() => {
                    return Ok(());
                }
                result => result?,
            }

            match byte {
                [XOFF] if paused_since.is_none() => paused_since = Some(Instant::now()),
                [XON] => paused_since = None,
                _ => {}
            }
        }
    }

    fn explain(&self, error: io::Error) -> Error {
        let explained = if error.kind() == io::ErrorKind::TimedOut {
            let cause = format!("the Z88 has held up the transfer for {:?}", self.timeout);
            Error::new(cause).hint(
                "look at its screen: Imp-Export may not be receiving, or may have run out of room",
            )
        } else {
            Error::new(format!("the line failed: {error}")).hint("check the cable, and send again")
        };
        explained.caused_by(error).at(self.path.display())
    }
}

#[cfg(not(windows))]
fn set_read_timeout(port: &mut SerialPort, timeout: Duration) -> io::Result<()> {
    port.set_read_timeout(timeout)
}

/// Sets a plain timeout for the whole read. With the library's own setting, a read under Wine never ends.
#[cfg(windows)]
fn set_read_timeout(port: &mut SerialPort, timeout: Duration) -> io::Result<()> {
    const LONGEST_MILLIS: u128 = i32::MAX as u128;

    // Zero would mean no timeout at all.
    let millis = timeout.as_millis().clamp(1, LONGEST_MILLIS) as u32;
    let mut timeouts = port.get_windows_timeouts()?;
    timeouts.read_interval_timeout = 0;
    timeouts.read_total_timeout_multiplier = 0;
    timeouts.read_total_timeout_constant = millis;
    port.set_windows_timeouts(&timeouts)
}

fn cannot_open(path: &Path, error: io::Error) -> Error {
    let is_denied = error.kind() == io::ErrorKind::PermissionDenied;
    let hint = if is_denied && cfg!(windows) {
        "only one program can have a port open: close the other, such as a terminal program"
    } else if is_denied {
        "on Linux, serial ports usually belong to the group `dialout`: join it, and log in again"
    } else {
        "a USB adapter is usually /dev/ttyUSB0 on Linux, /dev/cu.usbserial-* on macOS, or COM3 on Windows"
    };

    Error::new(format!("cannot open it as a serial port: {error}"))
        .caused_by(error)
        .at(path.display())
        .hint(hint)
}
