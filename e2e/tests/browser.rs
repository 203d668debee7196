//! Real browsers.

use std::process::Stdio;

use serde_json::{Value, json};

use crate::support::{Running, Server, World, assert_has, free_port, wait_until};

/// Headless Chromium, driven through WebDriver.
struct Chromium {
    session: String,
    _driver: Running,
}

fn client() -> reqwest::blocking::Client {
    reqwest::blocking::Client::builder()
        .no_proxy()
        .timeout(std::time::Duration::from_secs(120))
        .build()
        .unwrap()
}

fn post(url: &str, body: Value) -> Value {
    let response = client().post(url).body(body.to_string()).send().unwrap();
    let (status, mut answer) = (
        response.status(),
        serde_json::from_reader::<_, Value>(response).unwrap(),
    );
    assert!(status.is_success(), "{url} {body}: {answer}");
    answer["value"].take()
}

impl Chromium {
    fn start(world: &World) -> Self {
        let port = free_port();
        let driver = Running::listening(
            world
                .program("chromedriver")
                .arg(format!("--port={port}"))
                .stdout(Stdio::null()),
            port,
        );
        let mut flags = vec![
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
        flags.extend((world.sh("id -u") == "0").then_some("--no-sandbox"));
        let options = json!({ "args": flags, "prefs": { "download.default_directory": world.path("downloads") } });
        let capabilities =
            json!({ "goog:chromeOptions": options, "timeouts": { "implicit": 60_000 } });
        let sessions = format!("http://127.0.0.1:{port}/session");
        let session = post(
            &sessions,
            json!({ "capabilities": { "alwaysMatch": capabilities } }),
        );
        Self {
            session: format!("{sessions}/{}", session["sessionId"].as_str().unwrap()),
            _driver: driver,
        }
    }

    fn act(&self, xpath: &str, action: &str, body: Value) {
        let found = post(
            &format!("{}/element", self.session),
            json!({ "using": "xpath", "value": xpath }),
        );
        let element = found
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap()
            .as_str()
            .unwrap();
        post(
            &format!("{}/element/{element}/{action}", self.session),
            body,
        );
    }

    fn click(&self, xpath: &str) {
        self.act(xpath, "click", json!({}));
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        let _ = client().delete(&self.session).send();
    }
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn chromium_searches_opens_a_package_and_builds_a_card() {
    let world = World::new();
    let (server, browser) = (
        Server::start(&world, "--add samples"),
        Chromium::start(&world),
    );
    post(
        &format!("{}/url", browser.session),
        json!({ "url": server.url }),
    );
    browser.act(
        "//input[@name='q']",
        "value",
        json!({ "text": "popdown\n" }),
    );
    browser.click("//td/a[.='greet']");
    browser.click("//main[contains(., 'A popdown that says hello') and contains(., 'SHA-256')]/h1");
    browser.click("//a[.='Build an image']");
    browser.click("//p[@class='tabs']/a[contains(., 'Z88')]");
    for xpath in [
        "//input[@value='greet']",
        "//input[@value='twice']",
        "//option[.='128k']",
        "//input[@value='Build']",
        "//a[@id='download']",
    ] {
        browser.click(xpath);
    }
    wait_until("the card is downloaded", || world.has("downloads/card.epr"));
    world.ok("image z88 -o own.epr --card 128k greet twice");
    assert_eq!(world.hash("downloads/card.epr"), world.hash("own.epr"));
}

#[test]
#[ignore = "needs lynx"]
fn a_text_browser_reaches_a_download() {
    let world = World::new();
    let server = Server::start(&world, "--add samples");
    let follow = |url: &str, label: &str| {
        let page = world.sh(&format!("lynx -dump -width=200 '{url}'"));
        assert_has(&page, format!("]{label}"));
        let number = page
            .split(&format!("]{label}"))
            .next()
            .unwrap()
            .rsplit('[')
            .next()
            .unwrap();
        page.lines()
            .rev()
            .find_map(|line| line.trim().strip_prefix(&format!("{number}. ")))
            .unwrap()
            .to_owned()
    };
    let download = ["DOS", "hello", "Download"]
        .iter()
        .fold(server.url.clone(), |url, label| follow(&url, label));
    world.sh(&format!("lynx -source '{download}' >saved.zip"));
    assert_eq!(world.read("saved.zip"), world.read("samples/dos/hello.zip"));
}
