"""Measures Oldstock and each peer in turn, on loopback, and prints a table.

It needs the tools that e2e/install-tools installs.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path

from fetching import install, lookup, million, mirror
from fuzix import fuzix
from growth import growth
from harness import Bench, report_header
from serving import serve
from storing import add, gc, large, real, scale

PROJECT = Path(__file__).resolve().parents[2]

GROUPS: dict[str, Callable[[Bench], None]] = {
    "serve": serve,
    "add": add,
    "real": real,
    "install": install,
    "lookup": lookup,
    "million": million,
    "mirror": mirror,
    "scale": scale,
    "large": large,
    "gc": gc,
    "fuzix": fuzix,
    "growth": growth,
}


def absolute_path(text: str) -> Path:
    return Path(text).resolve()


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="e2e/bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS), help="run only these groups")
    parser.add_argument("--rounds", type=int, default=5, help="how often each pair is measured")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs; the figures mean nothing")
    parser.add_argument("--binary", type=Path, help="the oldstock to measure [default: a fresh release build]")
    parser.add_argument("--fuzix-tree", type=absolute_path, metavar="FOLDER", help="a built FUZIX tree, for its script")
    parser.add_argument("--dos-packages", type=absolute_path, metavar="FOLDER", help="real packages, for `real`")
    return parser.parse_args()


def build_release() -> Path:
    subprocess.run(["cargo", "build", "--quiet", "--release", "--locked"], cwd=PROJECT, check=True)
    return PROJECT / "target/release/oldstock"


def main() -> None:
    arguments = parse_arguments()
    binary: Path = arguments.binary or build_release()

    rounds: int = arguments.rounds
    if arguments.tiny:
        print("Tiny inputs: this only checks that the benchmark runs.")
        rounds = 1

    report_header()
    for name in arguments.only:
        # The system's temporary folder may be in memory, where syncing costs nothing.
        with tempfile.TemporaryDirectory(dir=PROJECT / "target") as folder:
            bench = Bench(
                folder=Path(folder),
                binary=binary.resolve(),
                rounds=rounds,
                tiny=arguments.tiny,
                fuzix_tree=arguments.fuzix_tree,
                dos_packages=arguments.dos_packages,
            )
            GROUPS[name](bench)


main()
