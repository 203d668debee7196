"""What a release needs to know of the checkout, and how other programs are run."""

import enum
import os
import subprocess
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
# Tools and compiled code, which the next release reuses.
WORK = CHECKOUT / "target/dist-work"

# 1980-01-01, the earliest date that a zip file can hold.
EARLIEST_TIME = 315532800


class ReleaseError(Exception):
    """A failure whose message is all that the user needs."""


class System(enum.Enum):
    """A system that there is a ready-made program for. The value is Rust's name for it."""

    LINUX = "x86_64-unknown-linux-gnu"
    WINDOWS = "x86_64-pc-windows-gnu"


@dataclass(frozen=True)
class Project:
    version: str
    summary: str
    licence: str
    # The date of every packed file, in seconds since 1970.
    time: int


def run(*command: str | Path, environment: Mapping[str, str] | None = None) -> str:
    """Runs a command in the checkout and returns its output. What it reports goes to the user."""
    settings = dict(os.environ if environment is None else environment)
    settings.update(LC_ALL="C.UTF-8", LANGUAGE="", TZ="UTC")
    try:
        result = subprocess.run(command, cwd=CHECKOUT, env=settings, stdout=subprocess.PIPE, encoding="utf-8")
    except OSError as error:
        raise ReleaseError(f"cannot run {command[0]}: {error.strerror}") from error

    if result.returncode != 0:
        words = " ".join(str(word) for word in command)
        raise ReleaseError(f"`{words}` failed with status {result.returncode}")
    return result.stdout


def read_project() -> Project:
    manifest = tomllib.loads((CHECKOUT / "Cargo.toml").read_text(encoding="utf-8"))
    shared = manifest["workspace"]["package"]
    return Project(
        version=shared["version"],
        summary=manifest["package"]["description"],
        licence=shared["license"],
        time=source_time(),
    )


def source_time() -> int:
    """SOURCE_DATE_EPOCH if it is set, or else the date of the commit."""
    text = os.environ.get("SOURCE_DATE_EPOCH")
    if text is None:
        return int(run("git", "log", "-1", "--no-show-signature", "--format=%ct"))

    if not text.isdecimal() or int(text) < EARLIEST_TIME:
        raise ReleaseError(f"SOURCE_DATE_EPOCH is {text!r}; give the seconds since 1970 of a date from 1980 on")
    return int(text)


def tracked_files() -> list[str]:
    """The files that git knows. Only these are packed, so that nothing left lying in the checkout is released."""
    return sorted(run("git", "ls-files", "-z").split("\0")[:-1])
