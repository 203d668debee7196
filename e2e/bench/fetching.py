"""The read side: installing and mirroring."""

import os
from functools import partial

from harness import Bench, free_port
from inputs import dos_packages


def install(bench: Bench) -> None:
    numbers = range(bench.size(200))
    dos_packages(bench.folder / "in", numbers, 50_000, files=8, compressible=True)
    bench.sh("oldstock add --publish in")
    names = " ".join(f"p{number}" for number in numbers)
    with bench.oldstock() as (port, _):
        url = f"http://127.0.0.1:{port}"
        ours = f"oldstock install --from {url} --into c {names}"
        peer = f"for name in {names}; do curl -sfo one.zip {url}/channels/stable/dos/$name.zip; unzip -q one.zip -d c; done"
        bench.compare(
            "Install 200 DOS packages, cold cache; `curl` and `unzip` for each",
            "s",
            lambda: bench.seconds(ours, before=bench.set_aside("c home")),
            lambda: bench.seconds(peer, before=bench.set_aside("c")),
            "≤ 0.33×",
        )


def mirror(bench: Bench) -> None:
    dos_packages(bench.folder / "in", range(bench.size(5000)), 50_000)
    bench.sh("oldstock add --publish in")
    theirs, as_root = free_port(), "uid = 0\n" if os.geteuid() == 0 else ""
    (bench.folder / "rsyncd.conf").write_text(f"use chroot = no\n{as_root}[all]\npath = {bench.folder}/repo/public\n")
    daemon = f"rsync --daemon --no-detach --config rsyncd.conf --address 127.0.0.1 --port {theirs}"
    with bench.oldstock() as (ours, _), bench.server(daemon, theirs):
        seconds = partial(bench.seconds, before=bench.set_aside("copy"), reads="repo/public")
        bench.compare(
            "Mirror 5,000 packages of 50 KB; `rsync -a` and `sync`",
            "s",
            lambda: seconds(f"oldstock mirror http://127.0.0.1:{ours} --repo copy"),
            lambda: seconds(f"rsync -a rsync://127.0.0.1:{theirs}/all copy; sync"),
            "≤ 1.0×",
        )
