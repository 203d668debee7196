"""Has deploy/release pack a debug program for Linux, and checks what is in each file.

Usage: python3 e2e/check_release.py PROGRAM
"""

import hashlib
import os
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
LINUX_KINDS = ["linux-archive", "deb", "linux-wheel"]


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, encoding="utf-8").stdout


def release(*arguments: str | Path, umask: int = 0o022, zone: str = "UTC") -> subprocess.CompletedProcess[str]:
    command = [sys.executable, str(CHECKOUT / "deploy/release"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", umask=umask, env={**os.environ, "TZ": zone})


def files_in(folder: Path) -> dict[Path, bytes]:
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class ReleaseTest(unittest.TestCase):
    work: Path
    program: Path
    version: str

    @classmethod
    def setUpClass(cls) -> None:
        cls.work = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        # Half of a debug program is the names of its functions, which would only take time to pack.
        cls.program = cls.work / "oldstock"
        run("strip", "-o", cls.program, sys.argv[1])
        cls.version = run(cls.program, "--version").split()[1]
        cls.pack("out", umask=0o022, zone="UTC")

    @classmethod
    def pack(cls, folder: str, umask: int, zone: str) -> None:
        options = ["--local", "--only", *LINUX_KINDS, "--linux-program", str(cls.program)]
        result = release(*options, "--output", cls.work / folder, umask=umask, zone=zone)
        if result.returncode != 0:
            raise AssertionError(result.stderr)

    def check_program(self, program: Path) -> None:
        self.assertEqual(run(program, "--version"), f"oldstock {self.version}\n")

    def check_documents(self, folder: Path) -> None:
        self.assertEqual(files_in(folder / "samples"), files_in(CHECKOUT / "e2e/samples"))
        self.assertEqual(files_in(folder / "docs").keys(), files_in(CHECKOUT / "docs").keys())

        targets = []
        for page in [folder / "README.md", *folder.glob("docs/*.md")]:
            for link in re.findall(r"\]\(([\w./-]+)[#)]", page.read_text(encoding="utf-8")):
                targets.append(page.parent / link)
        self.assertIn(folder / "docs/hosting.md", targets)
        self.assertEqual([target for target in targets if not target.exists()], [])

        everyday = (folder / "docs/everyday.md").read_text(encoding="utf-8")
        self.assertRegex(everyday, r"\ncp -R (/usr/share/doc/oldstock/)?samples packages\n")

    def check_licences(self, own: Path) -> None:
        self.assertIn((CHECKOUT / "LICENSE").read_bytes(), own.read_bytes())
        self.assertIn(b"Standard Library", own.with_name("RUST-LICENSES.html").read_bytes())

        others = own.with_name("THIRD-PARTY-LICENSES.txt").read_text(encoding="utf-8")
        self.assertRegex(others, r"\npubgrub [\d.]+: MPL-2.0\n")
        self.assertIn("Mozilla Public License Version 2.0", others)
        # Only the tests use this one.
        self.assertNotIn("\nproptest ", others)

    def test_the_archive(self) -> None:
        name = f"oldstock-{self.version}-linux-x86_64"
        run("tar", "-xzf", self.work / f"out/{name}.tar.gz", "-C", self.work)

        root = self.work / name
        self.check_program(root / "oldstock")
        self.check_documents(root)
        self.check_licences(root / "LICENSE")
        for path in ["man/man1/oldstock-serve.1", "completions/_oldstock", "deploy/systemd/oldstock-server.service"]:
            self.assertIn(b"oldstock", (root / path).read_bytes())

    def test_the_debian_package(self) -> None:
        package = self.work / f"out/oldstock_{self.version}_amd64.deb"
        root = self.work / "deb"
        run("dpkg-deb", "--raw-extract", package, root)

        self.check_program(root / "usr/bin/oldstock")
        self.check_documents(root / "usr/share/doc/oldstock")
        self.check_licences(root / "usr/share/doc/oldstock/copyright")
        self.assertIn("oldstock", run("zcat", root / "usr/share/man/man1/oldstock-serve.1.gz"))
        self.assertIn(b"complete ", (root / "usr/share/bash-completion/completions/oldstock").read_bytes())

        units = files_in(root / "usr/lib/systemd/system")
        self.assertEqual(units.keys(), files_in(CHECKOUT / "deploy/systemd").keys())
        self.assertEqual(set(re.findall(rb"ExecStart=(\S+)", b"".join(units.values()))), {b"/usr/bin/oldstock"})

        self.assertEqual((root / "DEBIAN/conffiles").read_bytes(), b"/etc/default/oldstock\n")
        self.assertEqual((root / "etc/default/oldstock").stat().st_mode & 0o777, 0o600)
        for script in ["postinst", "prerm", "postrm"]:
            run("sh", "-n", root / "DEBIAN" / script)

    def test_the_wheel(self) -> None:
        wheel = self.work / f"out/oldstock-{self.version}-py3-none-linux_x86_64.whl"
        root = self.work / "environment"
        run(sys.executable, "-m", "venv", "--without-pip", root)
        # The tests' own environment has a pip that is new enough to install into another.
        pip = [CHECKOUT / "target/venv/bin/pip", "--python", root / "bin/python"]
        run(*map(str, pip), "install", "--disable-pip-version-check", "--no-index", wheel)

        self.check_program(root / "bin/oldstock")
        self.check_documents(root / "share/doc/oldstock")
        [licence] = root.glob("lib/*/site-packages/oldstock-*.dist-info/licenses/LICENSE")
        self.check_licences(licence)

    def test_the_sums_are_right_and_the_same_later_with_another_umask_and_time_zone(self) -> None:
        files = files_in(self.work / "out")
        sums = files.pop(Path("SHA256SUMS")).decode()
        expected = [f"{hashlib.sha256(data).hexdigest()}  {name}" for name, data in sorted(files.items())]
        self.assertEqual(sums.splitlines(), expected)

        self.pack("again", umask=0o077, zone="NZST-12")
        self.assertEqual((self.work / "again/SHA256SUMS").read_text(encoding="utf-8"), sums)

    def test_what_must_not_be_released_is_refused(self) -> None:
        cases: dict[str, list[str | Path]] = {
            f"calls for 'v{self.version}'": ["--tag", "v0.0.0", "--only", "deb", "--linux-program", self.program],
            "GLIBC_2.34, libgcc_s.so.1": ["--only", "deb", "--linux-program", self.program],
            "but the checkout is version": ["--only", "deb", "--local", "--linux-program", "/bin/cat"],
            "is for another system": ["--only", "windows-zip", "--windows-program", self.program],
        }
        for message, arguments in cases.items():
            with self.subTest(message):
                result = release(*arguments, "--output", self.work / "refused")
                self.assertEqual(result.returncode, 1)
                self.assertIn(message, result.stderr)
                self.assertEqual(files_in(self.work / "refused"), {})


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    unittest.main(argv=sys.argv[:1])
