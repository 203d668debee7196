//! The decisions of this crate, tried on a real disk.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;
use std::sync::mpsc;

use oldstock_schemas::{BlobRef, ErrorKind, Progress, Silent};
use tempfile::{TempDir, tempdir};

use crate::*;

fn mode(path: &Path) -> u32 {
    fs::symlink_metadata(path).unwrap().mode() & 0o7777
}

fn set_mode_of(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

fn folder_with_mode(mode: u32) -> TempDir {
    let folder = tempdir().unwrap();
    set_mode_of(folder.path(), mode);
    folder
}

/// Makes a path that nobody can read, not even root: a link to itself.
fn make_unreadable(path: &Path) {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    symlink(path, path).unwrap();
}

fn store_with(root: &Path, contents: &[&[u8]]) -> BlobStore {
    let store = BlobStore::new(root.join("store"));
    let staging = Staging::new(&root.join("tmp")).unwrap();
    let batch = Batch::new(&store, &staging, Durability::Unsynced);
    for content in contents {
        batch.put(|out| Ok(out.write_all(content)?)).unwrap();
    }
    batch.commit(|_| true).unwrap();
    store
}

#[test]
fn a_missing_a_damaged_and_an_unreadable_blob_are_told_apart() {
    let root = tempdir().unwrap();
    let store = store_with(root.path(), &[b"damaged"]);
    let [missing, damaged, unreadable] =
        ["missing", "damaged", "unreadable"].map(|text| BlobRef::of(text.as_bytes()).sha256);
    fs::write(store.path(damaged), "rot").unwrap();
    make_unreadable(store.path(unreadable).parent().unwrap());

    let cases = [
        (missing, "is missing", ErrorKind::NotFound),
        (damaged, "is damaged", ErrorKind::Invalid),
        (unreadable, "is unreadable", ErrorKind::Io),
    ];
    for (hash, cause, kind) in cases {
        for error in [store.fault(hash), store.read(hash).unwrap_err()] {
            assert!(error.cause().contains(cause), "{error}");
            assert_eq!(error.kind(), kind);
            assert_eq!(error.find_source::<BlobFault>().unwrap().sha256, hash);
        }
    }

    assert_eq!(store.find(missing), Ok(None));
    assert_eq!(store.find(damaged), Ok(Some(3)));
    assert!(store.find(unreadable).is_err());
    assert!(store.list().any(|blob| blob.is_err()));
}

#[test]
fn a_listing_has_the_blobs_in_order_and_no_stray_files() {
    let root = tempdir().unwrap();
    let store = store_with(root.path(), &[b"a", b"bb", b"ccc"]);
    let mut blobs = ["a", "bb", "ccc"].map(|text| BlobRef::of(text.as_bytes()));
    blobs.sort_by_key(|blob| blob.sha256);
    fs::write(store.path(blobs[0].sha256).with_file_name("notes"), "").unwrap();

    let listed: Vec<_> = store
        .list()
        .map(Result::unwrap)
        .map(|blob| (blob.sha256, blob.size))
        .collect();
    assert_eq!(listed, blobs.map(|blob| (blob.sha256, blob.size)));
}

#[test]
fn moving_blobs_skips_those_that_are_not_there() {
    let root = tempdir().unwrap();
    let store = store_with(root.path(), &[b"goes", b"stays"]);
    let other = BlobStore::new(root.path().join("new/other"));
    let [goes, stays, absent] =
        ["goes", "stays", "absent"].map(|text| BlobRef::of(text.as_bytes()));

    assert_eq!(store.move_to(&other, &[absent.sha256, goes.sha256]), Ok(1));
    assert!(other.has_sound(goes) && !store.has(goes));
    assert!(store.has_sound(stays) && !other.has(stays));
}

#[test]
fn a_batch_heals_a_damaged_blob_and_drops_what_is_unwanted() {
    let root = tempdir().unwrap();
    let store = store_with(root.path(), &[b"sound"]);
    fs::write(store.path(BlobRef::of(b"sound").sha256), "SOUND").unwrap();

    let staging = Staging::new(root.path()).unwrap();
    let batch = Batch::new(&store, &staging, Durability::Synced);
    let healed = batch.put(|out| Ok(out.write_all(b"sound")?)).unwrap();
    let unwanted = batch.put(|out| Ok(out.write_all(b"unwanted")?)).unwrap();
    batch.commit(|hash| *hash == healed.sha256).unwrap();

    assert!(store.has_sound(healed));
    assert!(!store.has(unwanted));
}

#[test]
fn a_missing_folder_is_empty_and_an_unreadable_one_is_an_error() {
    let root = tempdir().unwrap();
    make_unreadable(&root.path().join("loop"));

    assert_eq!(list_folder(&root.path().join("missing")), Ok(Vec::new()));
    assert!(list_folder(&root.path().join("loop")).is_err());
    assert!(read_if_present(&root.path().join("loop/file")).is_err());
}

#[test]
fn a_folder_is_put_in_place_and_removed_whole() {
    let root = tempdir().unwrap();
    let from = root.path().join("from");
    let to = root.path().join("a/b/to");
    fs::create_dir(&from).unwrap();
    fs::write(from.join("file"), "content").unwrap();

    put_in_place(&from, &to).unwrap();
    assert_eq!(list_folder(&to), Ok(vec![to.join("file")]));

    remove_folder(&to).unwrap();
    assert!(!to.exists());
    assert_eq!(remove_folder(&to), Ok(()));
}

#[test]
fn a_write_that_fails_leaves_the_old_file_and_nothing_else() {
    let root = tempdir().unwrap();
    let path = root.path().join("file");
    fs::write(&path, "old").unwrap();

    let outcome = write_atomic(&path, Durability::Synced, |file| {
        file.write_all(b"half")?;
        Err(oldstock_schemas::Error::new("stopped"))
    });
    assert!(outcome.is_err());
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(list_folder(root.path()), Ok(vec![path]));
}

#[test]
fn a_sweep_removes_only_temporary_folders_whose_owner_is_gone() {
    let root = tempdir().unwrap();
    let live = Staging::new(root.path()).unwrap();
    let abandoned = root.path().join(".oldstock-tmp-abandoned");
    let unrelated = root.path().join("unrelated");
    fs::create_dir(&abandoned).unwrap();
    fs::create_dir(&unrelated).unwrap();
    symlink(&unrelated, root.path().join(".oldstock-tmp-link")).unwrap();

    Staging::sweep(root.path());
    assert!(!abandoned.exists());
    assert!(live.fresh_path().parent().unwrap().exists());
    assert_eq!(fs::read_dir(unrelated).unwrap().count(), 0);
}

#[test]
fn a_lock_that_is_held_differs_from_one_that_cannot_be_opened() {
    let root = tempdir().unwrap();
    let path = root.path().join("lock");

    let held = Lock::shared(&path, &Silent).unwrap();
    assert!(Lock::try_exclusive(&path).unwrap().is_none());
    drop(held);
    assert!(Lock::try_exclusive(&path).unwrap().is_some());

    make_unreadable(&root.path().join("loop"));
    assert!(Lock::try_exclusive(&root.path().join("loop")).is_err());
    assert!(Lock::shared_for(&root.path().join("loop"), "", &Silent).is_err());
}

struct Notes(mpsc::Sender<String>);

impl Progress for Notes {
    fn note(&self, text: &str) {
        self.0.send(text.to_owned()).unwrap();
    }
}

#[test]
fn a_wait_says_what_it_is_for() {
    let root = tempdir().unwrap();
    let path = root.path().join("locks/blobs");
    let (sender, notes) = mpsc::channel();
    let progress = Notes(sender);

    let held = Lock::exclusive_for(&path, "nothing", &progress).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| Lock::shared_for(&path, "gc to finish", &progress).unwrap());
        let note = notes.recv().unwrap();
        drop(held);
        assert_eq!(
            note,
            format!("Waiting for gc to finish ({})", path.display())
        );
    });
}

