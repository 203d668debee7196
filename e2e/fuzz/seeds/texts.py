"""Seeds for the readers of text: the samples' own files, and short texts for what the samples do not use."""

import gzip
import json
import re
import struct
from pathlib import Path

from seeds.corpus import Corpus

TCL_SOURCE = Path(__file__).resolve().parents[3] / "formats/src/ecosystems/tcl"
RUST_STRINGS = re.compile(r'"((?:[^"\\]|\\.)*)"', re.DOTALL)
SHORTEST_SCRIPT = 30

NROFF_PAGE = r""".TH A 1
.SH NAME
a \- rings the \fBbell\fR
.SH DESCRIPTION
.B a
rings it once.
.PP
.SH KEYWORDS
bell, sound
.SH AUTHOR
Copyright (c) 1990 A. Writer
"""

DOCTOOLS_PAGE = """[manpage_begin a n 1.0]
[copyright {2001 A. Writer <a@example.org>}]
[titledesc {Rings the bell}]
[keywords bell sound]
[description]
The [package a] package rings it. [para]
[manpage_end]
"""

TCL_MODULE = """# a.tcl --
#     Rings the bell. See https://example.org/a
# Copyright (c) 2001 A. Writer
# @@ Meta Begin
# Package a 1
# Meta require {shout -require 1-2}
# Meta summary Rings the bell
# @@ Meta End
package provide a 1
"""

TCL_SCRIPT = """#!/bin/sh
# \\
exec tclsh8.6 "$0" "$@"
lappend auto_path [file join [file dirname [info script]] lib]
source [file join [file dirname [info script]] main.tcl]
if {[catch {package require shout 1}]} {package require -exact greeting 1.2}
"""

# Each is evaluated for the version of a package.
TCL_COMMANDS = [
    "dict get [dict merge [dict create a 1] {b 2}] a",
    "format {%d.%02d%s} 1 2 {}",
    "llength [glob -nocomplain -directory $dir *.t?l]",
    "string trim [string map {x 1} [string range { x.0 } 0 end-1]]",
    "string match {[a-c]*} [string tolower B]",
    "lindex [lsort [lrange [split 1,2 ,] 0 end]] end",
    "apply {{a {b 2} args} {return $a.$b}} 1",
    "expr {yes && 0x10 % 3 << 1 > 1.5 ? 1 : 2}",
]

LONG_LSM = """Begin3
Title: A
Version: 1.0a
Description: Rings the bell.
  - Once
  - Or twice
Keywords: bell, sound
Author: A. Writer <a@example.org>
Primary-site: https://example.org/a
Copying-policy: GNU GPL, version 2
End
"""

FUZIX_COMMANDS = """package a
if-cpu z80
if-platform rc2014
set-cpu z80
d 0755 /usr
f 0644 /usr/motd motd
l /usr/motd /usr/other
r /usr/other
n 60660 256 /usr/fd0
"""

RECIPES = {
    "floppy": '[dos]\npackages = ["hello@1"]\nmedia = "360k"\ndirs = ["progs=C:\\\\P"]\nfiles = ["a=B/", "dir=/"]\n',
    "bootable": '[dos]\nbootable = true\nfiles = ["KERNEL.SYS", "COMMAND.COM", "CONFIG.SYS"]\n\0SHELL=A:\\COMMAND.COM /P\r\n',
    "fuzix": '[fuzix]\ngeometry = "4,20"\npartitions = ["fuzix:4:20"]\nplace = ["1s:1:2=a"]\nfiles = ["a=/bin/a:755"]\n\0#!/bin/sh',
    "card": '[z88]\npackages = ["greet", "twice"]\ncard = "128k"\nkeys = ["Twice=K"]\nfiles = ["a=DIR/A.TXT", "dir"]\n\0text',
    "application": 'name = "a.app.zip"\n[z88]\npackages = ["greet"]\noz = "4.7"\napp = "a"\n',
    "compressed": 'name = "a.app"\n[z88]\npackages = ["greet"]\ncompress = true\n',
    "pico": '[fuzix]\ngeometry = "4,20"\nflash = "pico"\n',
    "cd": '[dos]\nmedia = "iso"\nbootable = true\nfiles = ["KERNEL.SYS", "COMMAND.COM", "CONFIG.SYS"]\n\0DEVICE=A.SYS\r\n',
}


def apl(corpus: Corpus) -> None:
    corpus.add_files("samples/apl/*/*")


def documents(corpus: Corpus) -> None:
    corpus.add("nroff", NROFF_PAGE)
    corpus.add("doctools", DOCTOOLS_PAGE)
    corpus.add("markdown", "# A\n\n## NAME\n*a* - rings the bell\n\n## DESCRIPTION\nIt rings [once](https://example.org).\n")
    corpus.add("licence", "Copyright (C) 1990 A. Writer\n\nThis is under the GNU General Public License, version 2.\n")
    corpus.add("query", 'greetnig "rings the" hel bells\n')
    corpus.add("utf-16", "Grüße\r\n".encode("utf-16"))
    corpus.add("cp437", "╔══╗ _\bA \x1b[1m\r\n╚══╝\r\n\x1a".encode("cp437"))
    corpus.add("cp852", "Příliš žluťoučký kůň, zażółć\r\n".encode("cp852"))
    corpus.add("cp866", "Это звонок для вашей машины\r\n".encode("cp866"))


