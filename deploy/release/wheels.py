"""The wheels, with which pipx and uvx install the program. They hold no Python code."""

import os
import tempfile
from pathlib import Path

from documents import DOCUMENTS, checkout_files, manual_pages, program_file
from files import Tree, text_file, under, write_tree
from programs import LinuxProgram, Reach
from project import Project, run
from tools import wheel_environment

# The first is for glibc 2.17. The second means the same, and is all that pip before 20.3 knows.
PORTABLE_LINUX = ["manylinux_2_17_x86_64", "manylinux2014_x86_64"]
# This promises nothing about glibc, and no index accepts it.
LOCAL_LINUX = ["linux_x86_64"]


def linux_wheel(project: Project, program: LinuxProgram, licences: Tree, output: Path) -> None:
    installed = {"scripts/oldstock": program_file(program.path)}
    installed |= under("data/share/man/man1", manual_pages(program.path))
    platforms = PORTABLE_LINUX if program.reach is Reach.PORTABLE else LOCAL_LINUX
    pack(project, platforms, installed, licences, output)


def windows_wheel(project: Project, program: Path, licences: Tree, output: Path) -> None:
    pack(project, ["win_amd64"], {"scripts/oldstock.exe": program_file(program)}, licences, output)


def pack(project: Project, platforms: list[str], installed: Tree, licences: Tree, output: Path) -> None:
    documents = checkout_files(DOCUMENTS)
    all_licences = licences | {"LICENSE": documents["LICENSE"]}

    name = f"oldstock-{project.version}"
    tree = under(f"{name}.data", installed | under("data/share/doc/oldstock", documents))
    tree |= under(f"{name}.dist-info/licenses", all_licences)
    tree[f"{name}.dist-info/METADATA"] = text_file(package_metadata(project, sorted(all_licences)))
    tree[f"{name}.dist-info/WHEEL"] = text_file(wheel_metadata(platforms))

    python = wheel_environment() / "bin/python"
    environment = {**os.environ, "SOURCE_DATE_EPOCH": str(project.time)}
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder) / name
        write_tree(tree, root, project.time)
        run(python, "-I", "-m", "wheel", "pack", "--dest-dir", output, root, environment=environment)


def package_metadata(project: Project, licence_files: list[str]) -> str:
    lines = [
        "Metadata-Version: 2.4",
        "Name: oldstock",
        f"Version: {project.version}",
        f"Summary: {project.summary}",
        f"License-Expression: {project.licence}",
        *(f"License-File: {name}" for name in licence_files),
    ]
    return "\n".join(lines) + "\n"


def wheel_metadata(platforms: list[str]) -> str:
    lines = [
        "Wheel-Version: 1.0",
        "Generator: oldstock-release",
        "Root-Is-Purelib: false",
        *(f"Tag: py3-none-{platform}" for platform in platforms),
    ]
    return "\n".join(lines) + "\n"
