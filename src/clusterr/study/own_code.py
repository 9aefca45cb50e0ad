"""A function in the user's own file, which the config names as "my/file.py:function"."""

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
    file, _, name = function.rpartition(":")
    return Path(file), name


def _python_names(path: Path) -> set[str] | None:
    """All that the file binds, without running it. None if it imports with a star."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes(), str(path))))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
    names = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    names |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
    names |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    return None if "*" in names else names


def check_function(function: str, language: str) -> None:
    """Refuse what is plainly wrong, before any job starts."""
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
    """It may import its neighbours, as a script may."""
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    spec = importlib.util.spec_from_file_location(f"own_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # Compiled here, since cached bytecode can miss an edit that keeps the size and the second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def load(function: str) -> Callable[..., Any]:
    path, name = parts(function)
    return getattr(_module(path.resolve(), path.stat().st_mtime_ns), name)


def what_went_wrong(error: BaseException, function: str = "") -> str:
    """With the last line of the user's file that ran, if any did."""
    said = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    path = parts(function)[0]
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename) == path.resolve()]
    return f"{said} ({path}, line {lines[-1]})" if lines else said
