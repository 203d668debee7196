//! The exact requests of FDNPKG and pkgnet, and moving an FD-REPOv1 site in.

use std::io::Read;

use crate::support::{
    Answer, Mock, OldMethod, Server, World, assert_has, dos_package, old_zip_of, zip_of,
};

/// Both clients read until the server closes, and FDNPKG decodes nothing.
fn within_limits(answer: Answer) -> Answer {
    assert_eq!(
        answer.header("content-length"),
        Some(answer.body.len().to_string().as_str())
    );
    assert_eq!(
        (
            answer.header("transfer-encoding"),
            answer.header("content-encoding")
        ),
        (None, None)
    );
    assert!(answer.head.len() < 1024 && answer.head.starts_with("HTTP/1.1 "));
    answer
}

fn fdnpkg(server: &Server, path: &str) -> Answer {
    within_limits(server.raw(format!(
        "GET {path} HTTP/1.1\r\nHOST: mirror\r\nCONNECTION: close\r\nUSER-AGENT: FDNPKG\r\n\r\n"
    )))
}

const PKGNET: &str =
    "HTTP/1.1\r\nHOST: svardos.org\r\nUSER-AGENT: pkgnet/20240201\r\nConnection: close\r\n";

fn pkgnet(server: &Server, query: &str) -> Answer {
    within_limits(server.raw(format!("GET /repo/?{query}&lang= {PKGNET}\r\n")))
}

/// The fields of each package's line.
fn index_of(server: &Server, folder: &str) -> Vec<Vec<Vec<u8>>> {
    let (gzip, mut plain) = (
        fdnpkg(server, &format!("{folder}/index.gz")).body,
        Vec::new(),
    );
    flate2::read::GzDecoder::new(&gzip[..])
        .read_to_end(&mut plain)
        .unwrap();
    assert_eq!(gzip[3..8], [0; 5], "no flags and no time");
    assert_eq!(plain, fdnpkg(server, &format!("{folder}/index.lst")).body);
    assert!(plain.starts_with(b"FD-REPOv1\t"));
    let lines = plain.trim_ascii_end().split(|&byte| byte == b'\n').skip(1);
    lines
        .map(|line| {
            line.split(|&byte| byte == b'\t')
                .map(<[u8]>::to_vec)
                .collect()
        })
        .collect()
}

#[test]
fn fdnpkg_gets_indexes_within_its_limits_and_matching_packages() {
    let world = World::new();
    let lsm = format!(
        "Begin3\nVersion: 1.0 of the first of May\nDescription: Größe\t{}\nEnd\n",
        "long ".repeat(40)
    );
    world.write(
        "samples/wordy.zip",
        zip_of(&[
            ("APPINFO/WORDY.LSM", lsm.as_bytes()),
            ("GAMES/W/W.COM", b""),
        ]),
    );
    world.write(
        "samples/mute.zip",
        zip_of(&[("APPINFO/MUTE.LSM", b"Begin3\nVersion: 1\nEnd\n")]),
    );
    let (id, server) = (world.ok("add --publish samples"), Server::start(&world, ""));
    for (folder, count) in [
        ("channels/stable/dos", 4),
        ("channels/stable/dos/games", 1),
        (&format!("snapshots/{id}/dos/core"), 2),
    ] {
        let index = index_of(&server, &format!("/{folder}"));
        assert_eq!(index.len(), count, "{folder}");
        for fields in index {
            assert!(
                fields
                    .iter()
                    .zip([8, 15, 78, 8])
                    .all(|(field, most)| (1..=most).contains(&field.len())),
                "{fields:?}"
            );
            let package = fdnpkg(
                &server,
                &format!("/{folder}/{}.zip", String::from_utf8_lossy(&fields[0])),
            );
            assert_eq!(
                format!("{:08X}", crc32fast::hash(&package.body)).as_bytes(),
                fields[3]
            );
        }
    }
    assert!(index_of(&server, "/channels/stable/dos/games")[0][2].starts_with(b"Gr\x94\xe1e long"));
    assert_eq!(
        fdnpkg(&server, "/channels/stable/dos/games/hello.zip").status,
        404
    );
}

#[test]
fn pkgnet_pulls_searches_and_checks_up() {
    let world = World::new();
    world.write("samples/dos/bell.zip", zip_of(&[("BELL.ASM", b"nop")]));
    world.write("samples/old.svp", dos_package("bell", "1.0+2", &[]));
    let server = Server::start(&world, "--add samples");
    assert_eq!(
        pkgnet(&server, "a=pull&p=BELL").body,
        world.read("samples/dos/bell.svp")
    );
    assert_eq!(
        pkgnet(&server, "a=pull&p=bell-1.0+2").body,
        world.read("samples/old.svp")
    );
    assert_eq!(
        pkgnet(&server, "a=pullsrc&p=bell").body,
        world.read("samples/dos/bell.zip")
    );
    let found = pkgnet(&server, "a=search&p=bel").text();
    assert!(
        found.starts_with("BELL        ver: 1.2+1      size: "),
        "{found}"
    );
    assert_has(found, "[alt versions: bell-1.0+2]\r\n");
    assert_has(
        pkgnet(&server, "a=search&p=zzz").text(),
        "No matching package found",
    );
    for (query, message) in [
        ("a=pull&p=zzz", "package not found on server"),
        ("a=pullsrc&p=hello", "no sources available for this package"),
        ("a=eat&p=x", "invalid action"),
    ] {
        let answer = pkgnet(&server, query);
        assert_eq!(
            (answer.status, answer.text()),
            (404, format!("ERROR: {message}\r\n"))
        );
    }
    let body = "9\r\nBELL\t1.0\n\r\nA\r\nHELLO\t1.0\n\r\n0\r\n\r\n";
    let table = within_limits(server.raw(format!(
        "POST /repo/?a=checkup&lang= {PKGNET}Transfer-Encoding: chunked\r\n\r\n{body}"
    )))
    .text();
    assert_has(
        &table,
        format!("| {:8} | {:30} | {:30} |", "BELL", "1.0", "1.2+1"),
    );
    assert_has(&table, "found differing packages: 1");
}

