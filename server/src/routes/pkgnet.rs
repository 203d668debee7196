//! `/repo/`: the protocol of SvarDOS's pkgnet client.

use std::sync::Arc;

use hyper::StatusCode;
use hyper::body::Incoming;
use hyper::header::{CONNECTION, HeaderMap, HeaderValue};
use hyper::http::request::Parts;
use oldstock_formats::{PackageSet, Served, pkgnet};
use oldstock_schemas::{CacheLifetime, Error, FileHeaders, ReleaseRef, Spec};

use crate::app::App;
use crate::http::body::read_small;
use crate::http::query::decode;
use crate::http::refusal::Outcome;

pub(super) async fn answer(app: &Arc<App>, head: &Parts, body: Incoming) -> Outcome {
    let query = decode(head.uri.query().unwrap_or("")).into_owned();
    let installed = read_small(body, app.options.idle_timeout).await?;
    let request = head.headers.clone();

    let outcome = app
        .blocking(move |app| answer_from_stable(app, &query, &installed, &request))
        .await;
    let mut reply = outcome.unwrap_or_else(|refusal| refusal.as_text());
    // The client reads until the connection closes.
    reply
        .headers_mut()
        .insert(CONNECTION, HeaderValue::from_static("close"));
    Ok(reply)
}

fn answer_from_stable(app: &App, query: &str, installed: &[u8], request: &HeaderMap) -> Outcome {
    let state = app.backend.current();
    let loaded = app
        .backend
        .load(&state, state.published.find(&ReleaseRef::default())?)?;
    let packages = &loaded.release.packages;

    let answer = pkgnet(packages, query, installed);
    if !answer.found
        && let Some(error) = withdrawal_of(packages, query)
    {
        return Err(error.into());
    }

    // Text is made for this one request, so no range or condition applies to it.
    let (conditions, content_type) = match answer.body {
        Served::Bytes(_) => (&HeaderMap::new(), FileHeaders::DOS_TEXT),
        Served::Blob(_) => (request, FileHeaders::BINARY),
    };
    let resource = app.backend.served(&state, answer.body)?;
    let mut reply = resource.send(conditions, content_type, CacheLifetime::Revalidate);
    if !answer.found {
        *reply.status_mut() = StatusCode::NOT_FOUND;
    }
    Ok(reply)
}

/// The takedown of the package that a query asks for, as `p=NAME` or `p=NAME-VERSION`.
fn withdrawal_of(packages: &PackageSet, query: &str) -> Option<Error> {
    let wanted = query.split('&').find_map(|pair| pair.strip_prefix("p="))?;

    let mut specs = vec![format!("dos/{wanted}")];
    for (dash, _) in wanted.match_indices('-') {
        specs.push(format!("dos/{}@{}", &wanted[..dash], &wanted[dash + 1..]));
    }
    let mut specs = specs.iter().filter_map(|spec| spec.parse::<Spec>().ok());
    specs.find_map(|spec| packages.explain_absence(&spec))
}
