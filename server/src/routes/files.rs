//! Blobs, the files of releases, and the signed metadata.

use std::sync::Arc;

use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use oldstock_schemas::{FileHeaders, RelPath, ReleaseRef, Result, Sha256};

use crate::app::App;
use crate::backend::Backend;
use crate::backend::caches::FileKey;
use crate::backend::state::State;
use crate::http::compression::Encoding;
use crate::http::query::decode;
use crate::http::refusal::{Outcome, not_found};
use crate::http::reply::{Reply, json};
use crate::http::resource::Resource;

pub(super) fn is_read(head: &Parts) -> bool {
    head.method == Method::GET || head.method == Method::HEAD
}

pub(super) enum FileRoute {
    Blob(Sha256),
    InRelease(ReleaseRef, Box<str>),
}

impl FileRoute {
    pub(super) fn parse(path: &str) -> Option<Self> {
        let (top, rest) = path.split_once('/')?;
        let (name, rest) = rest.split_once('/')?;
        if rest.is_empty() {
            return None;
        }

        let release = match top {
            "blobs" if name == "sha256" => return parse_blob_path(rest).map(Self::Blob),
            // A blob under a name that a browser can save it by.
            "download" => return name.parse().ok().map(Self::Blob),
            "channels" => ReleaseRef::Channel(decode(name).parse().ok()?),
            "snapshots" => ReleaseRef::Snapshot(decode(name).parse().ok()?),
            _ => return None,
        };
        Some(Self::InRelease(release, decode(rest).into()))
    }

    fn into_key(self, state: &State) -> Result<FileKey> {
        Ok(match self {
            Self::Blob(hash) => FileKey::Blob(hash),
            Self::InRelease(release, path) => {
                FileKey::InRelease(state.published.find(&release)?, path)
            }
        })
    }
}

/// `ab/ab12…`: the first two digits of a hash, and then all of it.
fn parse_blob_path(path: &str) -> Option<Sha256> {
    let (folder, hash) = path.split_once('/')?;
    if folder.len() != 2 || !hash.starts_with(folder) {
        return None;
    }
    hash.parse().ok()
}

fn reply_with(resource: Resource, head: &Parts, path: &str) -> Reply {
    let headers = FileHeaders::of(path);
    resource.send(&head.headers, headers.content_type, headers.lifetime)
}

/// The reply, if it can be given without waiting for anything.
pub(super) fn from_memory(app: &App, head: &Parts, path: &str) -> Option<Reply> {
    if !is_read(head) {
        return None;
    }
    let file = FileRoute::parse(path)?;

    // Even for a blob, since a takedown holds from the next request on.
    let state = app.backend.current_at_once()?;
    let key = file.into_key(&state).ok()?;
    let resource = Backend::file_at_once(&state, key, Encoding::wanted_by(&head.headers))?;
    Some(reply_with(resource, head, path))
}

pub(super) async fn send(app: &Arc<App>, head: &Parts, path: &str, file: FileRoute) -> Outcome {
    let wanted = Encoding::wanted_by(&head.headers);
    let resource = app
        .blocking(move |app| {
            let state = app.backend.current();
            Ok(app.backend.file(&state, &file.into_key(&state)?, wanted)?)
        })
        .await?;
    Ok(reply_with(resource, head, path))
}

/// `name` is the part of `path` below `tuf/`.
pub(super) async fn send_metadata(app: &Arc<App>, head: &Parts, path: &str, name: &str) -> Outcome {
    let Ok(name) = decode(name).parse::<RelPath>() else {
        return Err(not_found("file").into());
    };
    let wanted = Encoding::wanted_by(&head.headers);
    let resource = app
        .blocking(move |app| Ok(app.backend.metadata_file(&name, wanted)?))
        .await?;
    Ok(reply_with(resource, head, &decode(path)))
}

pub(super) fn describe_partial_mirror(app: &App) -> Outcome {
    let partial = app
        .backend
        .partial_mirror()?
        .ok_or_else(|| not_found("file"))?;
    Ok(json(StatusCode::OK, &partial)?)
}
