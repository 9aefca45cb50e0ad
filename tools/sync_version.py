"""Copy `clusterr.__version__` into the R package's DESCRIPTION and into CITATION.cff."""

import re
import sys
from pathlib import Path

from clusterr import __version__

ROOT = Path(__file__).parents[1]
KEYS = {"r/DESCRIPTION": "Version", "CITATION.cff": "version"}


def main() -> None:
    """Update the version in each file. With --check, only fail if a file has another version."""
    for name, key in KEYS.items():
        old = (ROOT / name).read_text(encoding="utf-8")
        new = re.sub(rf"^{key}: .*$", f"{key}: {__version__}", old, flags=re.MULTILINE)
        if new != old and "--check" in sys.argv:
            sys.exit(f"{name} is not at version {__version__}. Run: python tools/sync_version.py")
        if new != old:
            (ROOT / name).write_text(new, encoding="utf-8")


if __name__ == "__main__":
    main()
