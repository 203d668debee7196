"""What earlier versions stored, in `e2e/stored/`, opens, verifies and rebuilds."""

import json

from main_job.harness import Check, World, expect_equal, expect_in, expect_not_in

IMAGE_LOCKS = 9


def open_stored(world: World, name: str) -> None:
    world.copy_in(f"stored/{name}", ".")
    # The stored signatures expire.
    world.ok("key renew")


def format_1_verifies_extends_and_exports_its_bundle(world: World) -> None:
    open_stored(world, "format-1")
    expect_not_in("rebuilt", world.ok("verify").stderr)

    world.write_tcl_package("new", "new", "1")
    world.ok("add --publish new")
    world.ok("key rotate targets")
    world.ok("gc --grace 0")
    world.ok("verify")

    world.ok("export first -o again.tar")
    expect_equal(world.hash("again.tar"), world.hash("first.tar"))
    world.ok("import first.tar --repo other --publish")
    world.ok("verify --repo other")


def format_1_image_locks_give_their_pinned_bytes(world: World) -> None:
    open_stored(world, "format-1")
    locks = sorted((world.folder / "images").glob("*.lock"))
    expect_equal(len(locks), IMAGE_LOCKS)

    for lock in locks:
        world.ok(f"image build images/{lock.name} -o image")
        expect_equal(world.hash("image"), json.loads(lock.read_bytes())["output"]["sha256"])


def format_1_install_lock_record_and_journal_hold(world: World) -> None:
    open_stored(world, "format-1")

    world.ok("sync --lock install.lock --into again")
    expect_equal(world.tree("again"), world.tree("drive"))

    world.ok("status --into drive --check")
    world.ok("status --into interrupted --check")
    expect_equal(world.tree("interrupted"), world.tree("drive"))


def format_2_keeps_its_log_and_its_takedown(world: World) -> None:
    open_stored(world, "format-2")

    expect_not_in("warning", world.ok("verify").stderr)
    expect_in("withdraw: disputed", world.ok("log").stdout)
    expect_equal(world.names("list"), ["dos/hello 1.0", "tcl/shout 1.0"])
    expect_in("disputed", world.fails("install --into drive bell"))


def format_2_mirror_and_static_copy_are_brought_up_to_date(world: World) -> None:
    open_stored(world, "format-2")

    world.ok("mirror repo --repo copy")
    world.ok("gc --repo copy --grace 0")
    world.ok("verify --repo copy")

    world.ok("publish third --to site")
    world.ok("install --from site --into lib greeting")


def format_3_verifies_and_extends(world: World) -> None:
    open_stored(world, "format-3")
    world.write_tcl_package("new", "new", "1")

    world.ok("add --publish new")

    world.ok("verify")
    expect_equal(world.names("list"), ["dos/hello 1.0", "tcl/new 1", "tcl/shout 1.0"])


CHECKS: list[Check] = [
    format_1_verifies_extends_and_exports_its_bundle,
    format_1_image_locks_give_their_pinned_bytes,
    format_1_install_lock_record_and_journal_hold,
    format_2_keeps_its_log_and_its_takedown,
    format_2_mirror_and_static_copy_are_brought_up_to_date,
    format_3_verifies_and_extends,
]
