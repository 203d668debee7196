//! From a path to its page.

use std::sync::Arc;

use hyper::http::request::Parts;
use maud::html;
use oldstock_schemas::CacheLifetime;

use super::layout::{page, problem};
use super::visit::Visit;
use super::{builder, feed, home, images, package, packages, snapshots};
use crate::app::App;
use crate::http::query::{Query, decode};
use crate::http::refusal::{Blame, Outcome, not_found};
use crate::http::reply::Reply;
use crate::http::resource::Resource;

pub(crate) async fn route(app: &Arc<App>, head: &Parts, path: &str) -> Reply {
    let plain = Visit::plain(app, head);
    answer(&plain, head, path).await.unwrap_or_else(|refusal| {
        let title = refusal.status.canonical_reason().unwrap_or("Error");
        let content = html! { h1 { (title) } (problem(&refusal.error)) };
        refusal.finish(page(&plain, title, content))
    })
}

async fn answer(plain: &Visit, head: &Parts, path: &str) -> Outcome {
    let (top, rest) = path.split_once('/').unwrap_or((path, ""));
    if top == "style.css" && rest.is_empty() {
        let style = Resource::of(include_str!("style.css"))?;
        return Ok(style.send(
            &head.headers,
            "text/css; charset=utf-8",
            CacheLifetime::Revalidate,
        ));
    }

    let mut visit = plain.with_query(Query::parse(head.uri.query()))?;
    if top == "build" {
        visit.partial = plain
            .app
            .blocking(|app| Ok(app.backend.partial_mirror()?))
            .await?;
        return builder::route(&visit, head, rest).await;
    }

    let path = path.to_owned();
    let work = move |app: &App| {
        visit.partial = app.backend.partial_mirror()?;
        render(&visit, &path)
    };
    plain.app.blocking(work).await
}

fn render(visit: &Visit, path: &str) -> Outcome {
    let decoded: Vec<_> = path.trim_end_matches('/').split('/').map(decode).collect();
    let parts: Vec<&str> = decoded.iter().map(AsRef::as_ref).collect();

    match parts[..] {
        [""] => home::home(visit),
        ["search"] => packages::search(visit),
        ["packages"] => packages::list(visit, None),
        ["packages", ecosystem] => packages::list(visit, Some(ecosystem.parse().blame_request()?)),
        ["packages", ecosystem, name] => package::show(
            visit,
            &format!("{ecosystem}/{name}").parse().blame_request()?,
        ),
        ["snapshots"] => snapshots::list(visit),
        ["snapshots", name] => snapshots::release(&visit.scoped("snapshot", name)?),
        ["channels", name] => snapshots::release(&visit.scoped("channel", name)?),
        ["diff"] => snapshots::diff(visit),
        ["feed.xml"] => Ok(feed::feed(visit)),
        ["images", name] => images::show(visit, &name.parse().blame_request()?),
        _ => Err(not_found("page").into()),
    }
}
