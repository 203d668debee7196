//! The page of an image, and the pictures of what is in one.

use std::cmp::Reverse;

use maud::{Markup, html};
use oldstock_formats::{Inspection, inspect_image};
use oldstock_schemas::{ErrorKind, FileName, ImageLock, Result, SnapshotImage, Stored, printable};

use super::layout::{page, size};
use super::media::instructions;
use super::visit::Visit;
use crate::http::refusal::{Outcome, not_found};

const MOST_ROWS: usize = 1000;
/// Larger images are not read for the sake of a page.
const LARGEST_LISTED: u64 = 64 << 20;
/// The style sheet has this many colours.
const COLOURS: usize = 8;

pub(super) fn show(visit: &Visit, name: &FileName) -> Outcome {
    let loaded = visit.loaded()?;
    let Some(image) = loaded.release.snapshot.images.get(name) else {
        let state = visit.app.backend.current();
        let withdrawn = state.published.withdrawn.error_for_image(name.as_str());
        return Err(withdrawn
            .unwrap_or_else(|| not_found("image in this release"))
            .into());
    };

    let lock = read_lock(visit, image)?;
    // The page is of use without the list, so a failure only goes to the log.
    let inspection = inspect(visit, image).unwrap_or_else(|error| {
        tracing::debug!(%error, "showing an image without its contents");
        None
    });

    let content = html! {
        h1 { (name) }
        pre { "oldstock image get --from " (visit.address) (visit.release_flag()) " " (name) }
        p {
            a.button href={ (visit.release_url()) "/images/" (name) } { "Download " (name) }
            " " (size(image.blob.size))
        }
        p { "SHA-256 " code.hash { (image.blob.sha256) } }
        @if let Some(lock) = &lock {
            h2 { "Space" }
            (usage(lock))
            @let steps = instructions(lock, name.as_str());
            @if !steps.0.is_empty() { h2 { "How to use it" } (steps) }
            h2 { "Recipe" }
            pre { (lock.recipe.to_toml()?) }
            p { code { "oldstock image verify" } " builds it again from this, and compares." }
        } @else {
            p { "This image was added ready-made, and has no recipe." }
        }
        @if let Some(inspection) = &inspection { (contents(inspection)) }
    };
    Ok(page(visit, name.as_str(), content))
}

/// `None` for a ready-made image.
fn read_lock(visit: &Visit, image: &SnapshotImage) -> Result<Option<ImageLock>> {
    let Some(lock) = image.lock else {
        return Ok(None);
    };

    let backend = &visit.app.backend;
    match backend.blobs.read(lock) {
        Ok(bytes) => ImageLock::from_json(&bytes).map(Some),
        Err(error) if error.kind() == ErrorKind::NotFound => {
            Err(backend.explain_missing(not_found("image on this mirror")))
        }
        Err(error) => Err(error),
    }
}

fn inspect(visit: &Visit, image: &SnapshotImage) -> Result<Option<Inspection>> {
    if image.blob.size > LARGEST_LISTED {
        return Ok(None);
    }
    let source = &visit.app.backend.blobs;
    inspect_image(&mut source.open(image.blob)?, None, source.limits())
}

/// One stretch of the bar that shows how an image's space is used.
struct Segment<'a> {
    name: &'a str,
    bytes: u64,
    /// The bytes of the segments before it.
    start: u64,
}

/// The largest packages, each by itself, and the rest together, so that the colours are enough.
fn segments(lock: &ImageLock) -> Vec<Segment<'_>> {
    let mut parts: Vec<(&str, u64)> = lock
        .usage
        .iter()
        .map(|(name, bytes)| (name.as_str(), *bytes))
        .collect();
    parts.retain(|(_, bytes)| *bytes > 0);
    parts.sort_by_key(|(_, bytes)| Reverse(*bytes));
    if parts.len() > COLOURS {
        let others = parts
            .drain(COLOURS - 1..)
            .map(|(_, bytes)| bytes)
            .fold(0, u64::saturating_add);
        parts.push(("all others", others));
    }

    let mut segments = Vec::new();
    let mut start = 0;
    for (name, bytes) in parts {
        segments.push(Segment { name, bytes, start });
        start = start.saturating_add(bytes);
    }
    segments
}

/// Space by package: a bar, and a list that says the same without one.
pub(super) fn usage(lock: &ImageLock) -> Markup {
    let segments = segments(lock);
    let used = segments
        .last()
        .map_or(0, |last| last.start.saturating_add(last.bytes));
    let percent = |bytes: u64| bytes as f64 * 100.0 / lock.capacity.max(1) as f64;

    html! {
        p { strong { (format!("{:.0}% full", percent(used))) } ": " (size(used)) " of " (size(lock.capacity)) }
        svg.bar viewBox="0 0 100 1" preserveAspectRatio="none" role="img" aria-label="Space by package" {
            @for (colour, segment) in segments.iter().enumerate() {
                rect class={ "c" (colour) }
                    x=(format!("{:.2}", percent(segment.start)))
                    width=(format!("{:.2}", percent(segment.bytes)))
                    height="1" {}
            }
        }
        ul.legend {
            @for (colour, segment) in segments.iter().enumerate() {
                li { span class={ "swatch c" (colour) } {} (segment.name) " " small { (size(segment.bytes)) } }
            }
        }
    }
}

/// A card's rows are a bank, a role and a name. Some tell of a whole bank, and these of something in one.
fn is_item_on_card(row: &[String]) -> bool {
    matches!(row, [_, role, ..] if matches!(role.as_str(), "application" | "package" | "file"))
}

/// A card's banks from the top down, coloured by what is in them.
fn bank_map(inspection: &Inspection) -> Markup {
    html! {
        ol.banks {
            @for row in inspection.rows.iter().filter(|row| !is_item_on_card(row)) {
                @if let [bank, role, content] = &row[..] {
                    li class=(role) {
                        code { (bank) } " "
                        span { @if content.is_empty() { (role) } @else { (content) } }
                    }
                }
            }
        }
    }
}

fn contents(inspection: &Inspection) -> Markup {
    let is_card = inspection.columns.first() == Some(&"bank");
    let rows = inspection
        .rows
        .iter()
        .filter(|row| !is_card || is_item_on_card(row));
    // Each file's hash is for `oldstock inspect`; here it would crowd out the rest.
    let columns = inspection
        .columns
        .iter()
        .take_while(|column| **column != "sha256")
        .count();

    html! {
        @if is_card {
            h2 { "Bank map" }
            (bank_map(inspection))
        }
        h2 { "Contents" }
        p { (inspection.summary.join("; ")) }
        @for fault in &inspection.faults { p.problem { (fault) } }
        table.contents {
            tr { @for column in &inspection.columns[..columns] { th { (column) } } }
            @for row in rows.take(MOST_ROWS) {
                tr { @for cell in row.iter().take(columns) { td { (printable(cell)) } } }
            }
        }
        @if inspection.rows.len() > MOST_ROWS {
            p { "Only the first " (MOST_ROWS) " are shown; " code { "oldstock inspect" } " lists them all." }
        }
    }
}
