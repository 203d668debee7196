//! The exact requests of FDNPKG and pkgnet, and moving an FD-REPOv1 site in.

use std::io::{Cursor, Read};

use zip::ZipArchive;

use crate::support::{
    Answer, Mock, OldMethod, Server, World, assert_has, dos_package, old_zip_of, zip_of,
};

/// The FD-REPOv1 folder of all packages.
const STABLE: &str = "/channels/stable/dos";

/// What follows the URL in each of pkgnet's requests.
const PKGNET_HEADERS: &str =
    "HTTP/1.1\r\nHOST: svardos.org\r\nUSER-AGENT: pkgnet/20240201\r\nConnection: close\r\n";

/// Sends a request as it is, and checks that a DOS client could read the answer.
///
/// Both clients read until the server closes, and FDNPKG decodes nothing.
fn send(server: &Server, request: String) -> Answer {
    let answer = server.raw(request);

    let length = answer.body.len().to_string();
    assert_eq!(answer.header("content-length"), Some(length.as_str()));
    assert_eq!(answer.header("transfer-encoding"), None);
    assert_eq!(answer.header("content-encoding"), None);
    assert!(answer.head.len() < 1024);
    assert!(answer.head.starts_with("HTTP/1.1 "));
    answer
}

fn fdnpkg(server: &Server, folder: &str, file: &str) -> Answer {
    let headers = "HOST: mirror\r\nCONNECTION: close\r\nUSER-AGENT: FDNPKG\r\n";
    send(
        server,
        format!("GET {folder}/{file} HTTP/1.1\r\n{headers}\r\n"),
    )
}

fn pkgnet(server: &Server, query: &str) -> Answer {
    send(
        server,
        format!("GET /repo/?{query}&lang= {PKGNET_HEADERS}\r\n"),
    )
}

/// A package's line in an index.
#[derive(Debug)]
struct IndexLine {
    name: String,
    version: Vec<u8>,
    description: Vec<u8>,
    crc: String,
}

impl IndexLine {
    fn parse(line: &[u8]) -> Self {
        let fields: Vec<&[u8]> = line.split(|&byte| byte == b'\t').collect();
        Self {
            name: String::from_utf8(fields[0].to_vec()).unwrap(),
            version: fields[1].to_vec(),
            description: fields[2].to_vec(),
            crc: String::from_utf8(fields[3].to_vec()).unwrap(),
        }
    }
}

/// Fetches a folder's index, and checks that its two forms agree.
fn index_of(server: &Server, folder: &str) -> Vec<IndexLine> {
    let gzip = fdnpkg(server, folder, "index.gz").body;
    assert_eq!(gzip[3..8], [0; 5], "no flags and no time");

    let mut plain = Vec::new();
    let mut decoder = flate2::read::GzDecoder::new(gzip.as_slice());
    decoder.read_to_end(&mut plain).unwrap();
    assert_eq!(plain, fdnpkg(server, folder, "index.lst").body);
    assert!(plain.starts_with(b"FD-REPOv1\t"));

    let lines = plain.trim_ascii_end().split(|&byte| byte == b'\n');
    lines.skip(1).map(IndexLine::parse).collect()
}

/// A file's CRC-32, as an index gives it.
fn crc_of(bytes: &[u8]) -> String {
    format!("{:08X}", crc32fast::hash(bytes))
}

/// The samples, the game `wordy` whose LSM says too much, and `mute`, which has no description.
fn world_with_awkward_lsms() -> World {
    let world = World::new();

    let padding = "long ".repeat(40);
    let lsm =
        format!("Begin3\nVersion: 1.0 of the first of May\nDescription: Größe\t{padding}\nEnd\n");
    let wordy = zip_of(&[
        ("APPINFO/WORDY.LSM", lsm.as_bytes()),
        ("GAMES/W/W.COM", b""),
    ]);
    world.write("samples/wordy.zip", wordy);

    let mute = zip_of(&[("APPINFO/MUTE.LSM", b"Begin3\nVersion: 1\nEnd\n")]);
    world.write("samples/mute.zip", mute);
    world
}

#[test]
fn fdnpkg_gets_indexes_within_its_limits_and_matching_packages() {
    let world = world_with_awkward_lsms();
    let snapshot = world.ok("add --publish samples");
    let server = Server::start(&world, "");

    for (folder, count) in [
        (STABLE.to_owned(), 4),
        (format!("{STABLE}/games"), 1),
        (format!("/snapshots/{snapshot}/dos/core"), 2),
    ] {
        let index = index_of(&server, &folder);
        assert_eq!(index.len(), count, "{folder}");

        for line in index {
            assert!((1..=8).contains(&line.name.len()), "{line:?}");
            assert!((1..=15).contains(&line.version.len()), "{line:?}");
            assert!((1..=78).contains(&line.description.len()), "{line:?}");

            let package = fdnpkg(&server, &folder, &format!("{}.zip", line.name));
            assert_eq!(crc_of(&package.body), line.crc);
        }
    }
}

