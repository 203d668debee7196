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

# Does some work once, and returns its figure.
Measurement = Callable[[], float]

# The shell's command that does nothing.
NOTHING = ":"


@dataclass(frozen=True)
class Server:
    """A server that is running on loopback."""

    port: int
    pid: int

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def processor_seconds(self) -> float:
        """The processor time that it has used so far."""
        # The second field is the command's name in brackets, which may hold spaces. proc(5) numbers the fields from 1.
        _, after_name = Path(f"/proc/{self.pid}/stat").read_text().rsplit(")", 1)
        fields = dict(enumerate(after_name.split(), start=3))
        user_ticks = int(fields[14])
        system_ticks = int(fields[15])
        return (user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK")

    def peak_mib(self) -> float:
        """The most memory that it has had resident so far."""
        for line in Path(f"/proc/{self.pid}/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                _name, kibibytes, _unit = line.split()
                return int(kibibytes) / 1024
        raise RuntimeError(f"process {self.pid} has ended")


@dataclass(frozen=True)
class Bench:
    """The scratch folder and settings of one group of measurements."""

    folder: Path
    binary: Path
    rounds: int
    tiny: bool
    # A FUZIX source tree that has been built.
    fuzix_tree: Path | None
    # A folder of real DOS packages, if one was given.
    dos_packages: Path | None

    def size(self, full: int) -> int:
        """How many of something to use, where a full run uses `full`."""
        if self.tiny:
            return max(3, full // 2000)
        return full

    def environment(self) -> dict[str, str]:
        return {
            "PATH": f"{self.binary.parent}:{os.environ['PATH']}:/usr/sbin",
            "HOME": str(self.folder),
            "OLDSTOCK_HOME": "home",
            "OLDSTOCK_REPO": "repo",
        }

    def sh(self, script: str) -> str:
        """Runs a bash script that must succeed, and returns its stdout."""
        command = ["bash", "-euo", "pipefail", "-c", script]
        done = subprocess.run(command, cwd=self.folder, env=self.environment(), capture_output=True, text=True)
        if done.returncode != 0:
            raise RuntimeError(f"{script}\n{done.stderr}")
        return done.stdout

    def seconds(self, script: str, before: str = NOTHING, reads: str | None = None) -> float:
        """Times a script.

        First `before` is run, all that has been written goes to the disk, and the folder `reads` is read into memory.
        """
        self.sh(f"{before}; sync")
        if reads is not None:
            self.sh(f"find {reads} -type f -exec cat {{}} + >/dev/null")

        start = time.perf_counter()
        self.sh(script)
        return time.perf_counter() - start

    def peak_mib(self, command: str, before: str = NOTHING) -> float:
        """The most memory that a command has resident. `before` is run first."""
        self.sh(f"{before}; command time -f %M -o peak {command}")
        kibibytes = int((self.folder / "peak").read_text())
        return kibibytes / 1024

    @contextmanager
    def server(self, command: str, port: int) -> Iterator[Server]:
        """Runs a server that listens on `port`, until the block ends."""
        process = subprocess.Popen(
            ["bash", "-c", f"exec {command}"],
            cwd=self.folder,
            env=self.environment(),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
        )
        try:
            while not is_listening(port):
                if process.poll() is not None:
                    raise RuntimeError(f"{command} has ended")
                time.sleep(0.02)
            yield Server(port=port, pid=process.pid)
        finally:
            process.kill()
            process.wait()

    @contextmanager
    def oldstock(self, prefix: str = "") -> Iterator[Server]:
        """Serves `repo` until the block ends. `prefix` goes before the command."""
        port = free_port()
        with self.server(f"{prefix} oldstock serve --listen 127.0.0.1:{port}", port) as server:
            yield server

    def compare(self, work: str, *, unit: str, ours: Measurement, peer: Measurement) -> None:
        """Measures both in each round, and reports their medians and the median of their ratios."""
        our_figures: list[float] = []
        peer_figures: list[float] = []
        for round_number in range(self.rounds):
            # They take turns to go first, so that neither always finds the caches as the other left them.
            if round_number % 2 == 0:
                peer_figures.append(peer())
                our_figures.append(ours())
            else:
                our_figures.append(ours())
                peer_figures.append(peer())

        ratios = [our_figure / peer_figure for our_figure, peer_figure in zip(our_figures, peer_figures)]
        report(
            work,
            ours=f"{rounded(statistics.median(our_figures))} {unit}",
            peer=f"{rounded(statistics.median(peer_figures))} {unit}",
            ratio=f"{statistics.median(ratios):.2f}× ({min(ratios):.2f}–{max(ratios):.2f})",
        )


def set_aside(folders: str) -> str:
    """A script that moves these folders out of the way.

    Deleting them would slow the next run, because ext4 avoids inodes that were just freed.
    """
    return f"for folder in {folders}; do [[ ! -e $folder ]] || mv $folder $(mktemp -dp .); done"


def rounded(value: float) -> str:
    if value >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def report_header() -> None:
    report("Work; peer", ours="Oldstock", peer="Peer", ratio="Ratio (range)")
    print("|---|---|---|---|")


def report(work: str, *, ours: str, peer: str = "", ratio: str = "") -> None:
    """Prints a row of the table."""
    print(f"| {work} | {ours} | {peer} | {ratio} |", flush=True)


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        _host, port = listener.getsockname()
        return int(port)


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
