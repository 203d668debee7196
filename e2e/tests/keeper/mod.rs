//! What the keeper of an archive or of a mirror does over the years.

mod adopting;
mod channels;
mod common;
mod health;
mod history;
mod mirroring;
mod permissions;
mod restoring;
mod syncing;
mod takedowns;
mod users;
