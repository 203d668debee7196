//! One history: the folders on disk, the model beside them, and the record of what has been done.

use std::collections::BTreeSet;

use super::builds::Builds;
use super::model::mirror::{Keep, Mirror};
use super::model::origin::Origin;
use super::model::site::{Ids, Site};
use super::random::Random;
use crate::support::{Outcome, World};

pub(super) const ORIGIN: &str = "repo";
pub(super) const STATIC_COPY: &str = "static";

/// The place in [`History::mirrors`] of the one that follows the origin and keeps everything.
pub(super) const ARCHIVE: usize = 0;
/// The place of the one that follows that mirror and keeps nothing.
pub(super) const RELAY: usize = 1;

/// What must happen at least once in a run, or it has not tested what it claims to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::EnumIter)]
pub(super) enum Event {
    Add,
    Replace,
    SeveralBuilds,
    Conflict,
    AddAndPublish,
    WithdrawnLeftOut,
    DryRun,
    SyncTookOut,
    Remove,
    Reset,
    GuardStopped,
    GuardLetThrough,
    Forced,
    PublishedToTesting,
    Promote,
    Rollback,
    Import,
    Merge,
    Filter,
    Withdraw,
    Lift,
    Drop,
    DropRefused,
    DropByGlob,
    DeleteChannel,
    RotateKey,
    Gc,
    MirrorKeptDropped,
    MirrorLetGo,
    MirrorSawTakedown,
    MirrorsOwnSnapshot,
    StaticCopy,
    StaticCopySawTakedown,
    CatalogCopiedDuringPublish,
    OldCatalog,
    Rejoin,
    RejoinMovedChannel,
    ReusedName,
}

pub(super) struct History {
    pub(super) world: World,
    pub(super) random: Random,
    pub(super) origin: Origin,
    pub(super) mirrors: [Mirror; 2],
    pub(super) static_copy: Site,
    pub(super) ids: Ids,
    /// What the synced folder holds.
    pub(super) incoming: Builds,
    /// The origin as it was when it was last backed up.
    pub(super) backup: Option<Origin>,
    /// The origin as it was when its catalog was last copied.
    pub(super) old_catalog: Option<Origin>,
    /// Whether a key has been replaced since the first mirror last ran.
    pub(super) has_unmirrored_keys: bool,
    /// The home of the client that reads the channels. It remembers what it has seen.
    pub(super) client_home: String,
    pub(super) events: BTreeSet<Event>,
    seed: u64,
    counter: usize,
    record: Vec<String>,
}

impl History {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            world: World::new(),
            random: Random::new(seed),
            origin: Origin::default(),
            mirrors: [
                Mirror::new("archive", Keep::Forever),
                Mirror::new("relay", Keep::Nothing),
            ],
            static_copy: Site::default(),
            ids: Ids::default(),
            incoming: Builds::new(),
            backup: None,
            old_catalog: None,
            has_unmirrored_keys: false,
            client_home: "client".to_owned(),
            events: BTreeSet::new(),
            seed,
            counter: 0,
            record: Vec::new(),
        }
    }

    /// A number that is greater than any given before.
    pub(super) fn next_number(&mut self) -> usize {
        self.counter += 1;
        self.counter
    }

    pub(super) fn fresh_name(&mut self, stem: &str) -> String {
        format!("{stem}{}", self.next_number())
    }

    pub(super) fn note(&mut self, line: String) {
        self.record.push(line);
    }

    pub(super) fn saw(&mut self, event: Event) {
        self.events.insert(event);
    }

    pub(super) fn saw_if(&mut self, has_happened: bool, event: Event) {
        if has_happened {
            self.saw(event);
        }
    }

    /// Runs a keeper's command, and records it with its messages.
    pub(super) fn run(&mut self, arguments: &str) -> Outcome {
        let outcome = self.world.run(arguments);
        self.note(format!("$ oldstock {arguments}"));
        for line in outcome.stderr.lines() {
            self.note(format!("    {line}"));
        }
        outcome
    }

    #[track_caller]
    pub(super) fn run_ok(&mut self, arguments: &str) -> Outcome {
        let outcome = self.run(arguments);
        assert_eq!(outcome.code, Some(0), "{}", outcome.stderr);
        outcome
    }

    pub(super) fn sh(&mut self, script: &str) {
        self.note(format!("$ {script}"));
        self.world.sh(script);
    }

    /// Makes `folder` hold just the files of some builds.
    pub(super) fn write_builds(&mut self, folder: &str, builds: &Builds) {
        self.note(format!("# {folder}/ holds {builds:?}"));
        if self.world.has(folder) {
            std::fs::remove_dir_all(self.world.path(folder)).unwrap();
        }

        for build in builds {
            let mut path = format!("{folder}/{}", build.path());
            if self.world.has(&path) {
                path = format!("{folder}/edition{}/{}", build.edition, build.path());
            }
            self.world.write(&path, build.bytes());
        }
    }
}

impl Drop for History {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.record.join("\n"));
            eprintln!(
                "The history above failed at its last step. Run it again with HISTORY_SEEDS={}",
                self.seed
            );
        }
    }
}
