//! Comparing what is on disk, and what commands have said, with the model.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::builds::{Build, Builds};
use super::history::{History, ORIGIN, STATIC_COPY};
use super::model::mirror::{Keep, Mirror};
use super::model::site::{Channel, Site, Subject};
use crate::support::{Outcome, assert_has, files_of, sha256};

/// Asserts that a command's messages name each build, with its version, as going.
#[track_caller]
pub(super) fn assert_named(builds: &Builds, messages: &str) {
    for build in builds {
        let names_it = |line: &str| {
            let going = line.split(" -> ").next().unwrap();
            !line.contains("added ")
                && going.contains(&format!("{} ", build.name))
                && going.contains(&build.version_text())
        };
        assert!(
            messages.lines().any(names_it),
            "{build:?} goes, and is not named in:\n{messages}"
        );
    }
}

/// Asserts that a command named all that clients have lost by it.
#[track_caller]
pub(super) fn assert_losses_named(before: &Site, after: &Site, messages: &str) {
    // What `add` says of the working set is no word about a channel.
    let lines = messages.lines();
    let lines: Vec<&str> = lines
        .filter(|line| !line.contains("in the working set:"))
        .collect();
    let messages = lines.join("\n");

    for channel in before.channels.keys() {
        if after.channels.contains_key(channel) {
            assert_named(
                &(&before.offered(channel) - &after.offered(channel)),
                &messages,
            );
        } else {
            assert_has(&messages, format!("channel {channel}"));
        }
    }
}

/// The part of a repository, or of the static copy, that is served.
fn public_of(folder: &str) -> String {
    if folder == STATIC_COPY {
        folder.to_owned()
    } else {
        format!("{folder}/public")
    }
}

/// A row of `snapshot list`.
#[derive(Debug, PartialEq)]
struct Listed {
    id: String,
    is_published: bool,
    channels: BTreeSet<String>,
}

/// Checks that are cheap enough for every step.
impl History {
    /// Checks the origin after a command that the model has followed. `before` is its site before that command.
    pub(super) fn check_origin(&mut self, before: &Site, messages: &str) {
        let step = self.next_number();
        let changed = self.origin.site.differences(before);
        self.origin.site.as_of = step;
        for subject in &changed {
            self.origin.changed_at.insert(subject.clone(), step);
        }

        let site = &self.origin.site;
        assert_losses_named(before, site, messages);
        assert_eq!(self.working_set(), self.origin.working, "the working set");
        self.check_snapshot_list(ORIGIN, site, &self.origin.snapshots());
        self.check_no_withdrawn_bytes(ORIGIN, site);
        for channel in site.channels.keys() {
            if changed.contains(&Subject::Channel(channel)) || site.withdrawn != before.withdrawn {
                self.check_channel(ORIGIN, site, channel);
            }
        }
    }

    pub(super) fn check_mirror(&self, mirror: &Mirror) {
        self.check_site(mirror.folder, &mirror.site);
        self.check_snapshot_list(mirror.folder, &mirror.site, &mirror.snapshots());

        let kept = self.builds_below(&format!("{}/withdrawn", mirror.folder));
        let mut allowed = Builds::new();
        for held in mirror.archived() {
            let lost = &(&held.received & &mirror.site.withdrawn) - &kept;
            assert!(lost.is_empty(), "{} has lost {lost:?}", mirror.folder);
            allowed.extend(&held.snapshot);
        }
        if mirror.keep == Keep::Nothing {
            assert!(kept.is_subset(&allowed), "{} keeps {kept:?}", mirror.folder);
        }
    }

    pub(super) fn check_site(&self, folder: &str, site: &Site) {
        self.check_no_withdrawn_bytes(folder, site);
        for channel in site.channels.keys() {
            self.check_channel(folder, site, channel);
        }
    }

    pub(super) fn working_set(&self) -> Builds {
        self.builds_listed(ORIGIN, &self.world.json("list --repo repo"))
    }

    fn check_channel(&self, folder: &str, site: &Site, channel: Channel) {
        let arguments = format!("list --from {folder} --channel {channel} --json");
        let listing = self.run_client(&self.client_home, &arguments).ok();
        let builds = self.builds_listed(folder, &serde_json::from_str(&listing).unwrap());
        assert_eq!(builds, site.offered(channel), "{channel} at {folder}");
    }

    fn run_client(&self, home: &str, arguments: &str) -> Outcome {
        let mut command = self.world.command(arguments);
        Outcome::of(command.env("OLDSTOCK_HOME", self.world.path(home)))
    }

