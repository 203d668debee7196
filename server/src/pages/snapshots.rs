//! Snapshots, the differences between them, and their feed.

use hyper::StatusCode;
use maud::{Markup, PreEscaped, html};
use oldstock_formats::ecosystems;
use oldstock_schemas::{Error, Package, ReleaseRef, SnapshotRef};

use super::{Visit, home, packages};
use crate::http::query::{PAGE_SIZE, Query, page_of};
use crate::http::reply::{Outcome, reply};
use crate::routes::api::{Listed, snapshots};

fn compare_form(visit: &Visit, all: &[Listed], chosen: [&str; 2]) -> Markup {
    html! {
        form.row action=(visit.url("diff")) {
            @for (key, label, chosen) in [("from", "Compare", chosen[0]), ("to", "with", chosen[1])] {
                label { (label) " " select name=(key) { @for listed in all { option selected[listed.name.as_str() == chosen] { (listed.name) } } } } " "
            }
            input type="submit" value="Show differences";
        }
    }
}

pub(super) fn list(visit: &Visit) -> Outcome {
    let (current, page) = (visit.app.origin.current(), visit.query.page()?);
    let all = snapshots(&current.published);
    let (shown, more) = page_of(all.iter().enumerate(), page);
    let content = html! {
        h1 { "Snapshots" }
        p.lead { "A snapshot never changes. Its ID is the hash of its content, and gives the same bytes from any mirror." }
        @if let [newest, before, ..] = &all[..] { (compare_form(visit, &all, [before.name.as_str(), newest.name.as_str()])) }
        table {
            tr { th { "Name" } th { "Published" } th { "ID" } th {} }
            @for (index, listed) in shown {
                tr {
                    td { a href=(visit.url(&format!("snapshots/{}", listed.name))) { (listed.name) } @for channel in &listed.channels { " " span.tag { (channel) } } }
                    td { (listed.published.get(..10).unwrap_or("-")) }
                    td { code { (listed.id.short()) } }
                    td { @if let Some(before) = all.get(index + 1) {
                        a href=(visit.url("diff") + &Query::default().with("from", before.name).with("to", listed.name).suffix()) { "Changes" }
                    } }
                }
            }
        }
        (visit.pager("snapshots", page, more))
    };
    Ok(visit.page("Snapshots", content))
}

pub(super) fn release(visit: &Visit) -> Outcome {
    let (loaded, path) = (visit.loaded()?, visit.release_path());
    let (release, title) = (
        &loaded.release,
        path.replacen("channels/", "Channel ", 1)
            .replacen("snapshots/", "Snapshot ", 1),
    );
    let content = html! {
        h1 { (title) }
        p { "ID " code.hash { (release.blob.sha256) } }
        (home::overview(visit, release))
        h2 { "Use exactly this" }
        pre { "oldstock list --from " (visit.address) " --snapshot " (release.blob.sha256) }
        h2 { "Package lists" }
        ul.chips {
            @for ecosystem in ecosystems() { @for list in ["index.txt", "index.json"] {
                li { a href=(visit.url(&format!("{path}/{ecosystem}/{list}"))) { (ecosystem) "/" (list) } }
            } }
        }
    };
    Ok(visit.page(&title, content))
}

pub(super) fn diff(visit: &Visit) -> Outcome {
    let side = |key: &str| {
        let snapshot: SnapshotRef = visit
            .query
            .get(key)?
            .ok_or_else(|| Error::new("name a snapshot").at(key))?;
        let scoped = Visit {
            query: Query::default().with("snapshot", &snapshot),
            ..visit.clone()
        };
        Ok::<_, Error>((
            visit.app.origin.release(&ReleaseRef::Snapshot(snapshot))?,
            scoped,
        ))
    };
    let ((from, in_from), (to, in_to), page) = (side("from")?, side("to")?, visit.query.page()?);
    let (changes, images) = (
        from.release.packages.diff(&to.release.packages),
        from.release.image_changes(&to.release),
    );
    let (shown, more) = page_of(&changes, page);
    let versions = |packages: &[&Package]| html! { @for package in packages { div { (package.version) " " code { (package.sha256.short()) } } } };
    let content = html! {
        h1 { "From " (visit.query.text("from")) " to " (visit.query.text("to")) }
        (compare_form(visit, &snapshots(&visit.app.origin.current().published), [visit.query.text("from"), visit.query.text("to")]))
        p { "Packages that differ: " (changes.len()) ". Images that differ: " (images.len()) "." }
        @if !changes.is_empty() || !images.is_empty() {
            table {
                tr { th {} th { "Name" } th { "Before" } th { "After" } }
                @for (name, kind) in images.iter().filter(|_| page == 1) {
                    tr { td { span class={ "tag " (kind) } { (kind) } } td colspan="3" { "images/" (name) } }
                }
                @for change in shown {
                    @let (scoped, package) = change.after.first().map_or_else(|| (&in_from, change.before[0]), |package| (&in_to, *package));
                    tr {
                        td { span class={ "tag " (change.kind()) } { (change.kind()) } }
                        td { (package.ecosystem) "/" (packages::link(scoped, package)) }
                        td { (versions(&change.before)) }
                        td { (versions(&change.after)) }
                    }
                }
            }
        }
        (visit.pager("diff", page, more))
    };
    Ok(visit.page("Differences", content))
}

pub(super) fn feed(visit: &Visit) -> Outcome {
    let current = visit.app.origin.current();
    let all = snapshots(&current.published);
    let date = |listed: Option<&Listed>| {
        listed
            .map(|listed| listed.published)
            .filter(|date| !date.is_empty())
            .unwrap_or("1970-01-01T00:00:00Z")
            .to_owned()
    };
    let address = &visit.address;
    let feed = html! {
        (PreEscaped(r#"<?xml version="1.0" encoding="utf-8"?>"#))
        feed xmlns="http://www.w3.org/2005/Atom" {
            title { "Oldstock releases" }
            id { "urn:oldstock:" (current.fingerprint.unwrap_or_default()) }
            updated { (date(all.first())) }
            author { name { "Oldstock" } }
            link rel="self" href={ (address) "/feed.xml" } {}
            @for listed in all.iter().take(PAGE_SIZE) {
                entry {
                    title { (listed.name) }
                    id { "urn:oldstock:" (listed.id) ":" (listed.name) }
                    updated { (date(Some(listed))) }
                    link href={ (address) "/snapshots/" (listed.name) } {}
                    summary { "Snapshot " (listed.id) }
                }
            }
        }
    };
    Ok(reply(
        StatusCode::OK,
        "application/atom+xml; charset=utf-8",
        feed.into_string(),
    ))
}
