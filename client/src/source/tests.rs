//! A source's decisions about blobs, with folders for mirrors.

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, SystemTime};

use oldstock_schemas::{BlobRef, ErrorKind, PartialMirror, Silent, Stored};
use oldstock_storage::BlobStore;
use tempfile::TempDir;

use crate::{Address, Home, Source, SourceOptions};

struct Fixture {
    folder: TempDir,
    mirror: BlobStore,
}

impl Fixture {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mirror = BlobStore::new(folder.path().join("mirror"));
        Self { folder, mirror }
    }

    /// Puts a blob of 100 equal bytes on the mirror.
    fn publish(&self, byte: u8) -> BlobRef {
        let blob = BlobRef::of(&[byte; 100]);
        let path = self.mirror.path(blob.sha256);
        fs_err::create_dir_all(path.parent().unwrap()).unwrap();
        fs_err::write(path, [byte; 100]).unwrap();
        blob
    }

    fn home(&self) -> Home {
        Home::at(self.folder.path().join("home"))
    }

    fn source_of(&self, address: Address, options: SourceOptions) -> Source {
        let mut source = Source::cached(self.home(), options, Arc::new(Silent));
        source.add(address).unwrap();
        source
    }

    fn source(&self, cache_bytes: Option<u64>) -> Source {
        let options = SourceOptions {
            cache_bytes,
            ..SourceOptions::default()
        };
        self.source_of(Address::Public(self.mirror.root().to_owned()), options)
    }
}

#[test]
fn fetch_each_goes_on_past_missing_and_wrong_blobs() {
    let fixture = Fixture::new();
    let sound = fixture.publish(1);
    let wrong = fixture.publish(2);
    fs_err::write(fixture.mirror.path(wrong.sha256), [9; 100]).unwrap();
    let absent = BlobRef::of(b"absent");

    let source = fixture.source(None);
    let failed = source.fetch_each(&[wrong, absent, sound]).unwrap();

    let kinds: Vec<_> = failed.iter().map(|(it, why)| (*it, why.kind())).collect();
    let mut expected = [(wrong, ErrorKind::Invalid), (absent, ErrorKind::NotFound)];
    expected.sort_by_key(|(blob, _)| *blob);
    assert_eq!(kinds, expected);
    assert!(source.store().has_sound(sound));
    assert!(!source.store().has(wrong));
}

#[test]
fn fetch_each_gives_up_on_a_host_that_is_down() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    let connections = Arc::new(AtomicUsize::new(0));
    let counter = connections.clone();
    std::thread::spawn(move || {
        for _hung_up in listener.incoming() {
            counter.fetch_add(1, Ordering::Relaxed);
        }
    });

    let fixture = Fixture::new();
    let source = fixture.source_of(address.parse().unwrap(), SourceOptions::default());
    let blobs: Vec<_> = (0..1000_u32)
        .map(|number| BlobRef::of(&number.to_le_bytes()))
        .collect();

    let error = source.fetch_each(&blobs).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Transient);
    assert!(connections.load(Ordering::Relaxed) < 100);
}

#[test]
fn a_partial_mirror_is_named_as_the_reason_for_a_missing_blob() {
    let fixture = Fixture::new();
    fixture.publish(1);
    let partial = PartialMirror::of(["tcl".parse().unwrap()].into());
    let path = fixture.mirror.root().join(PartialMirror::FILE);
    fs_err::write(path, partial.to_pretty_json().unwrap()).unwrap();

    let absent = BlobRef::of(b"absent");
    let error = fixture.source(None).fetch([absent]).unwrap_err();
    assert!(error.cause().contains("holds only tcl"), "{error}");
    assert!(error.to_string().contains(&absent.sha256.blob_path()));
}

#[test]
fn a_wrong_start_from_an_earlier_run_is_not_blamed_on_the_mirror() {
    let fixture = Fixture::new();
    let blob = fixture.publish(1);
    let partial = fixture.home().temporary_folder().join("partial");
    fs_err::create_dir_all(&partial).unwrap();

    for length in [50, 100, 150] {
        let source = fixture.source(None);
        source.evict([blob.sha256]).unwrap();
        fs_err::write(partial.join(blob.sha256.to_string()), vec![9; length]).unwrap();
        assert_eq!(source.read(blob).unwrap(), [1; 100], "{length}");
    }
}

#[test]
fn a_bounded_cache_drops_what_was_used_least_recently() {
    let fixture = Fixture::new();
    let [first, second, third, fourth] = [1, 2, 3, 4].map(|byte| fixture.publish(byte));
    let source = fixture.source(Some(350));
    source.fetch([first, second, third]).unwrap();
    for (seconds, blob) in (1..).zip([first, second, third]) {
        let file = std::fs::File::open(source.store().path(blob.sha256)).unwrap();
        let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(seconds);
        file.set_modified(long_ago).unwrap();
    }

    source.read(first).unwrap();
    source.fetch([fourth]).unwrap();

    let kept = [first, second, third, fourth].map(|blob| source.store().has(blob));
    assert_eq!(kept, [true, false, true, true]);
}

#[test]
fn what_one_call_asks_for_stays_even_if_it_is_over_the_bound() {
    let fixture = Fixture::new();
    let [first, second, third] = [1, 2, 3].map(|byte| fixture.publish(byte));
    let source = fixture.source(Some(10));

    source.fetch([first, second]).unwrap();
    assert!(source.store().has(first) && source.store().has(second));

    source.fetch([third]).unwrap();
    let kept = [first, second, third].map(|blob| source.store().has(blob));
    assert_eq!(kept, [false, false, true]);
}

#[test]
fn evicting_takes_unfinished_downloads_too() {
    let fixture = Fixture::new();
    let blob = fixture.publish(1);
    let source = fixture.source(None);
    source.fetch([blob]).unwrap();
    let partial = format!("partial/{}", blob.sha256);
    let partial = fixture.home().temporary_folder().join(partial);
    fs_err::write(&partial, [1; 10]).unwrap();

    source.evict([blob.sha256]).unwrap();
    assert!(!source.store().has(blob));
    assert!(!partial.exists());
}

#[test]
fn evicting_leaves_a_repository_alone() {
    let fixture = Fixture::new();
    let blob = fixture.publish(1);
    let source = Source::stored(
        fixture.mirror.clone(),
        fixture.folder.path().join("tmp"),
        SourceOptions::default(),
        Arc::new(Silent),
    );

    source.evict([blob.sha256]).unwrap();
    assert!(fixture.mirror.has_sound(blob));
}
