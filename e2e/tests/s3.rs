//! Publishing to a real S3 server, and serving from it.

use crate::support::{
    Mock, Outcome, Seaweed, Server, World, assert_has, dos_package, noise, wait_until, with_seaweed,
};

const BUCKET: &str = "s3://archive/oldstock";

#[test]
#[ignore = "needs SeaweedFS, curl and network namespaces"]
fn replicas_serve_a_bucket_and_one_of_two_publishers_wins() {
    let name = "s3::replicas_serve_a_bucket_and_one_of_two_publishers_wins";
    with_seaweed(name, |store| {
        replicas_serve_what_is_published(store);

        // Whether two publishers overlap is up to the scheduler, so they race until they have.
        store.world.sh("cp -R repo rival");
        let collided = (0..20).any(|round| publishers_collide(store, round));
        assert!(collided, "the publishers never overlapped");
    });
}

fn start_replica(store: &Seaweed, home: &str) -> Server {
    let mut serve = store.command(&format!("serve --from {BUCKET}"));
    Server::of(serve.env("OLDSTOCK_HOME", home))
}

fn assert_installs(store: &Seaweed, sources: &str) {
    let world = &store.world;
    world.sh("rm -rf home c");
    store.notes(&format!("install {sources} --into c hello big greeting"));
    assert_eq!(world.tree("c"), world.tree("expected"), "{sources}");
}

fn replicas_serve_what_is_published(store: &Seaweed) {
    let world = &store.world;
    let publish = format!("publish stable --to {BUCKET}");
    let big = dos_package("big", "1", &[("BIN/BIG", &noise(1, 9 << 20))]);
    world.write("samples/big.zip", big);
    world.ok("add --publish samples");
    store.notes(&publish);

    let first = start_replica(store, "first");
    let second = start_replica(store, "second");
    world.ok("install --into expected hello big greeting");
    for source in [&first.url, &second.url, BUCKET] {
        assert_installs(store, &format!("--from {source}"));
    }

    let both = format!("--from {} --from {}", first.url, second.url);
    drop(first);
    assert_installs(store, &both);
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
    assert_has(store.notes(&publish), "Sent 4 new blobs");
    wait_until("the replica has the new package", || {
        second.get("/channels/stable/dos/new.zip").status == 200
    });
}

/// A repository that has just added a package, and the command that publishes it.
struct Racer {
    package: String,
    publish: String,
}

impl Racer {
    fn new(world: &World, repository: &str, round: usize) -> Self {
        let package = format!("{repository}{round}");
        world.write("racer.zip", dos_package(&package, "1", &[]));
        world.ok(&format!("add --repo {repository} --publish racer.zip"));
        Self {
            package,
            publish: format!("publish stable --repo {repository} --to {BUCKET}"),
        }
    }
}

/// Lets two publishers race, and checks the result if one of them lost.
fn publishers_collide(store: &Seaweed, round: usize) -> bool {
    let racers = ["repo", "rival"].map(|repository| Racer::new(&store.world, repository, round));
    let outcomes = std::thread::scope(|scope| {
        racers
            .each_ref()
            .map(|racer| scope.spawn(|| store.run(&racer.publish)))
            .map(|thread| thread.join().unwrap())
    });
    let Some(loser) = outcomes.iter().position(|outcome| outcome.code != Some(0)) else {
        return false;
    };
    let winner = 1 - loser;

    assert_has(&outcomes[loser].stderr, "another publisher got there first");
    assert_has(&outcomes[loser].stderr, "oldstock rejoin");
    assert_eq!(outcomes[winner].code, Some(0), "{outcomes:?}");
    let list = format!("list --from {BUCKET}");
    let listed = store.run(&list).ok();
    assert_has(&listed, &racers[winner].package);
    assert!(!listed.contains(&racers[loser].package), "{listed}");

    store.notes(&format!("{} --force", racers[loser].publish));
    assert_has(store.run(&list).ok(), &racers[loser].package);
    true
}

#[test]
fn missing_credentials_are_an_error_before_any_request() {
    let world = World::new();
    let endpoint = Mock::honest("none".into());
    let mut list = world.command(&format!("list --from {BUCKET}"));
    list.envs(["AWS_ENDPOINT_URL", "AWS_METADATA_ENDPOINT"].map(|name| (name, &endpoint.url)));

    let message = Outcome::of(&mut list).failed();
    assert_has(message, "there are no S3 credentials");
    assert!(endpoint.requests("").is_empty());
}

/// Lists the bucket with these variables, and dummy credentials.
fn list_with(world: &World, variables: &[(&str, &str)]) -> Outcome {
    let mut list = world.command(&format!("list --from {BUCKET}"));
    list.env("AWS_ACCESS_KEY_ID", "dummy")
        .env("AWS_SECRET_ACCESS_KEY", "dummy")
        .envs(variables.iter().copied());
    Outcome::of(&mut list)
}

#[test]
fn plain_http_is_refused_where_aws_allow_http_says_so() {
    let world = World::new();
    let endpoint = Mock::honest("none".into());
    let variables = [
        ("AWS_ENDPOINT_URL", endpoint.url.as_str()),
        ("AWS_ALLOW_HTTP", "false"),
    ];

    assert_has(list_with(&world, &variables).failed(), "AWS_ALLOW_HTTP");
    assert!(endpoint.requests("").is_empty());
}

#[test]
fn a_loopback_endpoint_is_reached_past_any_proxy() {
    let world = World::published();
    world.sh("mkdir -p store/archive; cp -R repo/public store/archive/oldstock");
    let endpoint = Mock::honest(world.path("store"));
    let proxy = Mock::honest("none".into());
    let variables = [
        ("AWS_ENDPOINT_URL", endpoint.url.as_str()),
        ("AWS_PROXY_URL", &proxy.url),
        ("HTTP_PROXY", &proxy.url),
    ];

    assert_has(list_with(&world, &variables).ok(), "dos/hello");
    assert!(proxy.requests("").is_empty());
}
