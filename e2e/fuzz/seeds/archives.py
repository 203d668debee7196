"""Seeds for the readers of archives: one for each method and dialect."""

import struct
import zlib

from seeds.corpus import Corpus

TAR = "tar --sort=name --owner=0 --group=0 -C samples/tcl/greeting"

# The numbers that a zip gives the methods of PKZIP 1.
SHRINK = 1
REDUCE = 5
IMPLODE = 6


def pack_bits(codes: list[int], width: int) -> bytes:
    number = sum(code << (index * width) for index, code in enumerate(codes))
    return number.to_bytes((len(codes) * width + 7) // 8, "little")


def as_literals(content: bytes, method: int) -> bytes:
    """No current packer writes these methods, but each has a simple form with nothing but literals."""
    if method == SHRINK:
        return pack_bits(list(content), 9)
    if method == REDUCE:
        no_followers = pack_bits([0] * 256, 6)
        return no_followers + content

    # Four runs of 16 codes of six bits: one tree for lengths, and one for distances. A set bit marks a literal.
    tree = b"\x03\xf5\xf5\xf5\xf5"
    return 2 * tree + pack_bits([byte << 1 | 1 for byte in content], 9)


def old_zip(name: bytes, content: bytes, method: int) -> bytes:
    version = 10
    first_day_of_1980 = 0x21
    packed = as_literals(content, method)

    fields = struct.pack("<5H", version, 0, method, 0, first_day_of_1980)
    fields += struct.pack("<3I2H", zlib.crc32(content), len(packed), len(content), len(name), 0)
    member = b"PK\x03\x04" + fields + name + packed
    directory = b"PK\x01\x02" + struct.pack("<H", version) + fields + bytes(14) + name
    end = b"PK\x05\x06" + struct.pack("<4H2IH", 0, 0, 1, 1, len(directory), len(member), 0)
    return member + directory + end


def add_archive(corpus: Corpus, name: str, content: bytes) -> None:
    corpus.require_accepted("list --from", name, content)
    corpus.add_sparse(name, content)


def archive(corpus: Corpus) -> None:
    corpus.sh(f"""
        cd samples/dos/src/hello
        for method in Deflate64 BZip2 LZMA; do 7z a -tzip -mm=$method -mtc=off ~/$method.zip .; done
        zip -rX0 ~/stored.zip .
        zip -rX -fz ~/zip64.zip .
        zip -rX - . | cat >~/streamed.zip
        cd
        ln -s greeting.tcl samples/tcl/greeting/link.tcl
        echo text >samples/tcl/greeting/{"long" * 30}.txt
        {TAR} --format=gnu --mtime=@0 -cf gnu.tar .
        {TAR} --format=pax --mtime=@0 --pax-option=delete=atime,delete=ctime -cf pax.tar .
        {TAR} --label=backup --mtime=@0 -cf label.tar .
    """)
    for path in sorted([*corpus.scratch.glob("*.zip"), *corpus.scratch.glob("*.tar")]):
        add_archive(corpus, path.name, path.read_bytes())

    hello = corpus.read("samples/dos/hello.zip")
    add_archive(corpus, "hello.zip", hello)
    add_archive(corpus, "bell.svp", corpus.read("samples/dos/bell.svp"))
    add_archive(corpus, "self-extracting.exe", b"MZ" + bytes(62) + hello)

    lsm = corpus.read("samples/dos/src/bell/APPINFO/BELL.LSM")
    for method in [SHRINK, REDUCE, IMPLODE]:
        add_archive(corpus, f"method-{method}.zip", old_zip(b"APPINFO/BELL.LSM", lsm, method))


def compressed_archive(corpus: Corpus) -> None:
    corpus.sh(f"""
        {TAR} -cf plain .
        gzip -n <plain >a.tar.gz
        bzip2 -1 <plain >a.tar.bz2
        zstd -19 <plain >a.tar.zst
        pzstd -q -p1 <plain >frames.tar.zst
        xz -0 <plain >a.tar.xz
        xz --check=none --x86 --delta --lzma2=dict=4k <plain >filters.tar.xz
        split -b 2k --filter 'xz -0 --check=sha256' plain >streams.tar.xz

        # A list of members that is not compressed is open to the fuzzer's changes.
        cd samples/tcl/greeting
        mkdir empty
        for method in Copy LZMA LZMA2 PPMd:mem=64k BZip2 Deflate; do 7z a -mtm=off -mhc=off -m0=$method ~/${{method%:*}}.7z .; done
        7z a -mtm=off -mhc=off -mf=BCJ2 ~/BCJ2.7z .
        7z a -mtm=off -mhc=off -mf=Delta:2 -ms=off ~/blocks.7z .
        7z a -mtm=off ~/usual.7z .
    """)
    for path in sorted([*corpus.scratch.glob("*.tar.*"), *corpus.scratch.glob("*.7z")]):
        corpus.require_accepted("list --from", path.name, path.read_bytes())
        corpus.add(path.name, path.read_bytes())
