"""The main job, from a folder of packages to installs, images and a mirror. The hashes are those that Linux gives."""

import io
import json
import tarfile

from main_job.harness import Check, World, expect_equal, expect_in, sha256_of

SAMPLES_ID = "c70ca3f0fc056fa8f0d8ac22f849d60f8586bb1d61c0789b140e0a02b7d2cc66"
EXECUTABLE_TOOL_ID = "cf4ea21f72e662b24e6aed928f6f8cb353198977e7e9b5b9d57ae79a3f21bc82"

# A package of each ecosystem that is installed, and the hash of the listing of the folder that they make.
INSTALLED = "dos/hello tcl/greeting apl/stats"
INSTALLED_HASH = "8c6678667e5531a84144d4c66e50632d93bdb5e0a407015ee579dee1f392cef5"

# The arguments of `oldstock image`, and the hash of what they build.
IMAGES = {
    "dos --media 720k hello": "89811efe6ca0140ca616cae203cb45c14c43ae42cb4cf203798c4629260b2ddf",
    "fuzix --select mini": "ce5734a14e6b9f46cef6fa220f0eb3a37484239514a9dbf564b0053e74ba1603",
    "z88 greet twice": "cfeca58588054fe0fcbbc684cf7bfd90460ccf397a9e03c66651ac1da8f6694c",
}


def publish_samples(world: World) -> None:
    world.copy_in("samples", "samples")
    world.ok("add --publish samples")


def snapshot_ids(world: World, repository: str = "repo") -> list[str]:
    return [snapshot["id"] for snapshot in world.json(f"snapshot list --repo {repository}")]


def listing_hash(world: World, folder: str) -> str:
    return sha256_of(json.dumps(world.tree(folder), sort_keys=True).encode())


def adding_gives_the_pinned_id_and_a_second_add_changes_nothing(world: World) -> None:
    publish_samples(world)
    expect_equal(snapshot_ids(world), [SAMPLES_ID])
    public = world.tree("repo/public")

    world.ok("add --publish samples")
    world.ok("publish")

    expect_equal(world.tree("repo/public"), public)
    world.ok("verify")


def a_tarball_keeps_the_executable_bits_that_an_id_covers(world: World) -> None:
    script = b"package provide tool 1\n"
    member = tarfile.TarInfo("tool/tool.tcl")
    member.size = len(script)
    member.mode = 0o755
    with tarfile.open(world.folder / "tool.tar", "w") as tarball:
        tarball.addfile(member, io.BytesIO(script))

    world.ok("add --publish tool.tar")

    expect_equal(snapshot_ids(world), [EXECUTABLE_TOOL_ID])


def a_server_gives_pages_and_the_files_of_dos_clients(world: World) -> None:
    world.copy_in("samples", "samples")

    with world.serve("--add samples") as server:
        expect_in("greeting", server.get("/packages/tcl").decode())
        expect_in(SAMPLES_ID, server.get("/channels/stable").decode())
        expect_equal(sha256_of(server.get("/channels/stable/dos/hello.zip")), world.hash("samples/dos/hello.zip"))
        expect_in("tcl/greeting", world.ok(f"search greeting --from {server.url}").stdout)


def packages_are_installed_locked_and_uninstalled(world: World) -> None:
    publish_samples(world)

    with world.serve() as server:
        for _ in range(2):
            world.ok(f"install --from {server.url} --into drive --lock drive.lock {INSTALLED}")
            expect_equal(listing_hash(world, "drive"), INSTALLED_HASH)
            world.ok(f"sync --from {server.url} --into copy --lock drive.lock")
            expect_equal(listing_hash(world, "copy"), INSTALLED_HASH)

    world.ok("status --into drive --check")
    world.ok(f"uninstall --into drive {INSTALLED} shout base")
    expect_equal(world.tree("drive"), {})


def an_upgrade_takes_what_is_published_while_the_server_runs(world: World) -> None:
    publish_samples(world)
    world.write_tcl_package("newer", "shout", "1.1")

    with world.serve() as server:
        world.ok(f"install --from {server.url} --into lib shout")
        world.ok("add --publish newer")
        for _ in range(2):
            world.ok(f"upgrade --from {server.url} --into lib")
            expect_equal(sorted(world.tree("lib")), ["shout-1.1/pkgIndex.tcl", "shout-1.1/shout.tcl"])

    expect_equal(world.tree("lib/shout-1.1"), world.tree("newer"))


def images_and_their_locks_give_the_pinned_bytes(world: World) -> None:
    publish_samples(world)

    # From the second kind on, each file replaces one that is there.
    with world.serve() as server:
        for arguments, expected in IMAGES.items():
            world.ok(f"image {arguments} --from {server.url} -o image --lock image.lock")
            expect_equal(world.hash("image"), expected)
            world.ok(f"image build image.lock --from {server.url} -o rebuilt")
            expect_equal(world.hash("rebuilt"), expected)


def a_mirror_follows_its_origin_and_can_be_installed_from(world: World) -> None:
    publish_samples(world)
    world.write_tcl_package("new", "new", "1")

    with world.serve() as origin:
        for _ in range(2):
            world.ok(f"mirror {origin.url} --repo mirror")
            expect_equal(snapshot_ids(world, "mirror"), [SAMPLES_ID])
        world.ok("add --publish new")
        world.ok(f"mirror {origin.url} --repo mirror")

    world.ok("verify --repo mirror")
    expect_in("tcl/new 1", "\n".join(world.names("list --repo mirror")))
    with world.serve("--repo mirror") as mirror:
        world.ok(f"install --from {mirror.url} --into drive {INSTALLED}")
    expect_equal(listing_hash(world, "drive"), INSTALLED_HASH)


def a_static_copy_can_be_installed_from(world: World) -> None:
    publish_samples(world)

    for _ in range(2):
        world.ok("publish --to site")

    world.ok(f"install --from site --into drive {INSTALLED}")
    expect_equal(listing_hash(world, "drive"), INSTALLED_HASH)


def gc_removes_only_what_nothing_needs(world: World) -> None:
    publish_samples(world)
    needed = world.tree("repo/public/blobs")
    world.write_tcl_package("new", "new", "1")
    world.ok("add new")
    world.ok("remove tcl/new")
    expect_equal(len(world.tree("repo/public/blobs")), len(needed) + 1)

    for _ in range(2):
        world.ok("gc --grace 0")
        expect_equal(world.tree("repo/public/blobs"), needed)
    world.ok("verify")


def verify_finds_a_damaged_blob(world: World) -> None:
    publish_samples(world)
    blob = world.hash("samples/dos/hello.zip")
    [path] = (world.folder / "repo/public/blobs").rglob(blob)

    path.write_bytes(b"damaged")

    expect_in(blob, world.fails("verify"))


CHECKS: list[Check] = [
    adding_gives_the_pinned_id_and_a_second_add_changes_nothing,
    a_tarball_keeps_the_executable_bits_that_an_id_covers,
    a_server_gives_pages_and_the_files_of_dos_clients,
    packages_are_installed_locked_and_uninstalled,
    an_upgrade_takes_what_is_published_while_the_server_runs,
    images_and_their_locks_give_the_pinned_bytes,
    a_mirror_follows_its_origin_and_can_be_installed_from,
    a_static_copy_can_be_installed_from,
    gc_removes_only_what_nothing_needs,
    verify_finds_a_damaged_blob,
]
