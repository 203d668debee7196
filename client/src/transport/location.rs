//! The kinds of place that a release can be read from.

use std::fmt;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use oldstock_formats::{Tree, Unpacked};
use oldstock_schemas::{BlobRef, BundleManifest, Error, ErrorKind, Limit, Limits, Result, Stored};
use oldstock_storage::Bucket;
use url::Url;

use crate::transport::http::{Http, shown};

/// A SOURCE, as the user gave it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// `http://` or `https://`.
    Web(Url),
    /// `s3://`.
    Bucket(String),
    /// A repository's `public/`, or a copy of it.
    Public(PathBuf),
    /// A bundle.
    Bundle(PathBuf),
    /// A file or folder of packages, which must be scanned before it can be read.
    Plain(PathBuf),
}

fn is_bundle(path: &Path) -> bool {
    let mut start = [0; BundleManifest::MEMBER.len() + 1];
    std::fs::File::open(path)
        .and_then(|mut file| file.read_exact(&mut start))
        .is_ok()
        && start.strip_suffix(b"\0") == Some(BundleManifest::MEMBER.as_bytes())
}

impl FromStr for Address {
    type Err = Error;

    /// A path is looked at, to tell which kind it is.
    fn from_str(text: &str) -> Result<Self> {
        let url = || {
            Url::parse(text)
                .map_err(|error| Error::new(format!("`{text}` is not a valid address: {error}")))
        };
        let path = match text
            .split_once("://")
            .map(|(scheme, _)| scheme.to_ascii_lowercase())
            .as_deref()
        {
            Some("http" | "https") => return url().map(Self::Web),
            Some("s3") => return Ok(Self::Bucket(text.trim_end_matches('/').to_owned())),
            Some("file") => url()?
                .to_file_path()
                .map_err(|()| Error::new(format!("`{text}` is not a local path")))?,
            Some(scheme) => {
                return Err(Error::new(format!("`{scheme}://` is not supported"))
                    .hint("use http://, https://, s3:// or a path"));
            }
            None => PathBuf::from(text),
        };
        Ok(Self::of_path(&path))
    }
}

impl Address {
    /// Looks at a path to tell which kind it is.
    pub fn of_path(path: &Path) -> Self {
        let is_public =
            |folder: &Path| folder.join("tuf").is_dir() || folder.join("blobs/sha256").is_dir();
        match path {
            _ if path.join("oldstock.toml").is_file() || is_public(&path.join("public")) => {
                Self::Public(path.join("public"))
            }
            _ if is_public(path) => Self::Public(path.to_owned()),
            _ if is_bundle(path) => Self::Bundle(path.to_owned()),
            _ => Self::Plain(path.to_owned()),
        }
    }

    /// The same for every spelling of one place: what trust is pinned under.
    pub(crate) fn identity(&self) -> String {
        match self {
            Self::Public(path) | Self::Bundle(path) | Self::Plain(path) => {
                std::fs::canonicalize(path)
                    .as_deref()
                    .unwrap_or(path)
                    .display()
                    .to_string()
            }
            other => other.to_string(),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Web(url) => out.write_str(&shown(url)),
            Self::Bucket(address) => out.write_str(address),
            Self::Public(path) | Self::Bundle(path) | Self::Plain(path) => path.display().fmt(out),
        }
    }
}

enum Reader {
    Web(Http),
    Bucket(Bucket),
    Folder(PathBuf),
    Bundle(Box<Unpacked<'static>>),
}

/// An opened address.
pub(crate) struct Location {
    pub(crate) address: Address,
    reader: Reader,
    /// The one release of a bundle or a plain folder, which have no signatures.
    pub(crate) only_release: Option<BundleManifest>,
}

impl Location {
    pub(crate) fn open(address: Address, timeout: Duration) -> Result<Self> {
        let mut only_release = None;
        let reader = match &address {
            Address::Web(url) => Reader::Web(Http::new(url, timeout)?),
            Address::Bucket(address) => Reader::Bucket(Bucket::open(address, timeout)?),
            Address::Public(path) => Reader::Folder(path.clone()),
            Address::Plain(path) => {
                return Err(Error::new("it is not a repository or a bundle").at(path.display()));
            }
            Address::Bundle(path) => {
                // A bundle is a whole release, read in place, so the limits for one package do not apply.
                let mut limits = Limits::default();
                [Limit::PackedBytes, Limit::UnpackedBytes, Limit::Files]
                    .into_iter()
                    .for_each(|limit| limits.set(limit, u64::MAX));
                let (file, no_scratch) = (
                    Box::new(fs_err::File::open(path)?),
                    Box::new(std::io::Cursor::new([0; 0])),
                );
                let (tar, mut manifest) = (
                    Unpacked::open(address.to_string(), file, no_scratch, &limits)?,
                    Vec::new(),
                );
                tar.open(&BundleManifest::MEMBER.parse()?)?
                    .take(1 << 20)
                    .read_to_end(&mut manifest)?;
                only_release =
                    Some(BundleManifest::from_json(&manifest).map_err(|error| error.at(&address))?);
                Reader::Bundle(Box::new(tar))
            }
        };
        Ok(Self {
            address,
            reader,
            only_release,
        })
    }

    pub(crate) fn scanned(address: Address, store: PathBuf, snapshot: BlobRef) -> Self {
        let mut manifest = BundleManifest::default();
        manifest.snapshot = snapshot;
        Self {
            address,
            reader: Reader::Folder(store),
            only_release: Some(manifest),
        }
    }

    pub(crate) fn is_remote(&self) -> bool {
        matches!(self.reader, Reader::Web(_) | Reader::Bucket(_))
    }

    /// One attempt at a file of `public/` from `offset` on. The answer starts at the offset given back, which may be 0.
    pub(crate) fn get(&self, path: &str, offset: u64) -> Result<(Box<dyn Read + '_>, u64)> {
        let mut file = match &self.reader {
            Reader::Web(http) => {
                return http.get(path, offset).map(|(response, offset)| (Box::new(response) as _, offset));
            }
            Reader::Bucket(bucket) => return Ok((Box::new(bucket.get(path, offset)?.0), offset)),
            Reader::Folder(folder) => {
                Box::new(fs_err::File::open(path.parse::<oldstock_schemas::RelPath>()?.under(folder))?)
            }
            Reader::Bundle(tar) => tar.open(&path.parse()?).map_err(|error| {
                match self.only_release.as_ref().and_then(|bundle| bundle.since) {
                    Some(since) if error.kind() == ErrorKind::NotFound => error.hint(format!(
                        "this bundle has only what changed since snapshot {}: import it where that one is",
                        since.short()
                    )),
                    _ => error,
                }
            })?,
        };
        file.seek(SeekFrom::Start(offset))?;
        Ok((file, offset))
    }

    /// A whole small file, refused if it is longer than `most`.
    pub(crate) fn read(&self, path: &str, most: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = crate::source::download::Flaky(self.get(path, 0)?.0)
            .take(most.saturating_add(1))
            .read_to_end(&mut bytes);
        match read.map_err(Error::from) {
            Ok(length) if length as u64 > most => Err(Error::new(format!(
                "it is larger than the {most} bytes expected"
            ))),
            read => read.map(|_| bytes),
        }
        .map_err(|error| error.at(format!("{}/{path}", self.address)))
    }
}
