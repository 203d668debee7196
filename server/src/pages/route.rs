//! From a path to its page.

use std::sync::Arc;

use hyper::StatusCode;
use hyper::http::request::Parts;
use maud::html;
use oldstock_schemas::CacheLifetime;

use super::layout::{page, problem};
use super::visit::Visit;
use super::{builder, feed, files, home, images, package, packages, player, snapshots};
use crate::app::App;
use crate::http::query::{Query, decode};
use crate::http::refusal::{Blame, Outcome, Refusal, not_found};
use crate::http::reply::Reply;
use crate::http::resource::Resource;

pub(crate) async fn route(app: &Arc<App>, head: &Parts, path: &str) -> Reply {
    let plain = Visit::plain(app, head);
    let visit = match plain.with_query(Query::parse(head.uri.query())) {
        Ok(visit) => visit,
        Err(refusal) => return error_page(&plain, &refusal),
    };

    match answer(visit.clone(), head, path).await {
        Ok(reply) => reply,
        Err(refusal) => error_page(&without_unknown_release(visit, plain).await, &refusal),
    }
}

/// The links on the page of an error must lead somewhere, which they would not in such a release.
async fn without_unknown_release(visit: Visit, plain: Visit) -> Visit {
    let release = visit.release.clone();
    let is_published = move |app: &App| Ok(app.backend.current().published.find(&release)?);
    match visit.app.blocking(is_published).await {
        Ok(_) => visit,
        Err(_) => plain,
    }
}

fn error_page(visit: &Visit, refusal: &Refusal) -> Reply {
    let title = refusal.status.canonical_reason().unwrap_or("Error");
    let advice = html! {
        @if refusal.status != StatusCode::GONE { "Check the address. " }
        "You can search above, or "
        a href=(visit.link("packages")) { "browse all packages" } "."
    };
    let content = html! { h1 { (title) } (problem(refusal, advice)) };
    refusal.finish(page(visit, title, content))
}

async fn answer(mut visit: Visit, head: &Parts, path: &str) -> Outcome {
    let (top, rest) = path.split_once('/').unwrap_or((path, ""));
    if top == "style.css" && rest.is_empty() {
        let style = Resource::of(include_str!("style.css"))?;
        return Ok(style.send(
            &head.headers,
            "text/css; charset=utf-8",
            CacheLifetime::Revalidate,
        ));
    }

    let app = visit.app.clone();
    visit.partial = app
        .blocking(|app| Ok(app.backend.partial_mirror()?))
        .await?;
    match top {
        "build" => builder::route(visit, head, rest).await,
        "player" => player::send_file(&app, head, rest),
        "run" => player::route(visit, head, parts_of(rest)).await,
        "files" => {
            let parts = parts_of(rest);
            app.unpacking(move |_| files::show(&visit, &parts)).await
        }
        "raw" => {
            let parts = parts_of(rest);
            let headers = head.headers.clone();
            app.unpacking(move |_| files::send_raw(&visit, &parts, &headers))
                .await
        }
        _ => {
            let parts = parts_of(path);
            app.blocking(move |_| render(&visit, &parts)).await
        }
    }
}

fn parts_of(path: &str) -> Vec<String> {
    let parts = path.trim_end_matches('/').split('/');
    parts.map(|part| decode(part).into_owned()).collect()
}

fn render(visit: &Visit, parts: &[String]) -> Outcome {
    let parts: Vec<&str> = parts.iter().map(String::as_str).collect();
    match parts[..] {
        [""] => home::home(visit),
        ["search"] => packages::search(visit),
        ["packages"] => packages::list(visit, None),
        ["packages", ecosystem] => packages::list(visit, Some(ecosystem.parse().blame_request()?)),
        ["packages", ecosystem, name] => package::show(visit, ecosystem, name),
        ["snapshots"] => snapshots::list(visit),
        ["snapshots", name] => snapshots::release(&visit.scoped("snapshot", name)?),
        ["channels", name] => snapshots::release(&visit.scoped("channel", name)?),
        ["diff"] => snapshots::diff(visit),
        ["feed.xml"] => Ok(feed::feed(visit)),
        ["images", name] => images::show(visit, &name.parse().blame_request()?),
        _ => Err(not_found("page").into()),
    }
}
