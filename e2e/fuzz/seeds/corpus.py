"""Making seeds in a scratch folder, and putting them into a target's corpus."""

import os
import re
import struct
import subprocess
from pathlib import Path

# The -max_len of `run`.
LONGEST_INPUT = 16384

# This, a byte and a count stand for a run of that byte. `expand_runs` in support/input.rs reads them.
RUN_MARK = b"\xf5\xf6"
RUNS = re.compile(rb"(.)\1{15,65534}|\xf5", re.DOTALL)


def shorten_runs(content: bytes) -> bytes:
    """Writes each long run short. The mark's first byte is written as a run of one, so that it starts no mark."""
    return RUNS.sub(lambda run: RUN_MARK + run[0][:1] + struct.pack("<H", len(run[0])), content)


class Corpus:
    """The seeds of one target. `scratch` has a copy of the samples, and is where commands run."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.folder = folder
        self.scratch = scratch
        folder.mkdir(parents=True, exist_ok=True)

    def sh(self, script: str) -> None:
        environment = {
            "PATH": os.environ["PATH"],
            "USER": "seeds",
            "HOME": str(self.scratch),
            "OLDSTOCK_HOME": str(self.scratch / "home"),
            "SOURCE_DATE_EPOCH": "0",
        }
        command = ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(command, cwd=self.scratch, env=environment, capture_output=True, text=True)
        if done.returncode != 0:
            raise SystemExit(f"{script}\n{done.stderr}")

    def read(self, path: str) -> bytes:
        return (self.scratch / path).read_bytes()

    def add(self, name: str, content: bytes | str) -> None:
        if isinstance(content, str):
            content = content.encode()
        if len(content) > LONGEST_INPUT:
            raise SystemExit(f"the seed {name} has {len(content)} bytes, and would be cut short")
        (self.folder / name).write_bytes(content)

    def add_files(self, *patterns: str) -> None:
        for pattern in patterns:
            paths = sorted(self.scratch.glob(pattern))
            if not paths:
                raise SystemExit(f"no seed is called {pattern}")
            for path in paths:
                self.add("-".join(path.relative_to(self.scratch).parts), path.read_bytes())

    def add_sparse(self, name: str, content: bytes) -> None:
        """For the targets that expand runs."""
        self.add(name, shorten_runs(content))

    def require_accepted(self, command: str, name: str, content: bytes) -> None:
        """A seed that Oldstock refuses would not lead the fuzzer into the parser."""
        (self.scratch / name).write_bytes(content)
        self.sh(f"oldstock {command} {name}")
