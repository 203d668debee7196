"""Packages to measure with. The same number always gives the same package."""

import io
import random
import tarfile
import zipfile
from pathlib import Path

WORDS = [f"{a}{b}{c}" for a in ("disk", "text", "game", "net", "key") for b in "aeiou" for c in ("rom", "tek", "lib", "x")]
HALF_ENTROPY = bytes(byte % 16 for byte in range(256))


def content(number: int, size: int, compressible: bool = False) -> bytes:
    """Random bytes, which deflate to about `size`."""
    if compressible:
        return random.Random(number).randbytes(size * 7 // 4).translate(HALF_ENTROPY)
    return random.Random(number).randbytes(size)


def dos_package(path: Path, number: int, payload: bytes, files: int = 1) -> None:
    name, description = f"P{number}", " ".join(random.Random(number).sample(WORDS, 6))
    members = {f"APPINFO/{name}.LSM": f"Begin3\r\nVersion: 1.0\r\nDescription: {description}\r\nEnd\r\n".encode()}
    members |= {f"PROGS/{name}/F{index}.DAT": payload[index::files] for index in range(files)}
    with zipfile.ZipFile(path, "w") as package:
        for member, data in members.items():
            package.writestr(zipfile.ZipInfo(member), data, zipfile.ZIP_DEFLATED, 1)


def dos_packages(folder: Path, numbers: range, size: int, files: int = 1, compressible: bool = False) -> None:
    folder.mkdir(exist_ok=True)
    for number in numbers:
        dos_package(folder / f"p{number}.zip", number, content(number, size, compressible), files)


def tar_gz(name: str, data: bytes) -> bytes:
    packed, member = io.BytesIO(), tarfile.TarInfo(name)
    member.size = len(data)
    with tarfile.open(fileobj=packed, mode="w:gz", compresslevel=1) as tar:
        tar.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def debs(folder: Path, count: int, size: int) -> None:
    folder.mkdir()
    for number in range(count):
        control = f"Package: p{number}\nVersion: 1.0\nArchitecture: amd64\nDescription: x\n".encode()
        members = {
            "debian-binary": b"2.0\n",
            "control.tar.gz": tar_gz("./control", control),
            "data.tar.gz": tar_gz(f"./p{number}", content(number, size)),
        }
        archive = b"!<arch>\n"
        for name, data in members.items():
            archive += f"{name:16}{0:<12}{0:<6}{0:<6}{100644:<8}{len(data):<10}`\n".encode() + data + b"\n" * (len(data) % 2)
        (folder / f"p{number}_1.0_amd64.deb").write_bytes(archive)