#[test]
fn a_stamp_is_stored_as_four_numbers() {
    let stamp = Stamp::from([1, 2, 3, 4]);
    assert_eq!(
        oldstock_schemas::canonical_json(&stamp).unwrap(),
        "[1,2,3,4]"
    );
}

#[test]
fn a_group_gets_the_owners_rights_while_a_sharing_lives() {
    let root = folder_with_mode(0o2775);
    let path = |name: &str| root.path().join(name);
    let sharing = Sharing::of(root.path()).unwrap();
    drop(Sharing::of(root.path()).unwrap());

    create_folders(&path("public"), 0o755).unwrap();
    create_folders(&path("keys"), 0o700).unwrap();
    create_file(&path("public/file"), 0o644).unwrap();
    create_file(&path("keys/key"), 0o600).unwrap();
    Lock::exclusive(&path("lock"), &Silent).unwrap();
    let modes = ["public", "keys", "public/file", "keys/key", "lock"].map(|name| mode(&path(name)));
    assert_eq!(modes, [0o2775, 0o2770, 0o664, 0o660, 0o664]);

    let staging = Staging::new(root.path()).unwrap();
    assert_eq!(
        mode(staging.fresh_path().parent().unwrap()) & 0o2770,
        0o2770
    );

    drop(sharing);
    create_file(&path("later"), 0o600).unwrap();
    assert_eq!(mode(&path("later")), 0o600);
}

