//! `/api/v1`.

use std::collections::BTreeMap;
use std::sync::Arc;

use hyper::body::Incoming;
use hyper::http::request::Parts;
use hyper::{HeaderMap, Method, StatusCode};
use oldstock_formats::{PackageFilter, PackageSet, SearchQuery, ecosystems, parse_recipe};
use oldstock_schemas::{
    DetailedPackage, FileHeaders, OPENAPI, Package, Recipe, ReleaseRef, Spec, Stored,
};
use serde::Serialize;
use serde_json::json;

use super::files::is_read;
use super::upload;
use crate::app::App;
use crate::app::builder::send_image;
use crate::app::snapshots::list_snapshots;
use crate::backend::searchable::Searchable;
use crate::http::body::read_small;
use crate::http::query::{Page, Query, decode};
use crate::http::refusal::{Blame, Outcome, Refusal, not_found};
use crate::http::reply::{json, reply};

/// Answers a GET. The last argument has the values of the path's `{…}` parts.
type Reader = fn(&App, &Query, &[String]) -> Outcome;

#[derive(Clone, Copy)]
enum Handler {
    Get(Reader),
    Upload,
    Publish,
    Build,
}

impl Handler {
    fn is_get(self) -> bool {
        matches!(self, Self::Get(_))
    }

    fn takes(self, head: &Parts) -> bool {
        if self.is_get() {
            is_read(head)
        } else {
            head.method == Method::POST
        }
    }
}

const ROUTES: [(&str, Handler); 10] = [
    ("v1/openapi.json", Handler::Get(openapi)),
    ("v1/search", Handler::Get(search)),
    ("v1/groups", Handler::Get(groups)),
    ("v1/packages", Handler::Get(list_packages)),
    ("v1/packages", Handler::Upload),
    ("v1/packages/{ecosystem}/{name}", Handler::Get(show_package)),
    ("v1/snapshots", Handler::Get(snapshots)),
    ("v1/snapshots/{snapshot}", Handler::Get(show_snapshot)),
    ("v1/publish", Handler::Publish),
    ("v1/images", Handler::Build),
];

/// The values of a template's `{…}` parts, if the path fits it.
fn match_template(template: &str, path: &str) -> Option<Vec<String>> {
    if template.split('/').count() != path.split('/').count() {
        return None;
    }

    let mut values = Vec::new();
    for (wanted, given) in template.split('/').zip(path.split('/')) {
        if wanted.starts_with('{') {
            values.push(decode(given).into_owned());
        } else if wanted != given {
            return None;
        }
    }
    Some(values)
}

fn find_route(head: &Parts, path: &str) -> Outcome<(Handler, Vec<String>)> {
    let mut other_methods = Vec::new();
    for (template, handler) in ROUTES {
        match match_template(template, path) {
            Some(values) if handler.takes(head) => return Ok((handler, values)),
            Some(_) => other_methods.push(handler),
            None => {}
        }
    }

    Err(match other_methods[..] {
        [] => not_found("route").hint("see /api/v1/openapi.json").into(),
        [only] if only.is_get() => Refusal::method_not_allowed("GET, HEAD"),
        [_] => Refusal::method_not_allowed("POST"),
        _ => Refusal::method_not_allowed("GET, HEAD, POST"),
    })
}

pub(super) async fn route(app: &Arc<App>, head: &Parts, path: &str, body: Incoming) -> Outcome {
    let query = Query::parse(head.uri.query());
    let (handler, values) = find_route(head, path)?;
    match handler {
        Handler::Get(read) => app.blocking(move |app| read(app, &query, &values)).await,
        Handler::Upload => upload::add(app, head, query, body).await,
        Handler::Publish => upload::publish(app, head, query).await,
        Handler::Build => build_image(app, &query, body).await,
    }
}

async fn build_image(app: &Arc<App>, query: &Query, body: Incoming) -> Outcome {
    let text = read_small(body, app.options.idle_timeout).await?;
    let is_json = text.trim_ascii_start().starts_with(b"{");
    let recipe = if is_json {
        Recipe::from_json(&text)
    } else {
        parse_recipe(&text)
    };

    let image = app
        .build_image(query.release()?, recipe.blame_request()?)
        .await?;
    send_image(&image, &HeaderMap::new())
}

