//! A real S3 server, SeaweedFS, behind a proxy that can inject faults.

use std::fs::File;
use std::process::{Command, Stdio};

use super::{Outcome, Proxy, Running, World, assert_has, wait_until};

const IN_NAMESPACE: &str = "OLDSTOCK_TEST_IN_NAMESPACE";
/// The parts of SeaweedFS that each have a port.
const PARTS: [&str; 4] = ["s3", "master", "volume", "filer"];
const KEYS: &str = r#"{"identities": [{"name": "test", "actions": ["Admin", "Read", "Write"],
    "credentials": [{"accessKey": "dummy", "secretKey": "dummy"}]}]}"#;
/// Without the first of these it sends telemetry.
const FLAGS: &str = "-master.telemetry=false -master.peers=none -dir=weed -ip=127.0.0.1 -ip.bind=127.0.0.1 \
    -master.volumeSizeLimitMB=64 -volume.max=20 \
    -s3 -s3.config=weed/keys.json -s3.port.iceberg=0 -s3.port.lance=0";

/// A world with a store that has one bucket, `archive`.
pub(crate) struct Seaweed {
    // Dropped first, so that it has stopped writing when its folder is removed.
    _server: Running,
    ports: Ports,
    pub(crate) world: World,
    pub(crate) proxy: Proxy,
}

/// Runs the test of this full name with a SeaweedFS of its own.
///
/// The test is run again in a network namespace that has only loopback, so that SeaweedFS can reach nothing else.
pub(crate) fn with_seaweed(test_name: &str, test: impl FnOnce(&Seaweed)) {
    if std::env::var_os(IN_NAMESPACE).is_some() {
        return test(&Seaweed::start());
    }

    let mut again = Command::new("unshare");
    again
        .args(["-rn", "sh", "-c", "ip link set lo up && exec \"$@\"", "sh"])
        .arg(std::env::current_exe().unwrap())
        .args(["--ignored", "--exact", test_name])
        .env(IN_NAMESPACE, "1");
    assert_has(Outcome::of(&mut again).ok(), "1 passed");
}

/// A run of ports, one for each of [`PARTS`], that no other test uses meanwhile.
///
/// SeaweedFS also names sockets in `/tmp` after its ports, and a network namespace does not keep those apart.
struct Ports {
    first: u16,
    _lock: File,
}

impl Ports {
    fn reserve() -> Self {
        for first in (7000..8000).step_by(PARTS.len()) {
            let lock = File::create(format!("/tmp/oldstock-test-seaweed-{first}.lock"));
            if let Ok(lock) = lock
                && lock.try_lock().is_ok()
            {
                return Self { first, _lock: lock };
            }
        }
        panic!("no ports are free");
    }

    fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.first)
    }
}

impl Seaweed {
    fn start() -> Self {
        let world = World::new();
        world.write("weed/keys.json", KEYS);
        let mut weed = world.program("weed");
        weed.arg("server").args(FLAGS.split_whitespace());
        let ports = Ports::reserve();
        for (port, part) in (ports.first..).zip(PARTS) {
            weed.arg(format!("-{part}.port={port}"));
        }
        weed.stdout(Stdio::null()).stderr(Stdio::null());

        let seaweed = Self {
            _server: Running::listening(&mut weed, ports.first),
            world,
            proxy: Proxy::new(&ports.url()),
            ports,
        };
        wait_until("the bucket is made", || {
            seaweed.curl("-X PUT", "").code == Some(0)
        });
        wait_until("the bucket takes objects", || {
            seaweed.curl("-X PUT -d yes", "/ready").code == Some(0)
        });
        seaweed
    }

    /// Asks the store itself, past the proxy. `rest` follows the bucket's name.
    pub(crate) fn curl(&self, flags: &str, rest: &str) -> Outcome {
        self.world.try_sh(&format!(
            "curl -sf --aws-sigv4 aws:amz:us-east-1:s3 -u dummy:dummy -H x-amz-content-sha256:UNSIGNED-PAYLOAD \
             {flags} '{}/archive{rest}'", self.ports.url()
        ))
    }

    /// The keys below a prefix, without it.
    pub(crate) fn keys(&self, prefix: &str) -> Vec<String> {
        let query = format!("?list-type=2&prefix={prefix}%2F");
        let listing = self.curl("", &query).ok();
        let mut keys = Vec::new();
        for element in listing.split("<Key>").skip(1) {
            let (key, _) = element.split_once("</Key>").unwrap();
            let (_prefix, path) = key.split_once('/').unwrap();
            keys.push(path.to_owned());
        }
        keys.sort();
        keys
    }

    /// `oldstock`, set up to reach the store through the proxy.
    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = self.world.command(arguments);
        command
            .env("AWS_ENDPOINT_URL", &self.proxy.url)
            .env("AWS_ACCESS_KEY_ID", "dummy")
            .env("AWS_SECRET_ACCESS_KEY", "dummy");
        command
    }

    pub(crate) fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(&mut self.command(arguments))
    }

    /// Expects success, and gives stderr.
    #[track_caller]
    pub(crate) fn notes(&self, arguments: &str) -> String {
        let outcome = self.run(arguments);
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        outcome.stderr
    }
}
