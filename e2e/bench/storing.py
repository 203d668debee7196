"""The write side: adding, scale, and memory."""

import itertools
import shlex
import time
import zipfile
from functools import partial
from pathlib import Path

from harness import Bench, report, rounded, set_aside
from inputs import MIB, content, debs, dos_package, dos_packages
from searching import search

ADD = "oldstock add --publish in"
FIND_PACKAGES = r"find in -type f \( -iname '*.zip' -o -iname '*.svp' \)"
UNZIP = f"{FIND_PACKAGES} -print0 | xargs -0 -n1 -P$(nproc) unzip -tqq"
APTLY = """
    aptly repo create all
    aptly repo add all debs
    aptly snapshot create one from repo all
    aptly publish snapshot -skip-signing -skip-contents -distribution=stable one
    sync
"""


def first_add(bench: Bench) -> float:
    return bench.seconds(ADD, before=set_aside("repo"), reads="in")


def copy(bench: Bench) -> float:
    return bench.seconds("cp -r in copy; sync", before=set_aside("copy"), reads="in")


def add(bench: Bench) -> None:
    def second_add() -> float:
        return bench.seconds(ADD, before=f"[[ -d repo ]] || {ADD}")

    def aptly() -> float:
        return bench.seconds(APTLY, before=set_aside(".aptly"), reads="debs")

    count = bench.size(5000)
    dos_packages(bench.folder / "in", range(count), size=50_000)
    debs(bench.folder / "debs", count, size=50_000)

    ours = partial(first_add, bench)
    copying = partial(copy, bench)
    work = "`add --publish` 5,000 packages of 50 KB"
    bench.compare(f"{work}; `cp -r` and `sync`", unit="s", ours=ours, peer=copying)
    bench.compare(f"{work}; aptly with as many .debs", unit="s", ours=ours, peer=aptly)
    bench.compare(f"{work} a second time; the first time", unit="s", ours=second_add, peer=ours)

    dos_packages(bench.folder / "in", range(count), size=50_000, files=4, compressible=True)
    bench.compare(f"{work} that inflate to 88 KB; `cp -r` and `sync`", unit="s", ours=ours, peer=copying)


def real(bench: Bench) -> None:
    """Adds the `.zip` and `.svp` files below `--dos-packages`, which must all be sound."""
    if bench.dos_packages is not None:
        bench.sh(f"cp -rL {shlex.quote(str(bench.dos_packages))} in")
    elif bench.tiny:
        dos_packages(bench.folder / "in", range(3), size=50_000, files=4, compressible=True)
    else:
        report("`add --publish` real DOS packages", ours="Not measured: give `--dos-packages FOLDER`")
        return

    count = int(bench.sh(f"{FIND_PACKAGES} -printf . | wc -c"))
    ours = partial(first_add, bench)
    unzip = partial(bench.seconds, UNZIP, reads="in")
    work = f"`add --publish` {count:,} real DOS packages"
    bench.compare(f"{work}; `unzip -t` of each, on all cores", unit="s", ours=ours, peer=unzip)
    bench.compare(f"{work}; `cp -r` and `sync`", unit="s", ours=ours, peer=partial(copy, bench))


def scale(bench: Bench) -> None:
    tenth = bench.size(10_000)
    dos_packages(bench.folder / "in", range(tenth), size=100)
    tenth_peak = bench.peak_mib("oldstock add --repo tenth --publish in")
    dos_packages(bench.folder / "in", range(tenth, 10 * tenth), size=100)
    bench.sh("sync")

    start = time.perf_counter()
    whole_peak = bench.peak_mib(ADD)
    seconds = time.perf_counter() - start
    report("The first `add --publish` of 100,000 small packages: time", ours=f"{rounded(seconds)} s")
    report(
        "The first `add --publish` of 100,000 small packages: memory; of 10,000",
        ours=f"{whole_peak:.0f} MiB",
        peer=f"{tenth_peak:.0f} MiB",
        ratio=f"{whole_peak / tenth_peak:.2f}×",
    )

    unused_numbers = itertools.count(1_000_000)

    def add_one_more(repo: str) -> str:
        """Writes a new package, and returns the command that publishes it."""
        dos_package(bench.folder / "one.zip", number=next(unused_numbers), payload=b"")
        return f"oldstock add --repo {repo} --publish one.zip"

    work = "Add one package to 100,000 and publish"
    bench.compare(
        f"{work}: time; to 10,000",
        unit="s",
        ours=lambda: bench.seconds(add_one_more("repo")),
        peer=lambda: bench.seconds(add_one_more("tenth")),
    )

    peak = bench.peak_mib(add_one_more("repo"))
    report(f"{work}: memory", ours=f"{peak:.0f} MiB")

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
        report(f"{work} a 1 GiB package: memory", ours=f"{peak:.0f} MiB")


def gc(bench: Bench) -> None:
    dos_packages(bench.folder / "in", range(bench.size(200)), size=100)
    bench.sh(ADD)

    # Each snapshot has another build of one package.
    for number in range(bench.size(10_000)):
        dos_package(bench.folder / "one.zip", number=0, payload=content(number, 100))
        bench.sh(f"oldstock add --replace one.zip; oldstock snapshot create s{number}")

    peak = bench.peak_mib("oldstock gc --grace 0")
    report("`gc` over 10,000 different snapshots of 200 packages: memory", ours=f"{peak:.0f} MiB")
