"""Prints the hash of the stable channel's snapshot, as python-tuf verifies and downloads it."""

import hashlib
import sys
from pathlib import Path

from tuf.ngclient.updater import Updater

url, first_root, state = sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3])
state.mkdir(exist_ok=True)
updater = Updater(str(state), f"{url}/tuf/", str(state), f"{url}/tuf/targets/", bootstrap=first_root.read_bytes())
target = updater.get_targetinfo("channels/stable")
assert target is not None
print(hashlib.sha256(Path(updater.download_target(target)).read_bytes()).hexdigest())
