//! Snapshots, and the differences between them.

use maud::{Markup, html};
use oldstock_formats::{Change, ecosystems};
use oldstock_schemas::{Error, Package, ReleaseRef, SnapshotRef};

use super::home;
use super::layout::{day, page, pager};
use super::links::package_link;
use super::news::{kind_tag, versions};
use super::visit::Visit;
use crate::app::news::{News, NewsItem};
use crate::app::snapshots::{ListedSnapshot, list_snapshots};
use crate::http::query::{Page, Query};
use crate::http::refusal::{Blame, Outcome};

fn compare_form(visit: &Visit, all: &[ListedSnapshot], from: &str, to: &str) -> Markup {
    html! {
        form.row action=(visit.url("diff")) {
            @for (key, label, chosen) in [("from", "Compare", from), ("to", "with", to)] {
                label {
                    (label) " "
                    select name=(key) {
                        @for snapshot in all {
                            option selected[snapshot.name.as_str() == chosen] { (snapshot.name) }
                        }
                    }
                }
                " "
            }
            input type="submit" value="Show differences";
        }
    }
}

fn list_row(visit: &Visit, snapshot: &ListedSnapshot, previous: Option<&ListedSnapshot>) -> Markup {
    html! {
        tr {
            td {
                a href=(visit.site_link(&format!("snapshots/{}", snapshot.name))) { (snapshot.name) }
                @for channel in &snapshot.channels { " " span.tag { (channel) } }
            }
            td { (day(snapshot.published)) }
            td { code { (snapshot.id.short()) } }
            td {
                @if let Some(previous) = previous {
                    @let query = Query::default().with("from", previous.name).with("to", snapshot.name);
                    a href={ (visit.url("diff")) (query.suffix()) } { "Changes" }
                }
            }
        }
    }
}

pub(super) fn list(visit: &Visit) -> Outcome {
    let state = visit.app.backend.current();
    let all = list_snapshots(&state.published);
    let shown = Page::of(all.iter().enumerate(), visit.query.page()?);

    let content = html! {
        h1 { "Snapshots" }
        p.lead {
            "A snapshot never changes. "
            "Its ID is the hash of its content, and gives the same bytes from any mirror."
        }
        @if let [newest, previous, ..] = &all[..] {
            (compare_form(visit, &all, previous.name.as_str(), newest.name.as_str()))
        }
        table {
            tr { th { "Name" } th { "Published" } th { "ID" } th {} }
            @for (place, snapshot) in &shown.items {
                (list_row(visit, snapshot, all.get(place + 1)))
            }
        }
        (pager(visit, "snapshots", &shown))
    };
    Ok(page(visit, "Snapshots", content))
}

pub(super) fn release(visit: &Visit) -> Outcome {
    let loaded = visit.loaded()?;
    let id = loaded.release.blob.sha256;
    let title = match &visit.release {
        ReleaseRef::Channel(name) => format!("Channel {name}"),
        ReleaseRef::Snapshot(name) => format!("Snapshot {name}"),
    };

    let content = html! {
        h1 { (title) }
        p { "ID " code.hash { (id) } }
        (home::overview(visit, &loaded)?)
        h2 { "Use exactly this" }
        pre { "oldstock list --from " (visit.address) " --snapshot " (id) }
        h2 { "Package lists" }
        ul.chips {
            @for ecosystem in ecosystems() {
                @for list in ["index.txt", "index.json"] {
                    li { a href={ (visit.release_url()) "/" (ecosystem) "/" (list) } { (ecosystem) "/" (list) } }
                }
            }
        }
    };
    Ok(page(visit, &title, content))
}

/// A visit to the snapshot that the parameter `key` names.
fn side(visit: &Visit, key: &str) -> Outcome<Visit> {
    let snapshot: Option<SnapshotRef> = visit.query.get(key)?;
    let snapshot = snapshot
        .ok_or_else(|| Error::new("name a snapshot").at(key))
        .blame_request()?;
    visit.scoped("snapshot", snapshot)
}

fn builds(packages: &[&Package]) -> Markup {
    html! {
        @for package in packages {
            div { (package.version) " " code { (package.sha256.short()) } }
        }
    }
}

fn diff_row(change: &Change, item: &NewsItem, from: &Visit, to: &Visit) -> Markup {
    // The link leads to a snapshot that has the package.
    let (visit, package) = match change.after.first() {
        Some(package) => (to, *package),
        None => (from, change.before[0]),
    };
    html! {
        tr {
            td { (kind_tag(item.kind)) }
            td { (package.ecosystem) "/" (package_link(visit, package)) " " small { (versions(item)) } }
            td { (builds(&change.before)) }
            td { (builds(&change.after)) }
        }
    }
}

pub(super) fn diff(visit: &Visit) -> Outcome {
    let from = side(visit, "from")?;
    let to = side(visit, "to")?;
    let old = &from.loaded()?.release;
    let new = &to.loaded()?.release;

    let mut changes = Vec::new();
    for change in old.packages.diff(&new.packages) {
        if let Some(item) = NewsItem::of(&change, &old.packages, &new.packages) {
            changes.push((change, item));
        }
    }
    changes.sort_by_key(|(_, item)| item.kind);
    let news = News::of(changes.iter().map(|(_, item)| item.clone()));

    let images = old.image_changes(new);
    let shown = Page::of(&changes, visit.query.page()?);
    let state = visit.app.backend.current();
    let from_name = visit.query.text("from");
    let to_name = visit.query.text("to");

    let content = html! {
        h1 { "From " (from_name) " to " (to_name) }
        (compare_form(visit, &list_snapshots(&state.published), from_name, to_name))
        p {
            "Packages that differ: " (changes.len()) @if !changes.is_empty() { " (" (news.headline()) ")" } ". "
            "Images that differ: " (images.len()) "."
        }
        @if !changes.is_empty() || !images.is_empty() {
            table.changes {
                tr { th {} th { "Name" } th { "Taken out" } th { "Put in" } }
                @if shown.number == 1 {
                    @for (name, kind) in &images {
                        tr {
                            td { span class={ "tag " (kind) } { (kind) } }
                            td colspan="3" { "images/" (name) }
                        }
                    }
                }
                @for (change, item) in &shown.items { (diff_row(change, item, &from, &to)) }
            }
        }
        (pager(visit, "diff", &shown))
    };
    Ok(page(visit, "Differences", content))
}
