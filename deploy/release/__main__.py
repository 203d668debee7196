"""Builds Oldstock's ready-made programs and packs them, with their checksums in SHA256SUMS.

It runs on Debian 12 for x86-64, with Rust from rustup, and installs the other tools that it needs.
"""

import argparse
import hashlib
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from archives import linux_archive, windows_archive
from building import build_linux, build_windows
from debian import debian_package
from documents import DOCUMENTS, checkout_files
from files import Tree
from licences import linux_licences, windows_licences
from programs import LinuxProgram, check_local_linux, check_portable_linux, check_windows
from project import CHECKOUT, Project, ReleaseError, read_project, run
from tools import install_system_tools
from wheels import linux_wheel, windows_wheel

SUMS = "SHA256SUMS"

LINUX_KINDS: dict[str, Callable[[Project, LinuxProgram, Tree, Path], None]] = {
    "linux-archive": linux_archive,
    "deb": debian_package,
    "linux-wheel": linux_wheel,
}
WINDOWS_KINDS: dict[str, Callable[[Project, Path, Tree, Path], None]] = {
    "windows-zip": windows_archive,
    "windows-wheel": windows_wheel,
}
KINDS = [*LINUX_KINDS, *WINDOWS_KINDS]


def existing_file(text: str) -> Path:
    path = Path(text).resolve()
    if not path.is_file():
        raise argparse.ArgumentTypeError(f"{text} is not a file")
    return path


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="deploy/release", description=__doc__)
    add = parser.add_argument
    add("--only", nargs="+", choices=KINDS, default=KINDS, metavar="KIND", help=f"make only these: {', '.join(KINDS)}")
    add("--output", type=Path, default=CHECKOUT / "target/dist", metavar="FOLDER", help="[default: target/dist]")
    add("--tag", help="stop unless this is `v` and the version, and the checkout has no changes")
    add("--linux-program", type=existing_file, metavar="FILE", help="pack this instead of building one")
    add("--windows-program", type=existing_file, metavar="FILE", help="pack this instead of building one")
    add("--local", action="store_true", help="as a trial, pack a --linux-program that is for this system only")

    arguments = parser.parse_args()
    if arguments.local and arguments.linux_program is None:
        parser.error("--local needs --linux-program")
    if arguments.local and arguments.tag is not None:
        parser.error("--local is for trials, and cannot have a --tag")
    if arguments.linux_program and LINUX_KINDS.keys().isdisjoint(arguments.only):
        parser.error("--only names nothing that holds the --linux-program")
    if arguments.windows_program and WINDOWS_KINDS.keys().isdisjoint(arguments.only):
        parser.error("--only names nothing that holds the --windows-program")
    return arguments


def check_tag(tag: str, project: Project) -> None:
    if tag != f"v{project.version}":
        raise ReleaseError(f"the tag is {tag!r}, but the version in Cargo.toml calls for 'v{project.version}'")

    changes = run("git", "status", "--short", "--untracked-files=no")
    if changes:
        raise ReleaseError(f"{tag} would hold changes that are not committed:\n{changes.rstrip()}")


def make_linux(arguments: argparse.Namespace, project: Project, output: Path) -> None:
    packers = [packer for kind, packer in LINUX_KINDS.items() if kind in arguments.only]
    if not packers:
        return

    path = arguments.linux_program or build_linux()
    check = check_local_linux if arguments.local else check_portable_linux
    program = check(path, project)

    licences = linux_licences(program.reach)
    for packer in packers:
        packer(project, program, licences, output)


def make_windows(arguments: argparse.Namespace, project: Project, output: Path) -> None:
    packers = [packer for kind, packer in WINDOWS_KINDS.items() if kind in arguments.only]
    if not packers:
        return

    program = arguments.windows_program or build_windows()
    check_windows(program, project)

    licences = windows_licences()
    for packer in packers:
        packer(project, program, licences, output)


def write_sums(folder: Path) -> None:
    lines = [f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n" for path in sorted(folder.iterdir())]
    (folder / SUMS).write_text("".join(lines), encoding="utf-8")


def deliver(staging: Path, output: Path) -> None:
    made = sorted(path.name for path in staging.iterdir())
    for name in made:
        shutil.copyfile(staging / name, output / name)
        print(output / name)

    for path in sorted(output.iterdir()):
        if path.name not in made:
            print(f"warning: {path} was there before, and is not in {SUMS}", file=sys.stderr)


def release(arguments: argparse.Namespace) -> None:
    install_system_tools()
    project = read_project()
    if arguments.tag is not None:
        check_tag(arguments.tag, project)
    # A broken link is better found now than after the builds.
    checkout_files(DOCUMENTS)
    arguments.output.mkdir(parents=True, exist_ok=True)

    # Nothing is delivered until all has been made, so a failure leaves an earlier release whole.
    with tempfile.TemporaryDirectory() as folder:
        staging = Path(folder)
        make_linux(arguments, project, staging)
        make_windows(arguments, project, staging)
        write_sums(staging)
        deliver(staging, arguments.output)


try:
    release(parse_arguments())
except (ReleaseError, OSError) as error:
    sys.exit(f"error: {error}")
