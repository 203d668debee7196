//! Which code answers which request.

use std::net::SocketAddr;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::header::{ALLOW, CONNECTION, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use oldstock_formats::{Served, pkgnet};
use oldstock_schemas::{Error, ErrorKind, ReleaseRef, Result, Sha256};

use crate::http::query::decode;
use crate::http::reply::{Always, BINARY, DOS_TEXT, Outcome, Refusal, Reply, TEXT, reply};
use crate::http::resource::{Lifetime, Resource, content_type_of};
use crate::listen::ServeOptions;
use crate::metrics::Metrics;
use crate::origin::{FileKey, Origin, not_found};
use crate::pages;
use crate::routes::images::Builds;
use crate::routes::{api, upload};

pub(crate) struct App {
    pub(crate) origin: Origin,
    pub(crate) options: ServeOptions,
    pub(crate) metrics: Metrics,
    pub(crate) builds: Builds,
    /// The path of the base URL, with no final slash.
    pub(crate) prefix: String,
}

impl App {
    pub(crate) fn new(origin: Origin, options: ServeOptions) -> Self {
        let prefix = options
            .base_url
            .as_ref()
            .map_or("", |url| url.path().trim_end_matches('/'))
            .to_owned();
        Self {
            origin,
            metrics: Metrics::new(),
            builds: Builds::new(&options),
            options,
            prefix,
        }
    }

    /// Runs work that may wait for a disk or a network.
    pub(crate) async fn blocking<T: Send + 'static, E: Into<Refusal> + Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&App) -> Result<T, E> + Send + 'static,
    ) -> Outcome<T> {
        let app = self.clone();
        tokio::task::spawn_blocking(move || work(&app))
            .await
            .map_err(|panic| Error::new(panic).of_kind(ErrorKind::Io))?
            .map_err(Into::into)
    }

    pub(crate) async fn handle(
        self: Arc<Self>,
        request: Request<Incoming>,
        peer: SocketAddr,
    ) -> Always {
        let (head, body) = request.into_parts();
        // A proxy may or may not have taken the base path off.
        let path = head.uri.path();
        let path = path
            .strip_prefix(&self.prefix)
            .filter(|rest| rest.is_empty() || rest.starts_with('/'))
            .unwrap_or(path)
            .trim_start_matches('/');
        let reply = match self.at_once(&head, path) {
            Some(reply) => reply,
            None => Box::pin(self.route(&head, path, body)).await,
        };
        let bytes = if head.method == Method::HEAD {
            0
        } else {
            reply.body().len()
        };
        self.metrics.count(reply.status(), bytes);
        tracing::info!(target: "oldstock::request", %peer, method = %head.method, path = ?head.uri.to_string(), status = reply.status().as_u16(), bytes);
        Ok(reply)
    }

    /// Answers from memory, which is what most requests come to.
    fn at_once(&self, head: &Parts, path: &str) -> Option<Reply> {
        let file = FileRoute::parse(path).filter(|_| is_read(head))?;
        let key = match &file {
            FileRoute::Blob(hash) => (*hash, None),
            FileRoute::Release(release, path) => (
                self.origin
                    .current_at_once()?
                    .published
                    .find(release)
                    .ok()?,
                Some((*path).into()),
            ),
        };
        Some(file.send(self.origin.hot(&key)?, head))
    }

    async fn route(self: &Arc<Self>, head: &Parts, path: &str, body: Incoming) -> Reply {
        let (top, rest) = path.split_once('/').unwrap_or((path, ""));
        let outcome = match (top, FileRoute::parse(path)) {
            ("api", _) => {
                return api::route(self, head, rest, body)
                    .await
                    .unwrap_or_else(|refusal| refusal.as_json());
            }
            ("repo", _)
                if matches!(rest, "" | "index.php")
                    && (is_read(head) || head.method == Method::POST) =>
            {
                self.pkgnet(head, body).await
            }
            _ if !is_read(head) => return not_allowed("GET, HEAD", Refusal::as_text),
            (_, Some(file)) => self
                .file(&file)
                .await
                .map(|resource| file.send(resource, head)),
            ("tuf", _) => self.metadata(head, rest).await,
            ("blobs" | "download", _) => Err(not_found("blob").into()),
            ("healthz", _) => Ok(reply(StatusCode::OK, TEXT, "ok\n")),
            ("metrics", _) => {
                self.blocking(|app| app.metrics.report(&app.origin.current()))
                    .await
            }
            ("robots.txt", _) => Ok(reply(
                StatusCode::OK,
                TEXT,
                format!(
                    "User-agent: *\nDisallow: {0}/build\nDisallow: {0}/diff\n",
                    self.prefix
                ),
            )),
            _ => return pages::route(self, head, path).await,
        };
        outcome.unwrap_or_else(|refusal| refusal.as_text())
    }

    async fn file(self: &Arc<Self>, file: &FileRoute<'_>) -> Outcome<Resource> {
        let (release, key): (_, FileKey) = match file {
            FileRoute::Blob(hash) => (None, (*hash, None)),
            FileRoute::Release(release, path) => (
                Some(release.clone()),
                (Sha256::default(), Some(decode(path).into())),
            ),
        };
        self.blocking(move |app| {
            let id = release.map_or(Ok(key.0), |release| {
                app.origin.current().published.find(&release)
            })?;
            app.origin.file(&(id, key.1))
        })
        .await
    }

    async fn metadata(self: &Arc<Self>, head: &Parts, name: &str) -> Outcome {
        let lifetime = if name == "timestamp.json" {
            Lifetime::Revalidate
        } else {
            Lifetime::Immutable
        };
        let path = decode(name).parse().map_err(|_| not_found("file"))?;
        Ok(self
            .blocking(move |app| app.origin.metadata_file(&path))
            .await?
            .send(&head.headers, content_type_of(name), lifetime))
    }

    async fn pkgnet(self: &Arc<Self>, head: &Parts, body: Incoming) -> Outcome {
        let (query, installed) = (
            decode(head.uri.query().unwrap_or_default()).into_owned(),
            upload::read_small(body, self).await?,
        );
        let (found, is_text, resource) = self
            .blocking(move |app| {
                let answer = pkgnet(
                    &app.origin.release(&ReleaseRef::default())?.release.packages,
                    &query,
                    &installed,
                );
                Ok::<_, Error>((
                    answer.found,
                    matches!(answer.body, Served::Bytes(_)),
                    app.origin.served(answer.body)?,
                ))
            })
            .await?;
        let conditions = if is_text {
            &hyper::HeaderMap::new()
        } else {
            &head.headers
        };
        let mut reply = resource.send(
            conditions,
            if is_text { DOS_TEXT } else { BINARY },
            Lifetime::Revalidate,
        );
        if !found {
            *reply.status_mut() = StatusCode::NOT_FOUND;
        }
        // The client reads until the connection closes.
        reply
            .headers_mut()
            .insert(CONNECTION, HeaderValue::from_static("close"));
        Ok(reply)
    }
}