    /// Tells the builds of a listing by the bytes that lie under their hashes.
    fn builds_listed(&self, folder: &str, listing: &Value) -> Builds {
        let mut builds = Builds::new();
        for row in listing.as_array().unwrap() {
            let hash = row["sha256"].as_str().unwrap();
            let path = format!("{}/blobs/sha256/{}/{hash}", public_of(folder), &hash[..2]);
            let bytes = self.world.read(&path);
            assert_eq!(sha256(&bytes), hash);

            let build = Build::found_in(&bytes).pop_first().unwrap();
            assert!(build.name.ends_with(row["name"].as_str().unwrap()));
            assert_eq!(row["version"], build.version_text());
            assert!(builds.insert(build), "{build:?} is listed twice");
        }
        builds
    }

    pub(super) fn builds_below(&self, folder: &str) -> Builds {
        let files = files_of(&self.world.path(folder));
        files
            .values()
            .flat_map(|bytes| Build::found_in(bytes))
            .collect()
    }

    fn check_no_withdrawn_bytes(&self, folder: &str, site: &Site) {
        if site.withdrawn.is_empty() {
            return;
        }
        let served = &self.builds_below(&public_of(folder)) & &site.withdrawn;
        assert!(served.is_empty(), "{folder} still serves {served:?}");
    }

    fn check_snapshot_list(&self, folder: &str, site: &Site, held: &BTreeMap<String, Builds>) {
        let mut expected = BTreeMap::new();
        for (name, snapshot) in held {
            let channels = site.channels.iter().filter(|(_, at)| *at == snapshot);
            let row = Listed {
                id: self.ids.of(snapshot).to_owned(),
                is_published: site.snapshots.contains_key(name),
                channels: channels.map(|(name, _)| (*name).to_owned()).collect(),
            };
            expected.insert(name.clone(), row);
        }

        let listing = self.world.json(&format!("snapshot list --repo {folder}"));
        for row in listing.as_array().unwrap() {
            let name = row["name"].as_str().unwrap();
            let listed = Listed {
                id: row["id"].as_str().unwrap().to_owned(),
                is_published: row["published"].as_bool().unwrap(),
                channels: serde_json::from_value(row["channels"].clone()).unwrap(),
            };
            assert_eq!(Some(listed), expected.remove(name), "{name} at {folder}");
        }
        assert!(expected.is_empty(), "{folder} lacks {expected:?}");
    }
}

/// Checks of everything that is kept.
impl History {
    pub(super) fn verify(&self, folder: &str) {
        let messages = self.world.notes(&format!("verify --repo {folder}"));
        assert!(!messages.contains("warning"), "{folder}: {messages}");
    }

    pub(super) fn check_everything(&mut self) {
        self.note("# checking everything".to_owned());

        let site = &self.origin.site;
        self.verify(ORIGIN);
        self.check_site(ORIGIN, site);
        for (name, snapshot) in self.origin.snapshots() {
            let exported = self.export(ORIGIN, &name);
            assert_eq!(exported, site.available(&snapshot), "{name} at the origin");
        }

        for mirror in &self.mirrors {
            self.verify(mirror.folder);
            self.check_mirror(mirror);
            for (name, held) in &mirror.held {
                let exported = self.export(mirror.folder, name);
                let is_right = exported.is_superset(&mirror.site.available(&held.received))
                    && exported.is_subset(&mirror.site.available(&held.snapshot));
                assert!(is_right, "{name} at {}: {exported:?}", mirror.folder);
            }
            self.check_channels_install(mirror.folder, &mirror.site);
        }
        self.check_channels_install(ORIGIN, site);

        self.check_site(STATIC_COPY, &self.static_copy);
        for (name, snapshot) in &self.static_copy.snapshots {
            let source = format!("--from {STATIC_COPY} --snapshot {name}");
            self.check_installs(&source, &self.static_copy.available(snapshot));
        }
    }

    fn export(&self, folder: &str, name: &str) -> Builds {
        self.world
            .ok(&format!("export {name} --repo {folder} -o check.tar"));
        Build::found_in(&self.world.read("check.tar"))
    }

    fn check_channels_install(&self, folder: &str, site: &Site) {
        for channel in site.channels.keys() {
            let source = format!("--from {folder} --channel {channel}");
            self.check_installs(&source, &site.offered(channel));
        }
    }

    /// Installs the newest version of every package, as a new client with an empty cache.
    fn check_installs(&self, source: &str, offered: &Builds) {
        let specs: BTreeMap<&str, String> = offered.iter().map(|it| (it.name, it.spec())).collect();
        let specs = Vec::from_iter(specs.into_values());
        if specs.is_empty() {
            return;
        }

        let arguments = format!("install {source} --into new/c {}", specs.join(" "));
        self.run_client("new/home", &arguments).ok();
        let installed = self.builds_below("new/c");
        assert!(installed.is_subset(offered), "{source}: {installed:?}");
        assert_eq!(Vec::from_iter(installed.iter().map(|it| it.spec())), specs);
        std::fs::remove_dir_all(self.world.path("new")).unwrap();
    }
}
