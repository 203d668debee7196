//! From files and folders to the working set.

mod add;
pub(crate) mod add_options;
mod adder;
mod archives;
mod backlog;
pub(crate) mod builds;
pub(crate) mod input;
mod overlaps;
mod packed_folders;
mod purpose;
mod read;
mod record_diff;
pub(crate) mod reindex;
mod reread;
mod result;
pub(crate) mod scan;
pub(crate) mod stat_cache;
mod sync;
mod walk;
mod watched;