def dos_text(corpus: Corpus) -> None:
    corpus.add_files("samples/dos/src/*/APPINFO/*", "samples/dos/src/hello/LINKS/*")
    corpus.add_files("stored/format-1/drive/FDOS/PACKAGES/*")
    corpus.add("long.lsm", LONG_LSM)
    corpus.add("settings", "SET DOSDIR=C:\\D\r\ndir games %DOSDIR%\\g\r\nBOOTDRIVE C\r\nmapdrives dc\r\nC:\\A?0\r\n")
    corpus.add("versions", "1.2+1\n1.2a\n")
    for action in ["search", "pull", "checkup"]:
        corpus.add(action, f"a={action}&p=bell&\nbell 1.1\n")

    index = corpus.read("stored/format-2/site/channels/stable/dos/index.lst")
    corpus.add("index.lst", index)
    corpus.add("index.gz", gzip.compress(index, mtime=0))


def fuzix_language(corpus: Corpus) -> None:
    corpus.add_files("samples/fuzix/*/*/*.pkg")
    corpus.add("commands", FUZIX_COMMANDS)


def add_lookup(corpus: Corpus) -> None:
    """The samples are too few to be given a lookup, so this one is written out. In it, `hello` is an alias of `greeting`."""
    documents = [path.read_bytes() for path in sorted(corpus.scratch.glob("documents/*"))]
    index = next(it for it in documents if b'"name":"greeting"' in it and b'"provides"' in it)

    table = {"first-names": ["greeting"], "aliases": [{"sha256": "0" * 64, "size": 1}]}
    lookup = json.dumps({"format": 1, "ecosystems": {"tcl": table}})
    shard = json.dumps({"format": 1, "aliases": {"hello": ["greeting"]}})
    corpus.add("lookup", f"{lookup}\0{shard}\0".encode() + index)


def own_formats(corpus: Corpus) -> None:
    corpus.sh("""
        export OLDSTOCK_REPO=repo
        oldstock add samples --publish
        oldstock withdraw bell --reason 'A test'
        oldstock export stable -o bundle.tar
        mkdir bundle
        tar xf bundle.tar -C bundle
        oldstock mirror repo --repo partial --ecosystem tcl
        mkdir documents
        cp $(grep -rlI '^{"' repo/public/blobs) documents/
        cp $(ls -v repo/public/tuf/*.targets.json | tail -1) targets.json
    """)
    corpus.add_files("documents/*", "targets.json", "bundle/*.json", "partial/*.json", "partial/public/*.json")
    corpus.add_files("stored/format-1/install.lock", "stored/format-1/images/z88-files.lock")
    corpus.add_files("stored/format-1/*/.oldstock/*.json", "stored/format-1/home/trust/*")
    corpus.add_files("stored/format-1/repo/keys/tokens.json", "stored/format-1/repo/oldstock.toml")
    add_lookup(corpus)
    corpus.add("spec", "dos/hello@1.0")
    corpus.add("address", "https://me:12/secret@example.org:8080/a")


def recipe(corpus: Corpus) -> None:
    corpus.add_files("stored/format-1/images/*.toml")
    for name, text in RECIPES.items():
        corpus.add(name, text)


def library_headers() -> dict[str, bytes]:
    """The least that counts as a library for x86-64 on each system."""
    elf = b"\x7fELF\x02\x01\x01".ljust(16, b"\0") + struct.pack("<2HI3QI6H", 3, 62, 1, 0, 0, 0, 0, 64, 56, 0, 64, 0, 0)
    mach_o = struct.pack("<8I", 0xFEEDFACF, 0x01000007, 3, 6, 0, 0, 0, 0)
    universal = struct.pack(">7I", 0xCAFEBABE, 1, 0x01000007, 3, 28, len(mach_o), 0) + mach_o

    dos_header = b"MZ".ljust(60, b"\0") + struct.pack("<I", 64)
    file_header = b"PE\0\0" + struct.pack("<2H3I2H", 0x8664, 0, 0, 0, 0, 112, 0x2000)
    windows = dos_header + file_header + struct.pack("<H", 0x20B).ljust(112, b"\0")
    return {"a.so": elf, "a.dylib": universal, "a.dll": windows}


def tcl(corpus: Corpus) -> None:
    corpus.add_files("samples/tcl/*/*")
    corpus.add("all", corpus.read("samples/tcl/greeting/pkgIndex.tcl") + corpus.read("samples/tcl/greeting/greeting.tcl"))
    corpus.add("module", TCL_MODULE)
    corpus.add("script", TCL_SCRIPT)
    for number, command in enumerate(TCL_COMMANDS):
        corpus.add(f"command-{number}", f"package ifneeded a [{command}] {{}}\n")
    for name, header in library_headers().items():
        corpus.add(name, header)

    # The scripts of the unit tests use far more of the evaluator than the samples do.
    literals = RUST_STRINGS.findall((TCL_SOURCE / "tests.rs").read_text())
    for number, literal in enumerate(literals):
        if len(literal) >= SHORTEST_SCRIPT:
            corpus.add(f"test-{number}", literal.replace('\\"', '"').replace("\\n", "\n"))

    words: set[str] = set()
    for path in (TCL_SOURCE / "eval").rglob("*.rs"):
        words.update(re.findall(r'"[a-z-]+"', path.read_text()))
    corpus.folder.with_suffix(".dict").write_text("\n".join(sorted(words)) + "\n")
