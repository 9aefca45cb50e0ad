"""Check and load the user's own functions, which the config names as "my/file.py:function"."""

import ast
import importlib.util
import os
import re
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from clusterr.errors import InputError, RError

_SUFFIXES = {"python": (".py",), "R": (".r",)}
# An error message is stored for each failed replicate, so it is shortened to about this length.
LONGEST_MESSAGE = 500


def parts(function: str) -> tuple[Path, str]:
    """Split "my/file.py:function" into the path and the function's name."""
    file, _, name = function.rpartition(":")
    return Path(file), name


def language_of(function: str) -> str:
    """Return "R" or "python" for a function named as "my/file.R:choose", by the file's suffix."""
    return "R" if parts(function)[0].suffix.lower() in _SUFFIXES["R"] else "python"


def _python_nodes(path: Path) -> list[ast.AST]:
    """Parse a Python file, and return all nodes of its syntax tree."""
    try:
        return list(ast.walk(ast.parse(path.read_bytes(), str(path))))
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None


def _python_names(path: Path) -> set[str] | None:
    """Return the names that a Python file defines or imports, without running the file.

    Returns None if `import *` makes the names unknowable.
    """
    nodes = _python_nodes(path)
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


def _imports(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield each import in a Python file as a pair: (number of leading dots, list of names).

    For example, `from .a import b` yields (1, ["a", "b"]), and `import a.b` yields (0, ["a", "b"]).
    """
    for node in _python_nodes(path):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = node.module.split(".") if node.module else []
            yield from ((node.level, [*package, alias.name]) for alias in node.names)


def _r_code(path: Path) -> str:
    """Return the text of an R file, without the lines that hold only a comment."""
    return re.sub(r"(?m)^\s*#.*", "", path.read_text(errors="replace"))


def _loaded_by(path: Path, folder: Path) -> Iterator[Path]:
    """Yield every path at which a file loaded by this Python or R file might be found.

    For example, `import a` yields `folder`/a.py and `folder`/a/__init__.py, whether or not they
    exist. In an R file, the calls of `source` and `sourceCpp` are used.
    """
    if path.suffix != ".py":
        pattern = r"""\b(?:source|sourceCpp)\(\s*(?:file\s*=\s*)?["']([^"']+)"""
        for name in re.findall(pattern, _r_code(path)):
            yield from (folder / name, Path(name))
        return
    for level, names in _imports(path):
        base = path.absolute().parents[level - 1] if level else folder
        for name in names:
            base /= name
            yield from (base.with_suffix(".py"), base / "__init__.py")


def local_files(path: Path) -> list[Path]:
    """Return a user's Python or R file, followed by the local files that it imports or sources."""
    files = [Path(os.path.relpath(path))]
    for file in files:  # The list grows during the loop, so indirect imports are found too.
        for candidate in map(Path, map(os.path.relpath, _loaded_by(file, path.parent))):
            if candidate not in files and candidate.is_file():
                files.append(candidate)
    return files


def python_modules(files: Iterable[Path]) -> set[str]:
    """Return the top-level modules that the Python files among `files` import."""
    imports = (one for file in files if file.suffix == ".py" for one in _imports(file))
    return {names[0] for level, names in imports if not level}


def r_packages(path: Path) -> list[str]:
    """Return the packages that an R file and the files it sources use with `::` or `library`."""
    code = "\n".join(map(_r_code, local_files(path)))
    pattern = r"""([A-Za-z][\w.]*)::|\b(?:library|require)\(\s*["']?([\w.]+)"""
    return sorted({"".join(groups) for groups in re.findall(pattern, code)})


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
    is_ours = isinstance(error, InputError | RError) and str(error)
    message = str(error) if is_ours else f"{type(error).__name__}: {error}".removesuffix(": ")
    path = parts(function)[0]
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if Path(frame.filename) == path.resolve()]
    return f"{message} ({path}, line {lines[-1]})" if lines else message


def portable(message: str) -> str:
    """Return an error message on one line, without details that differ between machines or runs.

    Paths in the working directory become relative, and other absolute paths keep only the file's
    name. Temporary files and memory addresses are replaced by placeholders.
    """
    message = " ".join(message.replace(f"{Path.cwd()}{os.sep}", "").split())
    message = message.replace(str(Path.cwd()), ".") if Path.cwd().name else message
    message = re.sub(
        rf"{re.escape(tempfile.gettempdir())}/[^\s'\"):,]+", "<temporary file>", message
    )
    message = re.sub(r"""(?<![^\s'"\u2018(=\[])(?:/[^\s/'"]+)+/(?=[^\s/])""", ".../", message)
    message = re.sub(r"\b0x[0-9a-fA-F]{6,}", "0x...", message)
    message = "".join(filter(str.isprintable, message))
    if len(message) <= LONGEST_MESSAGE:
        return message
    # Keep the end of a long message too, since it gives the line of the user's file.
    return f"{message[: LONGEST_MESSAGE // 2]} ... {message[-LONGEST_MESSAGE // 2 :]}"
