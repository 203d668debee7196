//! Publishing to a real S3 server through a proxy that makes it behave as other stores and networks do.

use crate::support::{
    Action, Outcome, ProxyRequest, Seaweed, Server, assert_has, dos_package, noise, s3_error,
    unlistable, with_seaweed,
};

fn publish(store: &Seaweed, prefix: &str, flags: &str) -> String {
    store.notes(&format!(
        "publish stable --to s3://archive/{prefix} {flags}"
    ))
}

fn add(store: &Seaweed, name: &str, bytes: usize) {
    let package = dos_package(name, "1", &[("BIN/DATA", &noise(bytes as u64, bytes))]);
    store.world.write("new.zip", package);
    store.world.ok("add --publish new.zip");
}

#[track_caller]
fn assert_offers(store: &Seaweed, prefix: &str, name: &str) {
    store.world.sh("rm -rf home/cache out");
    store.notes(&format!("fetch --from s3://archive/{prefix} -o out {name}"));
    store
        .curl(
            "-o out/copy",
            &format!("/{prefix}/channels/stable/dos/{name}.zip"),
        )
        .ok();
    let blob = format!("repo/public/{}", store.world.blob_of(name));
    assert_eq!(store.world.hash("out/copy"), store.world.hash(&blob));
}

fn is_timestamp_write(request: &ProxyRequest) -> bool {
    request.is("PUT", "timestamp.json")
}

/// Starting the server takes long, so each test tries several things on one.
#[test]
#[ignore = "needs SeaweedFS, curl and network namespaces"]
fn a_publish_gets_past_a_bad_network() {
    with_seaweed("buckets::a_publish_gets_past_a_bad_network", |store| {
        a_lost_reply_is_not_a_lost_race(store);
        slow_down_is_named_and_waited_out(store);
        a_stalled_request_is_made_again(store);
        a_slow_uplink_outlasts_the_timeout(store);
        a_large_upload_survives_lost_replies(store);
        a_rerun_sends_no_blob_that_is_there(store);
        what_the_store_will_not_copy_is_uploaded(store);
    });
}

fn a_lost_reply_is_not_a_lost_race(store: &Seaweed) {
    // The first publish creates the timestamp, and the second replaces it.
    for name in ["first", "second"] {
        add(store, name, 10);
        store
            .proxy
            .disturb(1, is_timestamp_write, Action::ReplaceReply(Vec::new()));
        publish(store, "site", "");
        assert_eq!(store.proxy.count("PUT", "timestamp.json"), 2);
        assert_offers(store, "site", name);
    }
}

fn slow_down_is_named_and_waited_out(store: &Seaweed) {
    add(store, "busy", 11);
    let slow_down = Action::Answer(s3_error("503 Slow Down", "SlowDown"));
    store.proxy.disturb(5, is_timestamp_write, slow_down);

    assert_has(publish(store, "site", ""), "503 SlowDown");
    assert_offers(store, "site", "busy");
}

fn a_stalled_request_is_made_again(store: &Seaweed) {
    add(store, "stall", 12);
    store.proxy.disturb(1, is_timestamp_write, Action::Stall);

    publish(store, "site", "--timeout 2s");
    assert_offers(store, "site", "stall");
}

fn a_slow_uplink_outlasts_the_timeout(store: &Seaweed) {
    add(store, "slow", 3 << 20);
    let blob = store.world.blob_of("slow");
    let path = blob.clone();
    let is_upload = move |request: &ProxyRequest| request.is("PUT", &path);
    store.proxy.disturb(usize::MAX, is_upload, Action::Trickle);

    publish(store, "site", "--timeout 2s");
    assert_eq!(store.proxy.count("PUT", &blob), 1);
    assert_offers(store, "site", "slow");
}

fn a_large_upload_survives_lost_replies(store: &Seaweed) {
    add(store, "large", 9 << 20);
    let mut seen = std::collections::BTreeSet::new();
    store.proxy.set(move |request| {
        if request.target.contains("uploadId=") && seen.insert(request.target.clone()) {
            return Action::ReplaceReply(Vec::new());
        }
        Action::Pass
    });

    publish(store, "site", "");
    assert_eq!(store.proxy.count("PUT", "partNumber="), 4);
    assert_offers(store, "site", "large");
    let blob = format!("/site/{}", store.world.blob_of("large"));
    assert_has(store.curl("-I", &blob).ok(), "immutable");
}

fn a_rerun_sends_no_blob_that_is_there(store: &Seaweed) {
    for (name, rule) in [("listed", passing as fn(&_) -> _), ("unlisted", unlistable)] {
        add(store, name, 13);
        let refusal = Action::Answer(s3_error("400 Bad Request", "Injected"));
        store.proxy.disturb(1, is_timestamp_write, refusal);
        store.run("publish stable --to s3://archive/site").failed();
        assert_eq!(store.proxy.count("PUT", "/blobs/"), 3);

        store.proxy.set(rule);
        publish(store, "site", "");
        assert_eq!(store.proxy.count("PUT", "/blobs/"), 0);
        assert_offers(store, "site", name);
    }
}

fn passing(_: &ProxyRequest) -> Action {
    Action::Pass
}

fn what_the_store_will_not_copy_is_uploaded(store: &Seaweed) {
    add(store, "huge", 14);
    let is_copy = |request: &ProxyRequest| request.header("x-amz-copy-source").is_some();
    let too_large = Action::Answer(s3_error("400 Bad Request", "InvalidRequest"));
    store.proxy.disturb(usize::MAX, is_copy, too_large);

    publish(store, "site", "");
    assert_offers(store, "site", "huge");
}

