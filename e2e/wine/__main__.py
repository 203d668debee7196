"""Has oldstock.exe do the main job under Wine, and checks what differs on Windows. Start it with e2e/windows."""

import sys
from pathlib import Path

# Python puts only this folder on the path, and the packages are found from the one above it.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from main_job import job, stored
from main_job.harness import run_checks
from wine import console, files, paths

sys.exit(run_checks("e2e/wine", __doc__, job.CHECKS + stored.CHECKS + paths.CHECKS + files.CHECKS + console.CHECKS))
