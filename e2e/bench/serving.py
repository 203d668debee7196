"""The server: against nginx, under many connections, and compressing."""

import http.client
import json
import re
from dataclasses import dataclass

from harness import Bench, Server, free_port, report
from inputs import MIB, content, dos_package, dos_packages

NGINX_CONFIGURATION = """
daemon off;
master_process off;
pid nginx.pid;
events {{
    worker_connections 4096;
}}
http {{
    access_log off;
    sendfile on;
    tcp_nopush on;
    open_file_cache max=1000;
    keepalive_requests 100000000;

    # By default these lie outside the scratch folder.
    client_body_temp_path spool;
    proxy_temp_path spool;
    fastcgi_temp_path spool;
    uwsgi_temp_path spool;
    scgi_temp_path spool;

    server {{
        listen 127.0.0.1:{port};
        root site;

        location ~ \\.json$ {{
            default_type application/json;
            gzip on;
            gzip_types application/json;
        }}
    }}
}}
"""

# Each server gets the first processor, and the program that loads it gets the last.
ON_FIRST_PROCESSOR = "taskset -c 0"
ON_LAST_PROCESSOR = "taskset -c $(($(nproc) - 1))"


@dataclass(frozen=True)
class Load:
    """Requests for one file, on several connections at once."""

    what: str
    path: str
    connections: int


def load_seconds(bench: Bench) -> int:
    return 1 if bench.tiny else 4


def requests_per_second(bench: Bench, server: Server, path: str, connections: int) -> float:
    wrk = f"wrk -t 1 -c {connections} -d {load_seconds(bench)}s --timeout 60s {server.url}/{path}"
    output = bench.sh(f"ulimit -n $(ulimit -Hn); {ON_LAST_PROCESSOR} {wrk}")

    rate = re.search(r"Requests/sec: +(\S+)", output)
    if rate is None or "Non-2xx" in output:
        raise RuntimeError(output)
    return float(rate[1])


def microseconds_per_request(bench: Bench, server: Server, load: Load) -> float:
    before = server.processor_seconds()
    requests = requests_per_second(bench, server, load.path, load.connections) * load_seconds(bench)
    spent = server.processor_seconds() - before
    return spent * 1e6 / requests


def publish_site(bench: Bench) -> str:
    """Publishes packages and an image to `repo`, and to `site` for nginx. Returns the path of a small blob."""
    dos_packages(bench.folder / "in", range(1, bench.size(500)), size=50_000)
    dos_package(bench.folder / "in/p0.zip", number=0, payload=content(0, 16_000))
    image_size = 2 * MIB if bench.tiny else 32 * MIB
    (bench.folder / "disk.img").write_bytes(content(0, image_size))

    bench.sh("oldstock add in")
    bench.sh("oldstock snapshot create one --image disk.img")
    bench.sh("oldstock publish one --to site")

    sha256 = json.loads(bench.sh("oldstock show p0 --json"))["sha256"]
    return f"blobs/sha256/{sha256[:2]}/{sha256}"


def compare_rates(bench: Bench, oldstock: Server, nginx: Server, load: Load) -> None:
    bench.compare(
        f"Serve {load.what}, {load.connections} connections; nginx",
        unit="req/s",
        ours=lambda: requests_per_second(bench, oldstock, load.path, load.connections),
        peer=lambda: requests_per_second(bench, nginx, load.path, load.connections),
    )


def compressed_kilobytes(server: Server, path: str) -> float:
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    connection.request("GET", f"/{path}", headers={"Accept-Encoding": "gzip"})
    answer = connection.getresponse()
    if answer.status != 200:
        raise RuntimeError(f"{path}: {answer.status}")
    return len(answer.read()) / 1000


def compare_compression(bench: Bench, oldstock: Server, nginx: Server) -> None:
    path = "channels/stable/dos/index.json"
    plain = (bench.folder / "site" / path).stat().st_size / 1000
    bench.compare(
        f"Bytes sent for `index.json` of 500 packages, which has {plain:.0f} KB; nginx with `gzip on`",
        unit="KB",
        ours=lambda: compressed_kilobytes(oldstock, path),
        peer=lambda: compressed_kilobytes(nginx, path),
    )


def serve(bench: Bench) -> None:
    blob = Load("a 16 KiB blob", publish_site(bench), connections=64)
    image = Load("a 32 MiB image", "channels/stable/images/disk.img", connections=8)
    index = Load("`index.gz` of 500 packages", "channels/stable/dos/index.gz", connections=64)
    package = Load("a 50 KB `NAME.zip`", "channels/stable/dos/p1.zip", connections=64)

    nginx_port = free_port()
    (bench.folder / "nginx.conf").write_text(NGINX_CONFIGURATION.format(port=nginx_port))
    nginx_command = f"{ON_FIRST_PROCESSOR} nginx -p . -c nginx.conf -e nginx.log"

    with bench.server(nginx_command, nginx_port) as nginx, bench.oldstock(ON_FIRST_PROCESSOR) as oldstock:
        for load in (blob, image, index, package):
            compare_rates(bench, oldstock, nginx, load)
        bench.compare(
            "The server's processor time for one 16 KiB blob; nginx",
            unit="µs",
            ours=lambda: microseconds_per_request(bench, oldstock, blob),
            peer=lambda: microseconds_per_request(bench, nginx, blob),
        )
        compare_compression(bench, oldstock, nginx)

    # A fresh server, so that its peak is that of this load alone.
    with bench.oldstock() as oldstock:
        for load in (blob, image):
            requests_per_second(bench, oldstock, load.path, connections=bench.size(1000))
        report(
            "Serve a 16 KiB blob and a 32 MiB image, 1,000 connections, both cores: memory",
            ours=f"{oldstock.peak_mib():.0f} MiB",
        )
