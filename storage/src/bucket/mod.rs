//! A place in an S3-compatible store.

mod condition;
mod connection;
mod failure;
mod key;
mod settings;

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::Path;
use std::sync::{Arc, Once, OnceLock};
use std::time::Duration;

use bytes::{Buf, Bytes};
use futures_util::StreamExt;
use futures_util::stream::BoxStream;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::list::{PaginatedListOptions, PaginatedListStore};
use object_store::multipart::MultipartStore;
use object_store::path::Path as Key;
use object_store::{
    Attribute, Attributes, ClientOptions, GetOptions, GetRange, GetResult, MultipartId,
    ObjectStore, ObjectStoreExt, PutMultipartOptions, PutOptions,
};
use oldstock_schemas::{
    BlobRef, Error, ErrorKind, FileHeaders, Progress, Result, Silent, has_password, mask_password,
};
use reqwest::header::{CACHE_CONTROL, CONTENT_TYPE, HeaderMap, HeaderValue};
use tokio::runtime::Runtime;

pub use self::condition::{Precondition, Revision};
use self::condition::{is_unmet, put_mode};
use self::failure::{describe_failure, forbids_listing, unless_absent};
use self::key::{escaped, join};
use crate::retry::{RetryAdvice, retrying};

/// A larger file is uploaded in parts of this size, or larger if it would take more than [`MOST_PARTS`].
const PART_BYTES: u64 = 8 << 20;
const MOST_PARTS: u64 = 10_000;
/// The file by which a prefix is known to hold a repository.
const FIRST_ROOT: &str = "tuf/1.root.json";

/// `s3://BUCKET/PREFIX`, with its settings from the usual `AWS_` variables.
///
/// Its methods block, and try again after a failure that may pass. Objects get the headers of [`FileHeaders`].
pub struct Bucket {
    address: String,
    /// The prefix as it was given.
    given_prefix: Key,
    /// The prefix that is used: see [`Bucket::prefix`].
    prefix: OnceLock<Key>,
    builder: AmazonS3Builder,
    store: AmazonS3,
    /// It is `None` only while the bucket is dropped.
    runtime: Option<Runtime>,
    progress: Arc<dyn Progress>,
    throttling_noted: Once,
}

impl Drop for Bucket {
    /// A plain drop would panic inside the server's own runtime.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl Bucket {
    /// The largest object that S3 copies in one request.
    pub const LARGEST_COPY: u64 = 5_000_000_000;

    /// Makes no request yet. `timeout` is how long the store may stay silent.
    pub fn open(address: &str, timeout: Duration) -> Result<Self> {
        let address = address.trim_end_matches('/');
        if has_password(address) {
            return Err(Error::new("the address of a bucket cannot have a password")
                .at(mask_password(address))
                .hint("set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY instead"));
        }
        Self::open_unplaced(address, timeout).map_err(|error| error.at(address))
    }

    fn open_unplaced(address: &str, timeout: Duration) -> Result<Self> {
        let path = address.strip_prefix("s3://").unwrap_or(address);
        let (name, prefix) = path.split_once('/').unwrap_or((path, ""));
        let is_name_character = |it: char| it.is_ascii_alphanumeric() || "._-:".contains(it);
        if name.is_empty() || !name.chars().all(is_name_character) {
            return Err(Error::new(format!("`{name}` is not the name of a bucket"))
                .hint("give s3://BUCKET/PREFIX"));
        }

        let builder = settings::store_builder(name, timeout)?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .enable_all()
            .build()?;
        Ok(Self {
            address: address.to_owned(),
            given_prefix: join(&Key::default(), prefix)?,
            prefix: OnceLock::new(),
            store: builder.clone().build().map_err(Error::invalid)?,
            builder,
            runtime: Some(runtime),
            progress: Arc::new(Silent),
            throttling_noted: Once::new(),
        })
    }

