//! The Atom feed of releases.

use hyper::StatusCode;
use maud::{PreEscaped, html};

use super::news::{news_of, versions};
use super::visit::Visit;
use crate::app::news::News;
use crate::app::snapshots::{ListedSnapshot, list_snapshots};
use crate::http::query::PAGE_SIZE;
use crate::http::reply::{Reply, reply};

/// Only so many entries name their packages, since each takes a release to be read.
const ENTRIES_WITH_NEWS: usize = 20;

/// Atom needs a time, and a source with no signatures has none.
fn time_of<'a>(snapshot: Option<&ListedSnapshot<'a>>) -> &'a str {
    match snapshot {
        Some(snapshot) if !snapshot.published.is_empty() => snapshot.published,
        _ => "1970-01-01T00:00:00Z",
    }
}

/// Such as `2 new: dos/a 1, dos/b 2. 1 updated: tcl/c 1.0 to 1.1. `
fn summary_of(news: &News) -> String {
    let mut summary = String::new();
    for (kind, section) in &news.sections {
        let mut names = Vec::new();
        for item in &section.items {
            let name = format!("{}/{} {}", item.ecosystem, item.name, versions(item));
            names.push(name.trim_end().to_owned());
        }
        if section.count > names.len() {
            names.push(format!("and {} more", section.count - names.len()));
        }
        summary += &format!("{} {kind}: {}. ", section.count, names.join(", "));
    }
    summary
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
            title { (visit.site_name()) " releases" }
            id { "urn:oldstock:" (fingerprint) }
            updated { (time_of(snapshots.first())) }
            author { name { (visit.site_name()) } }
            link rel="self" href={ (address) "/feed.xml" } {}
            @for (place, snapshot) in snapshots.iter().take(PAGE_SIZE).enumerate() {
                @let news = if place < ENTRIES_WITH_NEWS { news_of(visit, &state, snapshot.id) } else { None };
                entry {
                    title { (snapshot.name) @if let Some(news) = &news { ": " (news.headline()) } }
                    id { "urn:oldstock:" (snapshot.id) ":" (snapshot.name) }
                    updated { (time_of(Some(snapshot))) }
                    link href={ (address) "/snapshots/" (snapshot.name) } {}
                    summary {
                        @if let Some(news) = &news { (summary_of(news)) }
                        "Snapshot " (snapshot.id)
                    }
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
