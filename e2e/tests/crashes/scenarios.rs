//! The commands that are cut short, each with what it starts from and how its effect is seen.
//!
//! They are run hundreds of times, so their inputs are as small as can be.

/// What a command does when it is run again after it has had its whole effect.
#[derive(PartialEq, Eq)]
pub(super) enum Rerun {
    Succeeds,
    /// It may fail, since what it is to remove is gone, or what it is to make is there.
    RefusedWhenDone,
}

pub(super) struct Scenario {
    pub(super) name: &'static str,
    /// The lines of a script. `state/` exists and is empty.
    pub(super) set_up: &'static [&'static str],
    /// The arguments of `oldstock`. It writes only below `state/` and the client's home.
    pub(super) command: &'static str,
    /// Scripts that must succeed at every moment.
    pub(super) invariants: &'static [&'static str],
    /// The same, but each also prints something that the command changes, whole or not at all.
    pub(super) probes: &'static [&'static str],
    pub(super) rerun: Rerun,
    /// The fail points are those of the storage crate, and SQLite writes past them.
    pub(super) has_fail_points: bool,
    /// A script that must succeed once the command has succeeded, for effects that come bit by bit.
    pub(super) when_finished: Option<&'static str>,
}

impl Scenario {
    const fn new(name: &'static str, command: &'static str) -> Self {
        Self {
            name,
            set_up: &[],
            command,
            invariants: &[],
            probes: &[],
            rerun: Rerun::Succeeds,
            has_fail_points: true,
            when_finished: None,
        }
    }

    const fn after(mut self, set_up: &'static [&'static str]) -> Self {
        self.set_up = set_up;
        self
    }

    const fn always(mut self, invariants: &'static [&'static str]) -> Self {
        self.invariants = invariants;
        self
    }

    const fn seen_by(mut self, probes: &'static [&'static str]) -> Self {
        self.probes = probes;
        self
    }

    const fn refused_when_done(mut self) -> Self {
        self.rerun = Rerun::RefusedWhenDone;
        self
    }

    const fn writing_only_the_catalog(mut self) -> Self {
        self.has_fail_points = false;
        self
    }

    const fn finished_when(mut self, script: &'static str) -> Self {
        self.when_finished = Some(script);
        self
    }
}

// Steps of setting up.
const REPOSITORY: &str = "oldstock add --repo state/repo --publish samples/tcl/greeting";
const REPOSITORY_GAINS_HELLO: &str =
    "oldstock add --repo state/repo --publish samples/dos/hello.zip";
const ORIGIN: &str = "oldstock add --repo origin --publish samples/tcl/greeting";
const ORIGIN_GAINS_HELLO: &str = "oldstock add --repo origin --publish samples/dos/hello.zip";
const INSTALLED: &str = "oldstock install --from origin --into state/c hello greeting";

// Invariants.
const VERIFIES: &str = "oldstock verify --repo state/repo";
const VERIFIES_IF_MADE: &str =
    "[ ! -e state/repo/oldstock.toml ] || oldstock verify --repo state/repo";
const OFFERS_GREETING: &str = "oldstock fetch --from state/repo -o fetched greeting";

// Probes.
const STABLE: &str = "oldstock list --from state/repo";
const STABLE_IF_PUBLISHED: &str = "oldstock list --from state/repo || [ $? = 1 ]";
const WORKING_SET: &str = "oldstock list --repo state/repo";
const TOKENS: &str = "oldstock token list --repo state/repo | cut -d' ' -f1";
const SNAPSHOTS: &str = "oldstock snapshot list --repo state/repo | cut -d' ' -f1";
const CHANNELS: &str = "oldstock channel list --repo state/repo | cut -d' ' -f1";
const HELLO_IN_PUBLIC: &str =
    "find state/repo/public -name $(sha256sum <samples/dos/hello.zip | cut -c-64)";
/// `status` finishes a change whose journal has been written.
const INSTALL_FOLDER: &str = "mkdir -p state/c; oldstock status --into state/c --check
    find state/c -type f -exec cksum {} + | sort";

/// A probe for the content of a file, which may be missing.
macro_rules! content_of {
    ($path:literal) => {
        concat!("[ ! -e ", $path, " ] || cksum ", $path)
    };
}

pub(super) fn all_scenarios() -> impl Iterator<Item = &'static Scenario> {
    [RELEASES, UPKEEP, COPIES, INSTALLS, FILES]
        .into_iter()
        .flatten()
}