#[test]
fn an_index_is_in_code_page_437() {
    let world = world_with_awkward_lsms();
    let server = Server::start(&world, "--add samples");

    let games = index_of(&server, &format!("{STABLE}/games"));
    assert!(games[0].description.starts_with(b"Gr\x94\xe1e long"));
}

#[test]
fn a_groups_folder_lacks_the_packages_of_other_groups() {
    let world = world_with_awkward_lsms();
    let server = Server::start(&world, "--add samples");

    let answer = fdnpkg(&server, &format!("{STABLE}/games"), "hello.zip");
    assert_eq!(answer.status, 404);
}

/// The samples, with sources for `bell` and an older version of it.
fn world_with_two_bells() -> World {
    let world = World::new();
    world.write("samples/dos/bell.zip", zip_of(&[("BELL.ASM", b"nop")]));
    world.write("samples/old.svp", dos_package("bell", "1.0+2", &[]));
    world
}

#[test]
fn pkgnet_pulls_the_newest_version_a_named_one_or_the_sources() {
    let world = world_with_two_bells();
    let server = Server::start(&world, "--add samples");

    for (query, file) in [
        ("a=pull&p=BELL", "samples/dos/bell.svp"),
        ("a=pull&p=bell-1.0+2", "samples/old.svp"),
        ("a=pullsrc&p=bell", "samples/dos/bell.zip"),
    ] {
        assert_eq!(pkgnet(&server, query).body, world.read(file), "{query}");
    }
}

#[test]
fn pkgnet_searches() {
    let world = world_with_two_bells();
    let server = Server::start(&world, "--add samples");

    let found = pkgnet(&server, "a=search&p=bel").text();
    let heading = "BELL        ver: 1.2+1      size: ";
    assert!(found.starts_with(heading), "{found}");
    assert_has(found, "[alt versions: bell-1.0+2]\r\n");

    let nothing = pkgnet(&server, "a=search&p=zzz").text();
    assert_has(nothing, "No matching package found");
}

#[test]
fn pkgnet_gets_the_errors_that_it_knows() {
    let world = world_with_two_bells();
    let server = Server::start(&world, "--add samples");

    for (query, message) in [
        ("a=pull&p=zzz", "package not found on server"),
        ("a=pullsrc&p=hello", "no sources available for this package"),
        ("a=eat&p=x", "invalid action"),
        ("a=pull&p=", "no package specified"),
        ("a=search", "no package specified"),
        ("p=bell", "no action specified"),
    ] {
        let answer = pkgnet(&server, query);
        assert_eq!(answer.status, 404, "{query}");
        assert_eq!(answer.text(), format!("ERROR: {message}\r\n"));
    }
}

#[test]
fn pkgnet_checks_up() {
    let world = world_with_two_bells();
    let server = Server::start(&world, "--add samples");

    // The client sends one chunk for each installed package.
    let request = format!(
        "POST /repo/?a=checkup&lang= {PKGNET_HEADERS}Transfer-Encoding: chunked\r\n\r\n\
         9\r\nBELL\t1.0\n\r\n\
         A\r\nHELLO\t1.0\n\r\n\
         0\r\n\r\n"
    );
    let table = send(&server, request).text();

    let row = format!("| {:8} | {:30} | {:30} |", "BELL", "1.0", "1.2+1");
    assert_has(&table, row);
    assert_has(&table, "found differing packages: 1");
}

/// Zips `hello` into `in.zip` with a shell command, and checks what each tool is then given.
fn assert_kept_and_served_repacked(zip_command: &str) {
    let world = World::new();
    world.sh("cp -R samples/dos/src/hello tree; seq 5000 >tree/PROGS/HELLO/TEXT.TXT");
    world.sh(&format!("cd tree; {zip_command}"));

    assert_has(world.notes("add --publish in.zip"), "warning");
    let record = world.json("show --repo repo hello");
    assert_eq!(record["sha256"], world.hash("in.zip"));

    let server = Server::start(&world, "");
    let for_fdnpkg = fdnpkg(&server, STABLE, "hello.zip").body;
    let for_pkg = pkgnet(&server, "a=pull&p=hello").body;
    assert_eq!(crc_of(&for_fdnpkg), index_of(&server, STABLE)[0].crc);

    for repack in [for_fdnpkg, for_pkg] {
        world.write("hello.zip", repack);
        world.ok("check --strict hello.zip");

        let listing = world.sh("unzip -Zv hello.zip");
        assert!(!listing.contains("LZMA"));
        assert!(!listing.contains("64-bit"));
        assert!(!listing.contains("local header:                          yes"));

        world.sh("rm -rf out; unzip -q hello.zip -d out");
        assert_eq!(world.tree("out"), world.tree("tree"));
    }
}

#[test]
#[ignore = "needs zip and unzip"]
fn a_streamed_zip_is_kept_and_served_repacked() {
    assert_kept_and_served_repacked("zip -qr - . | cat >../in.zip");
}

#[test]
#[ignore = "needs zip and unzip"]
fn a_zip64_is_kept_and_served_repacked() {
    assert_kept_and_served_repacked("zip -qr -fz ../in.zip .");
}

