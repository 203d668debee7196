//! Publishing to a real S3 server, and serving from it.

use std::process::{Command, Stdio};

use crate::support::{Outcome, Running, Server, World, assert_has, dos_package, noise, wait_until};

const IN_NAMESPACE: &str = "OLDSTOCK_TEST_IN_NAMESPACE";
const BUCKET: &str = "s3://archive/oldstock";

fn with_keys(world: &World, arguments: &str) -> Command {
    let mut command = world.command(arguments);
    command.envs([
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:8333"),
        ("AWS_ACCESS_KEY_ID", "dummy"),
        ("AWS_SECRET_ACCESS_KEY", "dummy"),
    ]);
    command
}

fn start_seaweed(world: &World) -> Running {
    let keys = r#"{"identities": [{"name": "test", "actions": ["Admin", "Read", "Write"], "credentials": [{"accessKey": "dummy", "secretKey": "dummy"}]}]}"#;
    world.write("weed/keys.json", keys);
    let flags = "server -dir=weed -ip=127.0.0.1 -ip.bind=127.0.0.1 -master.telemetry=false -master.peers=none \
        -master.volumeSizeLimitMB=64 -volume.max=20 -s3 -s3.config=weed/keys.json -s3.port=8333 -s3.port.iceberg=0 -s3.port.lance=0";
    let seaweed = Running::listening(
        world
            .program("weed")
            .args(flags.split_whitespace())
            .stdout(Stdio::null())
            .stderr(Stdio::null()),
        8333,
    );
    let put = "curl -sf --aws-sigv4 aws:amz:us-east-1:s3 -u dummy:dummy -H x-amz-content-sha256:UNSIGNED-PAYLOAD -X PUT http://127.0.0.1:8333/archive";
    wait_until("the bucket is made", || world.try_sh(put).code == Some(0));
    wait_until("the bucket takes objects", || {
        world.try_sh(&format!("{put}/ready -d yes")).code == Some(0)
    });
    seaweed
}

#[test]
#[ignore = "needs SeaweedFS, curl and network namespaces"]
fn replicas_serve_a_bucket_and_one_of_two_publishers_wins() {
    // SeaweedFS opens eight fixed ports, so this test runs itself again in a network of its own.
    if std::env::var_os(IN_NAMESPACE).is_none() {
        let mut again = Command::new("unshare");
        again
            .args(["-rn", "sh", "-c", "ip link set lo up && exec \"$@\"", "sh"])
            .arg(std::env::current_exe().unwrap());
        again
            .args([
                "--ignored",
                "--exact",
                "s3::replicas_serve_a_bucket_and_one_of_two_publishers_wins",
            ])
            .env(IN_NAMESPACE, "1");
        return assert_has(Outcome::of(&mut again).ok(), "1 passed");
    }
    let world = World::new();
    let (_seaweed, s3) = (start_seaweed(&world), |arguments: &str| {
        Outcome::of(&mut with_keys(&world, arguments))
    });
    world.write(
        "samples/big.zip",
        dos_package("big", "1", &[("BIN/BIG", &noise(1, 9 << 20))]),
    );
    world.ok("add --publish samples");
    s3(&format!("publish stable --to {BUCKET}")).ok();

    let replica = |home: &str| {
        Server::of(with_keys(&world, &format!("serve --from {BUCKET}")).env("OLDSTOCK_HOME", home))
    };
    let (first, second) = (replica("first"), replica("second"));
    let both = format!("--from {} --from {}", first.url, second.url);
    world.ok("install --into expected hello big greeting");
    let install = |from: &str| {
        world.sh("rm -rf home c");
        s3(&format!("install {from} --into c hello big greeting")).ok();
        assert_eq!(world.tree("c"), world.tree("expected"), "{from}");
    };
    [&first.url, &second.url, BUCKET]
        .iter()
        .for_each(|source| install(&format!("--from {source}")));
    drop(first);
    install(&both);
    for path in [
        "/",
        "/search?q=hello",
        "/packages/dos/hello",
        "/channels/stable/dos/index.gz",
        "/repo/?a=pull&p=bell",
    ] {
        second.ok(path);
    }

    world.write("new.zip", dos_package("new", "1", &[]));
    world.ok("add --publish new.zip");
    assert_has(
        s3(&format!("publish stable --to {BUCKET}")).stderr,
        "Sent 3 new blobs",
    );
    wait_until("the replica has the new package", || {
        second.get("/channels/stable/dos/new.zip").status == 200
    });

    // Whether two publishers overlap is up to the scheduler, so they race until they have.
    world.sh("cp -R repo rival");
    let collided = (0..20).any(|round| {
        let racers = ["repo", "rival"].map(|repo| {
            let name = format!("{repo}{round}");
            world.write("racer.zip", dos_package(&name, "1", &[]));
            world.ok(&format!("add --repo {repo} --publish racer.zip"));
            (name, format!("publish stable --repo {repo} --to {BUCKET}"))
        });
        let outcomes = std::thread::scope(|scope| {
            racers
                .each_ref()
                .map(|(_, publish)| scope.spawn(|| s3(publish)))
                .map(|racer| racer.join().unwrap())
        });
        let Some(loser) = outcomes.iter().position(|outcome| outcome.code != Some(0)) else {
            return false;
        };
        assert_has(&outcomes[loser].stderr, "another publisher got there first");
        assert_eq!(outcomes[1 - loser].code, Some(0), "{outcomes:?}");
        let listed = s3(&format!("list --from {BUCKET}")).ok();
        assert!(
            listed.contains(&racers[1 - loser].0) && !listed.contains(&racers[loser].0),
            "{listed}"
        );
        s3(&racers[loser].1).ok();
        assert_has(s3(&format!("list --from {BUCKET}")).ok(), &racers[loser].0);
        true
    });
    assert!(collided, "the publishers never overlapped");
}

#[test]
fn missing_credentials_are_an_error_before_any_request() {
    let (world, endpoint) = (World::new(), crate::support::Mock::honest("none".into()));
    let mut list = world.command(&format!("list --from {BUCKET}"));
    list.envs(["AWS_ENDPOINT_URL", "AWS_METADATA_ENDPOINT"].map(|name| (name, &endpoint.url)));
    assert_has(
        Outcome::of(&mut list).failed(),
        "there are no S3 credentials",
    );
    assert!(endpoint.requests("").is_empty());
}
