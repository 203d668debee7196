//! The fuzz targets, on seeded changes to sound input.

#[path = "../fuzz/parsers.rs"]
mod parsers;

use crate::support::{PROJECT, World, assert_documented, files_of, noise};

const SEEDS_FOR_EACH_INPUT: u64 = 300;
const MOST_CHANGES: usize = 6;

/// The characters that mean most to the parsers of text.
const PUNCTUATION: &[u8] = b"[]{}\"$\\\n";

/// `sound` with a few changes, which the seed decides.
fn mutate(sound: &[u8], seed: u64) -> Vec<u8> {
    // Images are mostly filler, so changes go where a byte differs from the one before it.
    let offsets: Vec<usize> = (1..sound.len())
        .filter(|&offset| sound[offset] != sound[offset - 1])
        .collect();

    // Each change takes four random bytes: two for its place, one for its kind and one for its value.
    let count = 1 + seed as usize % MOST_CHANGES;
    let random = noise(seed, 4 * count);
    let (changes, _) = random.as_chunks::<4>();

    let mut bytes = sound.to_vec();
    for &[place_low, place_high, kind, value] in changes {
        let place = usize::from(u16::from_le_bytes([place_low, place_high]));
        // An earlier change may have cut the input short.
        let offset = offsets[place % offsets.len()].min(bytes.len() - 1);

        match kind % 8 {
            0 => bytes.truncate(offset + 1),
            1 => bytes.insert(offset, PUNCTUATION[usize::from(value) % PUNCTUATION.len()]),
            2 => bytes[offset] = 0xff,
            _ => bytes[offset] = value,
        }
    }
    bytes
}

/// Makes the sound inputs that are not among the samples.
fn make_inputs(world: &World) {
    world.sh("tar czf greeting.tgz -C samples/tcl/greeting .");
    world.ok("install --from samples --into c --lock my.lock hello");
    world.ok("image fuzix --from samples -o fuzix.dsk --geometry 4,20");

    for media in ["360k", "iso"] {
        world.ok(&format!(
            "image dos --from samples -o {media} --media {media} bell"
        ));
        // Only the start of these images holds anything.
        world.sh(&format!("truncate -s 60k {media}"));
    }
}

type Parser = fn(&[u8]);

fn assert_no_panic(parse: Parser, name: &str, sound: &[u8], seed: u64) {
    let changed = mutate(sound, seed);
    let outcome = std::panic::catch_unwind(|| parse(&changed));
    assert!(outcome.is_ok(), "{name} with seed {seed}");
}

/// Each fuzz target, by the name of its folder of seeds.
const TARGETS: [(&str, Parser); 12] = [
    ("apl", parsers::apl),
    ("archive", parsers::archive),
    ("cd_image", parsers::cd_image),
    ("compressed_archive", parsers::compressed_archive),
    ("disk_image", parsers::disk_image),
    ("documents", parsers::documents),
    ("dos_text", parsers::dos_text),
    ("fuzix_language", parsers::fuzix_language),
    ("own_formats", parsers::own_formats),
    ("recipe", parsers::recipe),
    ("tcl", parsers::tcl),
    ("z88", parsers::z88),
];

/// The fuzzers' first inputs are taken in turn, until this many changed ones have been tried.
const SEEDS_FOR_EACH_TARGET: u64 = 125;

#[test]
#[ignore = "needs 7z, bzip2, python3, xorriso, xz, zip and zstd"]
fn no_target_panics_on_the_first_inputs_of_its_fuzzer() {
    let world = World::new();
    world.sh(&format!(
        "PYTHONPATH='{PROJECT}/e2e/fuzz' python3 -B -m seeds corpus"
    ));

    for (target, parse) in TARGETS {
        let inputs = files_of(&world.path(&format!("corpus/{target}")));
        assert!(!inputs.is_empty(), "{target} has no first input");

        for (seed, (name, sound)) in (0..SEEDS_FOR_EACH_TARGET).zip(inputs.iter().cycle()) {
            assert_no_panic(parse, &format!("{target}/{name}"), sound, seed);
        }
    }
}

#[test]
fn no_parser_panics() {
    let world = World::new();
    make_inputs(&world);

    let inputs: [(Parser, &str); 11] = [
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
    for (parse, path) in inputs {
        let sound = world.read(path);
        for seed in 0..SEEDS_FOR_EACH_INPUT {
            assert_no_panic(parse, path, &sound, seed);
        }
    }

    let count = inputs.len() * SEEDS_FOR_EACH_INPUT as usize
        + TARGETS.len() * SEEDS_FOR_EACH_TARGET as usize;
    assert_documented("Seeded changes to sound input", count);
}