    /// Has it say when it waits for a store that asks for fewer requests.
    #[must_use]
    pub fn reporting_to(mut self, progress: Arc<dyn Progress>) -> Self {
        self.progress = progress;
        self
    }

    /// The address.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// An object from `offset` on, and its revision.
    pub fn get(&self, path: &str, offset: u64) -> Result<(impl Read + use<'_>, Revision)> {
        self.retrying(|| self.get_once(path, offset))
    }

    /// Like [`Bucket::get`], but makes one attempt, for a caller that has other places to try.
    pub fn get_once(&self, path: &str, offset: u64) -> Result<(impl Read + use<'_>, Revision)> {
        let object = self.request_object(path, offset)?;
        let revision = revision_of(&object);
        Ok((self.reader(object), revision))
    }

    /// A whole object of at most `most` bytes; `None` if it is not there.
    ///
    /// S3 does not tell a missing object from a forbidden one to whoever may not list the bucket, so a plain denial
    /// gives `None` too. Write such an object with [`Precondition::Absent`], which fails if it is there after all.
    pub fn read(&self, path: &str, most: u64) -> Result<Option<(Vec<u8>, Revision)>> {
        unless_absent(self.retrying(|| {
            let (reader, revision) = self.get_once(path, 0)?;
            let mut bytes = Vec::new();
            let read = reader.take(most.saturating_add(1)).read_to_end(&mut bytes);
            read.map_err(|error| self.place(path, error.into()))?;
            if bytes.len() as u64 > most {
                let error = Error::new(format!("it is larger than the {most} bytes expected"));
                return Err(self.place(path, error));
            }
            Ok((bytes, revision))
        }))
    }

    /// An object's length; `None` as for [`Bucket::read`].
    pub fn size(&self, path: &str) -> Result<Option<u64>> {
        let key = self.key(path)?;
        let found = unless_absent(self.retrying(|| self.run(path, self.store.head(&key))))?;
        Ok(found.map(|object| object.size))
    }

    /// Whether an object has these bytes, and tells caches how long to keep them. It is downloaded to see.
    pub fn holds(&self, path: &str, content: BlobRef) -> Result<bool> {
        let holds = unless_absent(self.retrying(|| {
            let object = self.request_object(path, 0)?;
            let has_lifetime = object.attributes.get(&Attribute::CacheControl).is_some();
            if !has_lifetime || object.meta.size != content.size {
                return Ok(false);
            }
            let found = BlobRef::of_reader(self.reader(object));
            Ok(found.map_err(|error| self.place(path, error.into()))? == content)
        }))?;
        Ok(holds == Some(true))
    }

    /// The length of every object below a folder, by its path; `None` if the bucket may not be listed.
    pub fn list(&self, folder: &str) -> Result<Option<BTreeMap<String, u64>>> {
        let prefix = format!("{}/", self.key(folder)?);
        let mut sizes = BTreeMap::new();
        let mut options = PaginatedListOptions::default();
        loop {
            let request = || self.store.list_paginated(Some(&prefix), options.clone());
            let page = match self.retrying(|| self.run(folder, request())) {
                Ok(page) => page,
                Err(error) if forbids_listing(&error) => return Ok(None),
                Err(error) => return Err(error),
            };

            for object in page.result.objects {
                if let Some(rest) = object.location.as_ref().strip_prefix(&prefix) {
                    sizes.insert(format!("{folder}/{rest}"), object.size);
                }
            }
            if page.page_token.is_none() {
                return Ok(Some(sizes));
            }
            options.page_token = page.page_token;
        }
    }

