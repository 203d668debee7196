//! What the keeper of an archive or of a mirror does over the years.

mod channels;
mod common;
mod history;
mod mirroring;
mod syncing;
mod takedowns;
