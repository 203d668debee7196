//! The installer's decisions about single files, tried on a real folder with no source.

use std::collections::BTreeMap;
use std::fs;

use oldstock_schemas::{Installed, Journal, LockedPackage, RelPath, Sha256, Table};
use oldstock_storage::Folder;
use tempfile::TempDir;

use super::disk::{Checksum, Disk, FileState};
use super::inventory::FoundPackage;
use super::options::OnChanged;
use super::plan::{Plan, Step};
use super::reconcile::{Reconciled, reconcile};
use super::replay::Replay;
use super::stage::{Staged, StagedFile, StagedPackage};
use super::state::StateFolder;

/// Paths, each with its content.
type Files<'a> = &'a [(&'a str, &'a str)];

fn path(text: &str) -> RelPath {
    text.parse().unwrap()
}

fn hash(content: &str) -> Sha256 {
    Sha256::of(content.as_bytes())
}

fn folder_with(files: Files) -> TempDir {
    let root = tempfile::tempdir().unwrap();
    for (name, content) in files {
        let file = root.path().join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, content).unwrap();
    }
    root
}

fn tool(version: &str) -> LockedPackage {
    let package = serde_json::json!({
        "ecosystem": "tcl",
        "name": "tool",
        "version": version,
        "description": "",
        "sha256": hash(version),
        "size": 0,
        "provides": [],
        "requires": [],
        "facts": {},
    });
    LockedPackage::new(serde_json::from_value(package).unwrap(), Table::default())
}

/// Reconciles an upgrade from a package with the `old` files to one with the `new`.
fn upgrade(root: &TempDir, old: Files, new: Files, on_changed: OnChanged) -> Reconciled {
    let old_files = old
        .iter()
        .map(|(name, content)| (path(name), Checksum::Sha256(hash(content))));
    let found = FoundPackage {
        locked: tool("1"),
        files: Some(old_files.collect()),
        is_ours: true,
        is_held: false,
        is_unfinished: false,
    };
    let plan = Plan {
        steps: vec![Step::Write {
            old: Some(found),
            new: tool("2"),
        }],
        ..Plan::default()
    };

    let mut staged = StagedPackage {
        locked: plan.packages_to_write()[0],
        files: Vec::new(),
        warnings: Vec::new(),
    };
    for (number, (name, content)) in (0..).zip(new) {
        staged.files.push(StagedFile {
            path: path(name),
            number,
            hash: hash(content),
        });
    }

    let folder = Folder::new(root.path());
    reconcile(
        &plan,
        Staged {
            packages: vec![staged],
            settings: Vec::new(),
        },
        Default::default(),
        &folder,
        &Default::default(),
        on_changed,
    )
    .unwrap()
}

#[test]
fn a_file_is_intact_changed_or_missing() {
    let root = folder_with(&[("same", "a"), ("edited", "b"), ("folder/file", "a")]);
    let folder = Folder::new(root.path());
    let disk = Disk::new(&folder);

    let cases = [
        ("same", FileState::Intact),
        ("edited", FileState::Changed),
        ("folder", FileState::Changed),
        ("gone", FileState::Missing),
        ("same/below", FileState::Missing),
    ];
    for (name, state) in cases {
        assert_eq!(
            disk.state(&path(name), Checksum::Sha256(hash("a"))),
            Ok(state),
            "{name}"
        );
    }
}

#[test]
#[cfg(unix)]
fn a_file_that_cannot_be_looked_at_is_not_missing() {
    let root = folder_with(&[]);
    std::os::unix::fs::symlink("loop", root.path().join("loop")).unwrap();

    let folder = Folder::new(root.path());
    assert!(
        Disk::new(&folder)
            .state(&path("loop/file"), Checksum::Unknown)
            .is_err()
    );
}

#[test]
fn a_path_is_spelt_as_the_disk_has_it() {
    let root = folder_with(&[("Fdos/bin/a.com", "")]);
    let folder = Folder::new(root.path());

    let spelt = Disk::new(&folder).spelling(&path("FDOS/BIN/B.COM"));
    assert_eq!(spelt, Ok(path("Fdos/bin/B.COM")));
}

