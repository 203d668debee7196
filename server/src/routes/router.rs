//! From a request to the code that answers it.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::http::request::Parts;
use hyper::{Method, Request, StatusCode};
use oldstock_schemas::{Error, PartialMirror};

use super::files::FileRoute;
use super::{api, cards, files, health, pkgnet};
use crate::app::App;
use crate::http::compression::{Encoding, gzip_reply, is_made_text, vary_by_encoding};
use crate::http::refusal::{Refusal, not_found};
use crate::http::reply::{Reply, text};
use crate::pages;

pub(crate) async fn handle(
    app: Arc<App>,
    request: Request<Incoming>,
    peer: SocketAddr,
) -> Result<Reply, Infallible> {
    let (head, body) = request.into_parts();
    let path = path_below(&app.prefix, head.uri.path());

    // Most requests are answered from memory. The rest are boxed, so that those need not carry their state.
    let reply = match files::from_memory(&app, &head, path) {
        Some(reply) => reply,
        None => Box::pin(answer(&app, &head, path, body)).await,
    };

    let bytes = if head.method == Method::HEAD {
        0
    } else {
        reply.body().len()
    };
    app.metrics.count(reply.status(), bytes);
    tracing::info!(
        target: "oldstock::request",
        %peer,
        method = %head.method,
        path = ?head.uri.to_string(),
        status = reply.status().as_u16(),
        bytes
    );
    Ok(reply)
}

/// A path without the base path, which a proxy may or may not have taken off, and with no slash in front.
fn path_below<'a>(prefix: &str, path: &'a str) -> &'a str {
    let path = match path.strip_prefix(prefix) {
        Some(rest) if rest.is_empty() || rest.starts_with('/') => rest,
        _ => path,
    };
    path.trim_start_matches('/')
}

/// Routes a request, and compresses a page or a list for a client that asks.
async fn answer(app: &Arc<App>, head: &Parts, path: &str, body: Incoming) -> Reply {
    let mut reply = route(app, head, path, body).await;
    if !is_made_text(&reply) {
        return reply;
    }

    vary_by_encoding(reply.headers_mut());
    if Encoding::wanted_by(&head.headers) == Encoding::Identity {
        return reply;
    }
    app.blocking(|_| Ok(gzip_reply(reply).map_err(Error::internal)?))
        .await
        .unwrap_or_else(|refusal| refusal.as_text())
}

async fn route(app: &Arc<App>, head: &Parts, path: &str, body: Incoming) -> Reply {
    let (top, rest) = path.split_once('/').unwrap_or((path, ""));
    if top == "api" {
        return api::route(app, head, rest, body)
            .await
            .unwrap_or_else(|refusal| refusal.as_json());
    }

    let is_read = files::is_read(head);
    let is_pkgnet = top == "repo" && matches!(rest, "" | "index.php");
    let outcome = if is_pkgnet && (is_read || head.method == Method::POST) {
        pkgnet::answer(app, head, body).await
    } else if !is_read {
        Err(Refusal::method_not_allowed("GET, HEAD"))
    } else if let Some(file) = FileRoute::parse(path) {
        files::send(app, head, path, file).await
    } else {
        match top {
            "tuf" => files::send_metadata(app, head, path, rest).await,
            "cards" => cards::send(app, head, rest).await,
            "blobs" | "download" => Err(not_found("blob").into()),
            PartialMirror::FILE => app.blocking(files::describe_partial_mirror).await,
            "healthz" => Ok(text(StatusCode::OK, "ok\n")),
            "readyz" => app.blocking(health::readiness).await,
            "metrics" => app.blocking(health::metrics).await,
            "robots.txt" => Ok(robots(&app.prefix)),
            _ => return pages::route::route(app, head, path).await,
        }
    };
    outcome.unwrap_or_else(|refusal| refusal.as_text())
}

/// Keeps crawlers from the pages that have no end of addresses, or that unpack a package.
fn robots(prefix: &str) -> Reply {
    let mut rules = "User-agent: *\n".to_owned();
    for path in ["build", "diff", "run", "files", "raw"] {
        rules += &format!("Disallow: {prefix}/{path}\n");
    }
    text(StatusCode::OK, rules)
}