#[test]
#[ignore = "needs SeaweedFS, curl and network namespaces"]
fn a_bucket_holds_just_what_it_should() {
    with_seaweed("buckets::a_bucket_holds_just_what_it_should", |store| {
        add(store, "kept", 10);
        objects_have_the_headers_of_the_server(store);
        a_prefix_keeps_its_characters(store);
        a_proxy_is_used_for_an_endpoint_elsewhere(store);
        a_real_denial_is_named_and_nothing_is_sent(store);
        replicas_and_mirrors_need_no_right_to_list(store);
        repair_sends_what_is_missing_or_wrong(store);
        a_takedown_reaches_a_bucket_with_no_ledger_and_no_listing(store);
    });
}

fn objects_have_the_headers_of_the_server(store: &Seaweed) {
    publish(store, "site", "");
    let server = Server::start(&store.world, "");

    let mut paths = store.keys("site");
    paths.retain(|path| path != "ledger.json" && !path.ends_with("snapshot-id"));
    assert!(paths.contains(&"channels/stable/dos/kept.zip".to_owned()));
    for path in paths {
        let stored = store
            .curl("-I", &format!("/site/{path}"))
            .ok()
            .to_lowercase();
        let served = server.ok(&format!("/{path}"));
        for name in ["content-type", "cache-control"] {
            let line = format!("{name}: {}\r", served.header(name).unwrap());
            assert!(stored.contains(&line.to_lowercase()), "{path}: {stored}");
        }
    }
}

fn a_prefix_keeps_its_characters(store: &Seaweed) {
    publish(store, "~me", "");
    store.curl("", "/~me/tuf/timestamp.json").ok();

    // This is where version 0.1.0 put what was published to `~old`.
    publish(store, "%7Eold", "");
    assert_has(store.run("list --from s3://archive/~old").ok(), "dos/kept");
    assert_has(publish(store, "~old", ""), "Sent 0 new blobs");
}

fn a_proxy_is_used_for_an_endpoint_elsewhere(store: &Seaweed) {
    store.proxy.pass_all();
    let mut list = store.command("list --from s3://archive/site");
    list.env("AWS_ENDPOINT_URL", "http://store.invalid")
        .env("AWS_PROXY_URL", &store.proxy.url);

    assert_has(Outcome::of(&mut list).ok(), "dos/kept");
    assert!(
        store
            .proxy
            .count("GET", "http://store.invalid/archive/site/")
            > 0
    );
}

fn a_real_denial_is_named_and_nothing_is_sent(store: &Seaweed) {
    store.proxy.pass_all();
    for command in ["list --from", "publish stable --to"] {
        let mut wrong_key = store.command(&format!("{command} s3://archive/site"));
        wrong_key.env("AWS_SECRET_ACCESS_KEY", "wrong");
        let message = Outcome::of(&mut wrong_key).failed();
        assert_has(message, "access is denied: 403 SignatureDoesNotMatch");
    }

    // Credentials that may write but not read, on a bucket that has a repository and on one that is empty.
    for prefix in ["site", "empty"] {
        let denial = Action::Answer(s3_error("403 Forbidden", "AccessDenied"));
        store.proxy.disturb(usize::MAX, |it| !it.is_write(), denial);
        let outcome = store.run(&format!("publish stable --to s3://archive/{prefix}"));
        assert_has(outcome.failed(), "may not be read");
        assert_eq!(store.proxy.count("PUT", "/blobs/"), 0);
    }
}

fn replicas_and_mirrors_need_no_right_to_list(store: &Seaweed) {
    store.proxy.set(unlistable);
    let replica = Server::of(&mut store.command("serve --from s3://archive/site"));
    store
        .world
        .ok(&format!("fetch --from {} -o out kept", replica.url));

    store.notes("mirror s3://archive/site --repo mirror");
    store.world.ok("verify --repo mirror");
}

fn repair_sends_what_is_missing_or_wrong(store: &Seaweed) {
    let blob = store.world.blob_of("kept");
    let length = store.world.read(&format!("repo/public/{blob}")).len();
    store.world.write("wrong", vec![0; length]);

    store.proxy.set(unlistable);
    for damage in ["-X DELETE", "-T wrong"] {
        for path in [blob.as_str(), "channels/stable/dos/kept.zip"] {
            store.curl(damage, &format!("/site/{path}")).ok();
        }
        assert_has(publish(store, "site", "--repair"), &blob);
        assert_offers(store, "site", "kept");
    }
}

fn a_takedown_reaches_a_bucket_with_no_ledger_and_no_listing(store: &Seaweed) {
    let world = &store.world;
    store.proxy.set(unlistable);
    add(store, "gone", 11);
    add(store, "old", 12);
    let [gone, old] = ["gone", "old"].map(|name| world.blob_of(name));
    publish(store, "site", "");

    // Version 0.1.0 kept no ledger. The repository then forgets the snapshots that the bucket has.
    store.curl("-X DELETE", "/site/ledger.json").ok();
    world.sh(
        "oldstock withdraw gone --reason asked; oldstock remove old; oldstock publish
        oldstock snapshot drop 'auto-*' --keep-last 1; oldstock gc --grace 0s",
    );
    assert!(!world.has(&format!("repo/public/{old}")));

    publish(store, "site", "");
    let keys = store.keys("site");
    assert!(!keys.contains(&gone) && keys.contains(&old), "{keys:?}");
    let zips: Vec<_> = keys.iter().filter(|key| key.ends_with(".zip")).collect();
    let kept = [
        "channels/stable/dos/core/kept.zip",
        "channels/stable/dos/kept.zip",
    ];
    assert_eq!(zips, kept);

    publish(store, "site", "--grace 0s");
    assert_eq!(store.proxy.count("POST", "?delete"), 0);
    publish(store, "fresh", "");
    assert_eq!(store.keys("site"), store.keys("fresh"));
}
