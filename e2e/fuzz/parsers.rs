//! Each parser, fed arbitrary bytes. They may refuse them, but never panic, hang or exhaust memory.
//!
//! There is one function for each fuzz target. The seeded tests that CI runs come through here too.

mod support;

use std::io::Cursor;
use std::path::Path;

use oldstock_formats::{
    DosDrive, ImageLocation, PackageSet, Packing, Request, TclScript, TclVersion,
    build_fuzix_from_tree, build_image, build_image_in_layout, compare_versions, ecosystems,
    imp_export_file, inspect_image, inspect_image_at, pack_dos, parse_fd_index, parse_recipe,
    pkgnet, z88_application_parts,
};
use oldstock_schemas::{
    AliasShard, BundleManifest, DetailsIndex, DetailsList, ImageLock, Index, InstallLock,
    InstallRecord, Journal, LookupList, MirrorRecord, PartialMirror, Pin, Published, RelPath,
    Settings, Snapshot, SnapshotRef, Spec, Stored, Table, Tokens, Version, has_password,
    mask_password,
};

use support::checksums::with_right_checksums;
use support::input::{expand_runs, limits, open, tree};
use support::lookups::look_up;
use support::packages::{describe_record, read, survey};
use support::samples::{RecipeInputs, SAMPLES};
use support::scripts::LoneScript;

/// Zips and plain tars. A zip is read as a DOS package too.
pub(crate) fn archive(bytes: &[u8]) {
    let bytes = with_right_checksums(expand_runs(bytes));
    read(&tree(&[("a.svp", &bytes)]));
    read_archive(bytes);
}

/// Compressed tars and 7z archives.
pub(crate) fn compressed_archive(bytes: &[u8]) {
    read_archive(with_right_checksums(bytes.to_vec()));
}

/// One reader takes a CD as an archive of packages, and another as an image.
pub(crate) fn cd_image(bytes: &[u8]) {
    let image = expand_runs(bytes);
    read_dos_drive(&image);
    read_archive(image);
}

fn read_archive(bytes: Vec<u8>) {
    let _ = Packing::of_content(&mut Cursor::new(&bytes), &limits());
    if let Some(archive) = open(bytes) {
        read(&archive);
    }
}

pub(crate) fn disk_image(bytes: &[u8]) {
    let image = expand_runs(bytes);
    read_dos_drive(&image);

    for location in [ImageLocation::Partition(2), ImageLocation::Offset(512)] {
        let _ = inspect_image_at(&mut Cursor::new(&image), location, None, &limits());
    }
}

/// Inspects and extracts an image of any kind, and looks for what an emulator would run.
fn read_dos_drive(image: &[u8]) {
    if let Ok(drive) = DosDrive::of_image(&mut Cursor::new(image), &limits()) {
        drive.programs(None);
        drive.letter();
    }
}

pub(crate) fn dos_text(bytes: &[u8]) {
    let folder = tree(&[
        ("APPINFO/A.LSM", bytes),
        ("LINKS/A.BAT", bytes),
        ("PROGS/A/A.EXE", bytes),
    ]);
    read(&folder);
    if let Ok((_, zip)) = pack_dos(&folder, &limits()) {
        read(&tree(&[("a.zip", &zip)]));
    }

    for settings_file in ["D/BIN/FDNPKG.CFG", "D/PKG.CFG", "D/OTHER.CFG"] {
        survey_dos_drive(settings_file, bytes);
    }
    let _ = parse_fd_index(bytes, &limits());

    let text = String::from_utf8_lossy(bytes);
    pkgnet(&SAMPLES.packages, &text, bytes);
    compare_first_two_lines(&text);
}

/// Reads a drive on which every file that an install looks at holds `bytes`.
fn survey_dos_drive(settings_file: &str, bytes: &[u8]) {
    let drive = tree(&[
        ("AUTOEXEC.BAT", bytes),
        (settings_file, bytes),
        ("D/PACKAGES/A.LST", bytes),
        ("D/APPINFO/PKG.LSM", bytes),
    ]);
    survey("dos", &drive);
}

/// In every ecosystem, exchanging two versions must reverse their order.
fn compare_first_two_lines(text: &str) {
    let mut lines = text.lines().map(str::parse::<Version>);
    let Some(Ok(first)) = lines.next() else {
        return;
    };
    let Some(Ok(second)) = lines.next() else {
        return;
    };

    for ecosystem in ecosystems() {
        let forward = compare_versions(&ecosystem, &first, &second);
        let backward = compare_versions(&ecosystem, &second, &first);
        assert_eq!(forward.reverse(), backward);
    }
}

pub(crate) fn fuzix_language(bytes: &[u8]) {
    read(&tree(&[("fuzix-a.pkg", bytes), ("motd", b"text")]));

    let source = tree(&[("Library/fuzix-a.pkg", bytes), ("Library/motd", b"text")]);
    let small = Table::of(&serde_json::json!({ "geometry": "10,200" })).expect("a constant");
    let Ok(image) = build_fuzix_from_tree(&source, &RelPath::default(), &small, &limits()) else {
        return;
    };

    // Listing it may still go over a limit.
    if let Ok(Some(listing)) = inspect_image(&mut Cursor::new(image.to_vec()), None, &limits()) {
        assert!(listing.faults.is_empty(), "our own image has a fault");
    }
}

