//! FUZIX images from the command line.

use crate::support::{World, assert_has, noise};

fn listed(world: &World, image: &str) -> Vec<String> {
    world
        .ok(&format!("inspect {image}"))
        .lines()
        .map(|line| line.split('\t').next().unwrap().to_owned())
        .collect()
}

#[test]
fn an_image_needs_no_source_tree_in_either_byte_order() {
    let world = World::published();
    let motd = world.read("samples/fuzix/Standalone/filesystem-src/motd");
    world.sh("rm -r samples");
    for (flag, magic) in [("", [0xc6, 0x31]), ("--big-endian", [0x31, 0xc6])] {
        world.sh("rm -rf out");
        world.ok(&format!("image fuzix -o fs.img --geometry 8,200 {flag}"));
        assert_eq!(world.read("fs.img")[512..514], magic);
        assert_eq!(
            listed(&world, "fs.img").join(" "),
            "/ /bin /bin/motto /bin/saying /dev /dev/null /etc /etc/motd /tmp"
        );
        world.ok("inspect fs.img --extract out");
        assert_eq!(world.read("out/etc/motd"), motd);
    }
}

#[test]
fn selection_flags_are_explained() {
    let world = World::new();
    let explanation = world.ok("image fuzix --from samples -o fs.img --select mini --explain");
    assert!(
        explanation
            .lines()
            .any(|line| line.contains("motto") && line.contains("mini")),
        "{explanation}"
    );
    assert!(!listed(&world, "fs.img").contains(&"/bin/motto".to_owned()));
    world.ok("image fuzix --from samples -o fs.img --select mini --with motto");
    assert!(listed(&world, "fs.img").contains(&"/bin/motto".to_owned()));
    world.fails(
        "image fuzix --from samples -o fs.img --without basefs",
        "basefs",
    );
}

#[test]
fn the_stand_in_gives_the_same_image_under_either_name() {
    let world = World::new();
    world.ok(
        "image fuzix --from samples -o expected.img --geometry 64,1440 --select mini --big-endian",
    );
    world.sh("cd samples/fuzix/Standalone/filesystem-src; ln -s \"$(command -v oldstock)\" build-filesystem-ng
        ./build-filesystem-ng -X -F ../../../../linked.img -G 64 1440 -P mini
        oldstock build-filesystem-ng -x -g 64 1440 -p mini");
    assert_eq!(world.hash("linked.img"), world.hash("expected.img"));
    assert_eq!(
        world.hash("samples/fuzix/Standalone/filesystem-src/fuzix.dsk"),
        world.hash("expected.img")
    );
}

#[test]
fn a_whole_disk_has_its_table_kernel_header_and_swapped_pairs() {
    let world = World::new();
    world.write("kernel", noise(1, 3000));
    world.write("header", "HEAD");
    let disk = "image fuzix --from samples --disk 20m --geometry 8,200 --place 2s=kernel";
    world.ok(&format!("{disk} -o plain.img"));
    world.ok(&format!(
        "{disk} -o swapped.img --swap-pairs --header header"
    ));
    world.ok("image fuzix --from samples --geometry 8,200 -o bare.img");
    let (plain, swapped) = (world.read("plain.img"), world.read("swapped.img"));
    assert_eq!(
        (&plain[454..458], &plain[510..512]),
        (&2048u32.to_le_bytes()[..], &[0x55, 0xaa][..])
    );
    assert_eq!(plain[1024..4024], world.read("kernel"));
    assert!(plain[2048 * 512..].starts_with(&world.read("bare.img")));
    assert!(
        swapped.starts_with(b"HEAD")
            && swapped[4..]
                .chunks(2)
                .flat_map(|pair| [pair[1], pair[0]])
                .eq(plain)
    );
    assert_eq!(listed(&world, "plain.img"), listed(&world, "bare.img"));
    world.fails(
        &format!("{disk} -o bad.img --place 2046s=kernel"),
        "overlap",
    );
    assert!(!world.has("bad.img"));
}

#[test]
fn what_does_not_fit_is_refused_with_the_largest_packages() {
    let world = World::new();
    world.write(
        "samples/fuzix/Applications/motto/motto.sh",
        noise(1, 200_000),
    );
    let message = world
        .run("image fuzix --from samples -o fs.img --geometry 8,200")
        .failed();
    ["blocks", "inodes", "motto"]
        .iter()
        .for_each(|part| assert_has(&message, part));
    assert!(!world.has("fs.img"));
}

#[test]
fn variants_are_never_mixed() {
    let world = World::new();
    for cpu in ["z80", "6809"] {
        world.write("samples/fuzix/Applications/motto/motto.sh", cpu);
        world.ok(&format!("add --publish --variant {cpu} samples/fuzix"));
    }
    world.fails("image fuzix -o fs.img", "--variant");
    for cpu in ["z80", "6809"] {
        world.sh(&format!(
            "oldstock image fuzix -o fs.img --cpu {cpu}; oldstock inspect fs.img --extract {cpu}"
        ));
        assert_eq!(world.text(&format!("{cpu}/bin/motto")), cpu);
    }
}
