"""Makes the fuzzers' first inputs from the samples: `python3 -m seeds FOLDER`, in e2e/fuzz/.

Each target gets a folder in FOLDER. It needs `oldstock`, 7z, bzip2, xorriso, xz, zip and zstd on the PATH.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from seeds import archives, images, texts
from seeds.corpus import Corpus

E2E = Path(__file__).resolve().parents[2]

MAKERS = [
    archives.archive,
    archives.compressed_archive,
    images.cd_image,
    images.disk_image,
    images.z88,
    texts.apl,
    texts.documents,
    texts.dos_text,
    texts.fuzix_language,
    texts.own_formats,
    texts.recipe,
    texts.tcl,
]


def main() -> None:
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)

    for maker in MAKERS:
        with tempfile.TemporaryDirectory() as scratch:
            shutil.copytree(E2E / "samples", Path(scratch, "samples"))
            Path(scratch, "stored").symlink_to(E2E / "stored")
            corpus = Corpus(Path(sys.argv[1], maker.__name__), Path(scratch))
            corpus.sh("find samples -exec touch -d 2000-01-01 {} +")
            maker(corpus)


if __name__ == "__main__":
    main()
