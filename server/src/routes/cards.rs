//! `/cards/HASH/NAME.epr`: the Z88 package with that hash, as a card and not as its tar.

use std::sync::Arc;

use hyper::http::request::Parts;
use oldstock_formats::z88_card;
use oldstock_schemas::{BlobRef, CacheLifetime, FileHeaders, Result, Sha256};

use crate::app::App;
use crate::backend::Backend;
use crate::backend::caches::FileKey;
use crate::http::compression::Encoding;
use crate::http::refusal::{Blame, Outcome, not_found};
use crate::http::resource::Resource;

/// A card has 1 MB at most, so a blob that is much larger is not read.
const LARGEST_BLOB: u64 = 8 << 20;

/// `path` is what follows `cards/`. The name in it is only for the browser to save the card by.
pub(super) async fn send(app: &Arc<App>, head: &Parts, path: &str) -> Outcome {
    let Some(hash) = hash_in(path) else {
        return Err(not_found("card").into());
    };

    let card = app
        .blocking(move |app| {
            let blob = read_blob(&app.backend, hash)?;
            let card = z88_card(&blob, app.backend.blobs.limits()).blame_request()?;
            Ok(Resource::of(card.ok_or_else(|| not_found("card"))?)?)
        })
        .await?;

    // A later version may lay out the card of an Installer set in another way.
    Ok(card.send(
        &head.headers,
        FileHeaders::BINARY,
        CacheLifetime::Revalidate,
    ))
}

fn hash_in(path: &str) -> Option<Sha256> {
    let (hash, name) = path.split_once('/')?;
    if !name.ends_with(".epr") {
        return None;
    }
    hash.parse().ok()
}

fn read_blob(backend: &Backend, sha256: Sha256) -> Result<Vec<u8>> {
    // This holds the blob to the rules of any download, such as that it is not withdrawn.
    let size = backend
        .file(
            &backend.current(),
            &FileKey::Blob(sha256),
            Encoding::Identity,
        )?
        .size;
    if size > LARGEST_BLOB {
        return Err(not_found("card"));
    }
    backend.blobs.read(BlobRef { sha256, size })
}
