//! Packages that are taken from a web address or a git repository.

use crate::support::{Mock, Outcome, Server, World, answer, assert_has, zip_of};

/// A world with a web server for its own files.
fn world_with_site() -> (World, Mock) {
    let world = World::new();
    world.sh("tar czf all.tgz samples");
    let site = Mock::honest(world.path(""));
    (world, site)
}

#[test]
fn a_file_on_the_web_gives_the_id_of_the_same_file_on_disk() {
    let (world, site) = world_with_site();

    let added = world.run(&format!("add --publish {}/all.tgz", site.url));
    assert_has(&added.stderr, world.hash("all.tgz"));
    assert_eq!(added.ok(), world.ok("add --publish --repo other samples"));
    assert_has(world.ok("log"), format!("from {}/all.tgz", site.url));
    assert_eq!(world.paths("home/cache/tmp"), [""; 0]);
}

#[test]
fn files_of_one_folder_on_the_web_are_read_together() {
    let (world, site) = world_with_site();
    let card = format!("{}/samples/z88/greet", site.url);

    world.ok(&format!("add {card}.epr {card}.toml"));
    assert_eq!(world.names("list --repo repo"), ["z88/greet 1.0"]);
}

#[test]
fn a_download_is_named_as_a_browser_would_name_it() {
    let world = World::new();
    let card = world.read("samples/z88/twice.epr");
    let site = Mock::new(world.path(""), move |request, _| match &*request.path {
        "get?id=1" => answer(
            "200 OK\r\nContent-Disposition: attachment; filename=\"one.epr\"",
            &card,
        ),
        "latest/download" => answer("302 Found\r\nLocation: /two.epr", b""),
        _ => answer("200 OK", &card),
    });

    let url = &site.url;
    world.ok(&format!(
        "add {url}/get?id=1 {url}/latest/download {url}/c%2B%2B.epr"
    ));
    assert_eq!(
        world.names("list --repo repo"),
        ["z88/c++", "z88/one", "z88/two"]
    );
}

#[test]
fn a_download_that_breaks_off_is_tried_again() {
    let world = World::new();
    let site = Mock::new(world.path("samples/dos"), |request, mut right| {
        if request.attempt == 0 {
            right.truncate(right.len() - 100);
        }
        right
    });

    world.ok(&format!("add {}/hello.zip", site.url));
    assert_eq!(site.requests("hello.zip").len(), 2);
}

#[test]
fn an_address_that_gives_no_package_is_an_error_and_makes_no_repository() {
    let (world, site) = world_with_site();
    world.write("page.zip", "<!DOCTYPE html>Please log in");
    world.write("photos.zip", zip_of(&[("a.jpg", b"")]));

    for (rest, message) in [
        ("absent.zip", "404"),
        ("page.zip", "it is a web page"),
        ("photos.zip", "it is not a package"),
        ("all.tgz --limit packed-bytes=99", "`packed-bytes`"),
    ] {
        let error = world.run(&format!("add {}/{rest}", site.url)).failed();
        assert_has(&error, message);
        assert_has(&error, &site.url);
        assert!(!world.has("repo"), "{rest}");
    }
}

#[test]
fn secrets_in_an_address_are_sent_but_never_shown_or_stored() {
    let world = World::new();
    let package = world.read("samples/dos/hello.zip");
    let site = Mock::new(world.path(""), move |_, _| answer("200 OK", &package));
    let url = site.url.replace("://", "://me:secret@");

    let mut add = world.command(&format!("add {url}/hello.zip?token=secret"));
    let added = Outcome::of(add.env("RUST_LOG", "debug"));
    assert_eq!(added.code, Some(0), "{}", added.stderr);
    assert!(!added.stderr.contains("secret"), "{}", added.stderr);
    assert_eq!(world.try_sh("grep -r secret repo home").code, Some(1));

    let request = &site.requests("token=secret")[0];
    assert_has(request.headers.join("\n"), "Basic bWU6c2VjcmV0");
}

