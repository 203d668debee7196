//! Building an image in the browser. The whole choice is in the address, so it can be bookmarked and shared.

use std::collections::BTreeSet;

use hyper::StatusCode;
use hyper::header::{CONTENT_DISPOSITION, HeaderValue};
use hyper::http::request::Parts;
use maud::{Markup, html};
use oldstock_formats::{Choice, ImageForm, PackageSet, ecosystems, image_form};
use oldstock_schemas::{Ecosystem, FileHeaders, Package, Recipe, Result, Stored, Table};

use super::images;
use super::layout::{page, problem, scope_fields, shortened, size};
use super::visit::Visit;
use crate::app::builder::send_image;
use crate::backend::caches::BuiltImage;
use crate::http::refusal::{Blame, Outcome, not_found};
use crate::http::reply::{Reply, reply};

/// More packages than this are not listed; the filter finds the rest.
const MOST_LISTED: usize = 600;
/// A list that is longer than this has the button at its foot too.
const LONG_LIST: usize = 12;
const LONGEST_DESCRIPTION: usize = 90;

/// The parameter that each ticked package is given under.
const TICKED: &str = "p";
const RECIPE_FILE: &str = "recipe.toml";
const LOCK_FILE: &str = "image.lock";

/// One kind of image that can be built.
struct Kind {
    ecosystem: Ecosystem,
    form: ImageForm,
}

/// `path` is empty, `ECOSYSTEM`, or `ECOSYSTEM/FILE`.
pub(super) async fn route(visit: &Visit, head: &Parts, path: &str) -> Outcome {
    let app = &visit.app;
    app.builder.require_on()?;
    let for_loading = visit.clone();
    let loaded = app.blocking(move |_| for_loading.loaded()).await?;
    let set = &loaded.release.packages;

    let (wanted, file) = path.split_once('/').unwrap_or((path, ""));
    let kinds = kinds_of_image(set);
    let kind = choose_kind(&kinds, wanted, set)?;
    let recipe = recipe_of(visit, kind).blame_request()?;
    let release = visit.release.clone();

    match file {
        "" if visit.query.text("go").is_empty() => Ok(form_page(visit, &kinds, kind, set, None)),
        "" => {
            let outcome = app.build_image(release, recipe).await;
            let result = match outcome {
                Ok(image) => result(visit, kind, &image),
                Err(refusal) => problem(&refusal.error),
            };
            Ok(form_page(visit, &kinds, kind, set, Some(result)))
        }
        RECIPE_FILE => Ok(attachment(
            FileHeaders::TEXT,
            recipe.to_toml()?.into_bytes(),
        )),
        LOCK_FILE => {
            let image = app.build_image(release, recipe).await?;
            Ok(attachment(FileHeaders::JSON, image.lock.to_pretty_json()?))
        }
        _ => send_image(&*app.build_image(release, recipe).await?, &head.headers),
    }
}

fn kinds_of_image(set: &PackageSet) -> Vec<Kind> {
    let mut kinds = Vec::new();
    for ecosystem in ecosystems() {
        if let Some(form) = image_form(&ecosystem, set) {
            kinds.push(Kind { ecosystem, form });
        }
    }
    kinds
}

/// The kind that is named or, if none is, the first that has packages.
fn choose_kind<'a>(kinds: &'a [Kind], wanted: &str, set: &PackageSet) -> Result<&'a Kind> {
    let candidates = kinds
        .iter()
        .filter(|kind| wanted.is_empty() || kind.ecosystem.as_str() == wanted);
    let chosen = candidates.min_by_key(|kind| set.of(kind.ecosystem.as_str()).is_empty());
    chosen.ok_or_else(|| not_found("kind of image"))
}

fn recipe_of(visit: &Visit, kind: &Kind) -> Result<Recipe> {
    let mut table = serde_json::Map::new();
    for choice in &kind.form.choices {
        if let Some(value) = visit.query.all(choice.key).next() {
            table.insert(choice.key.to_owned(), value.into());
        }
    }
    let (list_key, _) = kind.form.list;
    table.insert(list_key.to_owned(), visit.query.all(TICKED).collect());

    let mut name = kind.form.file_name.to_owned();
    if table.get("media").is_some_and(|media| media == "iso") {
        name = name.replace(".img", ".iso");
    }

    let mut recipe = Recipe::new(kind.ecosystem.clone(), Table::of(&table)?);
    recipe.name = Some(name.parse()?);
    Ok(recipe)
}

