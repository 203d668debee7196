//! A place in an S3-compatible store. It is never listed.

use std::io::{self, Read};
use std::path::Path;
use std::time::Duration;

use futures_util::StreamExt;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::{
    ClientOptions, GetOptions, GetRange, ObjectStore, ObjectStoreExt, PutMode, RetryConfig,
    UpdateVersion, WriteMultipart,
};
use oldstock_schemas::{Error, ErrorKind, Result};

/// Lets the machine's own cloud identity be looked up, which means asking a metadata service.
const INSTANCE_CREDENTIALS: &str = "OLDSTOCK_S3_INSTANCE_CREDENTIALS";
const PART: usize = 8 << 20;

/// Names one state of an object.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Revision(pub String);

/// What must hold for a write to happen.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Precondition {
    /// Nothing.
    None,
    /// The object does not exist.
    Absent,
    /// The object is still as it was read.
    Unchanged(Revision),
}

/// `s3://BUCKET/PREFIX`, with its settings from the usual `AWS_` variables. Its methods block.
pub struct Bucket {
    address: String,
    prefix: String,
    store: AmazonS3,
    runtime: Option<tokio::runtime::Runtime>,
}

impl Drop for Bucket {
    /// A plain drop would panic inside the server's own runtime.
    fn drop(&mut self) {
        self.runtime
            .take()
            .into_iter()
            .for_each(tokio::runtime::Runtime::shutdown_background);
    }
}

impl Bucket {
    /// Makes no request yet.
    pub fn open(address: &str, timeout: Duration) -> Result<Self> {
        let address = address.trim_end_matches('/');
        let path = address.strip_prefix("s3://").unwrap_or(address);
        let (name, prefix) = path.split_once('/').unwrap_or((path, ""));
        let builder = AmazonS3Builder::from_env().with_bucket_name(name);
        let setting = |key| {
            builder
                .get_config_value(&key)
                .filter(|value| !value.is_empty())
        };
        let is_on = |value: Option<String>| {
            value.is_some_and(|value| matches!(value.as_str(), "1" | "true"))
        };
        let has_keys = setting(AmazonS3ConfigKey::AccessKeyId).is_some()
            && setting(AmazonS3ConfigKey::SecretAccessKey).is_some();
        if !has_keys
            && !is_on(setting(AmazonS3ConfigKey::SkipSignature))
            && !is_on(std::env::var(INSTANCE_CREDENTIALS).ok())
        {
            return Err(Error::new("there are no S3 credentials").at(address).hint(format!(
                "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY; or AWS_SKIP_SIGNATURE=true for a public bucket; or {INSTANCE_CREDENTIALS}=true"
            )));
        }
        // The library's default limits a whole request, which no large image would fit into.
        let options = ClientOptions::new()
            .with_allow_http(true)
            .with_timeout_disabled()
            .with_connect_timeout(timeout)
            .with_read_timeout(timeout);
        let retry = RetryConfig {
            max_retries: 4,
            ..RetryConfig::default()
        };
        let store = builder
            .with_client_options(options)
            .with_retry(retry)
            .build()
            .map_err(|error| Error::new(error).at(address))?;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .worker_threads(2)
            .enable_all()
            .build()?;
        Ok(Self {
            address: address.to_owned(),
            prefix: prefix.to_owned(),
            store,
            runtime: Some(runtime),
        })
    }

    /// The address.
    pub fn address(&self) -> &str {
        &self.address
    }

    fn key(&self, path: &str) -> object_store::path::Path {
        format!("{}/{path}", self.prefix).into()
    }

    fn wait<T>(&self, work: impl Future<Output = T>) -> T {
        self.runtime
            .as_ref()
            .expect("the runtime goes only with the bucket")
            .block_on(work)
    }

