//! Files as people really have them.

use crate::support::{World, assert_documented, assert_has, files_of, zip_of};

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    format!("\u{feff}{text}")
        .replace('\n', "\r\n")
        .encode_utf16()
        .flat_map(unit)
        .collect()
}

type Saving = (&'static str, fn(&str) -> Vec<u8>);

const SAVINGS: [Saving; 8] = [
    ("byte-order mark", |text| format!("\u{feff}{text}").into()),
    ("UTF-16 LE", |text| utf16(text, u16::to_le_bytes)),
    ("UTF-16 BE", |text| utf16(text, u16::to_be_bytes)),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("end-of-file mark", |text| format!("{text}\x1a").into()),
    ("tabs", |text| {
        text.replace(": ", ":\t")
            .replace(" = ", "\t=\t")
            .replace("package ", "package\t")
            .into()
    }),
    ("no last newline", |text| text.trim_end().into()),
];

/// Each text, and a script that prints what comes of it.
const TEXTS: [(&str, &str); 8] = [
    (
        "samples/dos/src/hello/APPINFO/HELLO.LSM",
        "(cd samples/dos/src/hello; zip -qr ../../../../out.zip .); oldstock install --from out.zip --into out hello
        oldstock list --from out.zip | cut -c 1-15,30-; oldstock status --into out; head -c 6 out/FDOS/APPINFO/HELLO.LSM",
    ),
    ("samples/fuzix/Standalone/filesystem-src/fuzix-basefs.pkg", "oldstock image fuzix --from samples -o out --geometry 8,99; sha256sum out"),
    (
        "samples/tcl/greeting/pkgIndex.tcl",
        "oldstock install --from samples/tcl --into out greeting; echo 'package require greeting; puts [greeting you]' >out.tcl
        TCLLIBPATH=out tclsh8.6 out.tcl",
    ),
    ("samples/apl/stats/_metadata_", "oldstock install --from samples/apl --into out stats; tr '\\t' ' ' <out/stats/_metadata_"),
    ("samples/z88/greet.toml", "oldstock list --from samples/z88 --json"),
    ("recipe.toml", "oldstock image build recipe.toml -o out; sha256sum out"),
    ("repo/oldstock.toml", "oldstock add samples/dos/hello.zip 2>&1 | grep -o 'limit of 3' || true"),
    ("my.lock", "oldstock sync --lock my.lock --into out; cat out/.oldstock/installed.json"),
];

#[test]
#[ignore = "needs zip and tclsh"]
fn however_a_text_is_saved_it_gives_the_same() {
    let world = World::published();
    world.write(
        "recipe.toml",
        "name = \"a.epr\"\n[z88]\npackages = [\"greet\"]\ncard = \"128k\"\n",
    );
    world.write("repo/oldstock.toml", "format = 1\n[limits]\nfiles = 3\n");
    world.ok("install --into first --lock my.lock greeting");
    for (path, script) in TEXTS {
        let (clean, script) = (
            world.text(path).replace('\r', ""),
            format!("rm -rf out out.*; {script}"),
        );
        let expected = world.sh(&script);
        assert!(!expected.is_empty(), "{path}");
        for (how, save) in SAVINGS {
            world.write(path, save(&clean));
            let outcome = world.try_sh(&script);
            assert_eq!(
                outcome.stdout.trim_end_matches('\n'),
                expected,
                "{path} with {how}: {}",
                outcome.stderr
            );
        }
        world.write(path, clean);
    }
    assert_documented("Texts saved in other ways", TEXTS.len() * SAVINGS.len());
}

#[test]
fn old_code_pages_are_read_where_the_format_has_one_and_else_named() {
    let world = World::new();
    world.write(
        "in/a.zip",
        zip_of(&[(
            "APPINFO/A.LSM",
            b"Begin3\nVersion: 1\nDescription: Gr\x94\xe1e\nEnd\n",
        )]),
    );
    world.write(
        "in/b/_metadata_",
        b"package_name: b\npackage_prefix: b\ndescription: Gr\xf6\xdfe\n",
    );
    world.write("in/b/_control_.apl", "");
    ["a", "b"].iter().for_each(|name| {
        assert_eq!(
            world.json(&format!("show --from in {name}"))["description"],
            "Größe"
        )
    });
    assert_has(
        world.notes("add in"),
        "APPINFO/A.LSM: it is not UTF-8, so it was read as code page 437: `Größe`",
    );
    world.write("samples/z88/greet.toml", b"\ndescription = \"Gr\xf6\xdfe\"");
    world.fails("add samples/z88", "greet.toml: line 2: it is not UTF-8");
}

#[test]
#[ignore = "needs zip and 7z"]
fn however_a_folder_is_packed_it_is_the_same_package() {
    let world = World::new();
    let files = files_of(&world.path("samples/tcl/greeting"));
    let repacked = |prefix: &str, strays: &[&str]| {
        let named: Vec<_> = files
            .iter()
            .map(|(name, bytes)| (format!("{prefix}{name}"), &bytes[..]))
            .collect();
        let members = named.iter().map(|(name, bytes)| (name.as_str(), *bytes));
        zip_of(
            &members
                .chain(strays.iter().map(|name| (*name, &b"\0\x05\x16\x07"[..])))
                .collect::<Vec<_>>(),
        )
    };
    world.write(
        "in/windows.ZIP",
        repacked(
            "greeting\\",
            &["greeting\\Thumbs.db", "greeting\\desktop.ini"],
        ),
    );
    world.write(
        "in/macos.zip",
        repacked(
            "greeting/",
            &["greeting/.DS_Store", "__MACOSX/greeting/._pkgIndex.tcl"],
        ),
    );
    world.write("in/github.zip", repacked("greeting-main/", &[]));
    world.sh("in=$PWD/in; cd samples/tcl; 7z a -tzip $in/7zip.zip greeting; 7z a -tzip -mm=Deflate64 $in/deflate64.zip greeting
        zip -qr - greeting | cat >$in/streamed.zip; zip -qj $in/flat.zip greeting/*
        tar czf $in/github.tar.gz --format=pax --pax-option=comment=0123abc greeting; tar cf $in/dot.tar -C greeting .
        cp $in/flat.zip \"$in/greeting (1).zip\"; cp $in/flat.zip $in/download; cp $in/dot.tar $in/unpacked-by-a-browser.tar.gz");
    let (expected, packings) = (
        world.ok("list --from samples/tcl/greeting --json"),
        world.paths("in"),
    );
    for packing in &packings {
        assert_eq!(
            world.sh(&format!("oldstock list --json --from 'in/{packing}'")),
            expected,
            "{packing}"
        );
    }
    assert_documented("Ways of packing one folder", packings.len());
}

#[test]
fn renamed_respelt_and_littered_dos_and_z88_files_install_the_same() {
    let world = World::new();
    world.ok("install --from samples --into clean hello");
    let files = files_of(&world.path("samples/dos/src/hello"));
    let respelt: Vec<_> = files
        .iter()
        .map(|(name, bytes)| (name.to_lowercase().replace('/', "\\"), &bytes[..]))
        .collect();
    let members = respelt.iter().map(|(name, bytes)| (name.as_str(), *bytes));
    world.write(
        "in/Hello (2).ZIP",
        zip_of(
            &members
                .chain([("__MACOSX/._progs", &b""[..]), (".DS_Store", b"")])
                .collect::<Vec<_>>(),
        ),
    );
    world.write("in/GREET (1).EPR", world.read("samples/z88/greet.epr"));
    world.ok("install --from in --into odd hello");
    assert_eq!(world.paths("odd"), world.paths("clean"));
    assert_eq!(
        world.names("list --from in"),
        ["dos/hello 1.0", "z88/greet"]
    );

    world.write(
        "wrapped.svp",
        zip_of(&[("hello/APPINFO/HELLO.LSM", b"version: 1")]),
    );
    assert_has(
        world.run("add wrapped.svp").failed(),
        "not a folder that holds them",
    );
}
