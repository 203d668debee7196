//! The page of an image, and the pictures of what is in one.

use maud::{Markup, html};
use oldstock_formats::{Inspection, inspect_image};
use oldstock_schemas::{FileName, ImageLock, Stored, printable};

use super::{Visit, size};
use crate::http::reply::Outcome;
use crate::origin::not_found;

const MOST_ROWS: usize = 1000;
/// Larger images are not read for the sake of a page.
const LARGEST_LISTED: u64 = 64 << 20;
/// The style sheet has this many colours.
const COLOURS: usize = 8;

/// Space by package: a bar, and a table that says the same without one.
pub(super) fn usage(lock: &ImageLock) -> Markup {
    let mut parts: Vec<(&str, u64)> = lock
        .usage
        .iter()
        .map(|(name, bytes)| (name.as_str(), *bytes))
        .filter(|(_, bytes)| *bytes > 0)
        .collect();
    parts.sort_by_key(|(_, bytes)| std::cmp::Reverse(*bytes));
    let used = parts
        .iter()
        .fold(0u64, |sum, (_, bytes)| sum.saturating_add(*bytes));
    if parts.len() > COLOURS {
        let rest = parts
            .drain(COLOURS - 1..)
            .fold(0u64, |sum, (_, bytes)| sum.saturating_add(bytes));
        parts.push(("all others", rest));
    }
    let share = |bytes: u64| bytes as f64 * 100.0 / lock.capacity.max(1) as f64;
    let starts = parts.iter().scan(0.0, |start, (_, bytes)| {
        Some(std::mem::replace(start, *start + share(*bytes)))
    });
    html! {
        p { strong { (format!("{:.0}% full", share(used))) } ": " (size(used)) " of " (size(lock.capacity)) }
        svg.bar viewBox="0 0 100 1" preserveAspectRatio="none" role="img" aria-label="Space by package" {
            @for (index, ((_, bytes), start)) in parts.iter().zip(starts).enumerate() {
                rect class={ "c" (index) } x=(format!("{start:.2}")) width=(format!("{:.2}", share(*bytes))) height="1" {}
            }
        }
        ul.legend { @for (index, (name, bytes)) in parts.iter().enumerate() { li { span class={ "swatch c" (index) } {} (name) " " small { (size(*bytes)) } } } }
    }
}

/// A card's banks from the top down, coloured by what is in them.
fn bank_map(inspection: &Inspection) -> Markup {
    let banks = inspection.rows.iter().filter_map(|row| match &row[..] {
        [bank, role, content] if !matches!(role.as_str(), "application" | "package" | "file") => {
            Some((bank, role, content))
        }
        _ => None,
    });
    html! { ol.banks { @for (bank, role, content) in banks { li class=(role) { code { (bank) } " " span { @if content.is_empty() { (role) } @else { (content) } } } } } }
}

fn contents(inspection: &Inspection) -> Markup {
    let is_card = inspection.columns.first() == Some(&"bank");
    let rows = inspection.rows.iter().filter(|row| {
        !is_card
            || row
                .get(1)
                .is_some_and(|role| matches!(role.as_str(), "application" | "package" | "file"))
    });
    // Each file's hash is for `oldstock inspect`; here it would crowd out the rest.
    let shown = inspection
        .columns
        .iter()
        .take_while(|column| **column != "sha256")
        .count();
    html! {
        @if is_card { h2 { "Bank map" } (bank_map(inspection)) }
        h2 { "Contents" }
        p { (inspection.summary.join("; ")) }
        @for fault in &inspection.faults { p.problem { (fault) } }
        table.contents {
            tr { @for column in &inspection.columns[..shown] { th { (column) } } }
            @for row in rows.take(MOST_ROWS) { tr { @for cell in row.iter().take(shown) { td { (printable(cell)) } } } }
        }
        @if inspection.rows.len() > MOST_ROWS { p { "Only the first " (MOST_ROWS) " are shown; " code { "oldstock inspect" } " lists them all." } }
    }
}

pub(super) fn image(visit: &Visit, name: &FileName) -> Outcome {
    let (loaded, source) = (visit.loaded()?, &visit.app.origin.blobs);
    let image = loaded
        .release
        .snapshot
        .images
        .get(name)
        .ok_or_else(|| not_found("image in this release"))?;
    let lock = image
        .lock
        .and_then(|lock| ImageLock::from_json(&source.read(lock).ok()?).ok());
    let listed =
        || inspect_image(&mut source.open(image.blob).ok()?, None, source.limits()).ok()?;
    let inspection = (image.blob.size <= LARGEST_LISTED).then(listed).flatten();
    let content = html! {
        h1 { (name) }
        pre { "oldstock image get --from " (visit.address) (visit.release_flag()) " " (name) }
        p { a.button href=(visit.url(&format!("{}/images/{name}", visit.release_path()))) { "Download " (name) } " " (size(image.blob.size)) }
        p { "SHA-256 " code.hash { (image.blob.sha256) } }
        @match &lock {
            Some(lock) => {
                h2 { "Space" }
                (usage(lock))
                h2 { "Recipe" }
                pre { (lock.recipe.to_toml()?) }
                p { code { "oldstock image verify" } " builds it again from this, and compares." }
            }
            None => p { "This image was added ready-made, and has no recipe." },
        }
        @if let Some(inspection) = &inspection { (contents(inspection)) }
    };
    Ok(visit.page(name.as_str(), content))
}