    /// Writes an object; false if the precondition does not hold.
    pub fn put(&self, path: &str, bytes: Vec<u8>, precondition: Precondition) -> Result<bool> {
        let key = self.key(path)?;
        let bytes = Bytes::from(bytes);
        let options = PutOptions {
            mode: put_mode(&precondition),
            attributes: attributes_of(path),
            ..PutOptions::default()
        };

        let mut attempts = 0;
        let outcome = self.retrying(|| {
            attempts += 1;
            let payload = bytes.clone().into();
            self.run(path, self.store.put_opts(&key, payload, options.clone()))
        });
        match outcome {
            Ok(_) => Ok(true),
            Err(error) if !is_unmet(&precondition, &error) => Err(error),
            // An earlier attempt may have been stored, with only its reply lost.
            Err(_) if attempts > 1 => self.holds(path, BlobRef::of(&bytes)),
            Err(_) => Ok(false),
        }
    }

    /// Uploads a file, in parts if it is large.
    pub fn upload(&self, path: &str, file: &Path) -> Result<()> {
        let size = fs_err::metadata(file)?.len();
        if size <= PART_BYTES {
            self.put(path, fs_err::read(file)?, Precondition::None)?;
            return Ok(());
        }

        let key = self.key(path)?;
        let options = PutMultipartOptions::from(attributes_of(path));
        let create = || self.store.create_multipart_opts(&key, options.clone());
        let upload = self.retrying(|| self.run(path, create()))?;

        let outcome = self.upload_parts(path, &upload, file, size);
        // The parts would lie there unseen, and be charged for.
        if outcome.is_err()
            && let Err(error) = self.run(path, self.store.abort_multipart(&key, &upload))
        {
            tracing::debug!(error = ?error.summary(), "left an unfinished upload behind");
        }
        outcome
    }

