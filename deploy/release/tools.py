"""Installs the outside tools, where they are missing."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

from project import WORK, run

# These decide the bytes of what is released, so each has one version.
LINKER = ["cargo-zigbuild==0.24.1", "ziglang==0.15.2"]
WHEEL = ["wheel==0.48.0", "packaging==26.4"]

# Each command, and the Debian package that has it.
SYSTEM_TOOLS = {"cc": "build-essential", "dpkg-deb": "dpkg", "git": "git", "objdump": "binutils"}


def install_system_tools() -> None:
    missing = [package for command, package in SYSTEM_TOOLS.items() if shutil.which(command) is None]
    if not can_make_environments():
        missing.append("python3-venv")
    if not missing:
        return

    apt_get = ["env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if os.geteuid() != 0:
        apt_get.insert(0, "sudo")
    run(*apt_get, "update")
    run(*apt_get, "install", "-y", "--no-install-recommends", *missing)


def can_make_environments() -> bool:
    """Debian's Python lacks this module until python3-venv is installed."""
    return importlib.util.find_spec("ensurepip") is not None


def python_environment(name: str, requirements: list[str]) -> Path:
    """Returns a Python environment that has exactly these packages."""
    folder = WORK / "tools" / name
    # An environment stops working when it is moved, so its place is part of the record.
    wanted = "\n".join([str(folder), sys.version, *requirements])
    record = folder / "installed.txt"
    if record.exists() and record.read_text(encoding="utf-8") == wanted:
        return folder

    run(sys.executable, "-m", "venv", "--clear", folder)
    pip = [str(folder / "bin/python"), "-m", "pip", "--quiet", "--disable-pip-version-check"]
    run(*pip, "install", "--no-deps", "--only-binary=:all:", *requirements)
    record.write_text(wanted, encoding="utf-8")
    return folder


def linker_environment() -> Path:
    return python_environment("linker", LINKER)


def wheel_environment() -> Path:
    return python_environment("wheel", WHEEL)
