//! The web pages in real browsers.

use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Running, Server, World, free_port, wait_until};

/// Chromium has no window, and reaches nothing but loopback.
const CHROMIUM_FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--no-proxy-server",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/// How long WebDriver waits for an element to appear.
const ELEMENT_WAIT_MILLISECONDS: u32 = 60_000;

/// Headless Chromium, driven through WebDriver.
struct Chromium {
    session_url: String,
    _driver: Running,
}

fn http_client() -> reqwest::blocking::Client {
    reqwest::blocking::Client::builder()
        .no_proxy()
        .timeout(Duration::from_secs(120))
        .build()
        .unwrap()
}

/// Sends a WebDriver command, and gives the value that it returns.
fn post(url: &str, body: Value) -> Value {
    let response = http_client()
        .post(url)
        .body(body.to_string())
        .send()
        .unwrap();
    let status = response.status();
    let mut answer: Value = serde_json::from_reader(response).unwrap();

    assert!(status.is_success(), "{url} {body}: {answer}");
    answer["value"].take()
}

impl Chromium {
    /// Starts a browser that saves downloads in `downloads/`.
    fn start(world: &World) -> Self {
        let port = free_port();
        let mut command = world.program("chromedriver");
        command.arg(format!("--port={port}")).stdout(Stdio::null());
        let driver = Running::listening(&mut command, port);

        let mut flags = CHROMIUM_FLAGS.to_vec();
        // Chromium's sandbox does not run as root.
        if world.sh("id -u") == "0" {
            flags.push("--no-sandbox");
        }
        let capabilities = json!({
            "goog:chromeOptions": {
                "args": flags,
                "prefs": { "download.default_directory": world.path("downloads") },
            },
            "timeouts": { "implicit": ELEMENT_WAIT_MILLISECONDS },
        });

        let sessions_url = format!("http://127.0.0.1:{port}/session");
        let request = json!({ "capabilities": { "alwaysMatch": capabilities } });
        let session = post(&sessions_url, request);
        let id = session["sessionId"].as_str().unwrap();
        Self {
            session_url: format!("{sessions_url}/{id}"),
            _driver: driver,
        }
    }

    fn open(&self, url: &str) {
        post(&format!("{}/url", self.session_url), json!({ "url": url }));
    }

    /// Waits for an element, and gives the URL to which commands for it go.
    fn find(&self, xpath: &str) -> String {
        let elements_url = format!("{}/element", self.session_url);
        let found = post(&elements_url, json!({ "using": "xpath", "value": xpath }));

        // The answer has one field, whose value is the element's ID.
        let id = found.as_object().unwrap().values().next().unwrap();
        format!("{elements_url}/{}", id.as_str().unwrap())
    }

    fn type_into(&self, xpath: &str, text: &str) {
        let element = self.find(xpath);
        post(&format!("{element}/value"), json!({ "text": text }));
    }

    fn click(&self, xpath: &str) {
        let element = self.find(xpath);
        post(&format!("{element}/click"), json!({}));
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // This closes the browser. A panic here would hide that of a failing test.
        let _ = http_client().delete(&self.session_url).send();
    }
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn chromium_searches_opens_a_package_and_builds_a_card() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");
    let browser = Chromium::start(&world);

    browser.open(&server.url);
    browser.type_into("//input[@name='q']", "popdown\n");
    browser.click("//td/a[.='greet']");
    browser.click("//main[contains(., 'A popdown that says hello') and contains(., 'SHA-256')]/h1");

    browser.click("//a[.='Build an image']");
    browser.click("//p[@class='tabs']/a[contains(., 'Z88')]");
    browser.click("//input[@value='greet']");
    browser.click("//input[@value='twice']");
    browser.click("//option[.='128k']");
    browser.click("//input[@value='Build']");
    browser.click("//a[@id='download']");
    wait_until("the card is downloaded", || world.has("downloads/card.epr"));

    world.ok("image z88 -o own.epr --card 128k greet twice");
    assert_eq!(world.hash("downloads/card.epr"), world.hash("own.epr"));
}

/// Where the first link with this label leads, as Lynx shows the page at `url`.
fn lynx_link(world: &World, url: &str, label: &str) -> String {
    let page = world.sh(&format!("lynx -dump -width=200 '{url}'"));

    // Lynx shows a link as "[7]label", and lists "7. URL" at the end of the page.
    let Some((before_label, _)) = page.split_once(&format!("]{label}")) else {
        panic!("no link `{label}` in:\n{page}");
    };
    let (_, number) = before_label.rsplit_once('[').unwrap();

    let list_item = format!("{number}. ");
    let mut lines = page.lines().rev();
    let target = lines.find_map(|line| line.trim().strip_prefix(&list_item));
    target.unwrap().to_owned()
}

#[test]
#[ignore = "needs lynx"]
fn a_text_browser_reaches_a_download() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");

    let listing = lynx_link(&world, &server.url, "DOS");
    let package = lynx_link(&world, &listing, "hello");
    let download = lynx_link(&world, &package, "Download");
    world.sh(&format!("lynx -source '{download}' >saved.zip"));

    assert_eq!(world.read("saved.zip"), world.read("samples/dos/hello.zip"));
}