#[test]
#[ignore = "needs 7z and unzip"]
fn a_zip_with_lzma_is_kept_and_served_repacked() {
    assert_kept_and_served_repacked("7z a -tzip -mm=LZMA ../in.zip .");
}

#[test]
#[ignore = "needs unzip"]
fn shrink_and_implode_are_read() {
    let members: [(&str, &[u8]); 2] = [
        ("APPINFO/OLD.LSM", b"Begin3\nVersion: 1\nDescription: Old\n"),
        ("BIN/OLD.TXT", b"from 1989"),
    ];

    for method in [OldMethod::Shrink, OldMethod::Implode] {
        let world = World::new();
        world.write("old.zip", old_zip_of(&members, method));
        world.sh("unzip -t old.zip");

        world.ok("add --publish old.zip");
        world.ok("install --into c old");
        assert_eq!(world.text("c/FDOS/BIN/OLD.TXT"), "from 1989");

        let server = Server::start(&world, "");
        world.write("served.zip", fdnpkg(&server, STABLE, "old.zip").body);
        assert_has(world.sh("unzip -Z served.zip BIN/OLD.TXT"), "stor");
    }
}

/// `two.zip`, whose LSM has no `Begin3` line and has a translation beside it.
fn world_with_a_translated_lsm() -> World {
    let world = World::new();
    let package = zip_of(&[
        ("APPINFO/TWO.LSM", b"version: 2\r\ndescription: Two\r\n"),
        ("APPINFO/TWO.DE", b"Zwei"),
    ]);
    world.write("two.zip", package);
    world
}

fn open_zip(answer: Answer) -> ZipArchive<Cursor<Vec<u8>>> {
    ZipArchive::new(Cursor::new(answer.body)).unwrap()
}

#[test]
fn fdnpkg_gets_an_lsm_with_a_header() {
    let world = world_with_a_translated_lsm();
    let server = Server::start(&world, "--add two.zip");

    let mut zip = open_zip(fdnpkg(&server, STABLE, "two.zip"));
    let lsm = std::io::read_to_string(zip.by_name("APPINFO/TWO.LSM").unwrap()).unwrap();
    assert!(lsm.starts_with("Begin3\r\n"));
}

#[test]
fn pkg_gets_only_the_lsm_in_appinfo() {
    let world = world_with_a_translated_lsm();
    let server = Server::start(&world, "--add two.zip");

    let zip = open_zip(pkgnet(&server, "a=pull&p=two"));
    assert_eq!(zip.len(), 2);
    assert_eq!(zip.index_for_name("APPINFO/TWO.DE"), None);
}

#[test]
fn publishing_warns_of_an_update_that_fdnpkg_will_not_see() {
    let world = World::published();
    world.write("new.zip", dos_package("hello", "1.0+1", &[]));

    let notes = world.notes("add --publish new.zip");
    assert_has(notes, "FDNPKG will not see dos/hello 1.0+1");
}

/// The FD-REPOv1 folder of a static copy in `site/`.
const SITE_FOLDER: &str = "site/channels/stable/dos";

fn world_with_a_static_copy() -> World {
    let world = World::published();
    world.ok("publish stable --to site");
    world
}

#[test]
fn a_dos_site_is_not_moved_in_for_another_ecosystem() {
    let world = world_with_a_static_copy();
    let site = Mock::honest(world.path(SITE_FOLDER));

    let command = format!("mirror {} --repo moved --ecosystem tcl", site.url);
    world.fails(&command, "leaves DOS out");

    assert!(!world.has("moved"));
}

#[test]
fn a_static_copy_is_a_site_that_can_be_moved_in() {
    let world = world_with_a_static_copy();
    let site = Mock::honest(world.path(SITE_FOLDER));

    let notes = world.notes(&format!("mirror {} --repo moved", site.url));
    assert_has(notes, "unsigned");
    let names = world.names("list --from moved");
    assert_eq!(names, ["dos/bell 1.2+1", "dos/hello 1.0"]);
}

#[test]
fn moving_a_site_in_again_fetches_only_what_has_changed() {
    let world = world_with_a_static_copy();
    let site = Mock::honest(world.path(SITE_FOLDER));
    let mirror = format!("mirror {} --repo moved", site.url);
    world.ok(&mirror);

    world.write("new.zip", dos_package("hello", "1.1", &[]));
    world.ok("add --publish new.zip");
    world.ok("publish stable --to site");
    world.ok(&mirror);

    assert_eq!(site.requests("bell.zip").len(), 1);
    assert_eq!(site.requests("hello.zip").len(), 2);
}

#[test]
fn a_sites_package_with_a_wrong_crc_is_reported_and_left_out() {
    let world = world_with_a_static_copy();
    let site = Mock::new(world.path(SITE_FOLDER), |request, mut answer| {
        if request.path == "hello.zip" {
            *answer.last_mut().unwrap() ^= 1;
        }
        answer
    });

    let mirror = format!("mirror {} --repo moved", site.url);
    world.fails(&mirror, "hello.zip: its CRC is");
    assert_eq!(world.names("list --from moved"), ["dos/bell 1.2+1"]);
}
