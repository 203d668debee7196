"""Whether time and memory grow in proportion: each kind of input at a large size, and at a tenth of that."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from harness import Bench, report, set_aside
from inputs import content, dos_package, dos_packages


def dos_files(folder: Path, count: int) -> str:
    dos_package(folder / "p0.zip", number=0, payload=content(0, count * 20), files=count)
    return f"oldstock install --from {folder} --into out p0"


def dos_names(folder: Path, count: int) -> str:
    dos_packages(folder, range(count), size=100)
    names = " ".join(f"p{number}" for number in range(count))
    return f"oldstock install --from {folder} --into out {names}"


def tcl_names(folder: Path, count: int) -> str:
    index = []
    for number in range(count):
        index.append(f"package ifneeded p{number} 1 [list source [file join $dir p{number}.tcl]]\n")
        script = f"package require p{number // 2}\npackage provide p{number} 1\n"
        (folder / f"p{number}.tcl").write_text(script)

    (folder / "pkgIndex.tcl").write_text("".join(index))
    return f"oldstock install --from {folder} --into out p0"


def apl_chain(folder: Path, count: int) -> str:
    for number in range(count):
        metadata = f"package_name: p{number}\npackage_prefix: p{number}\n"
        if number > 0:
            metadata += f"depends_on: p{number - 1}\n"

        package = folder / f"p{number}"
        package.mkdir()
        (package / "_control_.apl").touch()
        (package / "_metadata_").write_text(metadata)

    return f"oldstock install --from {folder} --into out p{count - 1}"


def fuzix_files(folder: Path, count: int) -> str:
    files = "".join(f"f 0644 /f{number} file\n" for number in range(count))
    (folder / "fuzix-all.pkg").write_text(f"package all\n{files}")
    (folder / "file").write_text("text")
    return f"oldstock image fuzix --from {folder} -o out --geometry 2000,65535"


@dataclass(frozen=True)
class Case:
    # What is measured, with a place for the count.
    work: str
    # Fills a folder with input of a given count, and returns the command to measure.
    prepare: Callable[[Path, int], str]
    count: int


CASES = [
    Case("Install a DOS package of {:,} files", dos_files, 20_000),
    Case("Install {:,} DOS packages", dos_names, 5000),
    Case("Install a Tcl folder that provides {:,} names", tcl_names, 3000),
    Case("Install a chain of {:,} APL packages", apl_chain, 2000),
    Case("Build a FUZIX image of {:,} files", fuzix_files, 10_000),
]


def prepare(bench: Bench, case: Case, count: int) -> str:
    folder = bench.folder / f"{case.prepare.__name__}-{count}"
    folder.mkdir()
    return case.prepare(folder, bench.size(count))


def measure(bench: Bench, case: Case) -> None:
    large = prepare(bench, case, case.count)
    small = prepare(bench, case, case.count // 10)
    clear = set_aside("out home")

    work = case.work.format(case.count)
    bench.compare(
        f"{work}: time; a tenth as many",
        unit="s",
        ours=lambda: bench.seconds(large, before=clear),
        peer=lambda: bench.seconds(small, before=clear),
    )

    large_peak = bench.peak_mib(large, before=clear)
    small_peak = bench.peak_mib(small, before=clear)
    report(
        f"{work}: memory; a tenth as many",
        ours=f"{large_peak:.0f} MiB",
        peer=f"{small_peak:.0f} MiB",
        ratio=f"{large_peak / small_peak:.2f}×",
    )


def growth(bench: Bench) -> None:
    for case in CASES:
        measure(bench, case)