    fn failure(&self, path: &str, error: object_store::Error) -> Error {
        let ours = match error {
            object_store::Error::NotFound { .. } => {
                Error::new("not found").of_kind(ErrorKind::NotFound)
            }
            object_store::Error::PermissionDenied { .. }
            | object_store::Error::Unauthenticated { .. } => Error::new("access is denied")
                .hint("check the AWS_ credentials, and what they may do in this bucket"),
            other => {
                Error::new(other).hint("check AWS_ENDPOINT_URL, AWS_REGION and the bucket's name")
            }
        };
        ours.at(format!("{}/{path}", self.address))
    }

    /// An object from `offset` on, and its revision.
    pub fn get(&self, path: &str, offset: u64) -> Result<(impl Read + use<'_>, Revision)> {
        let options =
            GetOptions::new().with_range((offset > 0).then_some(GetRange::Offset(offset)));
        let found = self
            .wait(self.store.get_opts(&self.key(path), options))
            .map_err(|error| self.failure(path, error))?;
        let revision = Revision(found.meta.e_tag.clone().unwrap_or_default());
        let mut stream = found.into_stream();
        let next = move || {
            self.wait(stream.next())
                .transpose()
                .map(|chunk| chunk.map(Vec::from))
                .map_err(io::Error::other)
        };
        Ok((
            Chunks {
                next,
                current: io::Cursor::default(),
            },
            revision,
        ))
    }

    /// Writes an object; false if the precondition does not hold.
    pub fn put(&self, path: &str, bytes: Vec<u8>, precondition: Precondition) -> Result<bool> {
        let mode = match precondition {
            Precondition::None => PutMode::Overwrite,
            Precondition::Absent => PutMode::Create,
            Precondition::Unchanged(Revision(tag)) => PutMode::Update(UpdateVersion {
                e_tag: Some(tag),
                version: None,
            }),
        };
        match self.wait(
            self.store
                .put_opts(&self.key(path), bytes.into(), mode.into()),
        ) {
            Ok(_) => Ok(true),
            Err(
                object_store::Error::AlreadyExists { .. }
                | object_store::Error::Precondition { .. },
            ) => Ok(false),
            Err(error) => Err(self.failure(path, error)),
        }
    }

    /// Uploads a file, in parts if it is large.
    pub fn upload(&self, path: &str, file: &Path) -> Result<()> {
        if fs_err::metadata(file)?.len() <= PART as u64 {
            return self
                .put(path, fs_err::read(file)?, Precondition::None)
                .map(drop);
        }
        let (mut file, failure) = (fs_err::File::open(file)?, |error| self.failure(path, error));
        self.wait(async {
            let mut upload = WriteMultipart::new_with_chunk_size(
                self.store
                    .put_multipart(&self.key(path))
                    .await
                    .map_err(failure)?,
                PART,
            );
            let mut buffer = vec![0; 1 << 20];
            while let length @ 1.. = file.read(&mut buffer)? {
                upload.wait_for_capacity(2).await.map_err(failure)?;
                upload.write(&buffer[..length]);
            }
            upload.finish().await.map(drop).map_err(failure)
        })
    }

    /// Copies an object within the store.
    pub fn copy(&self, from: &str, to: &str) -> Result<()> {
        self.wait(self.store.copy(&self.key(from), &self.key(to)))
            .map_err(|error| self.failure(to, error))
    }

    /// Deletes an object if it is there.
    pub fn delete(&self, path: &str) -> Result<()> {
        match self.wait(self.store.delete(&self.key(path))) {
            Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
            Err(error) => Err(self.failure(path, error)),
        }
    }
}

struct Chunks<F> {
    next: F,
    current: io::Cursor<Vec<u8>>,
}

impl<F: FnMut() -> io::Result<Option<Vec<u8>>>> Read for Chunks<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.current.position() >= self.current.get_ref().len() as u64 {
            let Some(chunk) = (self.next)()? else {
                return Ok(0);
            };
            self.current = io::Cursor::new(chunk);
        }
        self.current.read(buffer)
    }
}
