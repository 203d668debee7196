"""The read side: installing and mirroring."""

import json
import os
import statistics
from dataclasses import dataclass, replace
from functools import partial

from counting import bytes_sent
from harness import NOTHING, Bench, Server, free_port, report, rounded, set_aside
from inputs import dos_packages
from releases import Installable, publish_release


def install(bench: Bench) -> None:
    numbers = range(bench.size(200))
    dos_packages(bench.folder / "in", numbers, size=50_000, files=8, compressible=True)
    bench.sh("oldstock add --publish in")
    names = " ".join(f"p{number}" for number in numbers)

    with bench.oldstock() as server:
        with_oldstock = f"oldstock install --from {server.url} --into c {names}"
        with_curl = f"""
            for name in {names}; do
                curl -sfo one.zip {server.url}/channels/stable/dos/$name.zip
                unzip -q one.zip -d c
            done
        """
        bench.compare(
            "Install 200 DOS packages, cold cache; `curl` and `unzip` for each",
            unit="s",
            ours=lambda: bench.seconds(with_oldstock, before=set_aside("c home")),
            peer=lambda: bench.seconds(with_curl, before=set_aside("c")),
        )


@dataclass(frozen=True)
class Client:
    """Installs one package from a server into a new folder."""

    bench: Bench
    server: Server
    arguments: str
    is_cached: bool = False

    def command(self, url: str) -> str:
        return f"oldstock install --from {url} --into c {self.arguments}"

    def preparation(self, url: str) -> str:
        earlier_run = self.command(url) if self.is_cached else NOTHING
        return f"{set_aside('c home')}; {earlier_run}; {set_aside('c')}"

    def milliseconds(self) -> float:
        url = self.server.url
        return 1000 * self.bench.seconds(self.command(url), before=self.preparation(url))

    def peak_mib(self) -> float:
        url = self.server.url
        return self.bench.peak_mib(self.command(url), before=self.preparation(url))

    def kilobytes(self) -> float:
        self.bench.sh(self.preparation(self.server.url))
        return bytes_sent(self.server, lambda url: self.bench.sh(self.command(url))) / 1000


def compare_clients(bench: Bench, work: str, peer_work: str, *, ours: Client, peer: Client) -> None:
    """Compares bytes, time and memory, first with an empty cache and then with a full one."""
    for is_cached, cache in ((False, "empty cache"), (True, "cached")):
        our_client = replace(ours, is_cached=is_cached)
        peer_client = replace(peer, is_cached=is_cached)
        report(
            f"{work}, {cache}: downloaded; {peer_work}",
            ours=f"{rounded(our_client.kilobytes())} KB",
            peer=f"{rounded(peer_client.kilobytes())} KB",
        )

        for figure, unit, measure in (("time", "ms", Client.milliseconds), ("memory", "MiB", Client.peak_mib)):
            bench.compare(
                f"{work}, {cache}: {figure}; {peer_work}",
                unit=unit,
                ours=partial(measure, our_client),
                peer=partial(measure, peer_client),
            )


def report_extremes(bench: Bench, work: str, server: Server, installable: Installable) -> None:
    """Reports the package in the largest index, and a static host that compresses nothing."""
    worst = Client(bench, server, installable.worst)
    milliseconds = statistics.median(worst.milliseconds() for _ in range(bench.rounds))
    report(
        f"{work}, from the largest index, empty cache",
        ours=f"{rounded(worst.kilobytes())} KB, {rounded(milliseconds)} ms, {rounded(worst.peak_mib())} MiB",
    )

    port = free_port()
    with bench.server(f"python3 -m http.server -b 127.0.0.1 -d repo/public {port} 2>/dev/null", port) as host:
        typical = Client(bench, host, installable.typical).kilobytes()
        most = Client(bench, host, installable.worst).kilobytes()
    report(
        f"{work} from a static host that compresses nothing, empty cache",
        ours=f"{rounded(typical)} KB; {rounded(most)} KB from the largest index",
    )


def lookup(bench: Bench) -> None:
    installable = publish_release(bench, bench.size(100_000), "repo")
    snapshot_id = json.loads(bench.sh("oldstock channel list --json"))[0]["id"]

    work = "Install one package of 100,000"
    with bench.oldstock() as server:
        compare_clients(
            bench,
            work,
            "with `--snapshot ID`, which reads every index",
            ours=Client(bench, server, installable.typical),
            peer=Client(bench, server, f"{installable.typical} --snapshot {snapshot_id}"),
        )
        report_extremes(bench, work, server, installable)


def million(bench: Bench) -> None:
    installable = publish_release(bench, bench.size(1_000_000), "repo")
    of_tenth = publish_release(bench, bench.size(100_000), "tenth")

    work = "Install one package of 1,000,000"
    with bench.oldstock() as server, bench.oldstock("env OLDSTOCK_REPO=tenth") as tenth:
        compare_clients(
            bench,
            work,
            "of 100,000",
            ours=Client(bench, server, installable.typical),
            peer=Client(bench, tenth, of_tenth.typical),
        )
        report_extremes(bench, work, server, installable)


def rsync_configuration(bench: Bench) -> str:
    """Offers `repo/public` as the module `all`."""
    lines = ["use chroot = no"]
    if os.geteuid() == 0:
        # Otherwise the daemon becomes `nobody`, who may not enter the scratch folder.
        lines.append("uid = 0")
    lines.append("[all]")
    lines.append(f"path = {bench.folder}/repo/public")
    return "\n".join(lines) + "\n"


def seconds_to_copy(bench: Bench, script: str) -> float:
    return bench.seconds(script, before=set_aside("copy"), reads="repo/public")


def mirror(bench: Bench) -> None:
    dos_packages(bench.folder / "in", range(bench.size(5000)), size=50_000)
    bench.sh("oldstock add --publish in")

    rsync_port = free_port()
    (bench.folder / "rsyncd.conf").write_text(rsync_configuration(bench))
    rsync_daemon = f"rsync --daemon --no-detach --config rsyncd.conf --address 127.0.0.1 --port {rsync_port}"

    with bench.oldstock() as server, bench.server(rsync_daemon, rsync_port):
        bench.compare(
            "Mirror 5,000 packages of 50 KB; `rsync -a` and `sync`",
            unit="s",
            ours=lambda: seconds_to_copy(bench, f"oldstock mirror {server.url} --repo copy"),
            peer=lambda: seconds_to_copy(bench, f"rsync -a rsync://127.0.0.1:{rsync_port}/all copy; sync"),
        )
