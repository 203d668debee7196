//! What is new in a release.

use std::sync::Arc;

use maud::{Markup, html};
use oldstock_formats::{DetailsSet, Release, ecosystem_title};
use oldstock_schemas::{ErrorKind, Published, Sha256};

use super::layout::day;
use super::links::package_link;
use super::text::shortened;
use super::visit::Visit;
use crate::app::news::{News, NewsItem, NewsKind, predecessor};
use crate::backend::state::State;
use crate::http::query::Query;

/// A page names so many packages of each kind of news.
const MOST_SHOWN: usize = 6;
const LONGEST_DESCRIPTION: usize = 100;

/// `None` if the snapshots cannot be compared. Pages are of use without, so that only goes to the log.
pub(super) fn news_of(visit: &Visit, state: &State, id: Sha256) -> Option<Arc<News>> {
    let app = &visit.app;
    match app.news.of(&app.backend, state, id) {
        Ok(news) => return Some(news),
        // A mirror of one channel lists snapshots that it does not hold.
        Err(error) if error.kind() == ErrorKind::NotFound => {
            tracing::debug!(%error, "a snapshot has no news here");
        }
        Err(error) => tracing::warn!("cannot tell what is new in {}: {error}", id.short()),
    }
    None
}

pub(super) fn kind_tag(kind: NewsKind) -> Markup {
    html! { span class={ "tag " (kind) } { (kind) } }
}

/// Such as `1.0 to 1.1`.
pub(super) fn versions(item: &NewsItem) -> String {
    match &item.old_version {
        Some(old) => format!("{old} to {}", item.version),
        None => item.version.to_string(),
    }
}

/// The packages that differ from those of the snapshot before.
pub(super) fn section(visit: &Visit, release: &Release, details: &DetailsSet) -> Markup {
    let state = visit.app.backend.current();
    let published = &state.published;
    let id = release.blob.sha256;
    let Some(news) = news_of(visit, &state, id) else {
        return html! {};
    };

    let name = published.name_of(release.blob);
    html! {
        h2 { "What is new" }
        p {
            @if let Some(date) = published.dates.get(&name) { "Published on " (day(date)) ". " }
            @if let Some((previous, _)) = predecessor(published, id) {
                @let query = Query::default().with("from", previous).with("to", &name);
                "Since " (previous) ": " (news.headline()) ". "
                a href={ (visit.url("diff")) (query.suffix()) } { "All changes" }
            } @else {
                "This is the earliest snapshot here: " (news.headline()) "."
            }
        }
        (later_snapshot(visit, published, release))
        @if !news.sections.is_empty() {
            table.news {
                @for section in news.sections.values() {
                    @for item in section.items.iter().take(MOST_SHOWN) { (row(visit, release, details, item)) }
                }
            }
        }
    }
}

/// Names the latest snapshot if that is another, as it is after a rollback.
fn later_snapshot(visit: &Visit, published: &Published, release: &Release) -> Markup {
    let Some((latest, blob)) = published.snapshots_by_date().pop() else {
        return html! {};
    };
    if blob == release.blob {
        return html! {};
    }

    let own_name = published.name_of(release.blob);
    let query = Query::default().with("from", latest).with("to", own_name);
    html! {
        p {
            "This is not the latest snapshot, which is " (latest) ". "
            @if visit.app.backend.may_hold(blob) {
                a href={ (visit.url("diff")) (query.suffix()) } { "How this one differs" }
            }
        }
    }
}

fn row(visit: &Visit, release: &Release, details: &DetailsSet, item: &NewsItem) -> Markup {
    let builds = release
        .packages
        .named(item.ecosystem.as_str(), item.name.as_str());
    html! {
        tr {
            td { (kind_tag(item.kind)) }
            td {
                strong {
                    @if let Some(package) = builds.first() { (package_link(visit, package)) } @else { (item.name) }
                }
                " " small { (versions(item)) " (" (ecosystem_title(&item.ecosystem)) ")" }
            }
            td {
                @if let Some(package) = builds.first() { (shortened(details.summary(package), LONGEST_DESCRIPTION)) }
            }
        }
    }
}