#[test]
fn an_untouched_file_is_replaced_or_removed() {
    let old = [("kept", "1"), ("dropped", "1")];
    let outcome = upgrade(&folder_with(&old), &old, &[("kept", "2")], OnChanged::Keep);

    assert_eq!(outcome.conflicts, []);
    assert_eq!(outcome.journal.place, BTreeMap::from([(path("kept"), 0)]));
    assert_eq!(outcome.journal.remove, [path("dropped")]);
}

#[test]
fn an_edit_conflicts_only_where_the_package_changes_that_file_too() {
    let root = folder_with(&[("file", "edited")]);

    let same = upgrade(&root, &[("file", "1")], &[("file", "1")], OnChanged::Keep);
    assert_eq!(same.conflicts, []);
    assert!(same.journal.place.is_empty());
    assert!(
        same.warnings[0]
            .cause()
            .contains("kept your changed `file`")
    );

    let changed = upgrade(&root, &[("file", "1")], &[("file", "2")], OnChanged::Keep);
    assert!(
        changed.conflicts[0]
            .cause()
            .contains("which you have changed")
    );
}

#[test]
fn an_edited_file_is_removed_only_by_force() {
    let root = folder_with(&[("file", "edited")]);

    let kept = upgrade(&root, &[("file", "1")], &[], OnChanged::Keep);
    assert_eq!(kept.journal.remove, []);

    let forced = upgrade(&root, &[("file", "1")], &[], OnChanged::Force);
    assert_eq!(forced.journal.remove, [path("file")]);
}

#[test]
fn a_file_of_no_package_may_be_replaced_only_by_the_same_content() {
    let root = folder_with(&[("file", "mine")]);
    assert_eq!(
        upgrade(&root, &[], &[("file", "mine")], OnChanged::Keep).conflicts,
        []
    );

    let other = upgrade(&root, &[], &[("file", "theirs")], OnChanged::Keep);
    assert!(other.conflicts[0].cause().contains("which no package owns"));
}

#[test]
fn not_even_force_swaps_the_users_folder_and_file() {
    let root = folder_with(&[("folder/mine", ""), ("file", "")]);
    let outcome = upgrade(
        &root,
        &[],
        &[("folder", ""), ("file/below", "")],
        OnChanged::Force,
    );

    let causes: Vec<&str> = outcome
        .conflicts
        .iter()
        .map(|error| error.cause())
        .collect();
    let expected = [
        "`folder` is to be a file, but is a folder",
        "`file` is to be a folder, but is a file or a link",
    ];
    assert_eq!(causes, expected);
}

#[test]
fn a_file_makes_way_for_a_folder() {
    let old = [("docs", "1")];
    let root = folder_with(&[("docs", "1"), (".oldstock/staged/0", "2")]);
    let journal = upgrade(&root, &old, &[("docs/index", "2")], OnChanged::Keep).journal;

    let state = StateFolder::of(root.path());
    let replay = Replay::check(&journal, &Default::default(), root.path(), &state).unwrap();
    assert_eq!(replay.finish(), Ok(Vec::new()));
    assert_eq!(fs::read(root.path().join("docs/index")).unwrap(), b"2");
}

#[test]
fn an_old_journal_removes_only_files_that_are_as_recorded() {
    let root = folder_with(&[("recorded", "1"), ("edited", "2"), ("unrecorded", "1")]);
    let mut installed = Installed::new(tool("1"));
    installed.files = BTreeMap::from([(path("recorded"), hash("1")), (path("edited"), hash("1"))]);
    let mut record = oldstock_schemas::InstallRecord::default();
    record.packages.push(installed);
    let mut journal = Journal::default();
    journal.remove = vec![path("recorded"), path("edited"), path("unrecorded")];

    let state = StateFolder::of(root.path());
    let replay = Replay::check(&journal, &record, root.path(), &state).unwrap();
    assert_eq!(replay.finish().unwrap().len(), 2);

    let left = ["recorded", "edited", "unrecorded"].map(|name| root.path().join(name).exists());
    assert_eq!(left, [false, true, true]);
}
