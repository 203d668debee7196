//! Headless Chromium, driven through WebDriver.

use std::process::Stdio;
use std::time::Duration;

use serde_json::{Value, json};

use crate::support::{Running, World, free_port};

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

/// A browser with one window.
pub(super) struct Chromium {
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
    pub(super) fn start(world: &World) -> Self {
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

    pub(super) fn open(&self, url: &str) {
        post(&format!("{}/url", self.session_url), json!({ "url": url }));
    }

    /// Waits for an element, and gives the URL to which commands for it go.
    pub(super) fn find(&self, xpath: &str) -> String {
        let elements_url = format!("{}/element", self.session_url);
        let found = post(&elements_url, json!({ "using": "xpath", "value": xpath }));

        // The answer has one field, whose value is the element's ID.
        let id = found.as_object().unwrap().values().next().unwrap();
        format!("{elements_url}/{}", id.as_str().unwrap())
    }

    pub(super) fn type_into(&self, xpath: &str, text: &str) {
        let element = self.find(xpath);
        post(&format!("{element}/value"), json!({ "text": text }));
    }

    pub(super) fn click(&self, xpath: &str) {
        let element = self.find(xpath);
        post(&format!("{element}/click"), json!({}));
    }

    /// Runs the body of a JavaScript function in the page, and gives what it returns.
    pub(super) fn evaluate(&self, script: &str) -> Value {
        let url = format!("{}/execute/sync", self.session_url);
        post(&url, json!({ "script": script, "args": [] }))
    }
}

impl Drop for Chromium {
    fn drop(&mut self) {
        // This closes the browser. A panic here would hide that of a failing test.
        let _ = http_client().delete(&self.session_url).send();
    }
}
