//! Reading files from one place: a web server, a bucket, a folder, a bundle or a git repository.
//!
//! Nothing here knows of signatures or of other mirrors, and nothing that it gives has been checked.

pub(crate) mod address;
pub(crate) mod body;
mod bundle;
pub(crate) mod file;
pub(crate) mod git;
pub(crate) mod git_address;
pub(crate) mod http;
pub(crate) mod location;
pub(crate) mod page;
pub(crate) mod upload;
