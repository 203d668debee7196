//! The frame around every page, and the pieces that several pages share.

use hyper::StatusCode;
use hyper::header::{CONTENT_SECURITY_POLICY, HeaderValue};
use maud::{DOCTYPE, Markup, html};
use oldstock_formats::{ecosystem_title, ecosystems};
use oldstock_schemas::{Error, ReleaseRef};

use super::selection::Selection;
use super::visit::Visit;
use crate::http::query::{Page, Query};
use crate::http::refusal::Refusal;
use crate::http::reply::{Reply, reply};

const POLICY: &str = "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; \
    base-uri 'none'; frame-ancestors 'none'";

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;

pub(super) fn page(visit: &Visit, title: &str, content: Markup) -> Reply {
    let site_name = visit.site_name();
    let document = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { @if title != site_name { (title) " - " } (site_name) }
                link rel="stylesheet" href=(visit.url("style.css"));
                link rel="icon" href="data:,";
                link rel="alternate" type="application/atom+xml" title="Releases" href=(visit.url("feed.xml"));
            }
            body {
                (header(visit))
                main { (notices(visit)) (content) }
                footer {
                    a href=(visit.url("feed.xml")) { "Feed of releases" }
                    " | "
                    a href=(visit.url("api/v1/openapi.json")) { "API" }
                }
            }
        }
    };

    let mut reply = reply(
        StatusCode::OK,
        "text/html; charset=utf-8",
        document.into_string(),
    );
    reply
        .headers_mut()
        .insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
    reply
}

fn header(visit: &Visit) -> Markup {
    html! {
        header {
            nav {
                a.brand href=(visit.site_link("")) { (visit.site_name()) } " "
                a href=(visit.link("packages")) { "Packages" } " "
                a href=(visit.site_link("snapshots")) { "Snapshots" } " "
                @if visit.app.builder.is_on() { (builder_links(visit)) }
            }
            form action=(visit.url("search")) role="search" {
                input type="text" name="q" value=(visit.query.text("q"))
                    placeholder="Search packages" aria-label="Search packages";
                (hidden_fields(&visit.carried()))
                " "
                input type="submit" value="Search";
            }
        }
    }
}

/// The way to the builder, and back to each selection that the visitor has begun.
fn builder_links(visit: &Visit) -> Markup {
    let mut selections = Vec::new();
    for ecosystem in ecosystems() {
        let selection = Selection::carried(visit, &ecosystem);
        if !selection.packages.is_empty() {
            selections.push(selection);
        }
    }

    let builder = match selections.first() {
        Some(selection) => selection.link(visit),
        None => visit.link("build"),
    };
    html! {
        a href=(builder) { "Build an image" }
        @for selection in &selections {
            " "
            a.basket href=(selection.link(visit)) {
                (ecosystem_title(&selection.ecosystem)) ": " (selection.packages.len()) " chosen"
            }
        }
    }
}

fn notices(visit: &Visit) -> Markup {
    let release = match &visit.release {
        ReleaseRef::Channel(name) => format!("channel {name}"),
        ReleaseRef::Snapshot(name) => format!("snapshot {name}"),
    };
    html! {
        @if let Some(partial) = &visit.partial {
            p.notice {
                "This is a partial mirror: it holds only " (partial.listed()) ". "
                "It lists the packages of the other ecosystems, but leaves out their files."
            }
        }
        @if visit.release != ReleaseRef::default() {
            p.notice { "You are looking at " a href=(visit.release_url()) { (release) } "." }
        }
    }
}

/// The fields with which a form sends parameters on.
pub(super) fn hidden_fields(query: &Query) -> Markup {
    html! {
        @for (key, value) in query.pairs() {
            input type="hidden" name=(key) value=(value);
        }
    }
}

/// Links to the pages before and after this one.
pub(super) fn pager<T>(visit: &Visit, path: &str, page: &Page<T>) -> Markup {
    pager_with(&visit.url(path), &visit.query, page)
}

/// The same, for a list whose address is `url` with `query`.
pub(super) fn pager_with<T>(url: &str, query: &Query, page: &Page<T>) -> Markup {
    let link = |number: usize| format!("{url}{}", query.with("page", number).suffix());
    html! {
        @if page.number > 1 || page.has_next {
            p.pager {
                @if page.number > 1 {
                    a rel="prev" href=(link(page.number - 1)) { "Previous" } " "
                }
                span { "Page " (page.number) }
                @if page.has_next {
                    " " a rel="next" href=(link(page.number + 1)) { "Next" }
                }
            }
        }
    }
}

pub(super) fn size(bytes: u64) -> String {
    match bytes {
        ..KIB => format!("{bytes} B"),
        KIB..MIB => format!("{} KiB", bytes.div_ceil(KIB)),
        _ => format!("{:.1} MiB", bytes as f64 / MIB as f64),
    }
}

/// The day of a time in RFC 3339, or a dash for none.
pub(super) fn day(time: &str) -> &str {
    time.get(.."2000-01-01".len()).unwrap_or("-")
}

/// A number and its noun, which takes an `s` unless the number is 1.
pub(super) fn count(number: usize, noun: &str) -> String {
    let plural = if number == 1 { "" } else { "s" };
    format!("{number} {noun}{plural}")
}

/// An error without its own hint, which is written for the command line.
pub(super) fn warning(error: &Error) -> Markup {
    html! { div.problem { pre { (error.summary()) } } }
}

/// Why a request is refused. If the request is to blame, `advice` says what a visitor can do.
pub(super) fn problem(refusal: &Refusal, advice: Markup) -> Markup {
    // The server words the hints of all the other statuses itself.
    let is_from_library = matches!(
        refusal.status,
        StatusCode::BAD_REQUEST | StatusCode::NOT_FOUND | StatusCode::GONE
    );
    html! {
        div.problem {
            pre { (refusal.error.summary()) }
            @if is_from_library {
                p { (advice) }
            } @else if let Some(hint) = refusal.error.advice() {
                p { "Hint: " (hint) }
            }
        }
    }
}
