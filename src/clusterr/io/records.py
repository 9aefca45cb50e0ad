"""Read and write JSON files."""

import json
from pathlib import Path
from typing import Any

from clusterr.io.write import write_text


def write_json(value: Any, path: Path | str) -> None:
    write_text(json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n", path)


def read_json(path: Path | str) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))
