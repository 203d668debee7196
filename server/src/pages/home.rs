//! The first page: what is here, and the lines to copy.

use std::sync::Arc;

use hyper::StatusCode;
use maud::{Markup, html};
use oldstock_formats::{PackageFilter, Release, command_for, ecosystem_title, ecosystems};
use oldstock_schemas::{Ecosystem, Package, Published, ReleaseRef, Sha256};

use super::layout::{count, day, page, size};
use super::links::{Build, package_link};
use super::news;
use super::packages::{group_link, largest_first};
use super::text::{paragraphs, shortened};
use super::visit::Visit;
use crate::backend::caches::Loaded;
use crate::backend::state::State;
use crate::http::refusal::Outcome;

/// So many games are offered to be played at once.
const GAMES_SHOWN: usize = 8;
const LONGEST_DESCRIPTION: usize = 70;

pub(super) fn home(visit: &Visit) -> Outcome {
    let state = visit.app.backend.current();
    let (visit, loaded) = release_to_show(visit, &state.published)?;
    let release = loaded.as_ref().map(|loaded| &loaded.release);

    let content = html! {
        (introduction(&visit))
        @if let Some(loaded) = &loaded {
            (overview(&visit, loaded)?)
        } @else if state.published.find(&visit.release).is_ok() {
            p.notice { "This mirror does not hold this channel." }
        } @else {
            p.notice { "Nothing is published in this channel yet." }
        }
        (channels(&visit, &state.published))
        (instructions(&visit, &state, release))
    };
    Ok(page(&visit, visit.site_name(), content))
}

fn introduction(visit: &Visit) -> Markup {
    let options = &visit.app.options;
    html! {
        div.introduction {
            h1 { @if options.title.is_some() { (visit.site_name()) } @else { "Old software, kept exactly" } }
            @if let Some(introduction) = &options.introduction {
                (paragraphs(introduction))
            } @else {
                p { "Signed, reproducible releases for DOS, FUZIX, the Cambridge Z88, Tcl and APL." }
            }
        }
    }
}

/// The release of a visit; `None` if it is not published, or this mirror does not hold it.
fn load_if_here(visit: &Visit) -> Outcome<Option<Arc<Loaded>>> {
    match visit.loaded() {
        Ok(loaded) => Ok(Some(loaded)),
        Err(refusal) if refusal.status == StatusCode::NOT_FOUND => Ok(None),
        Err(refusal) => Err(refusal),
    }
}

/// The release that is asked for or, where there is no `stable`, the first channel that is here.
fn release_to_show(visit: &Visit, published: &Published) -> Outcome<(Visit, Option<Arc<Loaded>>)> {
    let loaded = load_if_here(visit)?;
    if loaded.is_none() && visit.release == ReleaseRef::default() {
        for channel in published.channels.keys() {
            let other = visit.scoped("channel", channel)?;
            if let Some(loaded) = load_if_here(&other)? {
                return Ok((other, Some(loaded)));
            }
        }
    }
    Ok((visit.clone(), loaded))
}

/// The ecosystems, groups, news, images and takedowns of a release.
pub(super) fn overview(visit: &Visit, loaded: &Loaded) -> Outcome<Markup> {
    let release = &loaded.release;
    Ok(html! {
        ul.tiles {
            @for ecosystem in ecosystems() {
                li {
                    a href=(visit.link(&format!("packages/{ecosystem}"))) {
                        strong { (ecosystem_title(&ecosystem)) } " "
                        span {
                            (count(release.packages.newest(ecosystem.as_str()).count(), "package"))
                            @if visit.leaves_out(&ecosystem) { ", not on this mirror" }
                        }
                    }
                }
            }
        }
        @for ecosystem in ecosystems() { (groups(visit, loaded, &ecosystem)?) }
        (games(visit, loaded)?)
        (news::section(visit, release, loaded.details()?))
        (images(visit, release))
        (takedowns(release))
    })
}

fn groups(visit: &Visit, loaded: &Loaded, ecosystem: &Ecosystem) -> Outcome<Markup> {
    let groups = largest_first(loaded.groups()?, ecosystem);
    Ok(html! {
        @if !groups.is_empty() {
            h2 { "Browse " (ecosystem_title(ecosystem)) " by group" }
            p.groups {
                @for group in groups {
                    a href=(group_link(visit, ecosystem, &group.name)) {
                        (group.name) " " small { "(" (group.count) ")" }
                    }
                    " "
                }
            }
        }
    })
}

