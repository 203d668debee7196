//! Files as people really have them: in any encoding, packed by any tool, and under any name.

use crate::support::{World, assert_documented, assert_has, files_of, zip_of};

/// A way in which an editor may save a text.
#[derive(Debug, Clone, Copy)]
enum TextStyle {
    ByteOrderMark,
    Utf16LittleEndian,
    Utf16BigEndian,
    CrLf,
    Cr,
    EndOfFileMark,
    Tabs,
    NoLastNewline,
}

impl TextStyle {
    const ALL: [Self; 8] = [
        Self::ByteOrderMark,
        Self::Utf16LittleEndian,
        Self::Utf16BigEndian,
        Self::CrLf,
        Self::Cr,
        Self::EndOfFileMark,
        Self::Tabs,
        Self::NoLastNewline,
    ];

    fn encode(self, text: &str) -> Vec<u8> {
        match self {
            Self::ByteOrderMark => format!("\u{feff}{text}").into(),
            Self::Utf16LittleEndian => utf16(text, u16::to_le_bytes),
            Self::Utf16BigEndian => utf16(text, u16::to_be_bytes),
            Self::CrLf => text.replace('\n', "\r\n").into(),
            Self::Cr => text.replace('\n', "\r").into(),
            Self::EndOfFileMark => format!("{text}\x1a").into(),
            Self::Tabs => text
                .replace(": ", ":\t")
                .replace(" = ", "\t=\t")
                .replace("package ", "package\t")
                .into(),
            Self::NoLastNewline => text.trim_end().into(),
        }
    }
}

/// A text as Notepad saves it, with a byte-order mark and CRLF.
fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let text = format!("\u{feff}{text}").replace('\n', "\r\n");
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// A text file that Oldstock reads.
struct TextFile {
    path: &'static str,
    /// Prints what Oldstock makes of the file. It may write `out` and `out.*`.
    script: &'static str,
}

const TEXT_FILES: [TextFile; 8] = [
    TextFile {
        path: "samples/dos/src/hello/APPINFO/HELLO.LSM",
        // The size of the package varies with the style, so `cut` leaves that column out.
        script: "
            (cd samples/dos/src/hello; zip -qr ../../../../out.zip .)
            oldstock install --from out.zip --into out hello
            oldstock list --from out.zip | cut -c 1-15,30-
            oldstock status --into out
            head -c 6 out/FDOS/APPINFO/HELLO.LSM
        ",
    },
    TextFile {
        path: "samples/fuzix/Standalone/filesystem-src/fuzix-basefs.pkg",
        script: "
            oldstock image fuzix --from samples -o out --geometry 8,99
            sha256sum out
        ",
    },
    TextFile {
        path: "samples/tcl/greeting/pkgIndex.tcl",
        script: "
            oldstock install --from samples/tcl --into out greeting
            echo 'package require greeting; puts [greeting you]' >out.tcl
            TCLLIBPATH=out tclsh8.6 out.tcl
        ",
    },
    TextFile {
        path: "samples/apl/stats/_metadata_",
        script: "
            oldstock install --from samples/apl --into out stats
            tr '\\t' ' ' <out/stats/_metadata_
        ",
    },
    TextFile {
        path: "samples/z88/greet.toml",
        script: "oldstock list --from samples/z88 --json",
    },
    TextFile {
        path: "recipe.toml",
        script: "
            oldstock image build recipe.toml -o out
            sha256sum out
        ",
    },
    TextFile {
        path: "repo/oldstock.toml",
        script: "oldstock add samples/dos/hello.zip 2>&1 | grep -o 'limit of 3' || true",
    },
    TextFile {
        path: "my.lock",
        script: "
            oldstock sync --lock my.lock --into out
            cat out/.oldstock/installed.json
        ",
    },
];

#[test]
#[ignore = "needs zip and tclsh"]
fn however_a_text_is_saved_it_gives_the_same() {
    let world = World::published();
    let recipe = "name = \"a.epr\"\n[z88]\npackages = [\"greet\"]\ncard = \"128k\"\n";
    world.write("recipe.toml", recipe);
    world.write("repo/oldstock.toml", "format = 1\n[limits]\nfiles = 3\n");
    world.ok("install --into first --lock my.lock greeting");

    for TextFile { path, script } in TEXT_FILES {
        let plain_text = world.text(path).replace('\r', "");
        let script = format!("rm -rf out out.*; {script}");
        let expected = world.sh(&script);
        assert!(!expected.is_empty(), "{path}");

        for style in TextStyle::ALL {
            world.write(path, style.encode(&plain_text));
            let outcome = world.try_sh(&script);
            let printed = outcome.stdout.trim_end_matches('\n');
            assert_eq!(printed, expected, "{path} as {style:?}: {}", outcome.stderr);
        }
        world.write(path, plain_text);
    }

    let count = TEXT_FILES.len() * TextStyle::ALL.len();
    assert_documented("Texts saved in other ways", count);
}

