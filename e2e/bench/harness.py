"""What the measurements share: a scratch folder, child processes, and the report."""

import os
import socket
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Bench:
    folder: Path
    binary: Path
    rounds: int
    tiny: bool

    def size(self, full: int) -> int:
        return max(3, full // 2000) if self.tiny else full

    def environment(self) -> dict[str, str]:
        path = f"{self.binary.parent}:{os.environ['PATH']}:/usr/sbin"
        return {"PATH": path, "HOME": str(self.folder), "OLDSTOCK_HOME": "home", "OLDSTOCK_REPO": "repo"}

    def sh(self, script: str) -> str:
        command = ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(command, cwd=self.folder, env=self.environment(), capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(f"{script}\n{done.stderr}")
        return done.stdout

    def seconds(self, script: str, before: str = ":", reads: str = "") -> float:
        """Times a script, once what was written before it is on the disk, and what it reads is in memory."""
        self.sh(f"{before}; sync; [[ -z '{reads}' ]] || find {reads} -type f -exec cat {{}} + >/dev/null")
        start = time.perf_counter()
        self.sh(script)
        return time.perf_counter() - start

    @staticmethod
    def set_aside(folders: str) -> str:
        """A script that clears the way. Deleting would slow the next run: ext4 avoids inodes that were just freed."""
        return f"for folder in {folders}; do [[ ! -e $folder ]] || mv $folder $(mktemp -dp .); done"

    def peak_mib(self, command: str, before: str = ":") -> float:
        self.sh(f"{before}; command time -f %M -o peak {command}")
        return int((self.folder / "peak").read_text()) / 1024

    @contextmanager
    def server(self, command: str, port: int) -> Iterator[int]:
        """Runs a server until the block ends, and gives its process ID."""
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            ["bash", "-c", f"exec {command}"], cwd=self.folder, env=self.environment(), stdin=quiet, stdout=quiet
        )
        try:
            while not is_listening(port):
                if process.poll() is not None:
                    raise RuntimeError(f"{command} has ended")
                time.sleep(0.02)
            yield process.pid
        finally:
            process.kill()
            process.wait()

    @contextmanager
    def oldstock(self, prefix: str = "") -> Iterator[tuple[int, int]]:
        """Serves `repo`, and gives the port and process ID."""
        port = free_port()
        with self.server(f"{prefix} oldstock serve --listen 127.0.0.1:{port}", port) as pid:
            yield port, pid

    def compare(self, work: str, unit: str, ours: Callable[[], float], peer: Callable[[], float], target: str) -> None:
        """Measures both in turn, each first in every other round, and prints the median of the ratios."""
        pairs = [(ours(), peer()) if turn % 2 else (peer(), ours())[::-1] for turn in range(self.rounds)]
        first, second = (f"{figure(statistics.median(side))} {unit}" for side in zip(*pairs))
        ratios = [a / b for a, b in pairs]
        spread = f"{statistics.median(ratios):.2f}× ({min(ratios):.2f}–{max(ratios):.2f})"
        report(work, first, second, spread, target)


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def report(work: str, ours: str, peer: str = "", ratio: str = "", target: str = "") -> None:
    print(f"| {work} | {ours} | {peer} | {ratio} | {target} |", flush=True)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def processor_seconds_of(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mib_of(pid: int) -> float:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024
