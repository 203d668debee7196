//! The frame around every page, and the pieces that several pages share.

use hyper::StatusCode;
use hyper::header::{CONTENT_SECURITY_POLICY, HeaderValue};
use maud::{DOCTYPE, Markup, html};
use oldstock_schemas::{Error, ReleaseRef};

use super::visit::Visit;
use crate::http::query::Page;
use crate::http::reply::{Reply, reply};

pub(super) const SITE_NAME: &str = "Oldstock";

const POLICY: &str = "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; \
    base-uri 'none'; frame-ancestors 'none'";

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;

pub(super) fn page(visit: &Visit, title: &str, content: Markup) -> Reply {
    let document = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { @if title != SITE_NAME { (title) " - " } (SITE_NAME) }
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
                a.brand href=(visit.url("")) { (SITE_NAME) } " "
                a href=(visit.link("packages")) { "Packages" } " "
                a href=(visit.url("snapshots")) { "Snapshots" } " "
                @if visit.app.builder.is_on() {
                    a href=(visit.link("build")) { "Build an image" }
                }
            }
            form action=(visit.url("search")) role="search" {
                (scope_fields(visit))
                input type="text" name="q" value=(visit.query.text("q"))
                    placeholder="Search packages" aria-label="Search packages";
                " "
                input type="submit" value="Search";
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

/// The hidden fields that keep a form within the release.
pub(super) fn scope_fields(visit: &Visit) -> Markup {
    html! {
        @for (key, value) in visit.query.scope().pairs() {
            input type="hidden" name=(key) value=(value);
        }
    }
}

/// Links to the pages before and after this one.
pub(super) fn pager<T>(visit: &Visit, path: &str, page: &Page<T>) -> Markup {
    let link = |number: usize| visit.url(path) + &visit.query.with("page", number).suffix();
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

/// The first `most` characters of some text.
pub(super) fn shortened(text: &str, most: usize) -> String {
    text.chars().take(most).collect()
}

pub(super) fn problem(error: &Error) -> Markup {
    html! {
        div.problem {
            pre { (error.summary()) }
            @if let Some(hint) = error.advice() {
                p { "Hint: " (hint) }
            }
        }
    }
}
