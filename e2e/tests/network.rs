//! A bad network.

use std::time::{Duration, Instant};

use crate::support::{
    Mock, World, answer, assert_documented, assert_has, dos_package, files_of, noise, sha256,
};

/// Gets the attempt's number, the right answer and the whole file, and gives the bytes to send.
type Fault = fn(usize, Vec<u8>, &[u8]) -> Vec<u8>;

fn cut(mut answer: Vec<u8>) -> Vec<u8> {
    answer.truncate(30_000);
    answer
}

fn stall() -> Vec<u8> {
    std::thread::sleep(Duration::from_secs(6));
    Vec::new()
}

/// Each with the message that it ends in, if the client is not to get past it.
const FAULTS: [(&str, Fault, Option<&str>); 14] = [
    ("always cut off", |_, right, _| cut(right), None),
    (
        "cut off, and Range is ignored",
        |attempt, right, file| {
            if attempt == 0 {
                cut(right)
            } else {
                answer("200 OK", file)
            }
        },
        None,
    ),
    (
        "stalled once",
        |attempt, right, _| if attempt == 0 { stall() } else { right },
        None,
    ),
    (
        "503 twice",
        |attempt, right, _| {
            if attempt < 2 {
                answer("503 Busy", b"")
            } else {
                right
            }
        },
        None,
    ),
    (
        "redirected",
        |_, _, _| answer("302 Found\r\nLocation: /elsewhere", b""),
        None,
    ),
    (
        "always cut off, and Range is ignored",
        |_, _, file| cut(answer("200 OK", file)),
        Some("broke off"),
    ),
    (
        "always stalled",
        |_, _, _| stall(),
        Some("did not answer in time"),
    ),
    (
        "oversized",
        |_, _, file| answer("200 OK", &file.repeat(50)),
        Some("do not match"),
    ),
    (
        "wrong",
        |_, _, file| answer("200 OK", &noise(9, file.len())),
        Some("do not match"),
    ),
    (
        "not HTTP",
        |_, _, _| b"220 ftp ready\r\n".to_vec(),
        Some("check the address"),
    ),
    ("404", |_, _, _| answer("404 Not Found", b""), Some("404")),
    ("always 500", |_, _, _| answer("500 Oops", b""), Some("500")),
    (
        "429 for an hour",
        |_, _, _| answer("429 Slow\r\nRetry-After: 3600", b""),
        Some("3600 seconds"),
    ),
    (
        "redirected in a circle",
        |_, _, _| answer("302 Found\r\nLocation: ?", b""),
        Some("redirect"),
    ),
];

fn faulty_site(fault: Fault) -> (World, Mock, String) {
    let world = World::new();
    let package = dos_package("big", "1", &[("BIN/BIG.DAT", &noise(1, 200_000))]);
    world.write("big.zip", &package);
    world.sh("oldstock add --publish big.zip; cp big.zip repo/public/elsewhere");

    let blob = world.blob_of("big");
    let faulty_path = blob.clone();
    let site = Mock::new(world.path("repo/public"), move |request, right| {
        if request.path.starts_with(&faulty_path) {
            return fault(request.attempt, right, &package);
        }
        right
    });
    (world, site, blob)
}

fn try_fault((name, fault, message): (&str, Fault, Option<&str>)) {
    let (world, site, _) = faulty_site(fault);
    let outcome = world.run(&format!(
        "install --from {} --timeout 3s --into c big",
        site.url
    ));
    assert_eq!(
        outcome.code,
        Some(i32::from(message.is_some())),
        "{name}: {}",
        outcome.stderr
    );
    match message {
        None => assert!(
            world.read("c/FDOS/BIN/BIG.DAT") == noise(1, 200_000),
            "{name}"
        ),
        Some(message) => {
            assert_has(outcome.stderr, message);
            assert!(!world.has("c"), "{name}");
        }
    }
    for (path, bytes) in files_of(&world.path("home/cache/blobs")) {
        assert!(
            path.ends_with(&sha256(&bytes)),
            "{name}: unverified bytes are in the cache"
        );
    }
}

#[test]
fn downloads_recover_or_fail_clearly_and_keep_nothing_unverified() {
    std::thread::scope(|scope| {
        for faults in FAULTS.chunks(5) {
            scope.spawn(move || {
                for fault in faults {
                    try_fault(*fault);
                }
            });
        }
    });
    assert_documented("Network faults", FAULTS.len());
}

#[test]
fn a_later_run_resumes_where_an_earlier_one_broke_off() {
    let (world, site, blob) = faulty_site(|attempt, right, _| match attempt {
        0 => cut(right),
        1 => answer("404 Not Found", b""),
        _ => right,
    });
    let fetch = format!("fetch --from {} -o out big", site.url);
    world.fails(&fetch, "404");
    world.ok(&fetch);
    assert!(
        site.requests(&blob)[2]
            .from
            .is_some_and(|from| from > 29_000)
    );
    assert_eq!(world.hash("out/big.zip"), world.hash("big.zip"));
}

#[test]
fn retry_after_is_waited_out() {
    static REFUSED: std::sync::OnceLock<Instant> = std::sync::OnceLock::new();
    let (world, site, blob) =
        faulty_site(
            |_, right, _| match REFUSED.get_or_init(Instant::now).elapsed().as_secs() {
                0..2 => answer("429 Slow\r\nRetry-After: 2", b""),
                _ => right,
            },
        );
    world.ok(&format!("fetch --from {} -o out big", site.url));
    assert_eq!(site.requests(&blob).len(), 2);
}
