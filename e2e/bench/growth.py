"""Whether time and memory grow in proportion: each kind of input at a large size, and at ten times that."""

from collections.abc import Callable
from pathlib import Path

from harness import Bench, report
from inputs import content, dos_package, dos_packages


def dos_files(folder: Path, count: int) -> str:
    dos_package(folder / "p0.zip", 0, content(0, count * 20), files=count)
    return f"install --from {folder} --into out p0"


def dos_names(folder: Path, count: int) -> str:
    dos_packages(folder, range(count), 100)
    return f"install --from {folder} --into out {' '.join(f'p{number}' for number in range(count))}"


def tcl_names(folder: Path, count: int) -> str:
    lines = (f"package ifneeded p{n} 1 [list source [file join $dir p{n}.tcl]]\n" for n in range(count))
    (folder / "pkgIndex.tcl").write_text("".join(lines))
    for number in range(count):
        (folder / f"p{number}.tcl").write_text(f"package require p{number // 2}\npackage provide p{number} 1\n")
    return f"install --from {folder} --into out p0"


def apl_chain(folder: Path, count: int) -> str:
    for number in range(count):
        package, needs = folder / f"p{number}", f"depends_on: p{number - 1}\n" if number else ""
        package.mkdir()
        (package / "_control_.apl").touch()
        (package / "_metadata_").write_text(f"package_name: p{number}\npackage_prefix: p{number}\n{needs}")
    return f"install --from {folder} --into out p{count - 1}"


def fuzix_files(folder: Path, count: int) -> str:
    (folder / "file").write_text("text")
    (folder / "fuzix-all.pkg").write_text("package all\n" + "".join(f"f 0644 /f{n} file\n" for n in range(count)))
    return f"image fuzix --from {folder} -o out --geometry 2000,65535"


KINDS: list[tuple[str, Callable[[Path, int], str], int]] = [
    ("Install a DOS package of {:,} files", dos_files, 20_000),
    ("Install {:,} DOS packages", dos_names, 5000),
    ("Install a Tcl folder that provides {:,} names", tcl_names, 3000),
    ("Install a chain of {:,} APL packages", apl_chain, 2000),
    ("Build a FUZIX image of {:,} files", fuzix_files, 10_000),
]


def growth(bench: Bench) -> None:
    for work, make, full in KINDS:
        commands: list[str] = []
        for count in (bench.size(full), bench.size(full // 10)):
            folder = bench.folder / f"{make.__name__}-{len(commands)}"
            folder.mkdir()
            commands.append(f"oldstock {make(folder, count)}")
        clear = bench.set_aside("out home")
        bench.compare(
            f"{work.format(full)}; a tenth as many",
            "s",
            lambda: bench.seconds(commands[0], before=clear),
            lambda: bench.seconds(commands[1], before=clear),
            "about 10×",
        )
        large, small = (bench.peak_mib(command, before=clear) for command in commands)
        report("The same", f"{large:.0f} MiB", f"{small:.0f} MiB", f"{large / small:.2f}×", "≤ 10×")