#[test]
fn a_dos_description_is_read_as_code_page_437_with_a_warning() {
    let world = World::new();
    let lsm = b"Begin3\nVersion: 1\nDescription: Gr\x94\xe1e\nEnd\n";
    world.write("in/a.zip", zip_of(&[("APPINFO/A.LSM", lsm)]));

    assert_eq!(world.json("show --from in a")["description"], "Größe");
    assert_has(
        world.notes("add in"),
        "APPINFO/A.LSM: it is not UTF-8, so it was read as code page 437: `Größe`",
    );
}

#[test]
fn an_apl_description_is_read_as_latin_1() {
    let world = World::new();
    let metadata = b"package_name: b\npackage_prefix: b\ndescription: Gr\xf6\xdfe\n";
    world.write("in/b/_metadata_", metadata);
    world.write("in/b/_control_.apl", "");

    assert_eq!(world.json("show --from in b")["description"], "Größe");
    world.ok("add in");
}

#[test]
fn toml_in_an_old_code_page_is_refused_with_its_line() {
    let world = World::new();
    world.write("samples/z88/greet.toml", b"\ndescription = \"Gr\xf6\xdfe\"");

    world.fails("add samples/z88", "greet.toml: line 2: it is not UTF-8");
}

/// A zip of the files in `folder` under the names that `rename` gives, followed by `strays`.
fn zip_of_folder(
    world: &World,
    folder: &str,
    rename: impl Fn(&str) -> String,
    strays: &[(&str, &[u8])],
) -> Vec<u8> {
    let mut files = Vec::new();
    for (name, content) in files_of(&world.path(folder)) {
        files.push((rename(&name), content));
    }

    let mut members = Vec::new();
    for (name, content) in &files {
        members.push((name.as_str(), content.as_slice()));
    }
    members.extend(strays);
    zip_of(&members)
}

/// Packs the sample `greeting` into `in/`, as file managers and code hosts do.
fn pack_like_desktops(world: &World) {
    const FOLDER: &str = "samples/tcl/greeting";
    /// How the files that macOS leaves behind start.
    const JUNK: &[u8] = b"\0\x05\x16\x07";

    let strays = [
        ("greeting\\Thumbs.db", JUNK),
        ("greeting\\desktop.ini", JUNK),
    ];
    let windows = zip_of_folder(world, FOLDER, |name| format!("greeting\\{name}"), &strays);
    world.write("in/windows.ZIP", windows);

    let strays = [
        ("greeting/.DS_Store", JUNK),
        ("__MACOSX/greeting/._pkgIndex.tcl", JUNK),
    ];
    let macos = zip_of_folder(world, FOLDER, |name| format!("greeting/{name}"), &strays);
    world.write("in/macos.zip", macos);

    let github = zip_of_folder(world, FOLDER, |name| format!("greeting-main/{name}"), &[]);
    world.write("in/github.zip", github);
}

/// Packs the sample `greeting` into `in/` with real tools, and makes the copies that browsers make.
fn pack_with_tools(world: &World) {
    world.sh("
        in=$PWD/in
        cd samples/tcl
        7z a -tzip $in/7zip.zip greeting
        7z a -tzip -mm=Deflate64 $in/deflate64.zip greeting
        zip -qr - greeting | cat >$in/streamed.zip
        zip -qj $in/flat.zip greeting/*
        tar czf $in/github.tar.gz --format=pax --pax-option=comment=0123abc greeting
        tar cf $in/dot.tar -C greeting .
    ");
    world.sh("
        cd in
        cp flat.zip 'greeting (1).zip'
        cp flat.zip download
        cp dot.tar unpacked-by-a-browser.tar.gz
    ");
}

#[test]
#[ignore = "needs zip and 7z"]
fn however_a_folder_is_packed_it_is_the_same_package() {
    let world = World::new();
    pack_like_desktops(&world);
    pack_with_tools(&world);

    let expected = world.ok("list --from samples/tcl/greeting --json");
    let archives = world.paths("in");
    for archive in &archives {
        let listed = world.sh(&format!("oldstock list --json --from 'in/{archive}'"));
        assert_eq!(listed, expected, "{archive}");
    }

    assert_documented("Ways of packing one folder", archives.len());
}

#[test]
fn renamed_respelt_and_littered_dos_and_z88_files_install_the_same() {
    let world = World::new();
    let respell = |name: &str| name.to_lowercase().replace('/', "\\");
    let strays: [(&str, &[u8]); 2] = [("__MACOSX/._progs", b""), (".DS_Store", b"")];
    let hello = zip_of_folder(&world, "samples/dos/src/hello", respell, &strays);
    world.write("in/Hello (2).ZIP", hello);
    world.write("in/GREET (1).EPR", world.read("samples/z88/greet.epr"));

    assert_eq!(
        world.names("list --from in"),
        ["dos/hello 1.0", "z88/greet"]
    );

    world.ok("install --from samples --into clean hello");
    world.ok("install --from in --into odd hello");
    assert_eq!(world.paths("odd"), world.paths("clean"));
}

#[test]
fn a_dos_package_wrapped_in_a_folder_is_refused_with_the_reason() {
    let world = World::new();
    let wrapped = zip_of(&[("hello/APPINFO/HELLO.LSM", b"version: 1")]);
    world.write("wrapped.svp", wrapped);

    world.fails("add wrapped.svp", "not a folder that holds them");
}
