//! A publish to a real S3 server, cut off at each of its requests in turn.

use crate::support::{
    Action, ProxyRequest, Seaweed, assert_documented, assert_has, dos_package, s3_error,
    unlistable, with_seaweed,
};

/// How the store treats the requests that get through.
type Rule = fn(&ProxyRequest) -> Action;

/// Makes `old/`, a repository with two packages, and `repo/`, the same after `changes` and with a third package.
fn prepare(store: &Seaweed, changes: &str) {
    let world = &store.world;
    for name in ["kept", "gone", "new"] {
        world.write(&format!("{name}.zip"), dos_package(name, "1", &[]));
    }
    world.sh(&format!(
        "oldstock add --publish kept.zip gone.zip; cp -R repo old
        {changes}
        oldstock add --publish new.zip; oldstock snapshot drop 'auto-*' --keep-last 1; oldstock gc --grace 0s"
    ));
}

/// One place in the bucket, and one client of it.
struct Site<'a> {
    store: &'a Seaweed,
    prefix: String,
    rule: Rule,
}

impl<'a> Site<'a> {
    /// It holds what `old/` has published, and the client has seen that.
    fn new(store: &'a Seaweed, prefix: String, rule: Rule) -> Self {
        let site = Self {
            store,
            prefix,
            rule,
        };
        store.proxy.set(rule);
        store.notes(&format!("{} --repo old", site.publish_command()));
        assert_eq!(site.read(), ["gone.zip", "kept.zip"]);
        site
    }

    fn publish_command(&self) -> String {
        format!(
            "publish stable --to s3://archive/{} --grace 0s",
            self.prefix
        )
    }

    /// Downloads all that `stable` offers, with an empty cache, and gives the files' names.
    fn read(&self) -> Vec<String> {
        self.store.proxy.set(self.rule);
        self.store.world.sh("rm -rf home/cache out");
        let source = format!("--from s3://archive/{}", self.prefix);

        let listed = self.store.run(&format!("list {source}")).ok();
        let names: Vec<&str> = listed
            .split_whitespace()
            .filter(|it| it.starts_with("dos/"))
            .collect();
        self.store
            .notes(&format!("fetch {source} -o out {}", names.join(" ")));
        self.store.world.paths("out")
    }

    /// Publishes `repo/`, and gives the number of requests that it took.
    fn publish(&self) -> usize {
        self.store.proxy.set(self.rule);
        self.store.notes(&self.publish_command());
        self.store.proxy.requests().len()
    }

    /// The store refuses all requests after the first `passed`.
    fn publish_cut_off(&self, passed: usize) {
        let rule = self.rule;
        let mut count = 0;
        self.store.proxy.set(move |request| {
            count += 1;
            if count <= passed {
                return rule(request);
            }
            Action::Answer(s3_error("400 Bad Request", "Injected"))
        });
        assert_has(self.store.run(&self.publish_command()).failed(), "400");
    }

    /// The names of its objects, with the version taken off those of metadata, and the list that DOS clients read.
    fn state(&self) -> Vec<String> {
        let mut state = self.store.keys(&self.prefix);
        for key in &mut state {
            if key.ends_with(".targets.json") || key.ends_with(".snapshot.json") {
                key.retain(|character| !character.is_ascii_digit());
            }
        }
        for file in ["snapshot-id", "dos/index.txt"] {
            let path = format!("/{}/channels/stable/{file}", self.prefix);
            state.push(self.store.curl("", &path).ok());
        }
        state
    }
}

/// Gives the number of requests, each of which has failed once.
fn fail_each_request(store: &Seaweed, rule: Rule) -> usize {
    let undisturbed = Site::new(store, "undisturbed".to_owned(), rule);
    let total = undisturbed.publish();
    let first_write = store
        .proxy
        .requests()
        .iter()
        .position(ProxyRequest::is_write)
        .unwrap();
    let expected = undisturbed.state();
    assert!(!expected.iter().any(|key| key.ends_with("gone.zip")));

    // A publish that fails before its first write changes nothing, so those failures can share one site.
    let site = Site::new(store, "reads".to_owned(), rule);
    let untouched = site.state();
    for passed in 0..first_write {
        site.publish_cut_off(passed);
        assert!(!store.proxy.requests().iter().any(ProxyRequest::is_write));
    }
    assert_eq!(site.state(), untouched);

    for passed in first_write..total {
        let site = Site::new(store, format!("cut{passed}"), rule);
        site.publish_cut_off(passed);

        let offered = site.read();
        let is_whole = offered == ["gone.zip", "kept.zip"] || offered == ["kept.zip", "new.zip"];
        assert!(is_whole, "after {passed} requests: {offered:?}");

        site.publish();
        assert_eq!(
            site.read(),
            ["kept.zip", "new.zip"],
            "after {passed} requests"
        );
        assert_eq!(site.state(), expected, "after {passed} requests");
    }
    total
}

#[test]
#[ignore = "needs SeaweedFS, curl and network namespaces"]
fn each_request_of_a_publish_may_fail() {
    with_seaweed(
        "bucket_failures::each_request_of_a_publish_may_fail",
        |store| {
            prepare(store, "oldstock remove gone");
            let requests = fail_each_request(store, |_| Action::Pass);
            assert_documented("Failed requests of a publish to S3", requests);
        },
    );
}

#[test]
#[ignore = "needs SeaweedFS, curl and network namespaces"]
fn each_request_may_fail_after_rotations_and_a_takedown_with_no_right_to_list() {
    let name = "bucket_failures::each_request_may_fail_after_rotations_and_a_takedown_with_no_right_to_list";
    with_seaweed(name, |store| {
        prepare(
            store,
            "oldstock key rotate targets; oldstock key rotate root; oldstock key rotate timestamp
            oldstock withdraw gone --reason asked",
        );
        let requests = fail_each_request(store, unlistable);
        let row = "The same after three rotations and a takedown, with no right to list";
        assert_documented(row, requests);
    });
}
