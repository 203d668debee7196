"""The files of an archive or package, before they are packed."""

import gzip
import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

PLAIN = 0o644
EXECUTABLE = 0o755
PRIVATE = 0o600
FOLDER = 0o755


@dataclass(frozen=True)
class File:
    data: bytes
    mode: int = PLAIN


# Files by their paths, which are relative and have forward slashes.
Tree = dict[str, File]


def text_file(text: str, mode: int = PLAIN) -> File:
    return File(text.encode("utf-8"), mode)


def gzipped(file: File) -> File:
    return File(gzip.compress(file.data, compresslevel=9, mtime=0), file.mode)


def under(folder: str, tree: Tree) -> Tree:
    return {f"{folder}/{path}": file for path, file in tree.items()}


def folders_of(tree: Tree) -> set[str]:
    """Every folder that leads to a file."""
    return {str(parent) for path in tree for parent in PurePosixPath(path).parents} - {"."}


def write_tree(tree: Tree, root: Path, time: int) -> None:
    """Makes a new folder for a packing tool to read, whose modes and dates owe nothing to the umask or the clock."""
    root.mkdir()
    for path, file in tree.items():
        destination = root / path
        destination.parent.mkdir(parents=True, exist_ok=True)
        destination.write_bytes(file.data)
        destination.chmod(file.mode)
        os.utime(destination, (time, time))

    for folder in [".", *folders_of(tree)]:
        (root / folder).chmod(FOLDER)
        os.utime(root / folder, (time, time))
