//! Building an image in the browser.
//!
//! The page is one form, so that no button loses what has been set elsewhere on it.

mod catalogue;
pub(super) mod draft;
mod panel;
mod parameters;

use hyper::StatusCode;
use hyper::http::request::Parts;
use maud::html;
use oldstock_schemas::{FileHeaders, Stored};

use self::draft::Draft;
use self::panel::{Attempt, BUILD_BUTTON, LOCK_FILE, RECIPE_FILE};
use super::layout::{hidden_fields, page, warning};
use super::media::BOOTABLE;
use super::selection::Selection;
use super::visit::Visit;
use crate::app::builder::send_image;
use crate::http::query::decode;
use crate::http::refusal::{Blame, Outcome};
use crate::http::reply::{as_attachment, reply};

/// `path` is empty, `ECOSYSTEM`, or `ECOSYSTEM/FILE`.
pub(super) async fn route(visit: Visit, head: &Parts, path: &str) -> Outcome {
    let (wanted, file) = path.split_once('/').unwrap_or((path, ""));
    let draft = Draft::of(&visit, wanted).await?;

    // A page can say what it has ignored. A file cannot, and so is refused.
    if !file.is_empty() {
        parameters::require_known(&visit, draft.form()).blame_request()?;
    }

    match file {
        "" => {
            let attempt = attempt(&visit, &draft).await;
            let app = visit.app.clone();
            app.blocking(move |_| form_page(&visit, &draft, &attempt))
                .await
        }
        RECIPE_FILE => {
            let toml = draft.recipe()?.to_toml()?;
            Ok(as_attachment(reply(
                StatusCode::OK,
                FileHeaders::TEXT,
                toml,
            )))
        }
        LOCK_FILE => {
            let json = draft.build(&visit).await?.lock.to_pretty_json()?;
            Ok(as_attachment(reply(
                StatusCode::OK,
                FileHeaders::JSON,
                json,
            )))
        }
        _ => {
            let recipe = draft.recipe_for(&decode(file)).blame_request()?;
            let image = visit.app.build_image(visit.release.clone(), recipe).await?;
            send_image(&image, &head.headers)
        }
    }
}

/// Builds the image as soon as there is something to build, so that the page can say how full it is.
async fn attempt(visit: &Visit, draft: &Draft) -> Attempt {
    let selection = &draft.selection;
    let has_content = if draft.form().starts_empty() {
        selection.is_on(BOOTABLE)
    } else {
        // Such an image is large, and is not built for every visitor who passes by.
        !visit.query.text(BUILD_BUTTON).is_empty() || !selection.settings.pairs().is_empty()
    };
    if selection.packages.is_empty() && !has_content {
        return Attempt::NotMade;
    }

    match draft.build(visit).await {
        Ok(image) => Attempt::Built(image),
        Err(refusal) => Attempt::Refused(refusal),
    }
}

fn form_page(request: &Visit, draft: &Draft, attempt: &Attempt) -> Outcome {
    let selection = &draft.selection;
    let listing = catalogue::Listing::asked_for(request)?;

    // Each link that leads away from this page takes the selection along.
    let visit = &request.with_query(selection.carried_by(request))?;

    let content = html! {
        h1 { "Build an image" }
        @if let Err(error) = parameters::require_known(request, draft.form()) {
            (warning(&error.at("ignored")))
        }
        p.tabs {
            @for kind in &draft.kinds {
                @let other = Selection::carried(visit, &kind.ecosystem);
                a.here[kind.ecosystem == selection.ecosystem] href=(other.link(visit)) { (kind.form.title) }
                " "
            }
        }
        form.builder.searching[listing.is_search()] action=(visit.url(&selection.builder_path())) {
            (hidden_fields(&selection.package_query().and(&selection.others(visit))))
            // The Enter key presses a form's first button, so the search comes first.
            (listing.search_box())
            div.panel { (panel::panel(visit, draft, attempt)) }
            div.catalogue { (listing.packages(visit, draft)?) }
        }
    };
    Ok(page(visit, "Build an image", content))
}
