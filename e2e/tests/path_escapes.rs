//! Packages stay inside their target.

use serde_json::Value;

use crate::support::{World, assert_documented, assert_has, dos_package, sha256, tar_of};

const INDEX: (&str, &[u8]) = ("pkgIndex.tcl", b"package ifneeded shout 1.0 {}");

/// For each unsafe name: the sample that it stands in for, its file's name, and its bytes.
fn unsafe_packages(world: &World) -> Vec<(&'static str, &'static str, Vec<u8>)> {
    let absolute = world.path("escaped").display().to_string();
    let names = [
        &absolute,
        "../escaped",
        "a/../../../../escaped",
        "..\\escaped",
        "C:\\escaped",
        "c:escaped",
        "bin/nul.txt",
        "COM1",
        "SAME",
        "same/below",
    ];
    let mut packages = Vec::new();
    for name in names {
        let members: [(&str, &[u8]); 2] = [("same", b"x"), (name, b"y")];
        packages.push(("hello", "bad.zip", dos_package("hello", "1.0", &members)));
        packages.push(("shout", "bad.tar", tar_of(&[INDEX, members[0], members[1]])));
    }
    world.sh("cp -R samples/tcl/shout linked; ln -s ../../secret linked/out; echo secret >secret; tar cf linked.tar -C linked .");
    packages.push(("shout", "bad.tar", world.read("linked.tar")));
    packages
}

#[test]
fn unsafe_paths_are_refused_at_add_and_again_at_install() {
    let world = World::new();
    world.ok("install --from samples --into good --lock good.lock hello shout");
    let packages = unsafe_packages(&world);
    for (number, (sample, file, bytes)) in packages.iter().enumerate() {
        world.write(file, bytes);
        let added = world.run(&format!("add {file}"));
        assert!(
            added.code == Some(1) && added.stderr.contains(file),
            "case {number}: {added:?}"
        );

        // A lock that vouches for the bad bytes, as a dishonest index would.
        let (hash, mut lock) = (
            sha256(bytes),
            serde_json::from_slice::<Value>(&world.read("good.lock")).unwrap(),
        );
        let locked = &mut lock["packages"][usize::from(*sample == "shout")]["package"];
        (locked["sha256"], locked["size"]) = (hash.clone().into(), bytes.len().into());
        world.write("bad.lock", lock.to_string());
        world.write(&format!("site/blobs/sha256/{}/{hash}", &hash[..2]), bytes);
        let synced = world.run("sync --from site --lock bad.lock --into deep/target");
        assert!(
            synced.code == Some(1) && synced.stderr.contains(sample),
            "case {number}: {synced:?}"
        );
        assert!(!world.has("deep") && !world.has("escaped"), "case {number}");
    }
    assert_documented("Unsafe paths, each at add and at install", packages.len());
}

#[test]
fn a_source_tree_cannot_reach_outside_itself() {
    let world = World::new();
    world.write("secret", "secret");
    world.sh("mkdir tree; ln -s ../secret tree/link; cp -R samples/tcl/shout tcl; ln -s \"$PWD/secret\" tcl/link");
    for source in ["../secret", "link"] {
        world.write(
            "tree/fuzix-thief.pkg",
            format!("package thief\nf 0644 /loot {source}\n"),
        );
        let message = world.run("add tree").failed();
        assert_has(&message, "fuzix-thief.pkg:2");
        assert_has(&message, "outside");
    }
    world.fails("add tcl", "outside");
}

#[test]
fn nothing_is_written_or_removed_through_a_link_or_a_native_record() {
    let world = World::new();
    world.write("outside/KEEP.TXT", "keep");
    world.write("c/FDOS/APPINFO/OLD.LSM", "Begin3\r\nVersion: 1\r\nEnd\r\n");
    world.write(
        "c/FDOS/PACKAGES/OLD.LST",
        "C:\\..\\outside\\KEEP.TXT\r\nC:\\HELLO\\KEEP.TXT\r\n",
    );
    world.sh("ln -s ../outside c/HELLO");
    world.run("uninstall --into c old --force");
    world.sh("rm -rf c/FDOS");
    world.fails("install --from samples --into c hello --force", "link");
    assert_eq!(world.paths("outside"), ["KEEP.TXT"]);
}