fn openapi(_: &App, _: &Query, _: &[String]) -> Outcome {
    Ok(reply(StatusCode::OK, FileHeaders::JSON, OPENAPI))
}

fn page_of_packages<T>(page: &Page<T>, packages: &[impl Serialize]) -> serde_json::Value {
    json!({ "packages": packages, "page": page.number, "more": page.has_next })
}

/// The filter of a request. A mistyped group is refused, where it would otherwise find nothing.
fn filter_of(query: &Query, packages: &PackageSet) -> Outcome<PackageFilter> {
    let filter = query.filter()?;
    // An unknown ecosystem alone has always given an empty list, on which clients may rely.
    if filter.group.is_some() {
        filter.require_known(packages).blame_request()?;
    }
    Ok(filter)
}

fn search(app: &App, query: &Query, _: &[String]) -> Outcome {
    let Searchable {
        loaded,
        is_outdated,
    } = app.backend.searchable(&query.release()?)?;
    let filter = filter_of(query, &loaded.release.packages)?;
    let wanted = SearchQuery::new(query.text("q"), filter);
    let page = loaded.search(&wanted, query.page()?)?;

    let details = loaded.details()?;
    let packages: Vec<_> = page.items.iter().map(|hit| hit.to_row(details)).collect();
    let mut body = page_of_packages(&page, &packages);
    body["snapshot"] = json!(loaded.release.blob.sha256);
    body["outdated"] = json!(is_outdated);
    Ok(json(StatusCode::OK, &body)?)
}

fn groups(app: &App, query: &Query, _: &[String]) -> Outcome {
    let loaded = app.backend.release(&query.release()?)?;
    Ok(json(StatusCode::OK, &loaded.groups()?)?)
}

fn list_packages(app: &App, query: &Query, _: &[String]) -> Outcome {
    let loaded = app.backend.release(&query.release()?)?;
    let set = &loaded.release.packages;
    let all = set.filtered(&filter_of(query, set)?)?;
    let page = Page::of(all, query.page()?);

    let packages: Vec<Package> = page.items.iter().map(|it| it.without_files()).collect();
    Ok(json(StatusCode::OK, &page_of_packages(&page, &packages))?)
}

fn show_package(app: &App, query: &Query, values: &[String]) -> Outcome {
    let loaded = app.backend.release(&query.release()?)?;
    let spec: Spec = values.join("/").parse().blame_request()?;

    let mut builds = Vec::new();
    for record in loaded.release.packages.select(&spec).blame_request()? {
        let details = loaded.details_of(record)?;
        builds.push(DetailedPackage { record, details });
    }
    Ok(json(StatusCode::OK, &builds)?)
}

fn snapshots(app: &App, _: &Query, _: &[String]) -> Outcome {
    let state = app.backend.current();
    Ok(json(StatusCode::OK, &list_snapshots(&state.published))?)
}

fn show_snapshot(app: &App, _: &Query, values: &[String]) -> Outcome {
    let snapshot = values.concat().parse().blame_request()?;
    let loaded = app.backend.release(&ReleaseRef::Snapshot(snapshot))?;
    let release = &loaded.release;

    let mut counts = BTreeMap::new();
    for ecosystem in ecosystems() {
        let count = release.packages.of(ecosystem.as_str()).len();
        counts.insert(ecosystem, count);
    }
    let body = json!({
        "id": release.blob.sha256,
        "packages": counts,
        "images": release.snapshot.images,
        "withdrawn": release.withdrawn,
    });
    Ok(json(StatusCode::OK, &body)?)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn the_openapi_document_has_exactly_the_routes() {
        let document: serde_json::Value = serde_json::from_str(OPENAPI).unwrap();
        let mut described = BTreeSet::new();
        for (path, methods) in document["paths"].as_object().unwrap() {
            for method in methods.as_object().unwrap().keys() {
                described.insert(format!("{method} {path}"));
            }
        }

        let routed = ROUTES.map(|(path, handler)| {
            let method = if handler.is_get() { "get" } else { "post" };
            format!("{method} /api/{path}")
        });
        assert_eq!(described, routed.into());
    }
}
