//! The Atom feed of releases.

use hyper::StatusCode;
use maud::{PreEscaped, html};

use super::layout::SITE_NAME;
use super::visit::Visit;
use crate::app::snapshots::{ListedSnapshot, list_snapshots};
use crate::http::query::PAGE_SIZE;
use crate::http::reply::{Reply, reply};

/// Atom needs a time, and a source with no signatures has none.
fn time_of<'a>(snapshot: Option<&ListedSnapshot<'a>>) -> &'a str {
    match snapshot {
        Some(snapshot) if !snapshot.published.is_empty() => snapshot.published,
        _ => "1970-01-01T00:00:00Z",
    }
}

pub(super) fn feed(visit: &Visit) -> Reply {
    let state = visit.app.backend.current();
    let snapshots = list_snapshots(&state.published);
    let address = &visit.address;
    // A source with no signatures has no fingerprint, and is known by all zeros.
    let fingerprint = state
        .signatures
        .map(|it| it.fingerprint)
        .unwrap_or_default();

    let feed = html! {
        (PreEscaped(r#"<?xml version="1.0" encoding="utf-8"?>"#))
        feed xmlns="http://www.w3.org/2005/Atom" {
            title { (SITE_NAME) " releases" }
            id { "urn:oldstock:" (fingerprint) }
            updated { (time_of(snapshots.first())) }
            author { name { (SITE_NAME) } }
            link rel="self" href={ (address) "/feed.xml" } {}
            @for snapshot in snapshots.iter().take(PAGE_SIZE) {
                entry {
                    title { (snapshot.name) }
                    id { "urn:oldstock:" (snapshot.id) ":" (snapshot.name) }
                    updated { (time_of(Some(snapshot))) }
                    link href={ (address) "/snapshots/" (snapshot.name) } {}
                    summary { "Snapshot " (snapshot.id) }
                }
            }
        }
    };
    reply(
        StatusCode::OK,
        "application/atom+xml; charset=utf-8",
        feed.into_string(),
    )
}
