"""What the checks use of Wine's prefix, the folder that stands for a Windows machine."""

import os
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from main_job.harness import World, expect_equal, first_line

# e2e/windows builds it from hold.c.
HOLD = r"C:\hold.exe"
HOLD_EXIT_CODE = 7


def prefix() -> Path:
    return Path(os.environ["WINEPREFIX"])


def windows_path(path: Path) -> str:
    """Drive Z: is the root of the host."""
    return "Z:" + str(path).replace("/", "\\")


@contextmanager
def attached(name: str, target: Path) -> Iterator[None]:
    """Makes a folder or a terminal of the host a drive or a port, such as `d:` or `com10`."""
    link = prefix() / "dosdevices" / name
    link.unlink(missing_ok=True)
    link.symlink_to(target)
    try:
        yield
    finally:
        link.unlink()


@contextmanager
def held_open(world: World, path: str) -> Iterator[None]:
    """Has another Windows program keep a file open."""
    command = [world.program[0], HOLD, path]
    with subprocess.Popen(command, cwd=world.folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as hold:
        expect_equal(first_line(hold), "holding\n")
        yield
