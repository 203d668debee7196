"""Very large releases, made without a file for each package.

A client reads the records of the packages that it does not install, but never their blobs. So only the packages that are
to be installed are real. The others share one blob, and each has 32 random bytes in its description, which compress no
better than a hash of its own would. Oldstock itself imports, signs and publishes the release.
"""

import base64
import hashlib
import io
import json
import random
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from harness import Bench
from inputs import content, dos_package

Record = dict[str, Any]


@dataclass(frozen=True)
class Installable:
    """The names of a release's real packages."""

    # In the index that is of median size, with each index counted once for each of its packages.
    typical: str
    # In the largest index.
    worst: str


def canonical_json(value: object) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def starts_an_index(name: str) -> bool:
    """Whether its hash begins with ten zero bits."""
    first, second, *_ = hashlib.sha256(name.encode()).digest()
    return first == 0 and second < 64


def names_by_index(count: int) -> list[list[str]]:
    indexes: list[list[str]] = []
    for name in sorted(f"p{number}" for number in range(count)):
        if not indexes or starts_an_index(name):
            indexes.append([])
        indexes[-1].append(name)
    return indexes


def choose_installable(indexes: list[list[str]]) -> Installable:
    names = [name for index in sorted(indexes, key=len) for name in index]
    return Installable(typical=names[len(names) // 2], worst=names[-1])


def real_package(bench: Bench, name: str) -> tuple[Record, bytes]:
    """Writes a package, and returns the record that Oldstock makes of it, and its blob."""
    number = int(name.removeprefix("p"))
    path = bench.folder / f"{name}.zip"
    dos_package(path, number=number, payload=content(number, 100))

    record: Record = json.loads(bench.sh(f"oldstock show --json --from {path} {name}"))
    del record["details"]
    return record, path.read_bytes()


def filler_record(name: str, model: Record, generator: random.Random) -> Record:
    upper = name.upper()
    return model | {
        "name": name,
        "description": base64.b64encode(generator.randbytes(32)).decode(),
        "facts": model["facts"] | {"bsum": generator.getrandbits(16), "crc32": generator.getrandbits(32)},
        "files": [f"APPINFO/{upper}.LSM", f"PROGS/{upper}/F0.DAT"],
    }


def index_blobs(indexes: list[list[str]], real: dict[str, Record], model: Record) -> Iterator[bytes]:
    generator = random.Random(0)
    for names in indexes:
        records = [real.get(name) or filler_record(name, model, generator) for name in names]
        yield canonical_json({"format": 1, "packages": records})


def add_member(bundle: tarfile.TarFile, name: str, data: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size = len(data)
    bundle.addfile(member, io.BytesIO(data))


def blob_ref(data: bytes) -> Record:
    return {"sha256": hashlib.sha256(data).hexdigest(), "size": len(data)}


def publish_release(bench: Bench, count: int, repo: str) -> Installable:
    """Publishes a release of the DOS packages `p0` and so on, in a new repository."""
    indexes = names_by_index(count)
    installable = choose_installable(indexes)

    real: dict[str, Record] = {}
    blobs: list[bytes] = []
    for name in sorted({installable.typical, installable.worst}):
        real[name], blob = real_package(bench, name)
        blobs.append(blob)

    index_data = list(index_blobs(indexes, real, model=real[installable.typical]))
    snapshot = canonical_json({"format": 1, "images": {}, "indexes": {"dos": [blob_ref(data) for data in index_data]}})

    with tarfile.open(bench.folder / "release.tar", "w", format=tarfile.USTAR_FORMAT) as bundle:
        add_member(bundle, "bundle.json", canonical_json({"format": 1, "name": "all", "snapshot": blob_ref(snapshot)}))
        for data in [snapshot, *index_data, *blobs]:
            digest = blob_ref(data)["sha256"]
            add_member(bundle, f"blobs/sha256/{digest[:2]}/{digest}", data)

    bench.sh(f"oldstock import --repo {repo} --publish release.tar; rm release.tar")
    return installable
