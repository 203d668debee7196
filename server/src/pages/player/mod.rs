//! Running a DOS package, or a disk from the builder, in the visitor's browser.
//!
//! | Path below `/run/` | Is |
//! |---|---|
//! | `dos/NAME` | The page for a package |
//! | `disk` | The page for the selection in the query |
//! | Either, with `/drive.zip` | The files that the emulator mounts |

mod start;

use hyper::HeaderMap;
use hyper::header::{CONTENT_SECURITY_POLICY, HeaderValue};
use hyper::http::request::Parts;
use maud::{Markup, html};
use oldstock_formats::DosDrive;
use oldstock_schemas::{CacheLifetime, FileHeaders, Package};

use self::start::{DRIVE_FOLDER, IMAGE_FILE, Start};
use super::builder::draft::Draft;
use super::layout::{hidden_fields, page};
use super::links::Build;
use super::media::{DosMedium, is_bootable};
use super::visit::Visit;
use crate::app::App;
use crate::app::player::{JAVASCRIPT, LOADER, Player, drive_with};
use crate::backend::caches::BuiltImage;
use crate::http::query::Query;
use crate::http::refusal::{Blame, Outcome, not_found};
use crate::http::reply::as_attachment;
use crate::http::resource::Resource;

/// The emulator evaluates its own code and runs it in a worker. It may ask no other host for anything.
const POLICY: &str = "default-src 'none'; script-src 'self' 'unsafe-eval'; worker-src blob:; \
    connect-src 'self'; style-src 'self'; img-src data:; form-action 'self'; base-uri 'none'; \
    frame-ancestors 'none'";

/// Our own script, which connects the emulator to the page.
const SCRIPT: &str = "player.js";
const DRIVE_FILE: &str = "drive.zip";

/// The parameter that says what to start.
const PROGRAM: &str = "program";

/// The keys that a touch screen gets buttons for: a label, and the browser's code for the key.
const TOUCH_KEYS: [(&str, &str); 10] = [
    ("Esc", "Escape"),
    ("Tab", "Tab"),
    ("Ctrl", "ControlLeft"),
    ("Alt", "AltLeft"),
    ("Space", "Space"),
    ("←", "ArrowLeft"),
    ("↑", "ArrowUp"),
    ("↓", "ArrowDown"),
    ("→", "ArrowRight"),
    ("Enter", "Enter"),
];

fn require_player(app: &App) -> Outcome<&Player> {
    let player = app.player.as_ref();
    Ok(player.ok_or_else(|| not_found("player on this site"))?)
}

/// A file below `/player/`.
pub(super) fn send_file(app: &App, head: &Parts, name: &str) -> Outcome {
    let player = require_player(app)?;
    if name == SCRIPT {
        let script = Resource::of(include_str!("player.js"))?;
        return Ok(script.send(&head.headers, JAVASCRIPT, CacheLifetime::Revalidate));
    }

    let file = player.file(name).ok_or_else(|| not_found("file"))?;
    let resource = file.resource.clone();
    Ok(resource.send(&head.headers, file.content_type, CacheLifetime::Revalidate))
}

/// What is asked for.
enum Wanted {
    Page,
    /// The drive, with the request's headers.
    Drive(HeaderMap),
}

pub(super) async fn route(visit: Visit, head: &Parts, mut parts: Vec<String>) -> Outcome {
    let app = visit.app.clone();
    require_player(&app)?;
    let wanted = match parts.pop_if(|last| last == DRIVE_FILE) {
        Some(_) => Wanted::Drive(head.headers.clone()),
        None => Wanted::Page,
    };

    match &parts[..] {
        [disk] if disk == "disk" => {
            let draft = Draft::of(&visit, "dos").await?;
            let image = draft.build(&visit).await?;
            let visit =
                visit.with_query(draft.selection.carried_by(&visit).and(&program(&visit)))?;
            app.unpacking(move |_| Machine::of_disk(&visit, &draft, &image)?.answer(&visit, wanted))
                .await
        }
        [dos, name] if dos == "dos" => {
            let name = name.clone();
            app.unpacking(move |_| Machine::of_package(&visit, &name)?.answer(&visit, wanted))
                .await
        }
        _ => Err(not_found("page").into()),
    }
}

fn program(visit: &Visit) -> Query {
    visit.query.only(|key| key == PROGRAM)
}

/// An emulated PC, and the page that it is on.
struct Machine {
    title: String,
    drive: DosDrive,
    /// What can be started, the usual first.
    starts: Vec<Start>,
    /// The page's own path.
    path: String,
    /// The page's own parameters, other than what to start.
    query: Query,
    /// The parameters of the drive, which a publish cannot change.
    pinned_query: Query,
    /// Where a bootable image is downloaded.
    image_url: Option<String>,
    /// The page that the visitor came from.
    back_url: String,
}

fn starts_of(drive: &DosDrive, package: Option<&Package>) -> Vec<Start> {
    let programs = drive.programs(package).into_iter().cloned();
    programs
        .map(Start::Program)
        .chain([Start::Prompt])
        .collect()
}