pub(crate) fn z88(bytes: &[u8]) {
    // What follows the header of an `.app` file serves as its first bank.
    const APP_HEADER: usize = 40;

    let bytes = &expand_runs(bytes)[..];
    read(&tree(&[
        ("a.epr", bytes),
        ("b.63", bytes),
        ("c.app", bytes),
        ("c.ap0", bytes.get(APP_HEADER..).unwrap_or_default()),
        ("d.toml", bytes),
        ("d/note.txt", b"text"),
        ("e.toml", b"z88-files = ['e.zip']"),
        ("e.zip", bytes),
    ]));

    // Only text can be a card's sidecar, and a card takes long to read.
    if let Ok(text) = str::from_utf8(bytes) {
        let card = include_bytes!("../samples/z88/greet.epr");
        read(&tree(&[("f.epr", card), ("f.toml", bytes)]));
        let _ = imp_export_file(text, bytes);
    }
    z88_application_parts(bytes);
    let _ = inspect_image(&mut Cursor::new(bytes), None, &limits());
}

pub(crate) fn tcl(bytes: &[u8]) {
    read(&tree(&[
        ("pkgIndex.tcl", bytes),
        ("greeting.tcl", bytes),
        ("teapot.txt", bytes),
    ]));
    read(&tree(&[("a-1.tm", bytes)]));
    read(&tree(&[("a.tcl", bytes), ("pkgIndex.tcl.in", bytes)]));
    read(&tree(&[
        (
            "pkgIndex.tcl",
            b"package ifneeded a 1 [list load $dir/a.so]",
        ),
        ("a.so", bytes),
    ]));

    survey("tcl", &tree(&[("a/pkgIndex.tcl", bytes)]));

    let path = Path::new(LoneScript::PATH);
    if let Ok(script) = TclScript::read(path, &LoneScript(bytes), &limits()) {
        let _ = script.needs_packages(TclVersion::default());
    }
}

pub(crate) fn apl(bytes: &[u8]) {
    read(&tree(&[("_metadata_", bytes), ("_control_.apl", b"")]));
    read(&tree(&[
        ("_metadata_", b"package_name: a\npackage_prefix: a"),
        ("_control_.apl", bytes),
        ("README", bytes),
    ]));
    survey(
        "apl",
        &tree(&[("a/_metadata_", bytes), ("a/_control_.apl", b"")]),
    );
}

/// Manual pages, READMEs and licences in any code page. The first line is a search query too.
pub(crate) fn documents(bytes: &[u8]) {
    const FUZIX_PACKAGE: &[u8] = b"package a\nf 0644 /usr/man/man1/a.1 a\nf 0644 /COPYING a";

    read(&tree(&[("fuzix-a.pkg", FUZIX_PACKAGE), ("a", bytes)]));
    read(&tree(&[
        ("APPINFO/A.LSM", b"version: 1\ndescription: a"),
        ("DOC/A/README.TXT", bytes),
    ]));
    for name in ["a.man", "a.n", "README.md", "license.terms"] {
        read(&tree(&[
            ("pkgIndex.tcl", b"package ifneeded a 1 {}"),
            (name, bytes),
        ]));
    }

    if let Some(query) = String::from_utf8_lossy(bytes).lines().next() {
        SAMPLES.search(query);
    }
}

/// Builds an image of the samples. What follows a zero byte is the content of each file that the recipe names.
pub(crate) fn recipe(bytes: &[u8]) {
    let end = bytes.iter().position(|&byte| byte == 0);
    let (text, rest) = bytes.split_at(end.unwrap_or(bytes.len()));
    let Ok(recipe) = parse_recipe(text) else {
        return;
    };

    let file = expand_runs(rest.get(1..).unwrap_or_default());
    let inputs = RecipeInputs::with_file(file);
    let _ = build_image(&recipe, &inputs);
    // A lock has a recipe too, and may name the first writer.
    let _ = build_image_in_layout(&recipe, 1, &inputs);
}

pub(crate) fn own_formats(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let _ = Settings::from_toml(&text);
    let _ = text.parse::<Spec>();
    let _ = text.parse::<SnapshotRef>();
    let _ = ImageLocation::parse_offset(&text);

    // What is taken for a password must be hidden too.
    if has_password(&text) {
        assert!(mask_password(&text).contains(":***@"));
    }

    let _ = BundleManifest::from_json(bytes);
    let _ = DetailsList::from_json(bytes);
    let _ = LookupList::from_json(bytes);
    let _ = AliasShard::from_json(bytes);
    let _ = DetailsIndex::from_json(bytes);
    let _ = InstallLock::from_json(bytes);
    let _ = InstallRecord::from_json(bytes);
    let _ = ImageLock::from_json(bytes);
    let _ = Journal::from_json(bytes);
    let _ = MirrorRecord::from_json(bytes);
    let _ = PartialMirror::from_json(bytes);
    let _ = Pin::from_json(bytes);
    let _ = Snapshot::from_json(bytes);
    let _ = Tokens::from_json(bytes);

    look_up(bytes);
    if let Ok(published) = Published::from_targets(bytes) {
        published.snapshots_by_date();
        for blob in published.withdrawn.blobs() {
            assert!(published.withdrawn.require_available(blob).is_err());
        }
    }
    if let Ok(index) = Index::from_json(bytes) {
        resolve_each(&PackageSet::new(index.packages));
    }
}

/// Another repository may write records that no reader of ours would.
fn resolve_each(packages: &PackageSet) {
    for package in packages.all() {
        describe_record(package);
        if let Ok(spec) = package.name.as_str().parse() {
            let _ = Request::new(package.ecosystem.clone(), vec![spec]).resolve(packages);
        }
    }
}
