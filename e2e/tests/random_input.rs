//! The fuzz targets, on seeded changes to sound input.

#[path = "../fuzz/parsers.rs"]
mod parsers;

use crate::support::{World, assert_documented, noise};

const ROUNDS: u64 = 300;

fn mutate(sound: &[u8], seed: u64) -> Vec<u8> {
    let mut bytes = sound.to_vec();
    // Images are mostly filler; their structure is where they differ from their neighbours.
    let telling: Vec<usize> = (1..bytes.len())
        .filter(|&at| bytes[at] != bytes[at - 1])
        .collect();
    for change in noise(seed, 4 * (1 + seed as usize % 6)).chunks(4) {
        let at = telling[usize::from(u16::from_le_bytes([change[0], change[1]])) % telling.len()]
            .min(bytes.len() - 1);
        match change[2] % 8 {
            0 => bytes.truncate(at + 1),
            1 => bytes.insert(at, b"[]{}\"$\\\n"[usize::from(change[3] % 8)]),
            2 => bytes[at] = 0xff,
            _ => bytes[at] = change[3],
        }
    }
    bytes
}

#[test]
fn no_parser_panics() {
    let world = World::new();
    world.sh("tar czf greeting.tgz -C samples/tcl/greeting .; oldstock install --from samples --into c --lock my.lock hello
        oldstock image fuzix --from samples -o fuzix.dsk --geometry 4,20
        for media in 360k iso; do oldstock image dos --from samples -o $media --media $media bell; truncate -s 60k $media; done");
    type Parser = fn(&[u8]);
    let cases: [(Parser, &str); 11] = [
        (parsers::archive, "samples/dos/hello.zip"),
        (parsers::archive, "greeting.tgz"),
        (parsers::dos_text, "samples/dos/src/hello/APPINFO/HELLO.LSM"),
        (
            parsers::fuzix_language,
            "samples/fuzix/Standalone/filesystem-src/fuzix-basefs.pkg",
        ),
        (parsers::disk_image, "fuzix.dsk"),
        (parsers::disk_image, "360k"),
        (parsers::disk_image, "iso"),
        (parsers::z88, "samples/z88/twice.epr"),
        (parsers::tcl, "samples/tcl/greeting/pkgIndex.tcl"),
        (parsers::apl, "samples/apl/stats/_metadata_"),
        (parsers::own_formats, "my.lock"),
    ];
    for (parse, path) in cases {
        let sound = world.read(path);
        for seed in 0..ROUNDS {
            assert!(
                std::panic::catch_unwind(|| parse(&mutate(&sound, seed))).is_ok(),
                "{path} with seed {seed}"
            );
        }
    }
    assert_documented(
        "Seeded changes to sound input",
        cases.len() * ROUNDS as usize,
    );
}
