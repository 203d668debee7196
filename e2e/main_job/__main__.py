"""Has one oldstock program do the main job, and open what earlier versions stored.

It runs on Linux, Windows and macOS, and expects the same IDs and bytes on each.
"""

import sys
from pathlib import Path

# Python puts only this folder on the path, and the package is found from the one above it.
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from main_job import job, stored
from main_job.harness import run_checks

sys.exit(run_checks("e2e/main_job", __doc__, job.CHECKS + stored.CHECKS))
