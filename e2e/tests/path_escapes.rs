//! Packages stay inside their target.

use serde_json::Value;

use crate::support::{World, assert_documented, assert_has, dos_package, sha256, tar_of};

/// A package with an unsafe path, which claims to be one of the samples.
struct UnsafePackage {
    /// The name of that sample.
    sample: &'static str,
    file: &'static str,
    content: Vec<u8>,
    /// The unsafe path.
    path: String,
}

fn unsafe_packages(world: &World) -> Vec<UnsafePackage> {
    const TCL_INDEX: (&str, &[u8]) = ("pkgIndex.tcl", b"package ifneeded shout 1.0 {}");
    const SAFE_MEMBER: (&str, &[u8]) = ("same", b"x");

    let absolute = world.path("escaped").display().to_string();
    let paths = [
        &absolute,
        "../escaped",
        "a/../../../../escaped",
        "..\\escaped",
        "C:\\escaped",
        "c:escaped",
        // These name DOS devices.
        "bin/nul.txt",
        "COM1",
        // These collide with the safe member.
        "SAME",
        "same/below",
    ];

    let mut packages = Vec::new();
    for path in paths {
        packages.push(UnsafePackage {
            sample: "hello",
            file: "bad.zip",
            content: dos_package("hello", "1.0", &[SAFE_MEMBER, (path, b"y")]),
            path: path.to_owned(),
        });
        packages.push(UnsafePackage {
            sample: "shout",
            file: "bad.tar",
            content: tar_of(&[TCL_INDEX, SAFE_MEMBER, (path, b"y")]),
            path: path.to_owned(),
        });
    }

    world.sh("
        echo secret >secret
        cp -R samples/tcl/shout linked
        ln -s ../../secret linked/out
        tar cf linked.tar -C linked .
    ");
    packages.push(UnsafePackage {
        sample: "shout",
        file: "bad.tar",
        content: world.read("linked.tar"),
        path: "out".to_owned(),
    });
    packages
}

#[test]
fn unsafe_paths_are_refused_at_add() {
    let world = World::new();
    let packages = unsafe_packages(&world);

    for UnsafePackage {
        file,
        content,
        path,
        ..
    } in &packages
    {
        world.write(file, content);
        let added = world.run(&format!("add {file}"));

        assert_eq!(added.code, Some(1), "{path} in {file}: {added:?}");
        assert_has(added.stderr, file);
        assert!(!world.has("escaped"), "{path} in {file}");
    }

    assert_documented("Unsafe paths, each at add and at install", packages.len());
}

/// Puts a package in `site/`, and writes a `bad.lock` that vouches for it, as a dishonest index would.
fn vouch_for(world: &World, package: &UnsafePackage) {
    let hash = sha256(&package.content);
    let blob = format!("site/blobs/sha256/{}/{hash}", &hash[..2]);
    world.write(&blob, &package.content);

    let mut lock: Value = serde_json::from_slice(&world.read("good.lock")).unwrap();
    let mut entries = lock["packages"].as_array_mut().unwrap().iter_mut();
    let entry = entries
        .find(|entry| entry["package"]["name"] == package.sample)
        .unwrap();
    entry["package"]["sha256"] = hash.into();
    entry["package"]["size"] = package.content.len().into();
    world.write("bad.lock", lock.to_string());
}

#[test]
fn unsafe_paths_are_refused_again_at_install() {
    let world = World::new();
    world.ok("install --from samples --into good --lock good.lock hello shout");

    for package in unsafe_packages(&world) {
        vouch_for(&world, &package);
        let synced = world.run("sync --from site --lock bad.lock --into deep/target");

        let case = format!("{} in {}", package.path, package.file);
        assert_eq!(synced.code, Some(1), "{case}: {synced:?}");
        assert_has(synced.stderr, package.sample);
        assert!(!world.has("deep"), "{case}");
        assert!(!world.has("escaped"), "{case}");
    }
}

#[test]
fn a_fuzix_tree_cannot_reach_outside_itself() {
    let world = World::new();
    world.write("secret", "secret");
    world.sh("mkdir tree; ln -s ../secret tree/link");

    for source in ["../secret", "link"] {
        let definition = format!("package thief\nf 0644 /loot {source}\n");
        world.write("tree/fuzix-thief.pkg", definition);

        let message = world.run("add tree").failed();
        assert_has(&message, "fuzix-thief.pkg:2");
        assert_has(&message, "outside");
    }
}

#[test]
fn a_tcl_folder_cannot_link_outside_itself() {
    let world = World::new();
    world.write("secret", "secret");
    world.sh("cp -R samples/tcl/shout tcl; ln -s \"$PWD/secret\" tcl/link");

    world.fails("add tcl", "outside");
}

/// A world in which the folder `HELLO` of the drive `c` is a link to `outside`, which holds one file.
fn drive_with_a_link() -> World {
    let world = World::new();
    world.write("outside/KEEP.TXT", "keep");
    world.sh("mkdir c; ln -s ../outside c/HELLO");
    world
}

#[test]
fn nothing_outside_is_removed_because_a_native_record_names_it() {
    let world = drive_with_a_link();
    world.write("c/FDOS/APPINFO/OLD.LSM", "Begin3\r\nVersion: 1\r\nEnd\r\n");
    let file_list = "C:\\..\\outside\\KEEP.TXT\r\nC:\\HELLO\\KEEP.TXT\r\n";
    world.write("c/FDOS/PACKAGES/OLD.LST", file_list);

    // It may refuse or skip those paths. Either will do.
    world.run("uninstall --into c old --force");

    assert_eq!(world.paths("outside"), ["KEEP.TXT"]);
}

#[test]
fn nothing_is_written_through_a_link() {
    let world = drive_with_a_link();

    world.fails("install --from samples --into c hello --force", "link");

    assert_eq!(world.paths("outside"), ["KEEP.TXT"]);
}
