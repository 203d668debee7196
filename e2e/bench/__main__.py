"""Measures Oldstock and each peer in turn, on loopback, and prints a table. Needs what e2e/install-tools installs."""

import argparse
import subprocess
import tempfile
from pathlib import Path

from fetching import install, mirror
from growth import growth
from harness import Bench, report
from serving import serve
from storing import add, gc, large, scale

GROUPS = {group.__name__: group for group in (serve, add, install, mirror, scale, large, gc, growth)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="e2e/bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS), help="run only these groups")
    parser.add_argument("--rounds", type=int, default=5, help="how often each pair is measured")
    parser.add_argument("--tiny", action="store_true", help="only check that it runs; the figures mean nothing")
    parser.add_argument("--binary", type=Path, help="the oldstock to measure [default: a fresh release build]")
    arguments = parser.parse_args()
    project = Path(__file__).resolve().parents[2]
    if arguments.binary is None:
        subprocess.run(["cargo", "build", "--quiet", "--release", "--locked"], cwd=project, check=True)
    binary = (arguments.binary or project / "target/release/oldstock").resolve()
    if arguments.tiny:
        print("Tiny inputs: this only checks that the benchmark runs.")
    report("Work; peer", "Oldstock", "Peer", "Ratio (range)", "Target")
    print("|---|---|---|---|---|")
    for name in arguments.only:
        # Not the system's temporary folder, which may be in memory, where syncing costs nothing.
        with tempfile.TemporaryDirectory(dir=project / "target") as folder:
            GROUPS[name](Bench(Path(folder), binary, 1 if arguments.tiny else arguments.rounds, arguments.tiny))


main()
