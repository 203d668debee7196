//! Each limit refuses by name, under caps on memory and processor time.

use std::io::Write;

use crate::support::{World, assert_documented, assert_has, dos_package, tar_of, zip_of};

const CAPS: &str = "ulimit -d 400000 -t 30";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(bytes).and_then(|()| gzip.finish()).unwrap()
}

/// The start of a gzipped tar that says it holds 8 GiB.
fn tar_bomb() -> Vec<u8> {
    let mut header = tar::Header::new_gnu();
    header.set_path("zeros").unwrap();
    header.set_size(8 << 30);
    header.set_cksum();
    gzip(&[header.as_bytes(), &vec![0; 8 << 20][..]].concat())
}

/// A zip of 8 MiB of zeros in each of two members, whose directory gives each another size.
fn zip_bomb(stated: u32) -> Vec<u8> {
    let (lsm, zeros) = (b"version: 1\ndescription: x", vec![0; 8 << 20]);
    let mut zip = crate::support::zip_with(
        &[("APPINFO/A.LSM", lsm), ("A", &zeros), ("B", &zeros)],
        Default::default(),
    );
    let entries: Vec<usize> = (0..zip.len() - 4)
        .filter(|&at| zip[at..].starts_with(b"PK\x01\x02"))
        .collect();
    entries[1..]
        .iter()
        .for_each(|at| zip[at + 24..at + 28].copy_from_slice(&stated.to_le_bytes()));
    zip
}

#[test]
fn each_limit_refuses_by_name() {
    let world = World::new();
    let index = |script: &str| tar_of(&[("pkgIndex.tcl", script.as_bytes())]);
    let nested = (0..3).fold(dos_package("a", "1", &[]), |inner, _| {
        zip_of(&[("inner.zip", &inner)])
    });
    let names: Vec<String> = (0..100_001).map(|number| number.to_string()).collect();
    let mut looping = world.read("samples/z88/greet.epr");
    // The application's record is the first thing in its bank; make it its own brother.
    let son = looping.len() - 64 + 6;
    looping.copy_within(son..son + 3, 3);
    let cases: [(&str, Vec<u8>, &str); 13] = [
        ("bomb.tgz", tar_bomb(), "`unpacked-bytes`"),
        ("bomb.zip", zip_bomb(3 << 30), "`unpacked-bytes`"),
        ("liar.zip", zip_bomb(100), "damaged"),
        (
            "many.tgz",
            gzip(&tar_of(
                &names
                    .iter()
                    .map(|name| (name.as_str(), &b""[..]))
                    .collect::<Vec<_>>(),
            )),
            "`files`",
        ),
        (
            "deep.zip",
            dos_package("a", "1", &[(&("d/".repeat(70) + "f"), b"")]),
            "`path-depth`",
        ),
        (
            "wordy.zip",
            zip_of(&[("APPINFO/A.LSM", &vec![b'\n'; 2 << 20])]),
            "`metadata-bytes`",
        ),
        ("nested.zip", nested, "`archive-depth`"),
        ("loop.tar", index("while 1 {}"), "`tcl-steps`"),
        (
            "caught.tar",
            index("while 1 {catch {while 1 {}}}"),
            "`tcl-steps`",
        ),
        (
            "doubling.tar",
            index("set a x; while 1 {append a $a}"),
            "limit",
        ),
        ("recursion.tar", index("proc f {} {f}; f"), "`tcl-nesting`"),
        ("brackets.tar", index(&"[".repeat(100_000)), "`tcl-nesting`"),
        ("looping.epr", looping, "loop"),
    ];
    for (name, bytes, message) in &cases {
        world.write(name, bytes);
        assert_has(
            world
                .try_sh(&format!("{CAPS}; oldstock add {name}"))
                .failed(),
            message,
        );
    }
    assert_has(
        world
            .try_sh(&format!(
                "{CAPS}; truncate -s 3G huge.svp; oldstock add huge.svp"
            ))
            .failed(),
        "`packed-bytes`",
    );

    world.ok("image fuzix --from samples -o cycle.dsk --geometry 8,200");
    let mut image = world.read("cycle.dsk");
    let name = image.windows(5).position(|five| five == b"motd\0").unwrap();
    image[name - 2..name].copy_from_slice(&[1, 0]);
    world.write("cycle.dsk", image);
    assert_has(
        world
            .try_sh(&format!("{CAPS}; oldstock inspect cycle.dsk"))
            .failed(),
        "/etc/motd",
    );
    assert!(world.names("list --repo repo").is_empty());
    assert_documented("Inputs over a limit, or endless", cases.len() + 2);
}

#[test]
fn a_limit_is_set_in_the_settings_or_on_the_command_line() {
    let world = World::new();
    world.ok("init");
    world.write("repo/oldstock.toml", "format = 1\n[limits]\nfiles = 2\n");
    world.fails("add samples/dos/hello.zip", "`files` limit of 2");
    world.ok("add samples/dos/hello.zip --limit files=4");
}
