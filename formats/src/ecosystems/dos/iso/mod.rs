//! CDs in ISO 9660.

mod writer;

pub(super) use writer::{inspect, write};
