//! The web pages. They are plain HTML that works with no script and no style sheet, and `maud` escapes every value.

mod builder;
mod home;
mod images;
mod packages;
mod snapshots;

use std::sync::Arc;

use hyper::StatusCode;
use hyper::header::{CONTENT_SECURITY_POLICY, HOST, HeaderValue};
use hyper::http::request::Parts;
use maud::{DOCTYPE, Markup, html};
use oldstock_schemas::{ReleaseRef, Result};

use crate::http::query::{Query, decode};
use crate::http::reply::{Outcome, Reply, reply};
use crate::http::resource::{Lifetime, Resource};
use crate::origin::{Loaded, not_found};
use crate::routes::router::App;

/// All that a page needs to know of its request.
#[derive(Clone)]
struct Visit {
    app: Arc<App>,
    query: Query,
    /// The server's address as the visitor knows it, with no final slash.
    address: String,
}

impl Visit {
    fn new(app: &Arc<App>, head: &Parts) -> Self {
        // The address ends up in commands to copy, so only what a host name can hold is taken from the request.
        let is_host = |host: &&str| {
            host.bytes()
                .all(|byte| byte.is_ascii_alphanumeric() || b".-:[]".contains(&byte))
        };
        let host = head
            .headers
            .get(HOST)
            .and_then(|host| host.to_str().ok())
            .filter(is_host)
            .unwrap_or("localhost");
        let address = app.options.base_url.as_ref().map_or_else(
            || format!("http://{host}"),
            |url| url.as_str().trim_end_matches('/').to_owned(),
        );
        Self {
            app: app.clone(),
            query: Query::parse(head.uri.query()),
            address,
        }
    }

    fn loaded(&self) -> Result<Arc<Loaded>> {
        self.app.origin.release(&self.query.release()?)
    }

    /// A path of this server.
    fn url(&self, path: &str) -> String {
        format!("{}/{path}", self.app.prefix)
    }

    /// A page about the same release.
    fn link(&self, path: &str) -> String {
        self.url(path) + &self.query.scope().suffix()
    }

    /// The folder of this release's files.
    fn release_path(&self) -> String {
        match self.query.release().unwrap_or_default() {
            ReleaseRef::Channel(name) => format!("channels/{name}"),
            ReleaseRef::Snapshot(name) => format!("snapshots/{name}"),
        }
    }

    /// What a command line needs for this release, beyond `--from`.
    fn release_flag(&self) -> String {
        match self.query.release().unwrap_or_default() {
            release if release == ReleaseRef::default() => String::new(),
            ReleaseRef::Channel(name) => format!(" --channel {name}"),
            ReleaseRef::Snapshot(name) => format!(" --snapshot {name}"),
        }
    }

    fn scope_fields(&self) -> Markup {
        html! { @for (key, value) in self.query.scope().pairs() { input type="hidden" name=(key) value=(value); } }
    }

    fn page(&self, title: &str, content: Markup) -> Reply {
        let document = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    title { @if title != "Oldstock" { (title) " - " } "Oldstock" }
                    link rel="stylesheet" href=(self.url("style.css"));
                    link rel="icon" href="data:,";
                    link rel="alternate" type="application/atom+xml" title="Releases" href=(self.url("feed.xml"));
                }
                body {
                    header {
                        nav {
                            a.brand href=(self.url("")) { "Oldstock" } " "
                            a href=(self.link("packages")) { "Packages" } " "
                            a href=(self.url("snapshots")) { "Snapshots" } " "
                            @if self.app.builds.is_on() { a href=(self.link("build")) { "Build an image" } }
                        }
                        form action=(self.url("search")) role="search" {
                            (self.scope_fields())
                            input type="text" name="q" value=(self.query.text("q")) placeholder="Search packages" aria-label="Search packages"; " "
                            input type="submit" value="Search";
                        }
                    }
                    main {
                        @if !self.release_flag().is_empty() { p.notice { "You are looking at " a href=(self.url(&self.release_path())) { (self.release_path().replacen("s/", " ", 1)) } "." } }
                        (content)
                    }
                    footer {
                        a href=(self.url("feed.xml")) { "Feed of releases" } " | " a href=(self.url("api/v1/openapi.json")) { "API" }
                    }
                }
            }
        };
        let mut reply = reply(
            StatusCode::OK,
            "text/html; charset=utf-8",
            document.into_string(),
        );
        let policy = "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";
        reply
            .headers_mut()
            .insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(policy));
        reply
    }

    /// Links to the pages before and after this one.
    fn pager(&self, path: &str, page: usize, more: bool) -> Markup {
        let to = |page: usize| self.url(path) + &self.query.with("page", page).suffix();
        html! {
            @if page > 1 || more {
                p.pager {
                    @if page > 1 { a rel="prev" href=(to(page - 1)) { "Previous" } " " }
                    span { "Page " (page) }
                    @if more { " " a rel="next" href=(to(page + 1)) { "Next" } }
                }
            }
        }
    }

    fn render(&self, path: &str) -> Outcome {
        let parts: Vec<String> = path
            .trim_end_matches('/')
            .split('/')
            .map(|part| decode(part).into_owned())
            .collect();
        let scoped = |key: &str, name: &str| Visit {
            query: Query::default().with(key, name),
            ..self.clone()
        };
        match parts.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            [""] => home::home(self),
            ["search"] => packages::search(self),
            ["packages"] => packages::list(self, None),
            ["packages", ecosystem] => packages::list(self, Some(ecosystem.parse()?)),
            ["packages", ecosystem, name] => {
                packages::package(self, &format!("{ecosystem}/{name}").parse()?)
            }
            ["snapshots"] => snapshots::list(self),
            ["snapshots", name] => snapshots::release(&scoped("snapshot", name)),
            ["channels", name] => snapshots::release(&scoped("channel", name)),
            ["diff"] => snapshots::diff(self),
            ["feed.xml"] => snapshots::feed(self),
            ["images", name] => images::image(self, &name.parse()?),
            _ => Err(not_found("page").into()),
        }
    }
}

fn size(bytes: u64) -> String {
    match bytes {
        ..1024 => format!("{bytes} B"),
        1024..0x10_0000 => format!("{} KiB", bytes.div_ceil(1024)),
        _ => format!("{:.1} MiB", bytes as f64 / 1_048_576.0),
    }
}

fn problem(error: &oldstock_schemas::Error) -> Markup {
    html! { div.problem { pre { (error.summary()) } @if let Some(hint) = error.advice() { p { "Hint: " (hint) } } } }
}

pub(crate) async fn route(app: &Arc<App>, head: &Parts, path: &str) -> Reply {
    let visit = Visit::new(app, head);
    let outcome = match path.split_once('/').unwrap_or((path, "")) {
        ("style.css", "") => Ok(Resource::of(include_str!("style.css").into()).send(
            &head.headers,
            "text/css; charset=utf-8",
            Lifetime::Revalidate,
        )),
        ("build", rest) => builder::route(&visit, head, rest).await,
        _ => {
            let (visit, path) = (visit.clone(), path.to_owned());
            app.blocking(move |_| visit.render(&path)).await
        }
    };
    outcome.unwrap_or_else(|refusal| {
        let (title, unscoped) = (
            refusal.status.canonical_reason().unwrap_or("Error"),
            Visit {
                query: Query::default(),
                ..visit
            },
        );
        refusal.finish(unscoped.page(title, html! { h1 { (title) } (problem(&refusal.error)) }))
    })
}