/// A few games to play, where there is a player. Each release has another choice of them.
fn games(visit: &Visit, loaded: &Loaded) -> Outcome<Markup> {
    let group = loaded.groups()?.iter().find(|group| group.name == "games");
    let (Some(group), Some(_)) = (group, &visit.app.player) else {
        return Ok(html! {});
    };

    let filter = PackageFilter::new(Some(group.ecosystem.clone()), Some(&group.name));
    let mut games = loaded.release.packages.newest_filtered(&filter)?;
    let id = loaded.release.blob.sha256;
    games.sort_by_cached_key(|game| Sha256::of(format!("{id}{}", game.name).as_bytes()));
    let playable = games.into_iter().filter(|game| visit.can_run(game));
    let games: Vec<&Package> = playable.take(GAMES_SHOWN).collect();

    let details = loaded.details()?;
    Ok(html! {
        @if !games.is_empty() {
            h2 {
                "Play in your browser "
                small { a href=(group_link(visit, &group.ecosystem, &group.name)) { "all games" } }
            }
            ul.cards {
                @for game in games {
                    li {
                        a.run href=(Build::offered(game).link(visit, "run")) { "Run" } " "
                        strong { (package_link(visit, game)) } " "
                        span { (shortened(details.summary(game), LONGEST_DESCRIPTION)) }
                    }
                }
            }
        }
    })
}

fn images(visit: &Visit, release: &Release) -> Markup {
    let folder = format!("{}/images", visit.release_url());
    html! {
        @if !release.snapshot.images.is_empty() {
            h2 { "Images" }
            table {
                tr { th { "Image" } th.number { "Size" } th { "Get" } }
                @for (name, image) in &release.snapshot.images {
                    tr {
                        td { a href=(visit.link(&format!("images/{name}"))) { (name) } }
                        td.number { (size(image.blob.size)) }
                        td { a href={ (folder) "/" (name) } { "Download" } }
                    }
                }
            }
            p { a href={ (folder) "/SHA256SUMS" } { "SHA256SUMS" } }
        }
    }
}

fn takedowns(release: &Release) -> Markup {
    html! {
        @if !release.withdrawn.is_empty() {
            h2 { "Withdrawn" }
            table {
                tr { th { "Name" } th { "Date" } th { "Reason" } }
                @for notice in release.withdrawn.iter() {
                    tr { td { (notice) } td { (day(&notice.date)) } td { (notice.reason) } }
                }
            }
        }
    }
}

fn channels(visit: &Visit, published: &Published) -> Markup {
    html! {
        @if !published.channels.is_empty() {
            h2 { "Channels" }
            table {
                tr { th { "Channel" } th { "Snapshot" } th { "ID" } }
                @for (channel, blob) in &published.channels {
                    tr {
                        @if visit.app.backend.may_hold(*blob) {
                            td { a href=(visit.site_link(&format!("channels/{channel}"))) { (channel) } }
                            td {
                                @for (name, _) in published.snapshots.iter().filter(|(_, named)| *named == blob) {
                                    a href=(visit.site_link(&format!("snapshots/{name}"))) { (name) } " "
                                }
                            }
                        } @else {
                            td { (channel) }
                            td { "Not on this mirror" }
                        }
                        td { code { (blob.sha256.short()) } }
                    }
                }
            }
        }
    }
}

fn instructions(visit: &Visit, state: &State, release: Option<&Release>) -> Markup {
    let address = &visit.address;
    let flag = visit.release_flag();
    let holds_dos = ecosystems()
        .iter()
        .any(|ecosystem| ecosystem.as_str() == "dos" && !visit.leaves_out(ecosystem));

    let packages = release
        .into_iter()
        .flat_map(|release| release.packages.all());
    let example = packages
        .filter(|package| !visit.leaves_out(&package.ecosystem))
        .min_by_key(|package| package.ecosystem.as_str() != "dos");

    html! {
        h2 { "Use this repository" }
        @if let Some(signatures) = state.signatures {
            h3 { "With oldstock" }
            p { "The root fingerprint is " code.hash { (signatures.fingerprint) } "." }
            pre {
                "oldstock list --from " (address) (flag) " --trust " (signatures.fingerprint)
                @if let Some(package) = example {
                    "\n" (command_for(package, address, None)) (flag)
                }
            }
            h3 { "As a mirror" }
            pre { "oldstock mirror " (address) " --repo mirror --trust " (signatures.fingerprint) }
        }
        @if holds_dos {
            h3 { "From DOS" }
            p { "Put this line in FDNPKG.CFG:" }
            pre { (visit.fdnpkg_line()) }
        }
    }
}