#[test]
fn a_password_that_a_parser_would_take_for_something_else_is_masked_and_not_sent() {
    let (world, site) = world_with_site();
    world.ok("add --publish samples/tcl");
    // A parser takes the user's name and the password's digits for this very site.
    let address = format!("{}#secret@host/all.tgz", site.url);

    for command in [
        format!("list --from {address}"),
        format!("list --from git+{address}"),
        format!("add {address}"),
        format!("mirror --repo copy {address}"),
        "publish --to s3://127.0.0.1:/secret@bucket".to_owned(),
    ] {
        let outcome = world.run(&command);
        assert_ne!(outcome.code, Some(0), "{command}");
        assert_has(&outcome.stderr, "127.0.0.1:***@");
        assert!(!outcome.stderr.contains("secret"), "{}", outcome.stderr);
    }
    assert!(site.requests("").is_empty());
}

#[test]
fn an_archive_on_the_web_is_a_source_with_no_signatures() {
    let (world, site) = world_with_site();
    let install = format!("install --from {}/all.tgz --into lib shout", site.url);

    let fingerprint = "0".repeat(64);
    world.fails(&format!("{install} --trust {fingerprint}"), "signature");
    world.ok(&install);
    assert!(world.has("lib/shout-1.0/shout.tcl"));
}

#[test]
fn the_server_fetches_no_address_that_a_visitor_gives() {
    let (world, site) = world_with_site();
    world.ok("add --publish samples/apl");
    let token = world.ok("token create ci");
    let server = Server::start(&world, "");

    let client = reqwest::blocking::Client::builder().no_proxy().build();
    let client = client.unwrap();
    for address in [
        format!("{}/all.tgz", site.url),
        format!("git+{}/a", site.url),
    ] {
        let encoded = address.replace('+', "%2B");
        for name in [encoded.as_str(), "list.txt"] {
            let upload = client.post(format!("{}/api/v1/packages?name={name}", server.url));
            let reply = upload.bearer_auth(&token).body(address.clone()).send();
            let status = reply.unwrap().status().as_u16();
            assert!(matches!(status, 400 | 422), "{name}: {status}");
        }
    }
    assert!(site.requests("").is_empty());
}

/// Runs git in the folder `code`, and gives what it prints.
fn git(world: &World, arguments: &str) -> String {
    world.sh(&format!(
        "git -C code -c user.name=Ann -c user.email=ann@example.org {arguments}"
    ))
}

/// Commits all that is in `code`, and gives the commit's hash.
fn commit(world: &World) -> String {
    git(world, "add --all");
    git(world, "commit --quiet --message work");
    git(world, "rev-parse HEAD")
}

/// A repository `code` whose package `t` is at version 1 in the tag `v1`, and at version 2 in `main`.
fn world_with_history() -> World {
    let world = World::new();
    world.sh("git init --quiet --initial-branch main code");
    world.tcl_package("code/t", "t", "1", "");
    commit(&world);
    git(&world, "tag --annotate --message first v1");
    git(&world, "branch old/stable");

    world.tcl_package("code/t", "t", "2", "");
    commit(&world);
    world
}

#[test]
#[ignore = "needs git"]
fn a_branch_a_tag_or_a_commit_is_chosen_and_its_hash_is_printed() {
    let world = world_with_history();
    let first = git(&world, "rev-parse HEAD~");
    let second = git(&world, "rev-parse HEAD");
    let url = format!("git+file://{}", world.path("code").display());

    for (address, commit, package) in [
        (url.clone(), &second, "tcl/t 2"),
        (format!("{url}@v1"), &first, "tcl/t 1"),
        (format!("{url}@old/stable"), &first, "tcl/t 1"),
        (format!("{url}@{first}"), &first, "tcl/t 1"),
        (format!("git+code@{}", &first[..8]), &first, "tcl/t 1"),
    ] {
        let listed = world.run(&format!("list --from {address}"));
        assert_has(&listed.stderr, format!("at commit {commit}"));
        assert_eq!(world.names(&format!("list --from {address}")), [package]);
    }

    world.fails(&format!("add {url}@v9"), "no branch, tag or commit `v9`");
    world.fails("add git+absent", "git cannot fetch it");
    assert!(!world.has("repo"));
}

