//! Values that wait in scratch space, and so need not stay in memory.

use std::io::SeekFrom;

use oldstock_schemas::{Error, Result, Scratch};
use parking_lot::Mutex;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Where a value lies in a [`Backlog`].
#[derive(Clone, Copy)]
pub(super) struct Ticket {
    offset: u64,
    length: usize,
}

/// Holds values as JSON, one after the other. Any number of threads may use it.
pub(super) struct Backlog(Mutex<Box<dyn Scratch>>);

impl Backlog {
    pub(super) fn new(scratch: Box<dyn Scratch>) -> Self {
        Self(Mutex::new(scratch))
    }

    pub(super) fn push(&self, value: &impl Serialize) -> Result<Ticket> {
        let json = serde_json::to_vec(value).map_err(Error::internal)?;

        let mut scratch = self.0.lock();
        let offset = scratch.seek(SeekFrom::End(0))?;
        scratch.write_all(&json)?;
        Ok(Ticket {
            offset,
            length: json.len(),
        })
    }

    pub(super) fn get<T: DeserializeOwned>(&self, ticket: Ticket) -> Result<T> {
        let mut json = vec![0; ticket.length];
        {
            let mut scratch = self.0.lock();
            scratch.seek(SeekFrom::Start(ticket.offset))?;
            scratch.read_exact(&mut json)?;
        }
        serde_json::from_slice(&json).map_err(Error::internal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_come_back_in_any_order_while_more_are_added() {
        let backlog = Backlog::new(Box::new(tempfile::tempfile().unwrap()));
        let first = backlog.push(&"first").unwrap();
        let second = backlog.push(&2).unwrap();
        assert_eq!(backlog.get::<String>(first).unwrap(), "first");

        let third = backlog.push(&3).unwrap();
        assert_eq!(backlog.get(third), Ok(3));
        assert_eq!(backlog.get(second), Ok(2));
    }
}
