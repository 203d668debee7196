//! The ways to get a package: buttons, and commands to copy.

use maud::{Markup, html};
use oldstock_formats::{PackageSet, command_for, file_name_of, image_form, z88_card_name};
use oldstock_schemas::{Package, ReleaseRef};

use crate::pages::layout::{hidden_fields, size};
use crate::pages::links::Build;
use crate::pages::selection::{ADD_PREFIX, Selection};
use crate::pages::visit::Visit;

pub(super) fn download_url(visit: &Visit, package: &Package) -> String {
    visit.url(&format!(
        "download/{}/{}",
        package.sha256,
        file_name_of(package)
    ))
}

/// Where the archive of a package's source code is, if it has one apart from itself.
pub(super) fn sources_url(visit: &Visit, package: &Package) -> Option<String> {
    if visit.leaves_out(&package.ecosystem) {
        return None;
    }
    let sources = package.attachments.get("sources")?;
    let name = file_name_of(package).replacen('.', "-src.", 1);
    Some(visit.url(&format!("download/{}/{name}", sources.sha256)))
}

pub(super) fn buttons(visit: &Visit, set: &PackageSet, build: Build) -> Markup {
    let package = build.package;
    if visit.leaves_out(&package.ecosystem) {
        return html! { p { "This mirror leaves out its file. Get it from the origin, or from a full mirror." } };
    }

    let can_run = visit.can_run(package);
    let card_name = z88_card_name(package);
    html! {
        div.actions {
            @if can_run { a.button #run href=(build.link(visit, "run")) { "Run" } " " }
            @if let Some(name) = &card_name {
                a.button href=(visit.url(&format!("cards/{}/{name}", package.sha256))) { "Download " (name) } " "
            }
            a.button.plain[can_run || card_name.is_some()] href=(download_url(visit, package)) {
                "Download " (file_name_of(package)) " " small { "(" (size(package.size)) ")" }
            }
            " "
            (add_button(visit, set, build))
        }
    }
}

/// The button that takes a package to the builder, together with those chosen before.
fn add_button(visit: &Visit, set: &PackageSet, build: Build) -> Markup {
    let ecosystem = &build.package.ecosystem;
    if !visit.app.builder.is_on() {
        return html! {};
    }
    let Some(form) = image_form(ecosystem, set) else {
        return html! {};
    };

    // A recipe names a version, and gets the first of its builds.
    let package = build.package;
    let builds = set.named(ecosystem.as_str(), package.name.as_str());
    let is_alike =
        |other: &&Package| other.version == package.version && other.variant == package.variant;
    if builds.iter().find(is_alike) != Some(package) {
        return html! {};
    }

    let selection = Selection::carried(visit, ecosystem);
    let spec = build.spec();
    if selection.has(&spec) {
        return html! { a.button.plain href=(selection.link(visit)) { "On your " (form.title) } };
    }

    let whose = if selection.packages.is_empty() {
        "a"
    } else {
        "your"
    };
    html! {
        form action=(visit.url(&selection.builder_path())) {
            (hidden_fields(&selection.query().and(&selection.others(visit))))
            input.button.plain #add type="submit" name={ (ADD_PREFIX) (spec) }
                value={ "Add to " (whose) " " (form.title) };
        }
    }
}

pub(super) fn commands(visit: &Visit, build: Build) -> Markup {
    let package = build.package;
    if visit.leaves_out(&package.ecosystem) {
        return html! {};
    }

    let is_other_version = package.version != build.offered.version;
    let needs_version = is_other_version && !package.version.as_str().is_empty();
    let version = needs_version.then_some(&package.version);
    html! {
        h2 { "Get it" }
        h3 { "With oldstock" }
        pre { (command_for(package, &visit.address, version)) (visit.release_flag()) }
        @if package.ecosystem.as_str() == "dos" { (dos_commands(visit, build)) }
    }
}

fn dos_commands(visit: &Visit, build: Build) -> Markup {
    let Package { name, version, .. } = build.package;

    // pkgnet knows only the stable channel, and a command line cannot give it a space.
    let has_pkgnet = visit.release == ReleaseRef::default()
        && (build.is_offered() || !version.as_str().contains(' '));
    html! {
        // FDNPKG's index has one build of each name.
        @if build.is_offered() {
            h3 { "With FDNPKG" }
            pre { "fdnpkg install " (name) }
            p.aside { "This needs a line in FDNPKG.CFG: " code { (visit.fdnpkg_line()) } }
        }
        @if has_pkgnet {
            h3 { "With SvarDOS" }
            pre {
                "pkgnet pull " (name) @if !build.is_offered() { "-" (version) }
                "\npkg install " (name) ".svp"
            }
            p.aside { "pkgnet asks svardos.org, unless your network points that name at this server." }
        }
    }
}
