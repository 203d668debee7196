"""Compiles the programs."""

import os
import re
import shlex
from pathlib import Path

from crates import outside_crates, rust_folder
from programs import OLDEST_GLIBC, dotted
from project import CHECKOUT, EARLIEST_TIME, WORK, ReleaseError, System, run
from tools import linker_environment

# Settings with which the user's shell would change what the compilers produce.
COMPILER_SETTINGS = re.compile(
    r"""
    RUSTFLAGS | RUSTC_BOOTSTRAP | CARGO_ENCODED_RUSTFLAGS | CARGO_INCREMENTAL
    | CARGO_(PROFILE|TARGET)_.* | CARGO_BUILD_(?!JOBS).* | CARGO_ZIGBUILD_.* | ZIG_.*
    | (HOST_|TARGET_)?(AR|CC|CXX|RANLIB|CFLAGS|CPPFLAGS|CXXFLAGS|LDFLAGS)(_.*)? | CPATH | C_INCLUDE_PATH
    | AWS_LC_SYS_.* | LIBSQLITE3_.* | SQLITE_MAX_.*
    """,
    re.VERBOSE,
)


def build_environment(system: System) -> dict[str, str]:
    paths = neutral_paths(system)
    rust_flags = [f"--remap-path-prefix={folder}={name}" for folder, name in paths.items()]
    c_flags = [f"-ffile-prefix-map={folder}={name}" for folder, name in paths.items()]

    environment = {name: value for name, value in os.environ.items() if not COMPILER_SETTINGS.fullmatch(name)}
    environment.update(
        # These ways of giving flags allow for spaces in a folder's name.
        CARGO_ENCODED_RUSTFLAGS="\x1f".join(rust_flags),
        CFLAGS=shlex.join(c_flags),
        CC_SHELL_ESCAPED_FLAGS="1",
        CARGO_PROFILE_RELEASE_STRIP="symbols",
        # Not the commit's date, or a change to the manual would change the program.
        SOURCE_DATE_EPOCH=str(EARLIEST_TIME),
        # Otherwise this library is taken from the system if it is there.
        AWS_LC_SYS_USE_SYSTEM="0",
    )
    return environment


def neutral_paths(system: System) -> dict[Path, str]:
    """The folders that compilers would name in the program, and the name that each gets instead.

    Where two match, the later one counts.
    """
    paths = {CHECKOUT: "/oldstock"}
    for crate in outside_crates(system):
        paths[crate.folder.parent] = "/crates"

    # Rust names its library's source by this folder if that is installed, and else by its commit.
    commit = re.search(r"^commit-hash: (\w+)$", run("rustc", "--version", "--verbose"), re.MULTILINE)
    if commit is None:
        raise ReleaseError("`rustc --version --verbose` names no commit; use a Rust from rustup")
    paths[rust_folder() / "lib/rustlib/src/rust"] = f"/rustc/{commit[1]}"
    return paths


def build_linux() -> Path:
    """Builds with Zig as the C compiler and linker, since it can link against any version of glibc."""
    tools = linker_environment() / "bin"
    target = WORK / "linux"

    environment = build_environment(System.LINUX)
    environment.update(
        # libdeflate has AVX-512 functions, which it calls only on a processor that has them. Zig refuses to compile
        # those unless it is told that such wide registers may exist. It uses them nowhere else.
        CFLAGS=f"{environment['CFLAGS']} -mevex512",
        PATH=f"{tools}{os.pathsep}{environment['PATH']}",
        CARGO_ZIGBUILD_PYTHON_PATH=str(tools / "python"),
        CARGO_ZIGBUILD_CACHE_DIR=str(target / "zigbuild"),
        ZIG_GLOBAL_CACHE_DIR=str(target / "zig"),
        ZIG_LOCAL_CACHE_DIR=str(target / "zig"),
    )

    platform = f"{System.LINUX.value}.{dotted(OLDEST_GLIBC)}"
    options = ["--release", "--locked", f"--target={platform}", f"--target-dir={target}"]
    run(tools / "cargo-zigbuild", "zigbuild", *options, environment=environment)
    return target / System.LINUX.value / "release/oldstock"


def build_windows() -> Path:
    environment = build_environment(System.WINDOWS)
    environment["CARGO_TARGET_DIR"] = str(WORK)
    output = run(CHECKOUT / "deploy/build-windows", "--release", environment=environment)
    return Path(output.strip())