#[test]
#[ignore = "needs git"]
fn a_commit_gives_the_id_of_its_folder_whatever_the_users_settings() {
    let world = world_with_history();
    world.sh("cd code/t; echo run >run; chmod +x run; ln -s main.tcl link.txt");
    world.write("code/.gitattributes", "* filter=shout\nrun export-ignore\n");
    let hash = commit(&world);
    let expected = world.ok("add --publish --repo other code");

    world.write("code/t/uncommitted.txt", "left out");
    let settings = "[core]\nautocrlf = true\n[filter \"shout\"]\nsmudge = tr a-z A-Z\n";
    world.write(".gitconfig", settings);
    let mut add = world.command("add --publish git+code");
    // As in a hook.
    add.env("GIT_INDEX_FILE", world.path("index-of-another"));

    assert_eq!(Outcome::of(&mut add).ok(), expected);
    assert!(!world.has("index-of-another"));
    assert_has(world.ok("log"), format!("git+code@{}", &hash[..12]));
}

#[test]
#[ignore = "needs git"]
fn a_repository_on_a_plain_web_server_is_fetched_without_showing_its_password() {
    let world = world_with_history();
    git(&world, "update-server-info");
    let references = world.read("code/.git/info/refs");
    let site = Mock::new(world.path("code/.git"), move |request, right| {
        if request.path.starts_with("info/refs") {
            return answer("200 OK", &references);
        }
        right
    });
    let url = site.url.replace("://", "://me:secret@");

    let notes = world.notes(&format!("install --from git+{url}/@v1 --into lib t"));
    assert!(world.has("lib/t-1/main.tcl"));
    let error = world.run(&format!("add git+{url}/absent")).failed();
    for message in [notes, error] {
        assert_has(&message, &site.url);
        assert!(!message.contains("secret"), "{message}");
    }
}

#[test]
#[ignore = "needs git"]
fn a_sync_knows_packages_by_their_address() {
    let world = world_with_history();
    world.sh("cp -R samples/tcl/shout code");
    commit(&world);
    world.ok("add git+code samples/tcl");

    // It is still in the git repository.
    world.sh("rm -r samples/tcl/shout");
    assert_has(
        world.notes("add --sync samples/tcl"),
        "also added from git+",
    );

    world.sh("rm -r code/shout");
    world.tcl_package("code/t", "t", "3", "");
    commit(&world);
    world.ok("add --sync git+code");
    assert_eq!(
        world.names("list --repo repo"),
        ["tcl/greeting 1.2", "tcl/t 3"]
    );
}

#[test]
#[ignore = "needs git"]
fn what_a_commit_keeps_elsewhere_is_named_and_the_limits_hold() {
    let world = world_with_history();
    let pointer = "version https://git-lfs.example/spec/v1\noid sha256:00\nsize 9\n";
    world.write("code/t/big.dat", pointer);
    let hash = commit(&world);
    git(
        &world,
        &format!("update-index --add --cacheinfo 160000,{hash},t/vendor"),
    );
    git(&world, "commit --quiet --message submodule");

    world.fails("add git+code --limit files=2", "`files`");
    world.fails("add git+code --limit unpacked-bytes=9", "`unpacked-bytes`");

    let notes = world.notes("add git+code");
    assert_has(&notes, "submodules were not fetched\n  t/vendor");
    assert_has(&notes, "pointers were fetched\n  t/big.dat");
}

#[test]
fn without_git_the_error_says_to_install_it() {
    let world = World::new();
    let mut add = world.command("add git+code");

    let error = Outcome::of(add.env("PATH", world.path("samples"))).failed();
    assert_has(error, "hint: install git");
}