#[test]
#[ignore = "needs zip, unzip and 7z"]
fn what_the_dos_tools_reject_is_kept_and_served_repacked() {
    let world = World::new();
    world.sh("cp -R samples/dos/src/hello tree; seq 5000 >tree/PROGS/HELLO/TEXT.TXT; mkdir in; cd tree
        zip -qr - . | cat >../in/streamed.zip; zip -qr -fz ../in/zip64.zip .; 7z a -tzip -mm=LZMA ../in/lzma.zip .");
    for kind in ["streamed", "zip64", "lzma"] {
        assert_has(
            world.notes(&format!("add --repo {kind} --publish in/{kind}.zip")),
            "warning",
        );
        assert_eq!(
            world.json(&format!("show --repo {kind} hello"))["sha256"],
            world.hash(&format!("in/{kind}.zip"))
        );
        let server = Server::start(&world, &format!("--repo {kind}"));
        let served = fdnpkg(&server, "/channels/stable/dos/hello.zip").body;
        assert_eq!(
            format!("{:08X}", crc32fast::hash(&served)).as_bytes(),
            index_of(&server, "/channels/stable/dos")[0][3]
        );
        for served in [served, pkgnet(&server, "a=pull&p=hello").body] {
            world.write("hello.zip", served);
            world.ok("check --strict hello.zip");
            let listing = world.sh("rm -rf out; unzip -q hello.zip -d out; unzip -Zv hello.zip");
            assert!(
                !listing.contains("LZMA")
                    && !listing.contains("64-bit")
                    && !listing.contains("local header:                          yes")
            );
            assert_eq!(world.tree("out"), world.tree("tree"), "{kind}");
        }
    }
}

#[test]
#[ignore = "needs unzip"]
fn shrink_and_implode_are_read() {
    let world = World::new();
    let members: [(&str, &[u8]); 2] = [
        ("APPINFO/OLD.LSM", b"Begin3\nVersion: 1\nDescription: Old\n"),
        ("BIN/OLD.TXT", b"from 1989"),
    ];
    for method in [OldMethod::Shrink, OldMethod::Implode] {
        world.write("old.zip", old_zip_of(&members, method));
        world.sh("unzip -t old.zip; rm -rf c repo; oldstock add --publish old.zip; oldstock install --into c old");
        assert_eq!(world.text("c/FDOS/BIN/OLD.TXT"), "from 1989");
        world.write(
            "old.zip",
            fdnpkg(&Server::start(&world, ""), "/channels/stable/dos/old.zip").body,
        );
        assert_has(world.sh("unzip -Z old.zip BIN/OLD.TXT"), "stor");
    }
}

#[test]
fn each_tool_gets_the_appinfo_that_it_needs() {
    let world = World::new();
    world.write(
        "two.zip",
        zip_of(&[
            ("APPINFO/TWO.LSM", b"version: 2\r\ndescription: Two\r\n"),
            ("APPINFO/TWO.DE", b"Zwei"),
        ]),
    );
    let server = Server::start(&world, "--add two.zip");
    let open = |answer: Answer| zip::ZipArchive::new(std::io::Cursor::new(answer.body)).unwrap();
    let lsm = std::io::read_to_string(
        open(fdnpkg(&server, "/channels/stable/dos/two.zip"))
            .by_name("APPINFO/TWO.LSM")
            .unwrap(),
    );
    assert!(lsm.unwrap().starts_with("Begin3\r\n"));
    let for_pkg = open(pkgnet(&server, "a=pull&p=two"));
    assert_eq!(
        (for_pkg.len(), for_pkg.index_for_name("APPINFO/TWO.DE")),
        (2, None)
    );
}

#[test]
fn publishing_warns_of_an_update_that_fdnpkg_will_not_see() {
    let world = World::published();
    world.write("new.zip", dos_package("hello", "1.0+1", &[]));
    assert_has(
        world.notes("add --publish new.zip"),
        "FDNPKG will not see dos/hello 1.0+1",
    );
}

#[test]
fn a_static_copy_is_a_site_that_can_be_moved_in() {
    let world = World::published();
    world.ok("publish stable --to site");
    let site = Mock::honest(world.path("site/channels/stable/dos"));
    let mirror = format!("mirror {} --repo moved", site.url);
    assert_has(world.notes(&mirror), "unsigned");
    assert_eq!(
        world.names("list --from moved"),
        ["dos/bell 1.2+1", "dos/hello 1.0"]
    );

    world.write("new.zip", dos_package("hello", "1.1", &[]));
    world.sh("oldstock add --publish new.zip; oldstock publish stable --to site");
    world.ok(&mirror);
    assert_eq!(
        (
            site.requests("bell.zip").len(),
            site.requests("hello.zip").len()
        ),
        (1, 2)
    );

    let altered = Mock::new(
        world.path("site/channels/stable/dos"),
        |request, mut answer| {
            *answer.last_mut().unwrap() ^= u8::from(request.path == "hello.zip");
            answer
        },
    );
    world.fails(
        &format!("mirror {} --repo other", altered.url),
        "hello.zip: its CRC is",
    );
    assert_eq!(world.names("list --from other"), ["dos/bell 1.2+1"]);
}
