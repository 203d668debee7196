"""The default FUZIX image: against FUZIX's own script, and against only writing as many bytes."""

import shlex
import sys
from pathlib import Path

from harness import NOTHING, Bench
from inputs import content

SCRIPT_FOLDER = "Standalone/filesystem-src"

# One run is over in hundredths of a second, so each figure is the mean of several.
RUNS = 10


def made_up_tree(bench: Bench) -> Path:
    """Writes a source tree with about as many files and bytes as FUZIX's default image holds."""
    tree = bench.folder / "tree"
    folder = tree / SCRIPT_FOLDER
    folder.mkdir(parents=True)

    lines = ["package basefs"]
    for number in range(bench.size(400)):
        (folder / f"f{number}").write_bytes(content(number, 14_000))
        lines.append(f"f 0755 /f{number} f{number}")
    (folder / "fuzix-basefs.pkg").write_text("\n".join(lines) + "\n")
    return tree


def milliseconds(bench: Bench, tree: Path, command: str, before: str) -> float:
    """The mean time of a command in the script's folder. The first run makes the file that the next one replaces."""
    script = f"cd {shlex.quote(str(tree / SCRIPT_FOLDER))}; exec {command}"
    bench.sh(script)

    runs = 1 if bench.tiny else RUNS
    total = sum(bench.seconds(script, before=before) for _ in range(runs))
    return total * 1000 / runs


def fuzix(bench: Bench) -> None:
    tree = bench.fuzix_tree or made_up_tree(bench)
    our_image = shlex.quote(str(bench.folder / "ours.dsk"))
    peer_image = shlex.quote(str(bench.folder / "peer.dsk"))

    def compare(work: str, peer: str, before: str) -> None:
        ours = f"oldstock build-filesystem-ng -f {our_image}"
        bench.compare(
            f"Build and sync the 32 MB FUZIX image {work}",
            unit="ms",
            ours=lambda: milliseconds(bench, tree, ours, before),
            peer=lambda: milliseconds(bench, tree, peer, before),
        )

    zeros = f"dd if=/dev/zero of={peer_image} bs=1M count=32 conv=fsync"
    compare("over the last one; `dd` writing and syncing 32 MiB of zeros", zeros, NOTHING)

    if bench.fuzix_tree is None:
        print("Not measuring FUZIX's own script: that needs --fuzix-tree.", file=sys.stderr)
        return

    script = f"./build-filesystem-ng -f {peer_image}"
    compare("over the last one; FUZIX's script, which does not sync", script, NOTHING)
    compare("as a new file; FUZIX's script, which does not sync", script, f"rm -f {our_image} {peer_image}")
