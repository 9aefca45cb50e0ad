"""Check and load the user's own functions, which the config names as "my/file.py:function"."""

import ast
import importlib.util
import re
import sys
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from clusterr.errors import InputError

_SUFFIXES = {"python": (".py",), "R": (".r",)}


def parts(function: str) -> tuple[Path, str]:
    """Split "my/file.py:function" into the path and the function's name."""
    file, _, name = function.rpartition(":")
    return Path(file), name


def _python_names(path: Path) -> set[str] | None:
    """Return the names that a Python file defines or imports, without running the file.

    Returns None if `import *` makes the names unknowable.
    """
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes(), str(path))))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
    names = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    names |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    names |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return None if "*" in names else names


def check_function(function: str, language: str) -> None:
    """Raise an error if the user's file is missing or clearly does not define the function.

    The file is not run, so this check is possible before any job starts.
    """
    path, name = parts(function)
    if path.suffix.lower() not in _SUFFIXES[language] or not name:
        example = "my/file.py:choose" if language == "python" else "my/file.R:choose"
        raise InputError(f"'{function}' must name a file and a function in it, as in '{example}'.")
    if not path.is_file():
        raise InputError(f"there is no file '{path}'.")
    if language == "python":
        defined = name in (_python_names(path) or {name})
    else:
        text = path.read_text(errors="replace")
        defined = bool(re.search(rf"(?<![\w.]){re.escape(name)}`?\s*(<-|=)|\bsource\(", text))
    if not defined:
        raise InputError(f"{path} defines no '{name}'.")


@cache
def _module(path: Path, modified: int) -> Any:
    """Import a user's Python file, which may itself import other files in its folder.

    `modified` is the file's modification time, so that an edit invalidates the cache.
    """
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = importlib.util.spec_from_file_location(f"own_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Compile from source, since Python's bytecode cache misses an edit that keeps the file's size
    # and happens within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def load(function: str) -> Callable[..., Any]:
    path, name = parts(function)
    return getattr(_module(path.resolve(), path.stat().st_mtime_ns), name)


def what_went_wrong(error: BaseException, function: str = "") -> str:
    """Return the error's message, with the line of the user's file where it arose, if any."""
    message = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    path = parts(function)[0]
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename) == path.resolve()]
    return f"{message} ({path}, line {lines[-1]})" if lines else message
