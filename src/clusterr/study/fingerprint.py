"""A digest of the code that a job runs, so that an edit reruns what depends on it and no more."""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from pathlib import Path

import clusterr

_PACKAGE = Path(clusterr.__file__).parent
_LIBRARIES = ("numba", "numpy", "scipy")


def _source(module: str) -> Path | None:
    base = _PACKAGE.joinpath(*module.split(".")[1:])
    return next((f for f in (base / "__init__.py", base.with_suffix(".py")) if f.is_file()), None)


def _imports(node: ast.AST) -> Iterator[str]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom) and (child.module or "").startswith("clusterr"):
            yield from (str(child.module), *(f"{child.module}.{a.name}" for a in child.names))
        elif (
            isinstance(child, ast.stmt)
            and getattr(getattr(child, "test", 0), "id", "") != "TYPE_CHECKING"
        ):
            yield from _imports(child)


@cache
def _parsed(source: Path) -> tuple[str, tuple[str, ...]]:
    """A digest of the syntax tree, which comments and layout leave alone, and the imports."""
    tree = ast.parse(source.read_bytes())
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), tuple(_imports(tree))


@cache
def fingerprint(*modules: str, without: tuple[str, ...] = ()) -> str:
    """Of `modules` (named within the package), all they import of it, and the numerical stack."""
    found: dict[str, str] = {}
    waiting = [f"clusterr.{module}" for module in modules]
    skipped = tuple(f"clusterr.{module}" for module in without)
    while waiting:
        module = waiting.pop()
        if module not in found and not module.startswith(skipped) and (source := _source(module)):
            found[module], imported = _parsed(source)
            waiting.extend(imported)
    return hashlib.sha256(repr((sorted(found.items()), _versions())).encode()).hexdigest()[:16]


@cache
def _versions() -> list[str]:
    return [version(library) for library in _LIBRARIES]
