"""Checks that a program is this version, and needs nothing that its users may lack."""

import enum
import re
from dataclasses import dataclass
from pathlib import Path

from project import Project, ReleaseError, run

Glibc = tuple[int, ...]

# The oldest that Rust supports, and CentOS 7's.
OLDEST_GLIBC: Glibc = (2, 17)

GLIBC_LIBRARIES = {
    "ld-linux-x86-64.so.2",
    "libc.so.6",
    "libdl.so.2",
    "libm.so.6",
    "libpthread.so.0",
    "librt.so.1",
    "libutil.so.1",
}

# Parts of Windows 10. So is every library whose name starts with WINDOWS_API_SET.
WINDOWS_LIBRARIES = {
    "advapi32.dll",
    "bcrypt.dll",
    "bcryptprimitives.dll",
    "combase.dll",
    "crypt32.dll",
    "iphlpapi.dll",
    "kernel32.dll",
    "msvcrt.dll",
    "ntdll.dll",
    "ole32.dll",
    "oleaut32.dll",
    "secur32.dll",
    "shell32.dll",
    "user32.dll",
    "userenv.dll",
    "ws2_32.dll",
}
WINDOWS_API_SET = "api-ms-win-"


class Reach(enum.Enum):
    """Where a Linux program is meant to run."""

    # On every distribution that has OLDEST_GLIBC or a later one.
    PORTABLE = enum.auto()
    # On the system that built it, as a trial.
    LOCAL = enum.auto()


@dataclass(frozen=True)
class LinuxProgram:
    path: Path
    # The oldest glibc that it runs on.
    glibc: Glibc
    reach: Reach


def dotted(version: Glibc) -> str:
    return ".".join(str(number) for number in version)


def read_headers(program: Path, file_format: str) -> str:
    headers = run("objdump", "--private-headers", program)
    if f"file format {file_format}\n" not in headers:
        raise ReleaseError(f"{program} is for another system: its format is not {file_format}")
    return headers


def symbol_versions(headers: str) -> list[str]:
    """Names such as GLIBC_2.14, from the table of what the program asks of its libraries."""
    return re.findall(r"^ +0x\w+ 0x\w+ \d+ (\S+)$", headers, re.MULTILINE)


def glibc_of(symbol_version: str) -> Glibc | None:
    match = re.fullmatch(r"GLIBC_([\d.]+)", symbol_version)
    if match is None:
        return None
    return tuple(int(number) for number in match[1].split("."))


def check_portable_linux(program: Path, project: Project) -> LinuxProgram:
    headers = read_headers(program, "elf64-x86-64")

    libraries = re.findall(r"^ +NEEDED +(\S+)$", headers, re.MULTILINE)
    unavailable = [library for library in libraries if library not in GLIBC_LIBRARIES]
    for symbol_version in symbol_versions(headers):
        glibc = glibc_of(symbol_version)
        if glibc is None or glibc > OLDEST_GLIBC:
            unavailable.append(symbol_version)
    if unavailable:
        raise ReleaseError(
            f"{program} needs more than glibc {dotted(OLDEST_GLIBC)}: {', '.join(sorted(set(unavailable)))}\n"
            "Leave out --linux-program to build one that does not, or add --local to pack it for this system only."
        )

    check_linux_version(program, project)
    return LinuxProgram(program, OLDEST_GLIBC, Reach.PORTABLE)


def check_local_linux(program: Path, project: Project) -> LinuxProgram:
    newest = OLDEST_GLIBC
    for symbol_version in symbol_versions(read_headers(program, "elf64-x86-64")):
        newest = max(newest, glibc_of(symbol_version) or OLDEST_GLIBC)

    check_linux_version(program, project)
    return LinuxProgram(program, newest, Reach.LOCAL)


def check_linux_version(program: Path, project: Project) -> None:
    found = run(program, "--version", environment={}).strip()
    if found != f"oldstock {project.version}":
        raise ReleaseError(f"{program} is {found!r}, but the checkout is version {project.version}")


def check_windows(program: Path, project: Project) -> None:
    headers = read_headers(program, "pei-x86-64")

    libraries = {name.lower() for name in re.findall(r"^\s+DLL Name: (\S+)$", headers, re.MULTILINE)}
    unavailable = sorted(name for name in libraries - WINDOWS_LIBRARIES if not name.startswith(WINDOWS_API_SET))
    if unavailable:
        raise ReleaseError(
            f"{program} needs {', '.join(unavailable)}\n"
            "Link it statically or, if every Windows has it, add it to WINDOWS_LIBRARIES."
        )

    # The program cannot be run here, but it holds its version as the name that it gives to web servers.
    if f"oldstock/{project.version}".encode() not in program.read_bytes():
        raise ReleaseError(f"{program} is not version {project.version} of Oldstock")
