//! How to serve.

use std::path::PathBuf;
use std::time::Duration;

use url::Url;

/// How to serve.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ServeOptions {
    /// The address that visitors use, behind a proxy or under a path.
    pub base_url: Option<Url>,
    /// How long a request's head may take, and a connection may wait for the next one.
    pub header_timeout: Duration,
    /// How long an upload or download may make no progress.
    pub idle_timeout: Duration,
    /// The largest upload, in bytes.
    pub largest_upload: u64,
    /// How many connections are served at once.
    pub connections: usize,
    /// The memory for small files and rendered lists, in bytes.
    pub cache_bytes: u64,
    /// How many channels have their search index built ahead, and kept.
    pub indexed_channels: usize,
    /// How many images are built at once; 0 turns the builder off.
    pub builds: usize,
    /// The largest image that is built, in bytes.
    pub largest_build: u64,
    /// The disk space for built images, in bytes.
    pub build_cache_bytes: u64,
    /// How often a mirror looks for news.
    pub mirror_interval: Duration,
    /// How long ago a mirror or replica may last have synced, and still be ready.
    pub oldest_sync: Duration,
    /// The site's name, in place of the one in a repository's settings.
    pub title: Option<String>,
    /// The text on the first page, in place of the one in a repository's settings.
    pub introduction: Option<String>,
    /// The folder of npm's package `emulators`, with which visitors can run DOS programs.
    pub player: Option<PathBuf>,
}

impl Default for ServeOptions {
    fn default() -> Self {
        Self {
            base_url: None,
            header_timeout: Duration::from_secs(30),
            idle_timeout: Duration::from_secs(300),
            largest_upload: 2 << 30,
            connections: 4096,
            cache_bytes: 64 << 20,
            indexed_channels: 4,
            builds: 1,
            largest_build: 64 << 20,
            build_cache_bytes: 256 << 20,
            mirror_interval: Duration::from_secs(60),
            oldest_sync: Duration::from_hours(24),
            title: None,
            introduction: None,
            player: None,
        }
    }
}
