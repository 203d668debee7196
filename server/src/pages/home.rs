//! The first page: what is here, and the lines to copy.

use maud::{Markup, html};
use oldstock_formats::{Release, command_for, ecosystem_title, ecosystems};

use super::{Visit, size};
use crate::http::reply::Outcome;

/// The ecosystems and images of a release.
pub(super) fn overview(visit: &Visit, release: &Release) -> Markup {
    html! {
        ul.tiles {
            @for ecosystem in ecosystems() {
                @let count = release.packages.newest(ecosystem.as_str()).count();
                li { a href=(visit.link(&format!("packages/{ecosystem}"))) {
                    strong { (ecosystem_title(&ecosystem)) } " " span { (count) @if count == 1 { " package" } @else { " packages" } }
                } }
            }
        }
        @if !release.snapshot.images.is_empty() {
            h2 { "Images" }
            table {
                tr { th { "Image" } th.number { "Size" } th { "Get" } }
                @for (name, image) in &release.snapshot.images {
                    tr {
                        td { a href=(visit.link(&format!("images/{name}"))) { (name) } }
                        td.number { (size(image.blob.size)) }
                        td { a href=(visit.url(&format!("{}/images/{name}", visit.release_path()))) { "Download" } }
                    }
                }
            }
            p { a href=(visit.url(&format!("{}/images/SHA256SUMS", visit.release_path()))) { "SHA256SUMS" } }
        }
    }
}

pub(super) fn home(visit: &Visit) -> Outcome {
    let current = visit.app.origin.current();
    let loaded = current
        .published
        .find(&visit.query.release()?)
        .is_ok()
        .then(|| visit.loaded())
        .transpose()?;
    let (address, flag) = (&visit.address, visit.release_flag());
    let example = loaded.as_ref().and_then(|loaded| {
        loaded
            .release
            .packages
            .all()
            .iter()
            .min_by_key(|package| package.ecosystem.as_str() != "dos")
    });
    let content = html! {
        h1 { "Old software, kept exactly" }
        p.lead { "Signed, reproducible releases for DOS, FUZIX, the Cambridge Z88, Tcl and APL." }
        @match &loaded {
            Some(loaded) => (overview(visit, &loaded.release)),
            None => p.notice { "Nothing is published in this channel yet." },
        }
        @if !current.published.channels.is_empty() {
            h2 { "Channels" }
            table {
                tr { th { "Channel" } th { "Snapshot" } th { "ID" } }
                @for (channel, blob) in &current.published.channels {
                    tr {
                        td { a href=(visit.url(&format!("channels/{channel}"))) { (channel) } }
                        td { @for (name, _) in current.published.snapshots.iter().filter(|(_, named)| *named == blob) {
                            a href=(visit.url(&format!("snapshots/{name}"))) { (name) } " "
                        } }
                        td { code { (blob.sha256.short()) } }
                    }
                }
            }
        }
        h2 { "Use this repository" }
        @if let Some(fingerprint) = current.fingerprint {
            h3 { "With oldstock" }
            p { "The root fingerprint is " code.hash { (fingerprint) } "." }
            pre {
                "oldstock list --from " (address) (flag) " --trust " (fingerprint)
                @if let Some(package) = example { "\n" (command_for(package, address, None)) (flag) }
            }
            h3 { "As a mirror" }
            pre { "oldstock mirror " (address) " --repo mirror --trust " (fingerprint) }
        }
        h3 { "From DOS" }
        p { "Put this line in FDNPKG.CFG:" }
        pre { "repo " (address.replacen("https://", "http://", 1)) "/" (visit.release_path()) "/dos" }
    };
    Ok(visit.page("Oldstock", content))
}
