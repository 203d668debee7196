//! The visitor's own image: what is on it, its settings, and how to get and use it.

use std::sync::Arc;

use maud::{Markup, html};
use oldstock_formats::Choice;
use oldstock_schemas::{ImageLock, Package};

use super::draft::Draft;
use crate::backend::caches::BuiltImage;
use crate::http::refusal::Refusal;
use crate::pages::images::usage;
use crate::pages::layout::{problem, size, warning};
use crate::pages::links::package_link;
use crate::pages::media::instructions;
use crate::pages::selection::{ON, REMOVE_PREFIX, Selection};
use crate::pages::visit::Visit;

pub(super) const RECIPE_FILE: &str = "recipe.toml";
pub(super) const LOCK_FILE: &str = "image.lock";
pub(super) const BUILD_BUTTON: &str = "go";

/// What came of building the selection.
pub(super) enum Attempt {
    /// There is nothing to build yet.
    NotMade,
    Built(Arc<BuiltImage>),
    Refused(Refusal),
}

pub(super) fn panel(visit: &Visit, draft: &Draft, attempt: &Attempt) -> Markup {
    let form = draft.form();
    let lock = match attempt {
        Attempt::Built(image) => Some(&image.lock),
        Attempt::NotMade | Attempt::Refused(_) => None,
    };

    html! {
        h2 { "Your " (form.title) }
        (chosen_packages(visit, draft, lock))
        @if matches!(attempt, Attempt::NotMade) {
            @if form.starts_empty() {
                p { "Nothing is on it yet. Add packages from the list, or from their own pages." }
            } @else {
                p { "Choose a selection and press Build. You can add more packages from the list." }
            }
        }
        div.settings {
            @for choice in &form.choices { (select(&draft.selection, choice)) " " }
            @for switch in &form.switches {
                label.switch {
                    input type="checkbox" name=(switch.key) value=(ON) checked[draft.selection.is_on(switch.key)];
                    " " (switch.label)
                }
                " "
            }
            p {
                input type="submit" name=(BUILD_BUTTON) value="Build";
                @if lock.is_some() { " " small { "again after you change a setting" } }
            }
        }
        @match attempt {
            Attempt::NotMade => {},
            Attempt::Built(image) => (result(visit, draft, image)),
            Attempt::Refused(refusal) => {
                (problem(refusal, html! { "Remove a package, or change a setting and press Build." }))
            },
        }
    }
}

/// What a package takes: on the medium if the image has been built, and else by its files' lengths.
fn space_of(visit: &Visit, package: &Package, lock: Option<&ImageLock>) -> Option<u64> {
    let on_medium = lock.and_then(|lock| lock.usage.get(package.name.as_str()));
    let app = &visit.app;
    on_medium
        .copied()
        .or_else(|| app.contents.installed_size(&app.backend, package))
}

fn chosen_packages(visit: &Visit, draft: &Draft, lock: Option<&ImageLock>) -> Markup {
    html! {
        @if !draft.selection.packages.is_empty() {
            table.selection {
                @for spec in &draft.selection.packages {
                    @let package = draft.package(spec);
                    tr {
                        td {
                            @if let Some(package) = package {
                                (package_link(visit, package)) " " small { (package.version) }
                            } @else {
                                (spec)
                            }
                        }
                        td.number {
                            @if let Some(bytes) = package.and_then(|it| space_of(visit, it, lock)) { (size(bytes)) }
                        }
                        td.number {
                            input type="submit" name={ (REMOVE_PREFIX) (spec) } value="Remove" aria-label={ "Remove " (spec) };
                        }
                    }
                }
            }
        }
    }
}

fn select(selection: &Selection, choice: &Choice) -> Markup {
    let chosen = selection.settings.text(choice.key);
    let is_listed = chosen.is_empty() || choice.values.iter().any(|value| value == chosen);
    html! {
        label {
            (choice.label) " "
            select name=(choice.key) {
                option value="" selected[chosen.is_empty()] { (choice.default) }
                @for value in &choice.values { option selected[value == chosen] { (value) } }
                // An address may give a value that the form does not offer, such as another size.
                @if !is_listed { option selected { (chosen) } }
            }
        }
    }
}

fn result(visit: &Visit, draft: &Draft, image: &BuiltImage) -> Markup {
    let lock = &image.lock;
    let selection = &draft.selection;
    let name = lock.recipe.name.as_ref();
    let name = name.map_or("image", |name| name.as_str());

    let can_run = visit.app.player.is_some() && selection.ecosystem.as_str() == "dos";
    let own_query = selection.query().and(&selection.others(visit));
    let shared_query = selection.query().and(&visit.query.scope());

    html! {
        section.result {
            (usage(lock))
            @for note in &image.notes { p.aside { (note) } }
            @for finding in &image.warnings { (warning(finding)) }
            p.actions {
                a.button #download href=(draft.file_url(visit, name)) {
                    "Download " (name) " " small { "(" (size(lock.output.size)) ")" }
                }
                @if can_run {
                    " " a.button.plain #run href={ (visit.url("run/disk")) (own_query.suffix()) } { "Run" }
                }
            }
            details open {
                summary { "How to use it" }
                (instructions(lock, name))
            }
            details {
                summary { "Share it, or build it again" }
                p.aside { "This address has your whole selection:" }
                pre #share { (visit.address) "/" (selection.builder_path()) (shared_query.suffix()) }
                p.aside {
                    code { "oldstock image build" } " takes the "
                    a href=(draft.file_url(visit, RECIPE_FILE)) { "recipe" } ", or for the very same bytes the "
                    a href=(draft.file_url(visit, LOCK_FILE)) { "lock" } "."
                }
                p.aside { "SHA-256 " code.hash { (lock.output.sha256) } }
            }
        }
    }
}
