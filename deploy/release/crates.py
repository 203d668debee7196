"""Asks Cargo which libraries go into the program."""

import json
from dataclasses import dataclass
from pathlib import Path

from project import System, run


@dataclass(frozen=True, order=True)
class Crate:
    name: str
    version: str
    folder: Path
    # An SPDX expression, such as "MIT OR Apache-2.0".
    licence: str | None
    authors: list[str]


def outside_crates(system: System) -> list[Crate]:
    """Every crate from a registry that a build or a test may use. Downloads those that are missing."""
    output = run("cargo", "metadata", "--quiet", "--locked", "--format-version=1", "--filter-platform", system.value)

    crates = []
    for package in json.loads(output)["packages"]:
        if package["source"] is None:
            continue
        folder = Path(package["manifest_path"]).parent
        crates.append(Crate(package["name"], package["version"], folder, package["license"], package["authors"]))
    return sorted(crates)


def linked_crates(system: System) -> list[Crate]:
    """Those of them whose code is in the program."""
    selection = ["--package=oldstock", "--edges=normal,no-proc-macro", "--target", system.value]
    output = run("cargo", "tree", "--quiet", "--locked", *selection, "--prefix=none", "--format={p}")

    # A line starts like "serde v1.0.228".
    linked = {tuple(line.split()[:2]) for line in output.splitlines()}
    return [crate for crate in outside_crates(system) if (crate.name, f"v{crate.version}") in linked]


def rust_folder() -> Path:
    """Where the Rust toolchain is installed."""
    return Path(run("rustc", "--print=sysroot").strip())
