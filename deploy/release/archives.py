"""The archives: one folder that holds the program and its documents."""

import gzip
import io
import stat
import tarfile
import time
import zipfile
from pathlib import Path

from documents import DOCUMENTS, checkout_files, completions, manual_pages, program_file
from files import FOLDER, Tree, folders_of, under
from programs import LinuxProgram, Reach
from project import Project

SERVICE_FILES = {"deploy/oldstock.default": "deploy/oldstock.default", "deploy/systemd": "deploy/systemd"}

# The names under which the shells look for them.
COMPLETIONS = {"bash": "oldstock.bash", "fish": "oldstock.fish", "zsh": "_oldstock"}

# A zip entry's number for the system that made it, which says how to read its mode.
MADE_ON_UNIX = 3


def linux_archive(project: Project, program: LinuxProgram, licences: Tree, output: Path) -> None:
    tree = checkout_files(DOCUMENTS | SERVICE_FILES) | licences
    tree["oldstock"] = program_file(program.path)
    tree |= under("man/man1", manual_pages(program.path))
    for shell, file_name in COMPLETIONS.items():
        tree[f"completions/{file_name}"] = completions(program.path, shell)

    name = f"oldstock-{project.version}-linux-x86_64"
    level = 9 if program.reach is Reach.PORTABLE else 1
    # With an empty name and no date, since gzip would store the file's name and the present time.
    with open(output / f"{name}.tar.gz", "wb") as file, gzip.GzipFile("", "wb", level, file, mtime=0) as stream:
        write_tar(under(name, tree), stream, project.time)


def windows_archive(project: Project, program: Path, licences: Tree, output: Path) -> None:
    tree = checkout_files(DOCUMENTS) | licences
    tree["oldstock.exe"] = program_file(program)

    name = f"oldstock-{project.version}-windows-x86_64"
    write_zip(under(name, tree), output / f"{name}.zip", project.time)


def write_tar(tree: Tree, stream: gzip.GzipFile, modified: int) -> None:
    with tarfile.open(fileobj=stream, mode="w", format=tarfile.GNU_FORMAT, encoding="utf-8") as archive:
        for path in sorted(tree.keys() | folders_of(tree)):
            entry = tarfile.TarInfo(path)
            entry.mtime = modified

            file = tree.get(path)
            if file is None:
                entry.type = tarfile.DIRTYPE
                entry.mode = FOLDER
                archive.addfile(entry)
            else:
                entry.size = len(file.data)
                entry.mode = file.mode
                archive.addfile(entry, io.BytesIO(file.data))


def write_zip(tree: Tree, destination: Path, modified: int) -> None:
    with zipfile.ZipFile(destination, "w") as archive:
        for path, file in sorted(tree.items()):
            entry = zipfile.ZipInfo(path, time.gmtime(modified)[:6])
            entry.create_system = MADE_ON_UNIX
            # The mode is the upper half of the attributes.
            entry.external_attr = (stat.S_IFREG | file.mode) << 16
            archive.writestr(entry, file.data, zipfile.ZIP_DEFLATED, compresslevel=9)
