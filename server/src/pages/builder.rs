//! Building an image in the browser. The whole choice is in the address, so it can be bookmarked and shared.

use std::collections::BTreeSet;

use hyper::StatusCode;
use hyper::header::{CONTENT_DISPOSITION, HeaderValue};
use hyper::http::request::Parts;
use maud::{Markup, html};
use oldstock_formats::{ImageForm, PackageSet, ecosystems, image_form};
use oldstock_schemas::{Ecosystem, Recipe, Result, Stored, Table};

use super::{Visit, images, problem, size};
use crate::http::reply::{JSON, Outcome, TEXT, reply};
use crate::origin::not_found;
use crate::routes::images::{Built, build};

/// More than this many are not listed; the filter finds the rest.
const MOST_LISTED: usize = 600;

fn recipe_of(visit: &Visit, ecosystem: &Ecosystem, form: &ImageForm) -> Result<Recipe> {
    let choices = form.choices.iter().filter_map(|choice| {
        Some((
            choice.key.to_owned(),
            visit.query.all(choice.key).next()?.into(),
        ))
    });
    let mut table: serde_json::Map<_, _> = choices.collect();
    table.insert(form.list.0.to_owned(), visit.query.all("p").collect());
    let mut recipe = Recipe::new(ecosystem.clone(), Table::of(&table)?);
    let name = if table.get("media").is_some_and(|media| media == "iso") {
        form.file_name.replace(".img", ".iso")
    } else {
        form.file_name.to_owned()
    };
    recipe.name = Some(name.parse()?);
    Ok(recipe)
}

fn result(visit: &Visit, ecosystem: &Ecosystem, built: &Built) -> Markup {
    let name = built
        .lock
        .recipe
        .name
        .as_ref()
        .map_or("image", |name| name.as_str());
    // Pinned to the snapshot, so that a publish in between cannot change what is downloaded.
    let query = visit
        .query
        .with("channel", "")
        .with("snapshot", built.lock.snapshot.unwrap_or_default())
        .suffix();
    let file = |file: &str| visit.url(&format!("build/{ecosystem}/{file}")) + &query;
    html! {
        section.result {
            (images::usage(&built.lock))
            @for warning in &built.warnings { (problem(warning)) }
            p {
                a.button #download href=(file(name)) { "Download " (name) } " " (size(built.lock.output.size)) " | "
                a href=(file("recipe.toml")) { "Recipe" } " | " a href=(file("image.lock")) { "Lock" }
            }
            p { "SHA-256 " code.hash { (built.lock.output.sha256) } }
        }
    }
}

fn form_of(visit: &Visit, ecosystem: &Ecosystem, form: &ImageForm, set: &PackageSet) -> Markup {
    let (ticked, filter): (BTreeSet<&str>, _) = (
        visit.query.all("p").collect(),
        visit.query.text("filter").to_lowercase(),
    );
    let (mut listed, others): (Vec<_>, Vec<_>) = set
        .newest(ecosystem.as_str())
        .partition(|package| ticked.contains(package.name.as_str()));
    listed.extend(others.into_iter().filter(|package| {
        format!("{} {}", package.name, package.description)
            .to_lowercase()
            .contains(&filter)
    }));
    html! {
        form action=(visit.url(&format!("build/{ecosystem}"))) {
            (visit.scope_fields())
            p.row {
                @for choice in &form.choices {
                    label { (choice.label) " " select name=(choice.key) {
                        option value="" { (choice.default) }
                        @for value in &choice.values { option selected[visit.query.text(choice.key) == value] { (value) } }
                    } } " "
                }
                label { "Only list " input type="text" name="filter" size="12" value=(visit.query.text("filter")); } " "
                input.button type="submit" name="go" value="Build";
            }
            h2 { (form.list.1) }
            @if listed.is_empty() { p { "There are none." } }
            ul.ticks {
                @for package in listed.iter().take(MOST_LISTED) {
                    li { label {
                        input type="checkbox" name="p" value=(package.name) checked[ticked.contains(package.name.as_str())];
                        " " strong { (package.name) } " " small { (size(package.size)) } " " span { (package.description.chars().take(90).collect::<String>()) }
                    } }
                }
            }
            @if listed.len() > MOST_LISTED { p { (listed.len() - MOST_LISTED) " more are not shown. Narrow the list above." } }
            @if listed.len() > 12 { p { input.button type="submit" name="go" value="Build"; } }
        }
    }
}

pub(super) async fn route(visit: &Visit, head: &Parts, path: &str) -> Outcome {
    visit.app.builds.require_on()?;
    let release = visit.query.release()?;
    let loaded = visit
        .app
        .blocking({
            let release = release.clone();
            move |app| app.origin.release(&release)
        })
        .await?;
    let set = &loaded.release.packages;
    let forms: Vec<_> = ecosystems()
        .into_iter()
        .filter_map(|ecosystem| Some((image_form(&ecosystem, set)?, ecosystem)))
        .collect();
    let (kind, file) = path.split_once('/').unwrap_or((path, ""));
    let has_packages = |ecosystem: &Ecosystem| !set.of(ecosystem.as_str()).is_empty();
    let chosen = forms
        .iter()
        .filter(|(_, ecosystem)| kind.is_empty() || ecosystem.as_str() == kind)
        .min_by_key(|(_, ecosystem)| !has_packages(ecosystem));
    let (form, ecosystem) = chosen.ok_or_else(|| not_found("kind of image"))?;
    let recipe = recipe_of(visit, ecosystem, form)?;
    let attached = |mut reply: crate::http::reply::Reply| {
        reply
            .headers_mut()
            .insert(CONTENT_DISPOSITION, HeaderValue::from_static("attachment"));
        Ok(reply)
    };
    match file {
        "" => {}
        "recipe.toml" => return attached(reply(StatusCode::OK, TEXT, recipe.to_toml()?)),
        "image.lock" => {
            return attached(reply(
                StatusCode::OK,
                JSON,
                build(&visit.app, release, recipe)
                    .await?
                    .lock
                    .to_pretty_json()?,
            ));
        }
        _ => {
            return Ok(build(&visit.app, release, recipe)
                .await?
                .send(&head.headers));
        }
    }
    let outcome = if visit.query.text("go").is_empty() {
        None
    } else {
        Some(build(&visit.app, release, recipe).await)
    };
    let content = html! {
        h1 { "Build an image" }
        p.tabs { @for (other, kind) in &forms { a.here[kind == ecosystem] href=(visit.link(&format!("build/{kind}"))) { (other.title) } " " } }
        @match &outcome {
            Some(Ok(built)) => (result(visit, ecosystem, built)),
            Some(Err(refusal)) => (problem(&refusal.error)),
            None => p.lead { "Tick what you want and build. You see how full it is before you download it." },
        }
        (form_of(visit, ecosystem, form, set))
    };
    Ok(visit.page("Build an image", content))
}