    fn upload_parts(&self, path: &str, upload: &MultipartId, file: &Path, size: u64) -> Result<()> {
        let key = self.key(path)?;
        let part_bytes = PART_BYTES.max(size.div_ceil(MOST_PARTS));
        let mut file = fs_err::File::open(file)?;

        let mut parts = Vec::new();
        loop {
            let mut part = Vec::new();
            if (&mut file).take(part_bytes).read_to_end(&mut part)? == 0 {
                break;
            }
            let part = Bytes::from(part);
            let index = parts.len();
            let send = || {
                self.store
                    .put_part(&key, upload, index, part.clone().into())
            };
            let sent = self.retrying(|| self.run(path, send()))?;
            parts.push(sent);
        }

        let complete = || self.store.complete_multipart(&key, upload, parts.clone());
        match self.retrying(|| self.run(path, complete())) {
            Ok(_) => Ok(()),
            // The upload is unknown if an earlier attempt completed it, with only its reply lost.
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let content = BlobRef::of_reader(fs_err::File::open(file.path())?)?;
                if self.holds(path, content)? {
                    return Ok(());
                }
                Err(error)
            }
            Err(error) => Err(error),
        }
    }

    /// Copies an object of up to [`Bucket::LARGEST_COPY`] bytes within the store.
    pub fn copy(&self, from: &str, to: &str) -> Result<()> {
        // A copy would inherit the headers of a blob, which caches keep for a year. The library has no way to
        // replace them but as headers for all requests, so each copy gets a store of its own.
        let wanted = FileHeaders::of(to);
        let mut headers = HeaderMap::new();
        let replace = HeaderValue::from_static("REPLACE");
        headers.insert("x-amz-metadata-directive", replace);
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(wanted.content_type));
        let lifetime = HeaderValue::from_static(wanted.lifetime.cache_control());
        headers.insert(CACHE_CONTROL, lifetime);

        let options = ClientOptions::new().with_default_headers(headers);
        let builder = self.builder.clone().with_client_options(options);
        let store = builder.build().map_err(Error::internal)?;

        let source = self.key(from)?;
        let target = self.key(to)?;
        self.retrying(|| self.run(to, store.copy(&source, &target)))
    }

    /// Deletes an object if it is there.
    pub fn delete(&self, path: &str) -> Result<()> {
        let mut keys = vec![
            self.key(path)?,
            join(self.prefix()?, escaped(path).as_ref())?,
        ];
        keys.dedup();
        for key in keys {
            match self.retrying(|| self.run(path, self.store.delete(&key))) {
                Err(error) if error.kind() != ErrorKind::NotFound => return Err(error),
                _ => {}
            }
        }
        Ok(())
    }

    /// The prefix as it was given, unless only its [`escaped`] form holds a repository.
    fn prefix(&self) -> Result<&Key> {
        if let Some(prefix) = self.prefix.get() {
            return Ok(prefix);
        }

        let mut prefix = self.given_prefix.clone();
        let old = escaped(prefix.as_ref());
        if old != prefix && !self.has_repository(&prefix)? && self.has_repository(&old)? {
            tracing::debug!(prefix = ?old.as_ref(), "the repository lies under an escaped prefix");
            prefix = old;
        }
        Ok(self.prefix.get_or_init(|| prefix))
    }

    fn has_repository(&self, prefix: &Key) -> Result<bool> {
        let key = join(prefix, FIRST_ROOT)?;
        let found = self.retrying(|| self.run(FIRST_ROOT, self.store.head(&key)));
        Ok(unless_absent(found)?.is_some())
    }

    fn key(&self, path: &str) -> Result<Key> {
        join(self.prefix()?, path).map_err(|error| self.place(path, error))
    }

    fn place(&self, path: &str, error: Error) -> Error {
        error.at(format!("{}/{path}", self.address))
    }

    /// Makes one request about `path`.
    fn run<T>(
        &self,
        path: &str,
        request: impl Future<Output = object_store::Result<T>>,
    ) -> Result<T> {
        self.block_on(request)?
            .map_err(|error| self.place(path, describe_failure(error)))
    }

    fn block_on<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        match &self.runtime {
            Some(runtime) => Ok(runtime.block_on(work)),
            None => Err(Error::bug("a bucket was used while it was dropped")),
        }
    }

    fn retrying<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        retrying(|| attempt().inspect_err(|error| self.note_throttling(error)))
    }

    /// Says once why the command may now stand still for minutes.
    fn note_throttling(&self, error: &Error) {
        if error.find_source() == Some(&RetryAdvice::SlowDown) {
            self.throttling_noted.call_once(|| {
                let note = format!("{}: {}; waiting", self.address, error.cause());
                self.progress.note(&oldstock_schemas::printable(&note));
            });
        }
    }

    fn request_object(&self, path: &str, offset: u64) -> Result<GetResult> {
        let mut options = GetOptions::new();
        if offset > 0 {
            options.range = Some(GetRange::Offset(offset));
        }
        self.run(path, self.store.get_opts(&self.key(path)?, options))
    }

    fn reader(&self, object: GetResult) -> ObjectReader<'_> {
        ObjectReader {
            bucket: self,
            chunks: object.into_stream(),
            current: Bytes::new(),
        }
    }
}

struct ObjectReader<'a> {
    bucket: &'a Bucket,
    chunks: BoxStream<'static, object_store::Result<Bytes>>,
    current: Bytes,
}

impl Read for ObjectReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.is_empty() {
            let next = self.bucket.block_on(self.chunks.next());
            let Some(chunk) = next.map_err(io::Error::other)? else {
                return Ok(0);
            };
            self.current = chunk.map_err(|error| io::Error::other(describe_failure(error)))?;
        }

        let length = buffer.len().min(self.current.len());
        self.current.copy_to_slice(&mut buffer[..length]);
        Ok(length)
    }
}

fn revision_of(object: &GetResult) -> Revision {
    // A store that gives no ETag can still be read. A conditional write then fails, since nothing matches this.
    Revision(object.meta.e_tag.clone().unwrap_or_default())
}

fn attributes_of(path: &str) -> Attributes {
    let headers = FileHeaders::of(path);
    Attributes::from_iter([
        (Attribute::ContentType, headers.content_type),
        (Attribute::CacheControl, headers.lifetime.cache_control()),
    ])
}
