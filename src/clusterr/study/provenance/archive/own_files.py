"""Find the user's own code files, and choose their names inside an archive."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from clusterr.study.own_code import local_files, parts

CODE_SUFFIXES = (".py", ".r")


def absolute(path: Path | str) -> Path:
    """Return an absolute path without any "..", and without following symbolic links."""
    return Path(os.path.normpath(Path(path).absolute()))


def _code_file(value: Any) -> Path | None:
    """Return the file in a config value such as "my/file.py:function", or None for other values."""
    if not isinstance(value, str):
        return None
    path = parts(value)[0]
    return absolute(path) if path.suffix.lower() in CODE_SUFFIXES and path.is_file() else None


def code_files(config: Any) -> Iterator[Path]:
    """Yield each Python or R file that the config names, and the local files that it loads."""
    if isinstance(config, Mapping | list):
        for value in config.values() if isinstance(config, Mapping) else config:
            yield from code_files(value)
    elif path := _code_file(config):
        yield from map(absolute, local_files(path))


def with_new_paths(config: Any, names: Mapping[Path, str]) -> Any:
    """Return a copy of the config in which each code file's path is replaced as `names` says."""
    if isinstance(config, Mapping):
        return {key: with_new_paths(value, names) for key, value in config.items()}
    if isinstance(config, list):
        return [with_new_paths(value, names) for value in config]
    if path := _code_file(config):
        return f"{names[path]}:{parts(config)[1]}"
    return names.get(absolute(config), config) if isinstance(config, str) else config


def names_in_archive(
    files: Iterable[Path], root: Path, taken: Mapping[str, bytes], fallback: str
) -> dict[Path, str]:
    """Choose the path that each of the user's files gets inside the zip archive of a run.

    Paths are relative to the working directory if possible, or else to the project folder `root`.
    They must stay inside that folder, must not start with a dot, and must not overwrite a different
    file in `taken`, the archive's contents so far.

    If neither folder works, all files go into the folder `fallback`. They keep their relative
    positions, so that one can still import another.
    """
    paths = sorted(set(files))
    for base in (Path.cwd(), root):
        if all(path.is_relative_to(base) for path in paths):
            names = {path: path.relative_to(base).as_posix() for path in paths}
            if not any(
                name.startswith(".") or (name in taken and taken[name] != path.read_bytes())
                for path, name in names.items()
            ):
                return names
    common = os.path.commonpath([path.parent for path in paths])
    return {path: f"{fallback}/{path.relative_to(common).as_posix()}" for path in paths}
