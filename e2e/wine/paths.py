"""Wildcards, drives, letter case, reserved names and long paths."""

import functools
import json
import shutil
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

from main_job.harness import Check, World, expect_equal, expect_in, expect_not_in
from main_job.job import INSTALLED, INSTALLED_HASH, SAMPLES_ID, listing_hash, publish_samples, snapshot_ids
from wine.prefix import attached, prefix, windows_path


def wildcards_are_expanded_in_paths(world: World) -> None:
    world.copy_in("samples", "samples")

    world.ok(r"add samples\dos\*.ZIP samples\t?l\g*")
    expect_equal(world.names("list --repo repo"), ["dos/hello 1.0", "tcl/greeting 1.2"])

    world.ok("install --from samples --into drive samples/dos/*.svp")
    expect_in("BELL.COM", " ".join(world.tree("drive")))

    world.ok(r"image dos --from samples -o disk.img --file samples\z88\*.asm=SRC/")
    listing = world.ok("inspect *.img").stdout
    expect_in("GREET.ASM", listing)
    expect_in("TWICE.ASM", listing)


def a_wildcard_that_matches_nothing_stops_the_command(world: World) -> None:
    world.copy_in("samples", "samples")

    expect_in("*.zip: no file or folder matches it", world.fails("add samples *.zip"))
    expect_equal((world.folder / "repo").exists(), False)


def wildcards_are_not_expanded_in_patterns_or_specs(world: World) -> None:
    publish_samples(world)
    world.write("hello", "")

    world.ok("snapshot filter stable some s* --no-deps")
    world.ok("publish some --channel some")
    expect_equal(world.names("list --channel some"), ["apl/stats 0 3", "tcl/shout 1.0"])
    expect_in("hel*", world.fails("install --into drive hel*"))


def a_backslash_before_a_closing_quote_is_explained(world: World) -> None:
    # This is what a program gets for `"My Files\" --publish`.
    for command in ["add", "list --from"]:
        expect_in("backslash before the closing quote", world.fails(command, 'My Files" --publish'))


def a_web_address_keeps_its_slashes(world: World) -> None:
    publish_samples(world)
    world.write("site/broken.zip", "not a zip")

    handler = functools.partial(SimpleHTTPRequestHandler, directory=str(world.folder))
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{site.server_port}/site/broken.zip"
        errors = world.fails("add", address)
        site.shutdown()

    expect_in(f"error: {address}", errors)


def a_tilde_is_the_home_folder(world: World) -> None:
    publish_samples(world)

    world.ok(r"install --into ~\oldstock-check shout")

    [folder] = prefix().glob("drive_c/users/*/oldstock-check")
    shutil.rmtree(folder)
    expect_equal((world.folder / "~").exists(), False)


def a_drive_letter_is_no_scheme_host_or_separator(world: World) -> None:
    world.copy_in("samples", "samples")

    with attached("d:", world.folder):
        world.ok(r"add --publish D://samples --repo D:\repo")
        world.ok(r"publish --to D:\site")
        world.ok(rf"install --from D:\site --into D:\drive {INSTALLED}")
        world.ok(r"image fuzix --select mini -o disk --file D:\samples\z88\card.inc=/root/card:600")

    expect_equal(snapshot_ids(world), [SAMPLES_ID])
    expect_equal(listing_hash(world, "drive"), INSTALLED_HASH)
    expect_in("/root/card", world.ok("inspect disk").stdout)


def a_lock_finds_its_files_on_another_drive(world: World) -> None:
    publish_samples(world)
    (world.folder / "stick").mkdir()

    # Wine resolves a path to the drive whose root is nearest.
    with attached("d:", world.folder / "stick"):
        world.ok(r"image dos -o first --lock D:\disk.lock --file samples\z88\card.inc")
        world.ok(r"image build D:\disk.lock -o second")

    expect_equal(world.hash("second"), world.hash("first"))
    lock = json.loads((world.folder / "stick/disk.lock").read_bytes())
    expect_equal(list(lock["files"]), ["samples/z88/card.inc"])


def a_lock_does_not_replace_an_image_whose_name_differs_in_case(world: World) -> None:
    publish_samples(world)

    expect_in("would be lost", world.fails("image dos hello -o disk --lock DISK"))


def a_reserved_name_is_not_written_to(world: World) -> None:
    publish_samples(world)
    world.ok("snapshot create nul")

    expect_in("nul", world.fails("publish nul --to site"))
    world.fails("install --into nul shout")
    world.fails("fetch dos/hello -o aux")


def messages_have_no_verbatim_prefix(world: World) -> None:
    publish_samples(world)
    world.ok("publish --to site")
    world.ok("list --from site")
    shutil.rmtree(world.folder / "site")
    site = windows_path(world.folder / "site")

    # The pin is kept under the prefixed path, and the user types the one that messages show.
    world.ok("key forget", site)

    message = world.fails("check", rf"\\?\{site}")
    expect_in(site, message)
    expect_not_in("\\\\?\\", message)


def paths_may_be_longer_than_260_characters(world: World) -> None:
    # Wine 8 cannot resolve a longer folder. The catalog's journal, the blobs and the installed files lie beyond 260.
    repository_length = 240
    deep = "d" * (repository_length - len(windows_path(world.folder / "repo")) - 1)
    world.copy_in("samples", f"{deep}/samples")
    world.environment["OLDSTOCK_HOME"] = f"{deep}/home"
    world.environment["OLDSTOCK_REPO"] = f"{deep}/repo"

    world.ok(f"add --publish {deep}/samples")
    with world.serve() as server:
        world.ok(f"install --from {server.url} --into {deep}/drive {INSTALLED}")

    expect_equal(snapshot_ids(world, f"{deep}/repo"), [SAMPLES_ID])
    expect_equal(listing_hash(world, f"{deep}/drive"), INSTALLED_HASH)


CHECKS: list[Check] = [
    wildcards_are_expanded_in_paths,
    a_wildcard_that_matches_nothing_stops_the_command,
    wildcards_are_not_expanded_in_patterns_or_specs,
    a_backslash_before_a_closing_quote_is_explained,
    a_web_address_keeps_its_slashes,
    a_tilde_is_the_home_folder,
    a_drive_letter_is_no_scheme_host_or_separator,
    a_lock_finds_its_files_on_another_drive,
    a_lock_does_not_replace_an_image_whose_name_differs_in_case,
    a_reserved_name_is_not_written_to,
    messages_have_no_verbatim_prefix,
    paths_may_be_longer_than_260_characters,
]
