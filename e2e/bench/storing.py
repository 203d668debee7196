"""The write side: adding, scale, and memory."""

import zipfile

from harness import Bench, peak_mib_of, report
from inputs import content, debs, dos_package, dos_packages
from serving import search

ADD = "oldstock add --publish in"
APTLY = """aptly repo create all; aptly repo add all debs; aptly snapshot create one from repo all
aptly publish snapshot -skip-signing -skip-contents -distribution=stable one; sync"""


def add(bench: Bench) -> None:
    def ours() -> float:
        return bench.seconds(ADD, before=bench.set_aside("repo"), reads="in")

    def copy() -> float:
        return bench.seconds("cp -r in copy; sync", before=bench.set_aside("copy"), reads="in")

    def aptly() -> float:
        return bench.seconds(APTLY, before=bench.set_aside(".aptly"), reads="debs")

    def again() -> float:
        return bench.seconds(ADD, before=f"[[ -d repo ]] || {ADD}")

    count = bench.size(5000)
    dos_packages(bench.folder / "in", range(count), 50_000)
    debs(bench.folder / "debs", count, 50_000)
    bench.compare("`add --publish` 5,000 packages of 50 KB; `cp -r` and `sync`", "s", ours, copy, "≤ 1.25×")
    bench.compare("The same; aptly with as many .debs", "s", ours, aptly, "")
    bench.compare("The same add again; the first run", "s", again, ours, "≤ 0.15×")
    dos_packages(bench.folder / "in", range(count), 50_000, files=4, compressible=True)
    bench.compare("The first add, with packages that inflate to 88 KB; the copy", "s", ours, copy, "")


def scale(bench: Bench) -> None:
    tenth, fresh = bench.size(10_000), iter(range(1_000_000, 2_000_000))
    dos_packages(bench.folder / "in", range(tenth), 100)
    bench.sh("oldstock add --repo tenth --publish in")
    dos_packages(bench.folder / "in", range(tenth, 10 * tenth), 100)
    bench.sh(ADD)

    def one_more(repo: str) -> str:
        dos_package(bench.folder / "one.zip", next(fresh), b"")
        return f"oldstock add --repo {repo} --publish one.zip"

    work = "Add one package to 100,000 and publish"
    bench.compare(f"{work}; to 10,000", "s", lambda: bench.seconds(one_more("repo")), lambda: bench.seconds(one_more("tenth")), "≤ 10×")
    report(work, f"{bench.peak_mib(one_more('repo')):.0f} MiB", target="< 150 MiB")
    search(bench)


def large(bench: Bench) -> None:
    dos_package(bench.folder / "large.zip", 0, b"")
    with zipfile.ZipFile(bench.folder / "large.zip", "a") as package, package.open("PROGS/P0/LARGE.DAT", "w") as member:
        for mebibyte in range(bench.size(1024)):
            member.write(content(mebibyte, 1 << 20))
    peaks = {"Add": bench.peak_mib("oldstock add --publish large.zip")}
    with bench.oldstock() as (port, pid):
        peaks["Fetch"] = bench.peak_mib(f"oldstock fetch --from http://127.0.0.1:{port} p0")
        peaks["Serve"] = peak_mib_of(pid)
    for work, peak in peaks.items():
        report(f"{work} a 1 GiB package", f"{peak:.0f} MiB", target="< 100 MiB")


def gc(bench: Bench) -> None:
    dos_packages(bench.folder / "in", range(bench.size(200)), 100)
    bench.sh(ADD)
    for number in range(bench.size(10_000)):
        dos_package(bench.folder / "one.zip", 0, content(number, 100))
        bench.sh(f"oldstock add --replace one.zip; oldstock snapshot create s{number}")
    peak = bench.peak_mib("oldstock gc --grace 0")
    report("`gc` over 10,000 different snapshots of 200 packages", f"{peak:.0f} MiB", target="< 200 MiB")