#[test]
fn nothing_is_shared_in_a_folder_that_its_group_cannot_write() {
    let root = folder_with_mode(0o755);
    let _sharing = Sharing::of(root.path()).unwrap();

    create_file(&root.path().join("key"), 0o600).unwrap();
    assert_eq!(mode(&root.path().join("key")), 0o600);
}

#[test]
fn sharing_follows_no_link_out_of_its_folder() {
    let root = folder_with_mode(0o2775);
    let outside = folder_with_mode(0o700);
    let secret = outside.path().join("secret");
    create_file(&secret, 0o600).unwrap();
    symlink(outside.path(), root.path().join("folder")).unwrap();
    symlink(&secret, root.path().join("file")).unwrap();
    fs::hard_link(&secret, root.path().join("second-name")).unwrap();

    let sharing = Sharing::of(root.path()).unwrap();
    create_file(&root.path().join("folder/new"), 0o600).unwrap();
    create_file(&root.path().join("file"), 0o600).unwrap();
    sharing.apply(root.path()).unwrap();
    sharing.apply(&root.path().join("folder/secret")).unwrap();

    assert_eq!(mode(outside.path()), 0o700);
    assert_eq!(mode(&secret), 0o600);
    assert_eq!(mode(&outside.path().join("new")), 0o600);
}

#[test]
fn what_a_library_made_is_shared_afterwards() {
    let root = folder_with_mode(0o2775);
    let cache = root.path().join("cache");
    create_folders(&cache, 0o755).unwrap();
    create_file(&cache.join("db"), 0o644).unwrap();

    let sharing = Sharing::of(root.path()).unwrap();
    sharing.apply(&cache).unwrap();
    assert_eq!([mode(&cache), mode(&cache.join("db"))], [0o2775, 0o664]);
    assert_eq!(sharing.apply(&root.path().join("missing/db")), Ok(()));
}

#[test]
#[ignore = "needs root"]
fn root_gives_new_files_to_the_folders_owner() {
    const USER: u32 = 40_001;
    const TEAM: u32 = 40_100;

    // A group with its user's number is private, so the key stays closed to it.
    for (group, key_mode) in [(USER, 0o600), (TEAM, 0o660)] {
        let root = folder_with_mode(0o775);
        chown(root.path(), Some(USER), Some(group)).expect("this test must run as root");
        let _sharing = Sharing::of(root.path()).unwrap();

        let keys = root.path().join("keys");
        let staging = Staging::new(&keys).unwrap();
        staging
            .write(&keys.join("key"), 0o600, Durability::Synced, |_| Ok(()))
            .unwrap();

        for path in list_folder(&keys).unwrap().iter().chain([&keys]) {
            let found = fs::metadata(path).unwrap();
            assert_eq!((found.uid(), found.gid()), (USER, group), "{path:?}");
        }
        assert_eq!(mode(&keys.join("key")), key_mode);
    }
}