impl Machine {
    fn of_package(visit: &Visit, name: &str) -> Outcome<Self> {
        let app = &visit.app;
        let loaded = visit.loaded()?;
        let set = &loaded.release.packages;
        let build = Build::asked_for(visit, set, "dos", name)?;
        let package = build.package;
        let drive = drive_with(&app.backend, set, package, app.options.largest_build);
        let drive = drive.blame_request()?;

        Ok(Self {
            title: package.name.to_string(),
            starts: starts_of(&drive, Some(package)),
            drive,
            path: build.path("run"),
            query: build.query().and(&visit.carried()),
            pinned_query: build.query().with("snapshot", loaded.release.blob.sha256),
            image_url: None,
            back_url: build.link(visit, "packages"),
        })
    }

    fn of_disk(visit: &Visit, draft: &Draft, image: &BuiltImage) -> Outcome<Self> {
        let selection = &draft.selection;
        let medium = DosMedium::of(&image.lock);
        let limits = visit.app.backend.blobs.limits();
        let drive = DosDrive::of_image(&mut image.resource.reader(), limits)?;

        let mut chosen = selection.packages.iter().filter_map(|it| draft.package(it));
        let first = chosen.find(|package| visit.can_run(package));
        let mut starts = starts_of(&drive, first);
        if medium == DosMedium::Floppy && is_bootable(&image.lock) {
            // Where the visitor has chosen no program, the disk is there for its system.
            let place = if first.is_some() { 1 } else { 0 };
            starts.insert(place, Start::Boot);
        }

        Ok(Self {
            title: "your DOS disk".to_owned(),
            drive,
            starts,
            path: "run/disk".to_owned(),
            query: selection.query().and(&selection.others(visit)),
            pinned_query: draft.pinned_query(),
            image_url: Some(draft.file_url(visit, "dos.img")),
            back_url: selection.link(visit),
        })
    }

    fn answer(&self, visit: &Visit, wanted: Wanted) -> Outcome {
        match wanted {
            Wanted::Page => self.page(visit),
            Wanted::Drive(request) => {
                let zip = self.drive.to_zip(&DRIVE_FOLDER.parse()?)?;
                let resource = Resource::spooled(zip.as_slice())?;
                let reply = resource.send(&request, FileHeaders::BINARY, CacheLifetime::Revalidate);
                Ok(as_attachment(reply))
            }
        }
    }

    fn page(&self, visit: &Visit) -> Outcome {
        let asked = visit.query.text(PROGRAM);
        let is_asked =
            |start: &&Start| asked.is_empty() || start.value().eq_ignore_ascii_case(asked);
        let start = self.starts.iter().find(is_asked);
        let start = start.ok_or_else(|| not_found("program on this drive"))?;

        let title = format!("Run {}", self.title);
        let content = html! {
            p.trail { a href=(self.back_url) { "Back to " (self.title) } }
            h1 { (title) }
            noscript { p.notice { "The player needs JavaScript and WebAssembly. Go back to download it instead." } }
            (self.screen(visit, start))
            (self.program_form(visit, start))
            details {
                summary { "What the PC has printed" }
                pre #printed {}
            }
            p.aside {
                "It runs in your browser, in DOSBox from the js-dos project, which is under the GNU GPL 2. "
                "What it saves is gone when you leave this page."
            }
            script src=(visit.url(&format!("player/{LOADER}"))) {}
            script src=(visit.url(&format!("player/{SCRIPT}"))) {}
        };

        let mut reply = page(visit, &title, content);
        let headers = reply.headers_mut();
        headers.insert(CONTENT_SECURITY_POLICY, HeaderValue::from_static(POLICY));
        Ok(reply)
    }

    /// The script takes all that it needs from the attributes.
    fn screen(&self, visit: &Visit, start: &Start) -> Markup {
        let drive_url = visit.url(&format!("{}/{DRIVE_FILE}", self.path));
        let is_boot = *start == Start::Boot;
        let url = match &self.image_url {
            Some(image_url) if is_boot => image_url.clone(),
            _ => drive_url + &self.pinned_query.suffix(),
        };

        html! {
            div #player hidden
                data-emulator=(visit.url("player/"))
                data-content=(url)
                data-image-file=[is_boot.then_some(IMAGE_FILE)]
                data-configuration=(start.configuration(&self.drive))
            {
                canvas #screen tabindex="0" width="640" height="400" aria-label="The screen of the PC" {}
                p #status role="status" {}
                p.keys {
                    @for (label, code) in TOUCH_KEYS { button type="button" data-key=(code) { (label) } }
                    input #typing type="text" placeholder="Type here" aria-label="Type here"
                        autocomplete="off" autocapitalize="off";
                }
                p.actions {
                    button #fullscreen type="button" { "Full screen" }
                    button #capture type="button" { "Capture the mouse" }
                    button #mute type="button" aria-pressed="false" { "Mute" }
                }
            }
        }
    }

    fn program_form(&self, visit: &Visit, chosen: &Start) -> Markup {
        html! {
            form.row action=(visit.url(&self.path)) {
                (hidden_fields(&self.query))
                label {
                    "Program "
                    select name=(PROGRAM) {
                        @for start in &self.starts {
                            option value=(start.value()) selected[start == chosen] { (start.label()) }
                        }
                    }
                }
                " "
                input type="submit" value="Start";
            }
        }
    }
}
