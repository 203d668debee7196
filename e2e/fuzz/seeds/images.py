"""Seeds for the readers of disks, CDs and cards: one for each layout and container."""

import struct

from seeds.corpus import Corpus

SECTOR = 512

# The smallest filesystem that holds the samples.
FUZIX = "oldstock image fuzix --from samples --geometry 4,20"

# This much of the Pico's flash holds that filesystem.
UF2_BLOCKS = 64
UF2_BLOCK_COUNT = 24
UF2_PAYLOAD = slice(32, 32 + 256)

DSK_HEADER = 256
DSK_SECTORS_PER_TRACK = 4
DSK_SIZE_CODE = 2


def add_image(corpus: Corpus, name: str, content: bytes) -> None:
    corpus.require_accepted("inspect", name, content)
    corpus.add_sparse(name, content)


def split(content: bytes, size: int) -> list[bytes]:
    return [content[start : start + size] for start in range(0, len(content), size)]


def in_dsk_container(disk: bytes, *, extended: bool) -> bytes:
    """A floppy with one side, as emulators of the Amstrad machines keep it."""
    entries = b""
    for number in range(DSK_SECTORS_PER_TRACK):
        entries += struct.pack("<6BH", 0, 0, number + 1, DSK_SIZE_CODE, 0, 0, SECTOR)
    fields = bytes([DSK_SIZE_CODE, DSK_SECTORS_PER_TRACK, 0, 0])
    track_header = (b"Track-Info".ljust(0x14, b"\0") + fields + entries).ljust(DSK_HEADER, b"\0")
    tracks = [track_header + sectors for sectors in split(disk, DSK_SECTORS_PER_TRACK * SECTOR)]

    signature = b"EXTENDED CPC DSK" if extended else b"MV - CPC"
    header = signature.ljust(0x30, b"\0") + struct.pack("<2BH", len(tracks), 1, len(tracks[0]))
    header += bytes(len(track) // DSK_HEADER for track in tracks)
    return header.ljust(DSK_HEADER, b"\0") + b"".join(tracks)


def add_flash(corpus: Corpus) -> None:
    """The start of the Pico's flash, both as a UF2 file and as the journal in it."""
    corpus.sh(f"{FUZIX} -o whole.uf2 --flash pico")
    blocks = [bytearray(block) for block in split(corpus.read("whole.uf2"), SECTOR)[:UF2_BLOCKS]]
    for block in blocks:
        struct.pack_into("<I", block, UF2_BLOCK_COUNT, UF2_BLOCKS)

    add_image(corpus, "pico.uf2", b"".join(blocks))
    add_image(corpus, "journal", b"".join(block[UF2_PAYLOAD] for block in blocks))


def disk_image(corpus: Corpus) -> None:
    corpus.sh(f"""
        {FUZIX} -o bare
        {FUZIX} -o big-endian --big-endian
        {FUZIX} -o partitions --partition swap:1:2 --partition fuzix:4:20
        {FUZIX} -o swapped --partition fuzix:1:20 --swap-pairs
        oldstock image dos --from samples -o floppy --media 360k hello bell
        oldstock image dos --from samples -o hard-disk --media 16m hello
    """)
    for name in ["bare", "big-endian", "partitions", "swapped", "floppy"]:
        add_image(corpus, name, corpus.read(name))
    # Only the start of it holds anything.
    corpus.add_sparse("hard-disk", corpus.read("hard-disk").rstrip(b"\0") + bytes(8 * SECTOR))

    bare = corpus.read("bare")
    add_image(corpus, "standard.dsk", in_dsk_container(bare, extended=False))
    add_image(corpus, "extended.dsk", in_dsk_container(bare, extended=True))
    add_image(corpus, "known-header", b"RS-IDE".ljust(534, b"\0") + corpus.read("partitions"))
    add_image(corpus, "unknown-header", bytes(100) + bare)
    add_flash(corpus)


def cd_image(corpus: Corpus) -> None:
    corpus.sh("""
        ln -s greeting.tcl samples/tcl/greeting/link.tcl
        ln samples/tcl/greeting/greeting.tcl samples/tcl/greeting/same.tcl
        xorriso -as mkisofs -r -no-pad --no-emul-toc -o rock-ridge.iso samples/tcl/greeting
        xorriso -as mkisofs --norock -J -no-pad --no-emul-toc -o joliet.iso samples/tcl/shout
        oldstock image dos --from samples -o plain.iso --as-repo bell
        oldstock image dos --from samples -o installed.iso hello
    """)
    for name in ["rock-ridge.iso", "joliet.iso", "plain.iso"]:
        corpus.require_accepted("list --from", name, corpus.read(name))
        corpus.add_sparse(name, corpus.read(name))
    add_image(corpus, "installed.iso", corpus.read("installed.iso"))


def z88(corpus: Corpus) -> None:
    corpus.sh("""
        echo '10 PRINT "HELLO"' >hello.bas
        zip -X files.zip hello.bas
        build() { oldstock image z88 --from samples -o "$@"; }
        build both.epr greet twice
        build mixed.epr greet --file hello.bas
        build files.epr --file hello.bas=DIR/HELLO.BAS --file hello.bas
        build flash.epr --chip intel --file hello.bas
        build compressed.a5p greet
        build set.app greet
    """)
    for name in ["samples/z88/greet.epr", "samples/z88/twice.epr"]:
        corpus.add_sparse(name.rpartition("/")[2], corpus.read(name))
    for name in ["both.epr", "mixed.epr", "files.epr", "flash.epr", "compressed.a5p", "files.zip"]:
        corpus.add_sparse(name, corpus.read(name))
    corpus.add_sparse("set.app", corpus.read("set.app") + corpus.read("set.ap0"))

    corpus.add_files("samples/z88/greet.toml")
    corpus.add("card.toml", 'requires = ["twice@1"]\ntop = true\nbank = 63\neven = true\ncard = "32k"\n')
    corpus.add("files.toml", 'version = "1"\nz88-files = ["d=DOCS/", "d/note.txt=NOTE"]\n')
