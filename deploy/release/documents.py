"""What is packed beside the program: the manual, the samples, the manual pages and completions."""

import posixpath
import re
import tempfile
from pathlib import Path

from files import EXECUTABLE, File, Tree, text_file
from project import CHECKOUT, ReleaseError, run, tracked_files

# Where each file or folder of the checkout goes, within the folder of documents.
Places = dict[str, str]

DOCUMENTS: Places = {
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "LICENSE": "LICENSE",
    "README.md": "README.md",
    "deploy/nginx.conf": "deploy/nginx.conf",
    "docs": "docs",
    "e2e/samples": "samples",
}

CODE_BLOCK = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)

# Code is matched too, so that what looks like a link in it is passed over.
CODE_OR_LINK = re.compile(
    r"^```.*?^```|`[^`]*`|(?P<image>!?)\[(?P<text>[^\]]*)\]\((?P<path>[^)#\s]*)(?P<anchor>#[^)\s]*)?\)",
    re.MULTILINE | re.DOTALL,
)


def place_of(source: str, places: Places) -> str | None:
    """Where a path of the checkout goes, if it is packed."""
    for original, packed in places.items():
        if source == original or source.startswith(f"{original}/"):
            return packed + source.removeprefix(original)
    return None


def checkout_files(places: Places, samples: str = "samples") -> Tree:
    """The files under those paths, with the links between them following them to their new places.

    The manual's examples are made to look for the sample packages in the folder that `samples` names.
    """
    tree: Tree = {}
    for source in tracked_files():
        packed = place_of(source, places)
        if packed is None:
            continue

        data = (CHECKOUT / source).read_bytes()
        # The samples are packages, whose every byte counts towards a snapshot's ID.
        if source.endswith(".md") and not source.startswith("e2e/samples/"):
            page = with_moved_links(data.decode("utf-8"), source, packed, places)
            if source.startswith("docs/"):
                page = with_moved_samples(page, samples)
            tree[packed] = text_file(page)
        else:
            tree[packed] = File(data)
    return tree


def with_moved_links(markdown: str, source: str, packed: str, places: Places) -> str:
    """A link to a file that is not packed, such as a source file, becomes plain text."""

    def move(link: re.Match[str]) -> str:
        path = link["path"]
        if not path or ":" in path:
            return link[0]

        target = posixpath.normpath(posixpath.join(posixpath.dirname(source), path))
        if not (CHECKOUT / target).exists():
            raise ReleaseError(f"{source} has a link to {path}, which does not exist")

        packed_target = place_of(target, places)
        if packed_target is None:
            return link["text"]

        new_path = posixpath.relpath(f"/{packed_target}", f"/{posixpath.dirname(packed)}")
        return f"{link['image']}[{link['text']}]({new_path}{link['anchor'] or ''})"

    return CODE_OR_LINK.sub(move, markdown)


def with_moved_samples(markdown: str, samples: str) -> str:
    """Only examples are changed, since the text around them says where the source has the samples."""
    return CODE_BLOCK.sub(lambda block: block[0].replace("e2e/samples", samples), markdown)


def program_file(program: Path) -> File:
    return File(program.read_bytes(), EXECUTABLE)


def manual_pages(program: Path) -> Tree:
    with tempfile.TemporaryDirectory() as folder:
        run(program, "manpages", folder, environment={})
        return {page.name: File(page.read_bytes()) for page in Path(folder).iterdir()}


def completions(program: Path, shell: str) -> File:
    return text_file(run(program, "completions", shell, environment={}))
