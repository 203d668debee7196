"""Running the program in a folder of its own, and counting the checks that pass."""

from __future__ import annotations

import argparse
import hashlib
import json
import os
import shutil
import subprocess
import tempfile
import threading
import traceback
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

E2E = Path(__file__).resolve().parents[1]

# This only ends a run that hangs.
TIMEOUT_SECONDS = 300


class CheckFailed(Exception):
    """The program did not do what a check expects."""


def expect_equal(found: object, expected: object) -> None:
    if found != expected:
        raise CheckFailed(f"expected {expected!r}, but found {found!r}")


def expect_in(part: str, text: str) -> None:
    if part not in text:
        raise CheckFailed(f"expected {part!r} in:\n{text}")


def expect_not_in(part: str, text: str) -> None:
    if part in text:
        raise CheckFailed(f"did not expect {part!r} in:\n{text}")


def sha256_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@dataclass
class Output:
    stdout: str
    stderr: str


@dataclass
class Server:
    process: subprocess.Popen[str]
    url: str

    def get(self, path: str) -> bytes:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(self.url + path, timeout=TIMEOUT_SECONDS) as response:
            body: bytes = response.read()
        return body


class World:
    """An empty folder in which the program runs, with its own cache and trusted roots.

    Commands are split at spaces, and further arguments are passed as they are. Paths are relative to the folder,
    so that they mean the same to a program under Wine.
    """

    def __init__(self, program: list[str], folder: Path) -> None:
        self.program = program
        self.folder = folder
        self.environment = {
            name: value
            for name, value in os.environ.items()
            if not name.upper().startswith(("OLDSTOCK_", "RUST_LOG")) and not name.upper().endswith("_PROXY")
        }
        self.environment["OLDSTOCK_HOME"] = "home"
        self.environment["OLDSTOCK_REPO"] = "repo"

    def start(
        self, command: str, *more: str, stdin: int = subprocess.DEVNULL, stderr: int = subprocess.PIPE
    ) -> subprocess.Popen[str]:
        return subprocess.Popen(
            [*self.program, *command.split(), *more],
            cwd=self.folder,
            env=self.environment,
            stdin=stdin,
            stdout=subprocess.PIPE,
            stderr=stderr,
            encoding="utf-8",
        )

    def finish(self, process: subprocess.Popen[str], exit_code: int) -> Output:
        """Waits for a command, which must end with `exit_code`."""
        try:
            stdout, stderr = process.communicate(timeout=TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            raise
        if process.returncode != exit_code:
            raise CheckFailed(f"{process.args!r} ended with {process.returncode}, not {exit_code}:\n{stderr}")
        return Output(stdout, stderr)

    def ok(self, command: str, *more: str) -> Output:
        return self.finish(self.start(command, *more), 0)

    def fails(self, command: str, *more: str) -> str:
        """Runs a command that must be refused, and gives its message."""
        return self.finish(self.start(command, *more), 1).stderr

    def json(self, command: str) -> Any:
        return json.loads(self.ok(command, "--json").stdout)

    def names(self, command: str) -> list[str]:
        """The packages that a listing has, each as `ecosystem/name version`."""
        return [f"{package['ecosystem']}/{package['name']} {package['version']}" for package in self.json(command)]

    @contextmanager
    def serve(self, arguments: str = "") -> Iterator[Server]:
        """Runs a server on a free port of loopback."""
        with tempfile.TemporaryFile("w+", encoding="utf-8", dir=self.folder) as log:
            process = self.start(f"serve --listen 127.0.0.1:0 {arguments}", stderr=log.fileno())
            with process:
                try:
                    line = first_line(process)
                    if not line.startswith("listening on "):
                        log.seek(0)
                        raise CheckFailed(f"the server did not start:\n{log.read()}")
                    yield Server(process, line.split()[-1])
                finally:
                    process.kill()

    def copy_in(self, source: str, name: str) -> None:
        """Copies a folder of `e2e/` here."""
        shutil.copytree(E2E / source, self.folder / name, dirs_exist_ok=True)

    def write(self, path: str, text: str) -> None:
        file = self.folder / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(text.encode())

    def write_tcl_package(self, folder: str, name: str, version: str) -> None:
        index = f"package ifneeded {name} {version} [list source [file join $dir {name}.tcl]]\n"
        self.write(f"{folder}/pkgIndex.tcl", index)
        self.write(f"{folder}/{name}.tcl", f"package provide {name} {version}\n")

    def hash(self, path: str) -> str:
        return sha256_of((self.folder / path).read_bytes())

    def tree(self, folder: str) -> dict[str, str]:
        """The hash of each file below a folder, apart from Oldstock's own record of it."""
        root = self.folder / folder
        hashes = {}
        for file in root.rglob("*"):
            path = file.relative_to(root)
            if file.is_file() and path.parts[0] != ".oldstock":
                hashes[path.as_posix()] = sha256_of(file.read_bytes())
        return hashes


def first_line(process: subprocess.Popen[str]) -> str:
    """The first line that a process prints. It is empty if the process ends or hangs before that."""
    assert process.stdout is not None
    watchdog = threading.Timer(TIMEOUT_SECONDS, process.kill)
    watchdog.start()
    try:
        return process.stdout.readline()
    finally:
        watchdog.cancel()


Check = Callable[[World], None]


def find_program(name: str) -> str:
    """The full path of a program that is named by its path, or by its name on PATH."""
    path = name if os.path.isfile(name) else shutil.which(name)
    if path is None:
        raise argparse.ArgumentTypeError(f"there is no program {name}")
    return os.path.abspath(path)


def passes(check: Check, program: list[str]) -> bool:
    try:
        with tempfile.TemporaryDirectory(prefix="oldstock-check-") as folder:
            check(World(program, Path(folder)))
    except Exception:
        print(f"FAILED  {check.__name__}\n{traceback.format_exc()}", flush=True)
        return False
    print(f"ok      {check.__name__}", flush=True)
    return True


def run_checks(name: str, description: str, checks: list[Check]) -> int:
    """Reads the command line, runs each check in a new world, and gives the exit code."""
    parser = argparse.ArgumentParser(prog=name, description=description)
    parser.add_argument("--program", type=find_program, required=True, metavar="PATH", help="the oldstock to check")
    parser.add_argument("--runner", type=find_program, metavar="PATH", help="a program that runs it, such as wine")
    parser.add_argument("--only", default="", metavar="TEXT", help="run only the checks with this in their names")
    arguments = parser.parse_args()

    chosen = [check for check in checks if arguments.only in check.__name__]
    if not chosen:
        parser.error(f"no check has {arguments.only} in its name")
    program = [arguments.runner, arguments.program] if arguments.runner else [arguments.program]

    passed = sum(passes(check, program) for check in chosen)
    print(f"{passed} passed, {len(chosen) - passed} failed")
    return 0 if passed == len(chosen) else 1