static RELEASES: &[Scenario] = &[
    Scenario::new(
        "first add",
        "add --repo state/repo --publish samples/tcl/greeting",
    )
    .always(&[VERIFIES_IF_MADE])
    .seen_by(&[STABLE_IF_PUBLISHED]),
    Scenario::new("add", "add --repo state/repo samples/dos/hello.zip")
        .after(&[REPOSITORY])
        .always(&[VERIFIES])
        .seen_by(&[WORKING_SET]),
    Scenario::new("publish", "publish --repo state/repo")
        .after(&[
            REPOSITORY,
            "oldstock add --repo state/repo samples/tcl/shout",
        ])
        .always(&[VERIFIES])
        .seen_by(&[STABLE]),
    Scenario::new("reset", "reset --repo state/repo stable")
        .after(&[
            REPOSITORY,
            "oldstock add --repo state/repo samples/tcl/shout",
        ])
        .always(&[VERIFIES])
        .seen_by(&[WORKING_SET])
        .writing_only_the_catalog(),
    Scenario::new("snapshot drop", "snapshot drop --repo state/repo old")
        .after(&[
            "oldstock add --repo state/repo samples/tcl/greeting",
            "oldstock snapshot create --repo state/repo old",
            "oldstock publish --repo state/repo old",
            REPOSITORY_GAINS_HELLO,
        ])
        .always(&[VERIFIES])
        .seen_by(&[
            SNAPSHOTS,
            "oldstock list --from state/repo --snapshot old || [ $? = 1 ]",
        ])
        .refused_when_done(),
    Scenario::new("channel delete", "channel delete --repo state/repo testing")
        .after(&[
            REPOSITORY,
            "oldstock publish --repo state/repo stable --channel testing",
        ])
        .always(&[VERIFIES])
        .seen_by(&[
            CHANNELS,
            "oldstock list --from state/repo --channel testing || [ $? = 1 ]",
        ])
        .refused_when_done(),
    Scenario::new(
        "withdraw",
        "withdraw --repo state/repo hello --reason asked",
    )
    .after(&[REPOSITORY, REPOSITORY_GAINS_HELLO])
    .always(&[VERIFIES])
    .seen_by(&[STABLE, HELLO_IN_PUBLIC])
    .refused_when_done(),
    Scenario::new("lift", "withdraw --repo state/repo --lift hello")
        .after(&[
            REPOSITORY,
            REPOSITORY_GAINS_HELLO,
            "oldstock withdraw --repo state/repo hello --reason asked",
        ])
        .always(&[VERIFIES])
        .seen_by(&[STABLE, HELLO_IN_PUBLIC])
        .refused_when_done(),
];

static UPKEEP: &[Scenario] = &[
    Scenario::new("rotate", "key rotate timestamp --repo state/repo")
        .after(&[REPOSITORY, "cp -a state/repo/keys old-keys"])
        .always(&[VERIFIES, OFFERS_GREETING])
        .seen_by(&["cmp -s {old-keys,state/repo/keys}/timestamp.pk8 || echo rotated"])
        .finished_when(
            "[ ! -e state/repo/keys/timestamp.pk8.next ]; oldstock key renew --repo state/repo",
        ),
    Scenario::new("token create", "token create ci --repo state/repo")
        .after(&[REPOSITORY])
        .seen_by(&[TOKENS])
        .refused_when_done(),
    Scenario::new("token revoke", "token revoke ci --repo state/repo")
        .after(&[REPOSITORY, "oldstock token create ci --repo state/repo"])
        .seen_by(&[TOKENS])
        .refused_when_done(),
    Scenario::new("gc", "gc --repo state/repo --grace 0")
        .after(&[
            REPOSITORY,
            "find state/repo/public/blobs -type f | sort >needed",
            "oldstock add --repo state/repo samples/apl/base samples/tcl/shout",
            "oldstock remove --repo state/repo base shout",
        ])
        .always(&[VERIFIES, OFFERS_GREETING])
        .seen_by(&[
            "find state/repo/public/blobs -type f | sort | cmp -s - needed || echo garbage",
        ]),
    Scenario::new("adopt", "adopt --repo state/repo")
        .after(&[ORIGIN, "oldstock mirror origin --repo state/repo"])
        .always(&[VERIFIES, OFFERS_GREETING])
        .seen_by(&["cmp -s {origin,state/repo}/public/tuf/1.root.json || echo adopted"])
        .refused_when_done()
        .finished_when("oldstock key renew --repo state/repo"),
    Scenario::new("rejoin", "rejoin origin --repo state/repo")
        .after(&[ORIGIN, "cp -a origin state/repo", ORIGIN_GAINS_HELLO])
        .always(&[VERIFIES])
        .seen_by(&[STABLE, WORKING_SET]),
];

