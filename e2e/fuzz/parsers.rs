//! Each parser, fed arbitrary bytes. They may refuse them, but never panic, hang or exhaust memory.
//!
//! The fuzz targets and the seeded tests that CI runs both come through here.

use std::io::Cursor;

use oldstock_formats::{
    BlobCheck, DetailsSet, Found, ImageLocation, Installer, PackageFiles, PackageFilter,
    PackageSet, SearchIndex, SearchQuery, Site, TarWriter, Tree, Unpacked, build_fuzix_from_tree,
    compare_versions, ecosystems, inspect_image, inspect_image_at, pack_dos, parse_fd_index,
    parse_recipe, pkgnet, properties_of, read_details,
};
use oldstock_schemas::{
    DetailsEntry, DetailsIndex, DetailsList, ImageLock, Index, InstallLock, Limit, Limits, Package,
    RelPath, Settings, Sha256, Spec, Stored, Table, Version,
};

/// Tight limits, so that an input which reaches one does so quickly.
fn limits() -> Limits {
    let mut limits = Limits::default();
    limits.set(Limit::UnpackedBytes, 8 << 20);
    limits.set(Limit::Files, 1000);
    limits.set(Limit::TclSteps, 20_000);
    limits
}

fn open(bytes: Vec<u8>) -> Option<Unpacked<'static>> {
    let input = Box::new(Cursor::new(bytes));
    let scratch = Box::new(Cursor::new(Vec::new()));
    Unpacked::open("input".to_owned(), input, scratch, &limits()).ok()
}

fn tree(files: &[(&str, &[u8])]) -> Unpacked<'static> {
    let mut bytes = Vec::new();
    let mut tar = TarWriter::new(&mut bytes);
    for &(name, content) in files {
        let path = name.parse().expect("a constant");
        tar.add(&path, content.len() as u64, content)
            .expect("writing to memory");
    }
    tar.finish().expect("writing to memory");
    open(bytes).expect("a tar of our own")
}

/// Checks every package at the top of a tree, stores it, and lays it out.
fn read(tree: &dyn Tree) {
    let root = RelPath::default();
    let limits = limits();
    let entries = tree.list(&root).expect("listing an archive in memory");

    for site in Site::find(tree, &root, &entries, &limits) {
        for found in site.check(tree, &limits).found {
            store_and_lay_out(tree, &found);
        }
    }
}

/// Takes a package as far towards being installed as it will go.
fn store_and_lay_out(tree: &dyn Tree, found: &Found) {
    let mut bytes = Vec::new();
    if found.content.write(tree, &mut bytes).is_err() {
        return;
    }
    describe_and_search(found, &bytes);

    let Some(blob) = open(bytes) else {
        return;
    };
    if let Ok(installer) = Installer::of(&found.package.ecosystem) {
        let _ = installer.lay_out(&found.package, &blob, &Table::default(), &limits());
    }
    read_documents(&found.package, blob);
}

fn read_documents(package: &Package, blob: Unpacked<'static>) {
    let Ok(files) = PackageFiles::open(package, blob, &limits()) else {
        return;
    };
    let _ = files.readme();
    for (path, _) in files.list() {
        let _ = files.document(path, None);
    }
}

/// Reads a package's details from its blob, and searches for it by its own description.
fn describe_and_search(found: &Found, blob: &[u8]) {
    let mut package = found.package.clone();
    package.sha256 = Sha256::of(blob);
    package.size = blob.len() as u64;
    let _ = properties_of(&package);

    let read = read_details(&package, BlobCheck::Hash, &|_| {
        Ok(Box::new(Cursor::new(blob)))
    });
    let mut details = DetailsSet::default();
    details.extend([DetailsEntry {
        name: package.name.clone(),
        sha256: package.sha256,
        details: read.ok(),
    }]);

    let query = SearchQuery::new(&package.description, PackageFilter::default());
    let packages = PackageSet::new(vec![package]);
    let index = SearchIndex::build(&packages, &details).expect("a record of our own");
    index
        .find(&packages, &details, &query, 0..1)
        .expect("the same set");
}

pub(crate) fn archive(bytes: &[u8]) {
    if let Some(archive) = open(bytes.to_vec()) {
        read(&archive);
    }
    read(&tree(&[("a.svp", bytes)]));
}

pub(crate) fn dos_text(bytes: &[u8]) {
    let folder = tree(&[("APPINFO/A.LSM", bytes), ("LINKS/A.BAT", bytes)]);
    if let Ok((_, zip)) = pack_dos(&folder, &limits()) {
        read(&tree(&[("a.zip", &zip)]));
    }

    survey_dos_drive(bytes);
    let _ = parse_fd_index(bytes, &limits());

    let text = String::from_utf8_lossy(bytes);
    pkgnet(&PackageSet::default(), &text, bytes);
    compare_first_two_lines(&text);
}

/// Reads a drive on which every file that an install looks at holds `bytes`.
fn survey_dos_drive(bytes: &[u8]) {
    let drive = tree(&[
        ("AUTOEXEC.BAT", bytes),
        ("D/BIN/FDNPKG.CFG", bytes),
        ("D/PACKAGES/A.LST", bytes),
        ("D/APPINFO/B.LSM", bytes),
    ]);
    let dos = "dos".parse().expect("a constant");
    let installer = Installer::of(&dos).expect("DOS installs");

    if let Ok(options) = installer.settle(&Table::default(), &drive, &limits()) {
        let _ = installer.survey(&drive, &options, &limits());
    }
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

pub(crate) fn disk_image(bytes: &[u8]) {
    let _ = inspect_image(&mut Cursor::new(bytes), None, &limits());

    let second = ImageLocation::Partition(2);
    let _ = inspect_image_at(&mut Cursor::new(bytes), second, None, &limits());
}

pub(crate) fn z88(bytes: &[u8]) {
    // What follows the header of an `.app` file serves as its first bank.
    const APP_HEADER: usize = 40;

    read(&tree(&[
        ("a.epr", bytes),
        ("b.63", bytes),
        ("c.app", bytes),
        ("c.ap0", bytes.get(APP_HEADER..).unwrap_or_default()),
        ("d.toml", bytes),
        ("e.toml", b"z88-files = ['e.zip']"),
        ("e.zip", bytes),
    ]));
}

pub(crate) fn tcl(bytes: &[u8]) {
    read(&tree(&[
        ("pkgIndex.tcl", bytes),
        ("greeting.tcl", bytes),
        ("teapot.txt", bytes),
        ("a.man", bytes),
        ("README", bytes),
        ("a.so", bytes),
    ]));
    read(&tree(&[("a-1.tm", bytes)]));
    read(&tree(&[
        ("pkgIndex.tcl", b"package ifneeded a 1 {}"),
        ("a.n", bytes),
    ]));
    read(&tree(&[("a.tcl", bytes), ("pkgIndex.tcl.in", bytes)]));
}

pub(crate) fn apl(bytes: &[u8]) {
    read(&tree(&[("_metadata_", bytes), ("_control_.apl", b"")]));
    read(&tree(&[
        ("_metadata_", b"package_name: a\npackage_prefix: a"),
        ("_control_.apl", bytes),
    ]));
}

pub(crate) fn own_formats(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let _ = Settings::from_toml(&text);
    let _ = text.parse::<Spec>();

    let _ = parse_recipe(bytes);
    let _ = Index::from_json(bytes);
    let _ = DetailsList::from_json(bytes);
    let _ = DetailsIndex::from_json(bytes);
    let _ = InstallLock::from_json(bytes);
    let _ = ImageLock::from_json(bytes);
}
