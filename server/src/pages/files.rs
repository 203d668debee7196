//! The files in a package: their list, the text of one, and its bytes.

use hyper::HeaderMap;
use maud::{Markup, html};
use oldstock_formats::{CodePage, Document, PackageFiles};
use oldstock_schemas::{CacheLifetime, FileHeaders, printable};

use super::layout::{hidden_fields, page, pager, size};
use super::links::Build;
use super::text::document;
use super::visit::Visit;
use crate::app::contents::{FileEntry, open_files};
use crate::http::query::Page;
use crate::http::refusal::{Blame, Outcome, not_found};
use crate::http::reply::as_attachment;
use crate::http::resource::Resource;

const FILES_ON_A_PAGE: usize = 1000;
const LARGEST_SHOWN: u64 = 2 << 20;

/// The parameter with which a visitor overrules the guess.
const CODE_PAGE: &str = "code-page";

/// `parts` are an ecosystem, a name, and for one file the parts of its path.
pub(super) fn show(visit: &Visit, parts: &[String]) -> Outcome {
    let [ecosystem, name, path @ ..] = parts else {
        return Err(not_found("page").into());
    };
    let loaded = visit.loaded()?;
    let build = Build::asked_for(visit, &loaded.release.packages, ecosystem, name)?;
    let files = open_files(&visit.app.backend, build.package).blame_request()?;

    if path.is_empty() {
        list_page(visit, build, &files)
    } else {
        file_page(visit, build, &files, &path.join("/"))
    }
}

/// Whatever a file holds, a browser is told to save it, and never to show or run it.
pub(super) fn send_raw(visit: &Visit, parts: &[String], request: &HeaderMap) -> Outcome {
    let [ecosystem, name, path @ ..] = parts else {
        return Err(not_found("file").into());
    };
    let loaded = visit.loaded()?;
    let build = Build::asked_for(visit, &loaded.release.packages, ecosystem, name)?;
    let files = open_files(&visit.app.backend, build.package).blame_request()?;

    let resource = Resource::spooled(files.reader(&path.join("/")).blame_request()?)?;
    let reply = resource.send(request, FileHeaders::BINARY, CacheLifetime::Revalidate);
    Ok(as_attachment(reply))
}

/// A link to each of some files.
pub(super) fn file_list(visit: &Visit, build: Build, files: &[FileEntry]) -> Markup {
    let is_here = !visit.leaves_out(&build.package.ecosystem);
    html! {
        ul.files {
            @for file in files {
                li {
                    @if is_here {
                        a href=(build.file_link(visit, "files", &file.path)) { (printable(&file.path)) }
                    } @else {
                        (printable(&file.path))
                    }
                    @if let Some(bytes) = file.size { " " small { (size(bytes)) } }
                }
            }
        }
    }
}

fn trail(visit: &Visit, build: Build) -> Markup {
    html! {
        p.trail {
            a href=(build.link(visit, "packages")) { (build.package.name) " " (build.package.version) }
            " / "
            a href=(build.link(visit, "files")) { "Files" }
        }
    }
}

fn list_page(visit: &Visit, build: Build, files: &PackageFiles) -> Outcome {
    let entries = files.list().map(|(path, size)| FileEntry {
        path: path.to_owned(),
        size: Some(size),
    });
    let shown = Page::of_size(entries, visit.query.page()?, FILES_ON_A_PAGE);

    let title = format!("Files of {}", build.package.name);
    let content = html! {
        (trail(visit, build))
        h1 { (title) }
        @if shown.items.is_empty() { p { "There are none." } }
        (file_list(visit, build, &shown.items))
        (pager(visit, &build.path("files"), &shown))
    };
    Ok(page(visit, &title, content))
}

fn file_page(visit: &Visit, build: Build, files: &PackageFiles, wanted: &str) -> Outcome {
    let (path, bytes) = files.find(wanted).blame_request()?;
    let chosen: Option<CodePage> = visit.query.get(CODE_PAGE)?;

    let body = if bytes > LARGEST_SHOWN {
        html! { p.notice { "This file is too large to be shown here." } }
    } else if let Some(text) = files.document(path, chosen)? {
        html! {
            (code_page_form(visit, build, path, &text))
            (document(&text.text))
        }
    } else {
        html! { p.notice { "This file is not text." } }
    };

    let shown_path = printable(path);
    let content = html! {
        (trail(visit, build))
        h1.path { (shown_path) }
        p { a.button.plain href=(build.file_link(visit, "raw", path)) { "Download this file" } " " (size(bytes)) }
        (body)
    };
    let title = format!("{shown_path} - {}", build.package.name);
    Ok(page(visit, &title, content))
}

/// Says which code page a text was read in, and offers the others. Unicode leaves no doubt.
fn code_page_form(visit: &Visit, build: Build, path: &str, text: &Document) -> Markup {
    let Some(used) = text.code_page else {
        return html! {};
    };
    html! {
        form.row action=(visit.url(&build.file_path("files", path))) {
            label {
                "Code page "
                select name=(CODE_PAGE) {
                    @for &code_page in CodePage::ALL {
                        option value=(code_page) selected[code_page == used] {
                            (code_page) " (" (code_page.region()) ")"
                        }
                    }
                }
            }
            (hidden_fields(&build.query().and(&visit.carried())))
            " "
            input type="submit" value="Show";
        }
    }
}
