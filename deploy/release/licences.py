"""Gathers the licences of everything that is built into a program."""

import re
from dataclasses import dataclass
from pathlib import Path

from crates import Crate, linked_crates, rust_folder
from files import File, Tree, text_file
from programs import Reach
from project import ReleaseError, System
from tools import linker_environment

LICENCE_FILE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice|mpl-\d", re.IGNORECASE)

# Debian's account of the MinGW start-up code that is in every Windows program built with it.
MINGW_LICENCE = Path("/usr/share/doc/mingw-w64-common/copyright")

INTRODUCTION = """\
Oldstock has these libraries built in, unchanged. Each name that has a version
is a Rust crate, whose source `cargo info NAME@VERSION` downloads. The texts of
their licences follow the list. Those of Rust's standard library are in
RUST-LICENSES.html.
"""
RULE = "=" * 79


@dataclass(frozen=True)
class Library:
    name: str
    terms: str
    texts: list[Path]


def linux_licences(reach: Reach) -> Tree:
    libraries = [library_of(crate) for crate in linked_crates(System.LINUX)]
    if reach is Reach.PORTABLE:
        libraries += zig_libraries()
    return licence_files(libraries)


def windows_licences() -> Tree:
    if not MINGW_LICENCE.exists():
        raise ReleaseError(f"{MINGW_LICENCE} is missing; install Debian's mingw-w64-common, with its documents")

    libraries = [library_of(crate) for crate in linked_crates(System.WINDOWS)]
    libraries.append(Library("The MinGW-w64 runtime", "several, as its text says", [MINGW_LICENCE]))

    gcc_texts = [standard_text("GPL-3.0-or-later"), standard_text("GCC-exception-3.1")]
    libraries.append(Library("The GCC runtime", "GPL-3.0-or-later WITH GCC-exception-3.1", gcc_texts))
    return licence_files(libraries)


def zig_libraries() -> list[Library]:
    """What Zig adds when it links a program."""
    [zig] = linker_environment().glob("lib/python*/site-packages/ziglang")
    return [
        Library("The Zig runtime", "MIT", [zig / "LICENSE"]),
        Library("LLVM's libunwind", "Apache-2.0 WITH LLVM-exception", [zig / "lib/libunwind/LICENSE.TXT"]),
    ]


def library_of(crate: Crate) -> Library:
    name = f"{crate.name} {crate.version}"
    if crate.licence is None:
        raise ReleaseError(f"the crate {name} names no licence")

    # In every folder, since a crate may hold a C library that has a licence of its own.
    texts = sorted(path for path in crate.folder.rglob("*") if is_licence_file(path))
    if texts:
        return Library(name, crate.licence, texts)

    # Apache's text is the same for everyone, so it can stand in where it is one of the choices.
    if "Apache-2.0" not in re.split(r"\s*/\s*| OR ", crate.licence) or " AND " in crate.licence:
        raise ReleaseError(f"the crate {name} is under {crate.licence}, but has no file with that text")
    authors = ", ".join(crate.authors) or "its authors"
    return Library(name, f"{crate.licence}; by {authors}", [standard_text("Apache-2.0")])


def is_licence_file(path: Path) -> bool:
    return LICENCE_FILE.match(path.name) is not None and path.suffix != ".rs" and path.is_file()


def standard_text(licence: str) -> Path:
    return rust_folder() / f"share/doc/rust/licenses/{licence}.txt"


def licence_files(libraries: list[Library]) -> Tree:
    # Most libraries have one of a few texts, each of which is given once.
    users_by_text: dict[str, list[str]] = {}
    for library in libraries:
        for path in library.texts:
            users = users_by_text.setdefault(path.read_text(encoding="utf-8").strip("\n"), [])
            if library.name not in users:
                users.append(library.name)

    lines = [INTRODUCTION]
    lines += [f"{library.name}: {library.terms}" for library in libraries]
    for text, users in users_by_text.items():
        lines += ["", RULE, *users, RULE, "", text]

    return {
        "THIRD-PARTY-LICENSES.txt": text_file("\n".join(lines) + "\n"),
        "RUST-LICENSES.html": File((rust_folder() / "share/doc/rust/COPYRIGHT-library.html").read_bytes()),
    }