pub(crate) fn is_read(head: &Parts) -> bool {
    head.method == Method::GET || head.method == Method::HEAD
}

/// A 405 that `show` gives a body.
pub(crate) fn not_allowed(allowed: &'static str, show: fn(&Refusal) -> Reply) -> Reply {
    let mut reply = show(&Refusal::new(
        StatusCode::METHOD_NOT_ALLOWED,
        "that method is not allowed here",
        &format!("use {allowed}"),
    ));
    reply
        .headers_mut()
        .insert(ALLOW, HeaderValue::from_static(allowed));
    reply
}

enum FileRoute<'a> {
    Blob(Sha256),
    Release(ReleaseRef, &'a str),
}

impl<'a> FileRoute<'a> {
    fn parse(path: &'a str) -> Option<Self> {
        let (top, rest) = path.split_once('/')?;
        let (name, rest) = rest.split_once('/').filter(|(_, rest)| !rest.is_empty())?;
        match top {
            "blobs" if name == "sha256" => rest
                .split_once('/')
                .filter(|(first, all)| first.len() == 2 && all.starts_with(first))?
                .1
                .parse()
                .ok()
                .map(Self::Blob),
            // A blob under a name that a browser can save it by.
            "download" => name.parse().ok().map(Self::Blob),
            "channels" => Some(Self::Release(
                ReleaseRef::Channel(decode(name).parse().ok()?),
                rest,
            )),
            "snapshots" => Some(Self::Release(
                ReleaseRef::Snapshot(decode(name).parse().ok()?),
                rest,
            )),
            _ => None,
        }
    }

    fn send(&self, resource: Resource, head: &Parts) -> Reply {
        let (content_type, lifetime) = match self {
            Self::Blob(_) => (BINARY, Lifetime::Immutable),
            Self::Release(ReleaseRef::Channel(_), path) => {
                (content_type_of(path), Lifetime::Revalidate)
            }
            Self::Release(ReleaseRef::Snapshot(_), path) => {
                (content_type_of(path), Lifetime::Immutable)
            }
        };
        resource.send(&head.headers, content_type, lifetime)
    }
}
