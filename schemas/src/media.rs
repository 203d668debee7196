//! The content type and cache lifetime of each file of a repository, for servers and buckets alike.

/// Whether the bytes at an address can ever change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CacheLifetime {
    /// They cannot, so a cache may keep them.
    Immutable,
    /// They can, so a cache must ask each time.
    Revalidate,
}

impl CacheLifetime {
    /// The value of `Cache-Control`.
    pub const fn cache_control(self) -> &'static str {
        match self {
            Self::Immutable => "public, max-age=31536000, immutable",
            Self::Revalidate => "no-cache",
        }
    }
}

/// What HTTP says about a file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileHeaders {
    /// The value of `Content-Type`.
    pub content_type: &'static str,
    /// How long a cache may keep it.
    pub lifetime: CacheLifetime,
}

impl FileHeaders {
    /// Text in UTF-8.
    pub const TEXT: &'static str = "text/plain; charset=utf-8";
    /// Text in the code page of DOS.
    pub const DOS_TEXT: &'static str = "text/plain; charset=IBM437";
    /// JSON.
    pub const JSON: &'static str = "application/json";
    /// Anything else.
    pub const BINARY: &'static str = "application/octet-stream";

    /// The headers for a path below a repository's address, such as `channels/stable/dos/index.gz`.
    pub fn of(path: &str) -> Self {
        use CacheLifetime::{Immutable, Revalidate};

        let (top, rest) = path.split_once('/').unwrap_or(("", path));
        let in_release = rest.split_once('/').map_or("", |(_name, file)| file);
        let (content_type, lifetime) = match top {
            "blobs" | "download" => (Self::BINARY, Immutable),
            "tuf" if rest == "timestamp.json" => (Self::JSON, Revalidate),
            "tuf" => (content_type_by_name(rest), Immutable),
            "channels" => (content_type_in_release(in_release), Revalidate),
            "snapshots" => (content_type_in_release(in_release), Immutable),
            _ => (content_type_by_name(path), Revalidate),
        };
        Self {
            content_type,
            lifetime,
        }
    }
}

/// An image's name is its maker's choice, and says nothing of its content.
fn content_type_in_release(path: &str) -> &'static str {
    if path.starts_with("images/") && !path.ends_with("/SHA256SUMS") {
        return FileHeaders::BINARY;
    }
    content_type_by_name(path)
}

fn content_type_by_name(path: &str) -> &'static str {
    let ending = path.rsplit_once(['.', '/']).map_or(path, |(_, end)| end);
    match ending {
        "json" => FileHeaders::JSON,
        "txt" | "SHA256SUMS" => FileHeaders::TEXT,
        "lst" => FileHeaders::DOS_TEXT,
        "gz" => "application/gzip",
        "zip" => "application/zip",
        _ => FileHeaders::BINARY,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_never_changes_may_be_kept() {
        let lifetime = |path| FileHeaders::of(path).lifetime;
        for path in ["blobs/sha256/ab/ab", "tuf/2.root.json", "snapshots/a/b"] {
            assert_eq!(lifetime(path), CacheLifetime::Immutable, "{path}");
        }
        for path in ["tuf/timestamp.json", "channels/a/b.zip", "partial.json"] {
            assert_eq!(lifetime(path), CacheLifetime::Revalidate, "{path}");
        }
    }

    #[test]
    fn the_type_follows_the_name_except_for_images() {
        let content_type = |path| FileHeaders::of(path).content_type;
        assert_eq!(content_type("channels/a/dos/index.gz"), "application/gzip");
        assert_eq!(content_type("snapshots/a/SHA256SUMS"), FileHeaders::TEXT);
        assert_eq!(
            content_type("channels/a/images/SHA256SUMS"),
            FileHeaders::TEXT
        );
        assert_eq!(content_type("channels/a/images/b.txt"), FileHeaders::BINARY);
        assert_eq!(content_type("tuf/1.root.json"), FileHeaders::JSON);
    }
}
