"""The server: against nginx, under many connections, and searching."""

import http.client
import json
import random
import re
import time
from collections.abc import Callable
from functools import partial

from harness import Bench, free_port, peak_mib_of, processor_seconds_of, report
from inputs import WORDS, content, dos_package, dos_packages

NGINX = """daemon off; master_process off; pid nginx.pid; events {{ worker_connections 4096; }}
http {{
    access_log off; sendfile on; tcp_nopush on; open_file_cache max=1000; keepalive_requests 100000000;
    client_body_temp_path spool; proxy_temp_path spool; fastcgi_temp_path spool;
    uwsgi_temp_path spool; scgi_temp_path spool;
    server {{ listen 127.0.0.1:{port}; root site; }}
}}"""
IMAGE = "channels/stable/images/disk.img"


def duration(bench: Bench) -> int:
    return 1 if bench.tiny else 4


def microseconds_per_request(bench: Bench, port: int, pid: int, path: str) -> float:
    before = processor_seconds_of(pid)
    requests = requests_per_second(bench, port, path, 64) * duration(bench)
    return (processor_seconds_of(pid) - before) * 1e6 / requests


def requests_per_second(bench: Bench, port: int, path: str, connections: int) -> float:
    wrk = f"wrk -t 1 -c {connections} -d {duration(bench)}s --timeout 60s http://127.0.0.1:{port}/{path}"
    output = bench.sh(f"ulimit -n $(ulimit -Hn); taskset -c $(($(nproc) - 1)) {wrk}")
    rate = re.search(r"Requests/sec: +(\S+)", output)
    if rate is None or "Non-2xx" in output:
        raise RuntimeError(output)
    return float(rate[1])


def serve(bench: Bench) -> None:
    dos_packages(bench.folder / "in", range(1, bench.size(500)), 50_000)
    dos_package(bench.folder / "in/p0.zip", 0, content(0, 16_000))
    (bench.folder / "disk.img").write_bytes(content(0, 2 << 20 if bench.tiny else 32 << 20))
    bench.sh("oldstock add in; oldstock snapshot create one --image disk.img; oldstock publish one --to site")
    small, theirs = json.loads(bench.sh("oldstock show p0 --json"))["sha256"], free_port()
    (bench.folder / "nginx.conf").write_text(NGINX.format(port=theirs))
    cases = [
        ("a 16 KiB blob", f"blobs/sha256/{small[:2]}/{small}", 64, "≥ 1.2×"),
        ("a 32 MiB image", IMAGE, 8, "≥ 1.0×"),
        ("`index.gz` of 500 packages", "channels/stable/dos/index.gz", 64, "≥ 1.0×"),
        ("a 50 KB `NAME.zip`", "channels/stable/dos/p1.zip", 64, "≥ 1.0×"),
    ]
    with bench.server("taskset -c 0 nginx -p . -c nginx.conf -e nginx.log", theirs) as nginx:
        with bench.oldstock("taskset -c 0") as (ours, pid):
            for what, path, connections, target in cases:
                rates = [partial(requests_per_second, bench, port, path, connections) for port in (ours, theirs)]
                bench.compare(f"Serve {what}, {connections} connections; nginx", "req/s", rates[0], rates[1], target)
            costs = [partial(microseconds_per_request, bench, *it, cases[0][1]) for it in ((ours, pid), (theirs, nginx))]
            bench.compare("The server's processor time for one 16 KiB blob; nginx", "µs", costs[0], costs[1], "")
    with bench.oldstock() as (ours, pid):
        for path in (cases[0][1], IMAGE):
            requests_per_second(bench, ours, path, bench.size(1000))
        report("Server with 1,000 connections, on the blob and the image", f"{peak_mib_of(pid):.0f} MiB", target="< 64 MiB + cache")


def search(bench: Bench) -> None:
    """Expects a published repository."""
    choose = random.Random(0)
    kinds: list[Callable[[], str]] = [
        lambda: f"p{choose.randrange(100_000)}",
        lambda: choose.choice(WORDS),
        lambda: choose.choice(WORDS)[:3],
        lambda: "+".join(choose.sample(WORDS, 3)),
        lambda: "progs+dat",
    ]
    with bench.oldstock() as (port, _):
        connection = http.client.HTTPConnection("127.0.0.1", port)

        def milliseconds(words: str) -> float:
            start = time.perf_counter()
            connection.request("GET", f"/api/v1/search?q={words}")
            answer = connection.getresponse()
            if not answer.read() or answer.status != 200:
                raise RuntimeError(f"{words}: {answer.status}")
            return (time.perf_counter() - start) * 1000

        first = milliseconds("first")
        times = sorted(milliseconds(words) for words in [choose.choice(kinds)() for _ in range(bench.size(2000))])
    report("Search 100,000 packages, 99th percentile", f"{times[len(times) * 99 // 100]:.1f} ms", target="≤ 20 ms")
    report("The first search of that release, which builds its index", f"{first:,.0f} ms")