fn attachment(content_type: &'static str, bytes: Vec<u8>) -> Reply {
    let mut reply = reply(StatusCode::OK, content_type, bytes);
    reply
        .headers_mut()
        .insert(CONTENT_DISPOSITION, HeaderValue::from_static("attachment"));
    reply
}

fn form_page(
    visit: &Visit,
    kinds: &[Kind],
    kind: &Kind,
    set: &PackageSet,
    result: Option<Markup>,
) -> Reply {
    let content = html! {
        h1 { "Build an image" }
        p.tabs {
            @for other in kinds {
                a.here[other.ecosystem == kind.ecosystem] href=(visit.link(&format!("build/{}", other.ecosystem))) {
                    (other.form.title)
                }
                " "
            }
        }
        @if let Some(result) = result {
            (result)
        } @else {
            p.lead { "Tick what you want and build. You see how full it is before you download it." }
        }
        (form(visit, kind, set))
    };
    page(visit, "Build an image", content)
}

fn result(visit: &Visit, kind: &Kind, image: &BuiltImage) -> Markup {
    let lock = &image.lock;
    let name = lock
        .recipe
        .name
        .as_ref()
        .map_or("image", |name| name.as_str());

    // Pinned to the snapshot, so that a publish in between cannot change what is downloaded.
    let query = match lock.snapshot {
        Some(id) => visit.query.without("channel").with("snapshot", id),
        None => visit.query.clone(),
    };
    let url_of = |file: &str| {
        visit.url(&format!(
            "build/{}/{file}{}",
            kind.ecosystem,
            query.suffix()
        ))
    };

    html! {
        section.result {
            (images::usage(lock))
            @for warning in &image.warnings { (problem(warning)) }
            p {
                a.button #download href=(url_of(name)) { "Download " (name) }
                " " (size(lock.output.size)) " | "
                a href=(url_of(RECIPE_FILE)) { "Recipe" } " | "
                a href=(url_of(LOCK_FILE)) { "Lock" }
            }
            p { "SHA-256 " code.hash { (lock.output.sha256) } }
        }
    }
}

fn select(visit: &Visit, choice: &Choice) -> Markup {
    html! {
        label {
            (choice.label) " "
            select name=(choice.key) {
                option value="" { (choice.default) }
                @for value in &choice.values {
                    option selected[visit.query.text(choice.key) == value] { (value) }
                }
            }
        }
    }
}

/// The ticked packages, and after them the others that the filter lets through.
fn packages_to_list<'a>(
    visit: &Visit,
    all: impl Iterator<Item = &'a Package>,
    ticked: &BTreeSet<&str>,
) -> Vec<&'a Package> {
    let filter = visit.query.text("filter").to_lowercase();
    let (mut listed, others): (Vec<_>, Vec<_>) =
        all.partition(|package| ticked.contains(package.name.as_str()));
    for package in others {
        if format!("{} {}", package.name, package.description)
            .to_lowercase()
            .contains(&filter)
        {
            listed.push(package);
        }
    }
    listed
}

fn form(visit: &Visit, kind: &Kind, set: &PackageSet) -> Markup {
    let ticked: BTreeSet<&str> = visit.query.all(TICKED).collect();
    let listed = packages_to_list(visit, set.newest(kind.ecosystem.as_str()), &ticked);
    let (_, heading) = kind.form.list;

    html! {
        form action=(visit.url(&format!("build/{}", kind.ecosystem))) {
            (scope_fields(visit))
            p.row {
                @for choice in &kind.form.choices { (select(visit, choice)) " " }
                label { "Only list " input type="text" name="filter" size="12" value=(visit.query.text("filter")); }
                " "
                input.button type="submit" name="go" value="Build";
            }
            h2 { (heading) }
            @if listed.is_empty() { p { "There are none." } }
            ul.ticks {
                @for package in listed.iter().take(MOST_LISTED) {
                    li {
                        label {
                            input type="checkbox" name=(TICKED) value=(package.name)
                                checked[ticked.contains(package.name.as_str())];
                            " " strong { (package.name) }
                            " " small { (size(package.size)) }
                            " " span { (shortened(&package.description, LONGEST_DESCRIPTION)) }
                        }
                    }
                }
            }
            @if listed.len() > MOST_LISTED {
                p { (listed.len() - MOST_LISTED) " more are not shown. Narrow the list above." }
            }
            @if listed.len() > LONG_LIST {
                p { input.button type="submit" name="go" value="Build"; }
            }
        }
    }
}
