"""The write side: adding, scale, and memory."""

import itertools
import zipfile
from pathlib import Path

from harness import Bench, report, set_aside
from inputs import MIB, content, debs, dos_package, dos_packages
from searching import search

ADD = "oldstock add --publish in"
APTLY = """
    aptly repo create all
    aptly repo add all debs
    aptly snapshot create one from repo all
    aptly publish snapshot -skip-signing -skip-contents -distribution=stable one
    sync
"""


def add(bench: Bench) -> None:
    def first_add() -> float:
        return bench.seconds(ADD, before=set_aside("repo"), reads="in")

    def second_add() -> float:
        return bench.seconds(ADD, before=f"[[ -d repo ]] || {ADD}")

    def copy() -> float:
        return bench.seconds("cp -r in copy; sync", before=set_aside("copy"), reads="in")

    def aptly() -> float:
        return bench.seconds(APTLY, before=set_aside(".aptly"), reads="debs")

    count = bench.size(5000)
    dos_packages(bench.folder / "in", range(count), size=50_000)
    debs(bench.folder / "debs", count, size=50_000)

    work = "`add --publish` 5,000 packages of 50 KB; `cp -r` and `sync`"
    bench.compare(work, unit="s", ours=first_add, peer=copy)
    bench.compare("The same; aptly with as many .debs", unit="s", ours=first_add, peer=aptly)
    bench.compare("The same add again; the first run", unit="s", ours=second_add, peer=first_add)

    dos_packages(bench.folder / "in", range(count), size=50_000, files=4, compressible=True)
    bench.compare("The first add, with packages that inflate to 88 KB; the copy", unit="s", ours=first_add, peer=copy)


def scale(bench: Bench) -> None:
    tenth = bench.size(10_000)
    dos_packages(bench.folder / "in", range(tenth), size=100)
    bench.sh("oldstock add --repo tenth --publish in")
    dos_packages(bench.folder / "in", range(tenth, 10 * tenth), size=100)
    bench.sh(ADD)

    unused_numbers = itertools.count(1_000_000)

    def add_one_more(repo: str) -> str:
        """Writes a new package, and returns the command that publishes it."""
        dos_package(bench.folder / "one.zip", number=next(unused_numbers), payload=b"")
        return f"oldstock add --repo {repo} --publish one.zip"

    work = "Add one package to 100,000 and publish"
    bench.compare(
        f"{work}; to 10,000",
        unit="s",
        ours=lambda: bench.seconds(add_one_more("repo")),
        peer=lambda: bench.seconds(add_one_more("tenth")),
    )

    peak = bench.peak_mib(add_one_more("repo"))
    report(work, ours=f"{peak:.0f} MiB")

    search(bench)


def write_large_package(path: Path, mebibytes: int) -> None:
    dos_package(path, number=0, payload=b"")
    with zipfile.ZipFile(path, "a") as package, package.open("PROGS/P0/LARGE.DAT", "w") as member:
        for number in range(mebibytes):
            member.write(content(number, MIB))


def large(bench: Bench) -> None:
    write_large_package(bench.folder / "large.zip", bench.size(1024))

    peaks = {"Add": bench.peak_mib("oldstock add --publish large.zip")}
    with bench.oldstock() as server:
        peaks["Fetch"] = bench.peak_mib(f"oldstock fetch --from {server.url} p0")
        peaks["Serve"] = server.peak_mib()

    for work, peak in peaks.items():
        report(f"{work} a 1 GiB package", ours=f"{peak:.0f} MiB")


def gc(bench: Bench) -> None:
    dos_packages(bench.folder / "in", range(bench.size(200)), size=100)
    bench.sh(ADD)

    # Each snapshot has another build of one package.
    for number in range(bench.size(10_000)):
        dos_package(bench.folder / "one.zip", number=0, payload=content(number, 100))
        bench.sh(f"oldstock add --replace one.zip; oldstock snapshot create s{number}")

    peak = bench.peak_mib("oldstock gc --grace 0")
    report("`gc` over 10,000 different snapshots of 200 packages", ours=f"{peak:.0f} MiB")