static COPIES: &[Scenario] = &[
    Scenario::new("publish to", "publish --repo origin stable --to state/site")
        .after(&[
            ORIGIN,
            "oldstock publish --repo origin stable --to state/site",
            ORIGIN_GAINS_HELLO, "oldstock publish --repo origin stable --to whole",
        ])
        .seen_by(&[
            "oldstock list --from state/site",
            content_of!("state/site/channels/stable/dos/index.gz"),
        ])
        .finished_when("diff -r {whole,state/site}/channels; oldstock fetch --from state/site -o fetched hello"),
    Scenario::new("mirror", "mirror origin --repo state/repo")
        .after(&[
            ORIGIN,
            "oldstock mirror origin --repo state/repo",
            ORIGIN_GAINS_HELLO,
        ])
        .always(&[VERIFIES])
        .seen_by(&[STABLE]),
    Scenario::new("mirror takedown", "mirror origin --repo state/repo")
        .after(&[ORIGIN, ORIGIN_GAINS_HELLO, "oldstock mirror origin --repo state/repo", "oldstock withdraw --repo origin hello --reason asked"])
        .always(&[VERIFIES])
        .seen_by(&[STABLE, HELLO_IN_PUBLIC]),
    Scenario::new("import", "import all.tar --repo state/repo --publish")
        .after(&[
            "oldstock init --repo state/repo",
            ORIGIN,
            "oldstock export --repo origin stable -o all.tar",
        ])
        .always(&[VERIFIES])
        .seen_by(&[STABLE_IF_PUBLISHED]),
    Scenario::new("export", "export --repo origin stable -o state/new/all.tar")
        .after(&[ORIGIN])
        .seen_by(&[content_of!("state/new/all.tar")]),
];

static INSTALLS: &[Scenario] = &[
    Scenario::new(
        "install",
        "install --from origin --into state/c hello greeting",
    )
    .after(&[ORIGIN, ORIGIN_GAINS_HELLO])
    .seen_by(&[INSTALL_FOLDER]),
    Scenario::new(
        "upgrade",
        "upgrade --from origin --into state/c --lock state/c.lock",
    )
    .after(&[
        ORIGIN,
        ORIGIN_GAINS_HELLO,
        INSTALLED,
        "oldstock add --repo origin --publish hello-2.zip",
    ])
    .seen_by(&[INSTALL_FOLDER, content_of!("state/c.lock")]),
    Scenario::new("uninstall", "uninstall --into state/c hello greeting")
        .after(&[ORIGIN, ORIGIN_GAINS_HELLO, INSTALLED])
        .seen_by(&[INSTALL_FOLDER])
        .refused_when_done(),
    Scenario::new("sync", "sync --from origin --into state/c --lock c.lock")
        .after(&[
            ORIGIN,
            ORIGIN_GAINS_HELLO,
            "oldstock install --from origin --into other greeting --lock c.lock",
            "oldstock install --from origin --into state/c hello",
        ])
        .seen_by(&[INSTALL_FOLDER]),
];

static FILES: &[Scenario] = &[
    Scenario::new("fetch", "fetch --from origin -o state/new/downloads hello")
        .after(&[ORIGIN_GAINS_HELLO])
        .seen_by(&[content_of!("state/new/downloads/hello.zip")]),
    Scenario::new(
        "image dos",
        "image dos --from samples/dos -o state/a.img --media 360k --lock state/a.lock bell",
    )
    .seen_by(&[content_of!("state/a.img"), content_of!("state/a.lock")]),
    Scenario::new(
        "image iso",
        "image dos --from samples/dos -o state/a.iso --media iso --as-repo bell",
    )
    .seen_by(&[content_of!("state/a.iso")]),
    Scenario::new(
        "image fuzix",
        "image fuzix --from samples/fuzix -o state/a.dsk --cpu z80 --select mini",
    )
    .seen_by(&[content_of!("state/a.dsk")]),
    Scenario::new(
        "image z88",
        "image z88 --from samples/z88 -o state/a.epr --romupdate greet",
    )
    .seen_by(&[
        content_of!("state/a.epr"),
        content_of!("state/romupdate.cfg"),
    ]),
    Scenario::new(
        "image get",
        "image get --from origin -o state/a.epr greet.epr",
    )
    .after(&[
        ORIGIN,
        "oldstock snapshot create --repo origin cards --image samples/z88/greet.epr",
        "oldstock publish --repo origin cards",
    ])
    .seen_by(&[content_of!("state/a.epr")]),
    Scenario::new("pack", "pack samples/dos/src/bell -o state/bell.zip")
        .seen_by(&[content_of!("state/bell.zip")]),
];
