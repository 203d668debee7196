"""Packages to measure with. The same number always gives the same package."""

import io
import itertools
import random
import tarfile
import zipfile
from pathlib import Path

MIB = 1 << 20

# A hundred made-up words, for descriptions and searches.
WORD_PARTS = (("disk", "text", "game", "net", "key"), ("a", "e", "i", "o", "u"), ("rom", "tek", "lib", "x"))
WORDS = ["".join(parts) for parts in itertools.product(*WORD_PARTS)]

# A table for `bytes.translate` that keeps four bits of each byte.
LOW_FOUR_BITS = bytes(byte % 16 for byte in range(256))


def content(number: int, size: int, compressible: bool = False) -> bytes:
    """Random bytes, which deflate to about `size`."""
    generator = random.Random(number)
    if compressible:
        # Deflate packs such bytes into about four sevenths of their length.
        return generator.randbytes(size * 7 // 4).translate(LOW_FOUR_BITS)
    return generator.randbytes(size)


def dos_package(path: Path, *, number: int, payload: bytes, files: int = 1) -> None:
    """Writes the package `pNUMBER`, with the payload dealt out among its files."""
    name = f"P{number}"
    description = " ".join(random.Random(number).sample(WORDS, 6))
    lsm = f"Begin3\r\nVersion: 1.0\r\nDescription: {description}\r\nEnd\r\n"

    members = {f"APPINFO/{name}.LSM": lsm.encode()}
    for index in range(files):
        members[f"PROGS/{name}/F{index}.DAT"] = payload[index::files]

    with zipfile.ZipFile(path, "w") as package:
        for member, data in members.items():
            # A `ZipInfo` has a fixed date, where a bare name would get the current one.
            package.writestr(zipfile.ZipInfo(member), data, compress_type=zipfile.ZIP_DEFLATED, compresslevel=1)


def dos_packages(folder: Path, numbers: range, *, size: int, files: int = 1, compressible: bool = False) -> None:
    """Writes a package of about `size` bytes for each number."""
    folder.mkdir(exist_ok=True)
    for number in numbers:
        payload = content(number, size, compressible)
        dos_package(folder / f"p{number}.zip", number=number, payload=payload, files=files)


def tar_gz(name: str, data: bytes) -> bytes:
    member = tarfile.TarInfo(name)
    member.size = len(data)

    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as tar:
        tar.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def ar_member(name: str, data: bytes) -> bytes:
    # The fields are name, date, owner, group, mode and size.
    header = f"{name:16}{0:<12}{0:<6}{0:<6}{100644:<8}{len(data):<10}`\n"
    # Each member starts at an even offset.
    padding = b"\n" * (len(data) % 2)
    return header.encode() + data + padding


def deb(number: int, size: int) -> bytes:
    control = f"Package: p{number}\nVersion: 1.0\nArchitecture: amd64\nDescription: x\n"
    return (
        b"!<arch>\n"
        + ar_member("debian-binary", b"2.0\n")
        + ar_member("control.tar.gz", tar_gz("./control", control.encode()))
        + ar_member("data.tar.gz", tar_gz(f"./p{number}", content(number, size)))
    )


def debs(folder: Path, count: int, *, size: int) -> None:
    """Writes Debian packages of about `size` bytes, for aptly."""
    folder.mkdir()
    for number in range(count):
        (folder / f"p{number}_1.0_amd64.deb").write_bytes(deb(number, size))
