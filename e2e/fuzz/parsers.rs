//! Each parser, fed arbitrary bytes. They may refuse them, but never panic, hang or exhaust memory.
//!
//! The fuzz targets and the seeded tests that CI runs both come through here.

use std::io::Cursor;

use oldstock_formats::{
    Installer, PackageSet, Site, TarWriter, Tree, Unpacked, build_fuzix_from_tree,
    compare_versions, inspect_image, pack_dos, parse_fd_index, parse_recipe, pkgnet,
};
use oldstock_schemas::{
    ImageLock, Index, InstallLock, Limit, Limits, RelPath, Settings, Spec, Stored, Table,
};

fn limits() -> Limits {
    let mut limits = Limits::default();
    limits.set(Limit::UnpackedBytes, 8 << 20);
    limits.set(Limit::Files, 1000);
    limits.set(Limit::TclSteps, 20_000);
    limits
}

fn open(bytes: Vec<u8>) -> Option<Unpacked<'static>> {
    Unpacked::open(
        "input".to_owned(),
        Box::new(Cursor::new(bytes)),
        Box::new(Cursor::new(Vec::new())),
        &limits(),
    )
    .ok()
}

fn tree(files: &[(&str, &[u8])]) -> Unpacked<'static> {
    let mut bytes = Vec::new();
    let mut tar = TarWriter::new(&mut bytes);
    for (name, content) in files {
        tar.add(
            &name.parse().expect("a constant"),
            content.len() as u64,
            *content,
        )
        .expect("writing to memory");
    }
    tar.finish().expect("writing to memory");
    open(bytes).expect("a tar of our own")
}

/// Checks every package at the top of a tree, stores it, and lays it out.
fn read(tree: &dyn Tree) {
    let (root, limits) = (RelPath::default(), limits());
    for site in Site::find(tree, &root, &tree.list(&root).unwrap_or_default(), &limits) {
        for found in site.check(tree, &limits).found {
            let mut blob = Vec::new();
            let (stored, installer) = (
                found.content.write(tree, &mut blob),
                Installer::of(&found.package.ecosystem),
            );
            if let (Ok(()), Ok(installer), Some(blob)) = (stored, installer, open(blob)) {
                let _ = installer.lay_out(&found.package, &blob, &Table::default(), &limits);
            }
        }
    }
}

pub(crate) fn archive(bytes: &[u8]) {
    open(bytes.to_vec())
        .iter()
        .for_each(|archive| read(archive));
    read(&tree(&[("a.svp", bytes)]));
}

pub(crate) fn dos_text(bytes: &[u8]) {
    let (limits, dos) = (limits(), "dos".parse().expect("a constant"));
    if let Ok((_, zip)) = pack_dos(
        &tree(&[("APPINFO/A.LSM", bytes), ("LINKS/A.BAT", bytes)]),
        &limits,
    ) {
        read(&tree(&[("a.zip", &zip)]));
    }
    let installer = Installer::of(&dos).expect("DOS installs");
    let drive = tree(&[
        ("AUTOEXEC.BAT", bytes),
        ("D/BIN/FDNPKG.CFG", bytes),
        ("D/PACKAGES/A.LST", bytes),
        ("D/APPINFO/B.LSM", bytes),
    ]);
    let _ = installer
        .settle(&Table::default(), &drive, &limits)
        .and_then(|options| installer.survey(&drive, &options, &limits));
    let _ = parse_fd_index(bytes, &limits);
    let text = String::from_utf8_lossy(bytes);
    pkgnet(&PackageSet::default(), &text, bytes);
    let versions: Vec<_> = text
        .lines()
        .take(2)
        .filter_map(|line| line.parse().ok())
        .collect();
    for ecosystem in oldstock_formats::ecosystems()
        .iter()
        .filter(|_| versions.len() == 2)
    {
        let order = compare_versions(ecosystem, &versions[0], &versions[1]);
        assert_eq!(
            order.reverse(),
            compare_versions(ecosystem, &versions[1], &versions[0])
        );
    }
}

pub(crate) fn fuzix_language(bytes: &[u8]) {
    read(&tree(&[("fuzix-a.pkg", bytes), ("motd", b"text")]));
    let source = tree(&[("Library/fuzix-a.pkg", bytes), ("Library/motd", b"text")]);
    let small = Table::of(&serde_json::json!({ "geometry": "10,200" })).expect("a constant");
    if let Ok(image) = build_fuzix_from_tree(&source, &RelPath::default(), &small, &limits()) {
        let listing = inspect_image(&mut Cursor::new(image.to_vec()), None, &limits());
        assert!(
            listing
                .ok()
                .flatten()
                .is_none_or(|listing| listing.faults.is_empty()),
            "our own image has a fault"
        );
    }
}

pub(crate) fn disk_image(bytes: &[u8]) {
    let _ = inspect_image(&mut Cursor::new(bytes), None, &limits());
}

pub(crate) fn z88(bytes: &[u8]) {
    read(&tree(&[
        ("a.epr", bytes),
        ("b.63", bytes),
        ("c.app", bytes),
        ("c.ap0", bytes.get(40..).unwrap_or_default()),
    ]));
}

pub(crate) fn tcl(bytes: &[u8]) {
    read(&tree(&[
        ("pkgIndex.tcl", bytes),
        ("greeting.tcl", bytes),
        ("teapot.txt", bytes),
        ("a.man", bytes),
        ("a.so", bytes),
    ]));
    read(&tree(&[("a-1.tm", bytes)]));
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
    let _ = (
        parse_recipe(bytes),
        Settings::from_toml(&text),
        text.parse::<Spec>(),
    );
    let _ = (
        Index::from_json(bytes),
        InstallLock::from_json(bytes),
        ImageLock::from_json(bytes),
    );
}
