//! One place that has a repository's files, whatever its kind.

use std::io::{Read, Seek, SeekFrom};
use std::path::PathBuf;
use std::time::Duration;

use oldstock_schemas::{BlobRef, BundleManifest, Error, ErrorKind, ReadSeek, RelPath, Result};
use oldstock_storage::Bucket;

use crate::transport::address::Address;
use crate::transport::body::{Body, Encoding};
use crate::transport::bundle::Bundle;
use crate::transport::http::Http;
use crate::transport::page::{is_web_page, web_page_error};

enum Transport {
    Web(Http),
    Bucket(Box<Bucket>),
    Folder(PathBuf),
    Bundle(Box<Bundle>),
    /// The store that a plain folder's packages have been scanned into.
    Scanned {
        store: PathBuf,
        manifest: BundleManifest,
    },
}

/// An opened address.
pub(crate) struct Location {
    pub(crate) address: Address,
    transport: Transport,
}

/// Whether an error may mean that the file is not there. A bucket that may not be listed denies what it lacks.
pub(crate) fn may_be_absent(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Denied)
}

pub(crate) fn not_on_this_machine() -> Error {
    Error::new("it is not on this machine").of_kind(ErrorKind::NotFound)
}

impl Location {
    pub(crate) fn open(address: Address, timeout: Duration) -> Result<Self> {
        let transport = match &address {
            Address::Web(url) => Transport::Web(Http::new(url, timeout)?),
            Address::Bucket(bucket) => Transport::Bucket(Box::new(Bucket::open(bucket, timeout)?)),
            Address::Public(path) => Transport::Folder(path.clone()),
            Address::Bundle(path) => Transport::Bundle(Box::new(Bundle::open(path)?)),
            Address::Git(_) => {
                return Err(
                    Error::new("a git repository has no snapshots or signatures")
                        .at(address)
                        .hint("take its packages in with `oldstock add`"),
                );
            }
            Address::Plain(_) => {
                return Err(Error::new("it is not a repository or a bundle").at(address));
            }
        };
        Ok(Self { address, transport })
    }

    pub(crate) fn scanned(address: Address, store: PathBuf, snapshot: BlobRef) -> Self {
        let mut manifest = BundleManifest::default();
        manifest.snapshot = snapshot;
        Self {
            address,
            transport: Transport::Scanned { store, manifest },
        }
    }

    /// The one release of a bundle or a plain folder, which have no signatures.
    pub(crate) fn only_release(&self) -> Option<&BundleManifest> {
        match &self.transport {
            Transport::Bundle(bundle) => Some(&bundle.manifest),
            Transport::Scanned { manifest, .. } => Some(manifest),
            Transport::Web(_) | Transport::Bucket(_) | Transport::Folder(_) => None,
        }
    }

    pub(crate) fn is_remote(&self) -> bool {
        matches!(self.transport, Transport::Web(_) | Transport::Bucket(_))
    }

    /// Where a file is, for a message.
    pub(crate) fn place_of(&self, path: &str) -> String {
        format!("{}/{path}", self.address)
    }

    /// A file of `public/`, if this is a folder or a bundle.
    pub(crate) fn open_local(&self, path: &str) -> Result<Box<dyn ReadSeek + '_>> {
        match &self.transport {
            Transport::Web(_) | Transport::Bucket(_) => Err(not_on_this_machine()),
            Transport::Bundle(bundle) => bundle.member(path),
            Transport::Folder(folder) | Transport::Scanned { store: folder, .. } => {
                let path = path.parse::<RelPath>()?.under(folder);
                Ok(Box::new(fs_err::File::open(path)?))
            }
        }
    }

    /// One attempt at a file of `public/` from `offset` on.
    pub(crate) fn get(&self, path: &str, offset: u64, encoding: Encoding) -> Result<Body<'_>> {
        let mut file = match &self.transport {
            Transport::Web(http) => return http.get(path, offset, encoding),
            Transport::Bucket(bucket) => {
                let (reader, _revision) = bucket.get_once(path, offset)?;
                return Ok(Body::remote(reader, offset));
            }
            _ => self.open_local(path)?,
        };
        file.seek(SeekFrom::Start(offset))?;
        Ok(Body {
            reader: file,
            offset,
        })
    }

    /// A whole JSON document, refused if it is longer than `most`.
    pub(crate) fn read_document(&self, path: &str, most: u64) -> Result<Vec<u8>> {
        let body = self.get(path, 0, Encoding::Gzip)?;
        self.read_body(body, most)
            .map_err(|error| error.at(self.place_of(path)))
    }

    fn read_body(&self, body: Body, most: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        body.reader
            .take(most.saturating_add(1))
            .read_to_end(&mut bytes)?;

        if self.is_remote() && is_web_page(&bytes) {
            return Err(web_page_error());
        }
        if bytes.len() as u64 > most {
            return Err(Error::new(format!(
                "it is larger than the {most} bytes expected"
            )));
        }
        Ok(bytes)
    }
}
