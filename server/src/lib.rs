//! The HTTP server: the static tree, the DOS protocols, the API and the web pages.
//!
//! It serves a repository, a mirror that keeps itself current, or any source as a read-only replica.
//!
//! ```
//! use std::sync::Arc;
//!
//! use oldstock_indexer::Repository;
//! use oldstock_schemas::Silent;
//! use oldstock_server::{Content, ServeOptions, Server};
//!
//! # fn main() -> oldstock_schemas::Result<()> {
//! let folder = tempfile::tempdir()?;
//! Repository::open_or_create(folder.path(), Arc::new(Silent))?;
//!
//! let content = Content::Repository(folder.path().to_owned());
//! let any_free_port = ([127, 0, 0, 1], 0).into();
//! let server = Server::bind(any_free_port, content, ServeOptions::default(), Arc::new(Silent))?;
//!
//! // `server.run()` would now serve until the process is told to stop.
//! assert_ne!(server.address()?.port(), 0);
//! # Ok(())
//! # }
//! ```
//!
//! Each module uses only those above it:
//!
//! | Module | Job |
//! |---|---|
//! | `http` | Queries, bodies, replies and files |
//! | `backend` | The content that is served: its metadata, releases and blobs, and their caches |
//! | `app` | What every request shares: what pages read from packages, the image builder and the player |
//! | `pages` | HTML |
//! | `routes` | Which code answers which request; the files, the API and the health checks |
//! | `content`, `listen` | Opening the content and keeping it current; accepting connections |

mod app;
mod backend;
mod content;
mod http;
mod listen;
mod options;
mod pages;
mod routes;
mod system;
#[cfg(test)]
mod testing;

pub use content::Content;
pub use listen::Server;
pub use oldstock_mirror::{MirrorOptions, MirrorReport, import, mirror, repair};
pub use options::ServeOptions;
