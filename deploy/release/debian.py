"""The Debian package. Its fixed parts are in deploy/debian."""

import email.utils
import hashlib
import math
import os
import tempfile
from datetime import UTC, datetime
from pathlib import Path
from string import Template

from documents import DOCUMENTS, checkout_files, completions, manual_pages, program_file
from files import EXECUTABLE, PRIVATE, File, Tree, folders_of, gzipped, text_file, under, write_tree
from programs import LinuxProgram, Reach, dotted
from project import CHECKOUT, Project, run

PARTS = CHECKOUT / "deploy/debian"
DOCUMENT_FOLDER = "usr/share/doc/oldstock"
SETTINGS = "etc/default/oldstock"

# The field must hold an address. The project has none, and nobody can own one that ends in .invalid.
MAINTAINER = "The Oldstock authors <nobody@oldstock.invalid>"

COMPLETIONS = {
    "bash": "usr/share/bash-completion/completions/oldstock",
    "fish": "usr/share/fish/vendor_completions.d/oldstock.fish",
    "zsh": "usr/share/zsh/vendor-completions/_oldstock",
}


def debian_package(project: Project, program: LinuxProgram, licences: Tree, output: Path) -> None:
    installed = program_files(program.path) | service_files() | under(DOCUMENT_FOLDER, documents(project, licences))
    installed["usr/share/lintian/overrides/oldstock"] = File((PARTS / "lintian-overrides").read_bytes())
    tree = installed | under("DEBIAN", control_files(project, program, installed))

    # Old versions of dpkg read xz, but not the zstd that Ubuntu's would choose.
    compression = ["-Zxz", "-z6"] if program.reach is Reach.PORTABLE else ["-Zgzip", "-z1"]
    package = output / f"oldstock_{project.version}_amd64.deb"
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder) / "oldstock"
        write_tree(tree, root, project.time)
        # With no other setting, since dpkg-deb takes options from its environment.
        environment = {"PATH": os.environ["PATH"], "SOURCE_DATE_EPOCH": str(project.time)}
        run("dpkg-deb", "--root-owner-group", *compression, "--build", root, package, environment=environment)


def program_files(program: Path) -> Tree:
    tree = {"usr/bin/oldstock": program_file(program)}
    for name, page in manual_pages(program).items():
        tree[f"usr/share/man/man1/{name}.gz"] = gzipped(page)
    for shell, path in COMPLETIONS.items():
        tree[path] = completions(program, shell)
    return tree


def service_files() -> Tree:
    # It may come to hold credentials.
    tree = {SETTINGS: File((CHECKOUT / "deploy/oldstock.default").read_bytes(), PRIVATE)}
    for path, unit in checkout_files({"deploy/systemd": "usr/lib/systemd/system"}).items():
        tree[path] = File(unit.data.replace(b"/usr/local/bin/oldstock", b"/usr/bin/oldstock"))
    return tree


def documents(project: Project, licences: Tree) -> Tree:
    """They are not compressed, so that their links work and the samples can be used where they lie."""
    tree = checkout_files(DOCUMENTS | {"LICENSE": "copyright"}, samples=f"/{DOCUMENT_FOLDER}/samples") | licences

    names = " and ".join(sorted(licences))
    pointer = f"\nThe libraries that are built in have their own licences. In this folder, see\n{names}.\n"
    tree["copyright"] = File(tree["copyright"].data + pointer.encode())

    date = email.utils.format_datetime(datetime.fromtimestamp(project.time, UTC))
    tree["changelog.gz"] = gzipped(filled_in("changelog", version=project.version, date=date))
    return tree


def control_files(project: Project, program: LinuxProgram, installed: Tree) -> Tree:
    sums = []
    for path, file in sorted(installed.items()):
        # dpkg keeps the sums of settings files elsewhere.
        if path != SETTINGS:
            sums.append(f"{hashlib.md5(file.data, usedforsecurity=False).hexdigest()}  {path}\n")

    # As dpkg counts: each file rounded up, and one for each folder.
    kibibytes = sum(math.ceil(len(file.data) / 1024) for file in installed.values()) + len(folders_of(installed))

    tree = {
        "control": filled_in("control", version=project.version, glibc=dotted(program.glibc), size=str(kibibytes)),
        "conffiles": text_file(f"/{SETTINGS}\n"),
        "md5sums": text_file("".join(sums)),
    }
    for script in ["postinst", "prerm", "postrm"]:
        tree[script] = File((PARTS / script).read_bytes(), EXECUTABLE)
    return tree


def filled_in(part: str, **values: str) -> File:
    template = Template((PARTS / part).read_text(encoding="utf-8"))
    return text_file(template.substitute(values, maintainer=MAINTAINER))
