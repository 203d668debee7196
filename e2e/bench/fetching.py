"""The read side: installing and mirroring."""

import os

from harness import Bench, free_port, set_aside
from inputs import dos_packages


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
