"""Files that are in use, by another program or by another oldstock, and what Windows does not keep of a file."""

import os

from main_job.harness import Check, CheckFailed, World, expect_equal, expect_in
from main_job.job import IMAGES, INSTALLED, INSTALLED_HASH, listing_hash, publish_samples
from wine.prefix import held_open

IN_USE_HINT = "close any program that has it open"
CARD = "z88 greet twice"


def an_image_that_stays_in_use_is_kept(world: World) -> None:
    publish_samples(world)
    world.write("out/card.epr", "the old card")
    before = world.tree("out")

    with held_open(world, "out/card.epr"):
        expect_in(IN_USE_HINT, world.fails(f"image {CARD} -o out/card.epr"))

    expect_equal(world.tree("out"), before)


def an_image_that_is_in_use_for_a_moment_is_waited_for(world: World) -> None:
    publish_samples(world)
    world.write("card.epr", "the old card")
    world.environment["RUST_LOG"] = "oldstock_storage=debug"

    with held_open(world, "card.epr"):
        process = world.start(f"image {CARD} -o card.epr")
        assert process.stderr is not None
        if not any("may be in use" in line for line in process.stderr):
            raise CheckFailed("it did not try again")

    world.finish(process, 0)
    expect_equal(world.hash("card.epr"), IMAGES[CARD])


def an_upgrade_that_meets_a_file_in_use_is_finished_later(world: World) -> None:
    publish_samples(world)
    world.ok("install --into lib shout")
    world.write_tcl_package("newer", "shout", "1.1")
    world.ok("add --publish newer")

    with held_open(world, "lib/shout-1.0/shout.tcl"):
        expect_in(IN_USE_HINT, world.fails("upgrade --into lib"))

    world.ok("status --into lib --check")
    expect_equal(sorted(world.tree("lib")), ["shout-1.1/pkgIndex.tcl", "shout-1.1/shout.tcl"])


def a_blob_that_a_server_has_sent_can_be_withdrawn_and_collected(world: World) -> None:
    # It is large enough to be sent from its file, and not from memory.
    world.write_tcl_package("large", "large", "1")
    world.write("large/data.txt", "0123456789abcdef" * (1 << 20))
    world.ok("add --publish large")
    [package] = world.json("list")
    blob = package["sha256"]

    with world.serve() as server:
        world.ok(f"install --from {server.url} --into lib large")
        world.ok("withdraw large --reason disputed")
        world.ok("gc --grace 0")
        expect_equal(list((world.folder / "repo/public").rglob(blob)), [])

        world.ok("withdraw --lift large")
        world.ok(f"fetch --from {server.url} large -o fetched")
    world.ok("verify")


def several_installs_share_one_cache(world: World) -> None:
    publish_samples(world)
    folders = ["first", "second", "third", "fourth"]

    with world.serve() as server:
        processes = [world.start(f"install --from {server.url} --into {folder} {INSTALLED}") for folder in folders]
        for process in processes:
            world.finish(process, 0)

    for folder in folders:
        expect_equal(listing_hash(world, folder), INSTALLED_HASH)


def a_mirror_is_adopted(world: World) -> None:
    """This moves whole folders, which Windows refuses in more cases than Linux."""
    publish_samples(world)
    world.ok("mirror repo --repo mirror")

    world.ok("adopt --repo mirror")
    world.ok("adopt --repo mirror --force")

    world.ok("verify --repo mirror")


def a_change_that_keeps_the_size_and_the_date_is_seen(world: World) -> None:
    long_ago = (1e9, 1e9)
    for version in ["1", "2"]:
        world.write_tcl_package("packages/same", "same", version)
        for path in (world.folder / "packages").rglob("*"):
            os.utime(path, long_ago)
        world.ok("add packages")

    expect_equal(sorted(world.names("list --repo repo --all")), ["tcl/same 1", "tcl/same 2"])


CHECKS: list[Check] = [
    an_image_that_stays_in_use_is_kept,
    an_image_that_is_in_use_for_a_moment_is_waited_for,
    an_upgrade_that_meets_a_file_in_use_is_finished_later,
    a_blob_that_a_server_has_sent_can_be_withdrawn_and_collected,
    several_installs_share_one_cache,
    a_mirror_is_adopted,
    a_change_that_keeps_the_size_and_the_date_is_seen,
]
