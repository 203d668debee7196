//! `/api/v1`.

use std::collections::BTreeMap;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use oldstock_formats::{ecosystems, parse_recipe};
use oldstock_schemas::{
    Ecosystem, Label, OPENAPI, Package, Published, Recipe, ReleaseRef, Sha256, Stored,
};
use serde::Serialize;
use serde_json::json;

use crate::http::query::{Query, decode, page_of};
use crate::http::reply::{JSON, Outcome, Refusal, json, reply};
use crate::origin::not_found;
use crate::routes::router::{App, is_read, not_allowed};
use crate::routes::{images as builds, upload};

/// Gets the values of the path's `{…}` parts.
type Reader = fn(&App, &Query, &[String]) -> Outcome;

#[derive(Clone, Copy)]
enum Handler {
    Get(Reader),
    Upload,
    Publish,
    Build,
}

const ROUTES: [(&str, Handler); 9] = [
    (
        "v1/openapi.json",
        Handler::Get(|_, _, _| Ok(reply(StatusCode::OK, JSON, OPENAPI))),
    ),
    ("v1/search", Handler::Get(search)),
    ("v1/packages", Handler::Get(list)),
    ("v1/packages", Handler::Upload),
    ("v1/packages/{ecosystem}/{name}", Handler::Get(show)),
    (
        "v1/snapshots",
        Handler::Get(|app, _, _| json(StatusCode::OK, &snapshots(&app.origin.current().published))),
    ),
    ("v1/snapshots/{snapshot}", Handler::Get(snapshot)),
    ("v1/publish", Handler::Publish),
    ("v1/images", Handler::Build),
];

/// The values of a template's `{…}` parts, if the path fits it.
fn fit(template: &str, path: &str) -> Option<Vec<String>> {
    let pairs = || template.split('/').zip(path.split('/'));
    let fits = template.split('/').count() == path.split('/').count()
        && pairs().all(|(wanted, given)| wanted.starts_with('{') || wanted == given);
    fits.then(|| {
        pairs()
            .filter(|(wanted, _)| wanted.starts_with('{'))
            .map(|(_, given)| decode(given).into_owned())
            .collect()
    })
}

pub(crate) async fn route(app: &Arc<App>, head: &Parts, path: &str, body: Incoming) -> Outcome {
    let query = Query::parse(head.uri.query());
    let mut fitting: Vec<_> = ROUTES
        .iter()
        .filter_map(|(template, handler)| Some((*handler, fit(template, path)?)))
        .collect();
    let is_get = |handler: &Handler| matches!(handler, Handler::Get(_));
    let allowed = match &fitting[..] {
        [] => return Err(not_found("route").hint("see /api/v1/openapi.json").into()),
        [(only, _)] => {
            if is_get(only) {
                "GET, HEAD"
            } else {
                "POST"
            }
        }
        _ => "GET, HEAD, POST",
    };
    fitting.retain(|(handler, _)| {
        if is_get(handler) {
            is_read(head)
        } else {
            head.method == Method::POST
        }
    });
    match fitting.pop() {
        None => Ok(not_allowed(allowed, Refusal::as_json)),
        Some((Handler::Get(read), parts)) => {
            app.blocking(move |app| read(app, &query, &parts)).await
        }
        Some((Handler::Upload, _)) => upload::add(app, head, query, body).await,
        Some((Handler::Publish, _)) => upload::publish(app, head, query).await,
        Some((Handler::Build, _)) => {
            let text = upload::read_small(body, app).await?;
            let recipe = if text.trim_ascii_start().starts_with(b"{") {
                Recipe::from_json(&text)
            } else {
                parse_recipe(&text)
            };
            Ok(builds::build(app, query.release()?, recipe?)
                .await?
                .send(&hyper::HeaderMap::new()))
        }
    }
}

fn page(page: usize, (packages, more): (Vec<&Package>, bool)) -> Outcome {
    json(
        StatusCode::OK,
        &json!({ "packages": packages.into_iter().map(Package::without_files).collect::<Vec<_>>(), "page": page, "more": more }),
    )
}

fn search(app: &App, query: &Query, _: &[String]) -> Outcome {
    let loaded = app.origin.release(&query.release()?)?;
    page(
        query.page()?,
        loaded
            .search_index()?
            .find(&loaded.release.packages, query.text("q"), query.page()?)?,
    )
}

fn list(app: &App, query: &Query, _: &[String]) -> Outcome {
    let loaded = app.origin.release(&query.release()?)?;
    let set = &loaded.release.packages;
    page(
        query.page()?,
        page_of(
            query
                .get::<Ecosystem>("ecosystem")?
                .map_or(set.all(), |ecosystem| set.of(ecosystem.as_str())),
            query.page()?,
        ),
    )
}

fn show(app: &App, query: &Query, parts: &[String]) -> Outcome {
    json(
        StatusCode::OK,
        &app.origin
            .release(&query.release()?)?
            .release
            .packages
            .select(&parts.join("/").parse()?)?,
    )
}

#[derive(Serialize)]
pub(crate) struct Listed<'a> {
    pub(crate) name: &'a Label,
    pub(crate) id: Sha256,
    pub(crate) published: &'a str,
    pub(crate) channels: Vec<&'a Label>,
}

/// The published snapshots, newest first.
pub(crate) fn snapshots(published: &Published) -> Vec<Listed<'_>> {
    let mut all = Vec::new();
    for (name, blob) in &published.snapshots {
        let channels = published
            .channels
            .iter()
            .filter(|(_, target)| *target == blob)
            .map(|(channel, _)| channel)
            .collect();
        all.push(Listed {
            name,
            id: blob.sha256,
            published: published.dates.get(name).map_or("", String::as_str),
            channels,
        });
    }
    all.sort_by_key(|listed| std::cmp::Reverse(listed.published));
    all
}

fn snapshot(app: &App, _: &Query, parts: &[String]) -> Outcome {
    let release = &app
        .origin
        .release(&ReleaseRef::Snapshot(parts.concat().parse()?))?
        .release;
    let counts: BTreeMap<_, _> = ecosystems()
        .into_iter()
        .map(|ecosystem| (release.packages.of(ecosystem.as_str()).len(), ecosystem))
        .map(|(count, ecosystem)| (ecosystem, count))
        .collect();
    json(
        StatusCode::OK,
        &json!({ "id": release.blob.sha256, "packages": counts, "images": release.snapshot.images }),
    )
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_openapi_document_has_exactly_the_routes() {
        let document: serde_json::Value = serde_json::from_str(OPENAPI).unwrap();
        let paths = document["paths"].as_object().unwrap().iter();
        let described: BTreeSet<String> = paths
            .flat_map(|(path, methods)| {
                methods
                    .as_object()
                    .unwrap()
                    .keys()
                    .map(move |method| format!("{method} {path}"))
            })
            .collect();
        let routed = ROUTES.map(|(path, handler)| {
            format!(
                "{} /api/{path}",
                if matches!(handler, Handler::Get(_)) {
                    "get"
                } else {
                    "post"
                }
            )
        });
        assert_eq!(described, routed.into());
    }
}
