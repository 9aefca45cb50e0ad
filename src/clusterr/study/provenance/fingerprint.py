"""Hash the code that a workflow job depends on, so that the job reruns when that code changes.

The hash covers the modules that the job imports, ignoring comments, docstrings and formatting, and
the versions of the libraries that those modules import. For rpy2, it also covers the versions of R
and its packages.
"""

import ast
import hashlib
import json
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_dir

import clusterr
from clusterr._aliases import ALIASES
from clusterr.study.provenance.software import package_version, r_versions

_PACKAGE = Path(clusterr.__file__).parent
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "PIL": "pillow", "yaml": "pyyaml"}
# Each key is a library that uses the listed libraries internally, so their versions are hashed too.
_BACKENDS = {"xarray": ["netCDF4"], "numba": ["llvmlite"]}
# These libraries only download, validate, schedule or show progress. They cannot change a result,
# so their versions are not hashed.
_INERT = {
    "joblib", "jsonschema", "platformdirs", "psutil", "requests", "threadpoolctl", "tqdm", "urllib3"
}  # fmt: skip
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)
# The attributes in which a Python syntax node keeps its nested statements.
_BLOCKS = ("body", "handlers", "orelse", "finalbody", "cases")


def _source(module: str) -> Path | None:
    """Return the source file of a module of this package, or None if there is no such module."""
    base = _PACKAGE.joinpath(*module.split(".")[1:])
    return next((f for f in (base / "__init__.py", base.with_suffix(".py")) if f.is_file()), None)


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Yield all statements nested in a syntax node, except those under `if TYPE_CHECKING:`.

    Expressions are not searched, which saves most of the time of a walk through the whole tree.
    """
    for_checkers = isinstance(node, ast.If) and getattr(node.test, "id", "") == "TYPE_CHECKING"
    for block in ("orelse",) if for_checkers else _BLOCKS:
        for statement in getattr(node, block, ()):
            yield statement
            yield from _statements(statement)


def _imports(tree: ast.AST) -> Iterator[str]:
    """Yield the dotted names that the code imports at run time.

    `from a import b` yields both a and a.b, since b may be a module.
    """
    for statement in _statements(tree):
        if isinstance(statement, ast.Import):
            yield from (alias.name for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and not statement.level:
            yield str(statement.module)
            yield from (f"{statement.module}.{alias.name}" for alias in statement.names)


def _summary(code: bytes) -> tuple[str, tuple[str, ...]]:
    """Return a hash of the code's syntax tree without docstrings, and the names that it imports."""
    tree = ast.parse(code)
    for node in (tree, *_statements(tree)):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
            del node.body[0]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), tuple(_imports(tree))


@cache
def _parsed(source: Path) -> tuple[str, tuple[str, ...]]:
    """Return a hash of a Python file's code, and the names that the file imports.

    Parsing all files would delay every run by over a second, so the answers are cached on disk. The
    cache key covers the file's bytes, the bytes of this module, and the version of Python.
    """
    code = source.read_bytes()
    key = hashlib.sha256(code + Path(__file__).read_bytes() + sys.version.encode()).hexdigest()
    stored = Path(user_cache_dir("clusterr"), "fingerprints", f"{key}.json")
    with suppress(OSError, ValueError):
        digest, imports = json.loads(stored.read_bytes())
        return digest, tuple(imports)
    summary = _summary(code)
    with suppress(OSError):
        stored.parent.mkdir(parents=True, exist_ok=True)
        stored.write_text(json.dumps(summary))  # A half-written file is not JSON, and is ignored.
    return summary


def _state(name: str) -> tuple[object, tuple[str, ...]]:
    """Return an identifier for the current version of module `name`, and the modules it imports.

    The identifier is a version number for an external library, and a hash of the source for a
    clusterr module. It is None for anything else, such as the standard library.
    """
    top, _, inner = name.partition(".")
    if top != "clusterr":
        if inner:
            return None, (top,)
        if top in sys.stdlib_module_names or top in _INERT:
            return None, ()
        version = package_version(_DISTRIBUTIONS.get(top, top))
        return (version, r_versions()) if top == "rpy2" else version, tuple(_BACKENDS.get(top, ()))
    # A module that imports `__version__` may write it into its results. So the module's hash must
    # change with clusterr's version number.
    if inner == "__version__":
        return clusterr.__version__, ()
    if inner in clusterr.LAZY_NAMES:
        return None, (clusterr.LAZY_NAMES[inner],)
    source = _source(name) if inner else None
    return _parsed(source) if source else (None, ())


def _full_name(module: str) -> str:
    """Return the full dotted name of a clusterr module, given its current or a former name."""
    if not _source(name := f"clusterr.{ALIASES.get(module, module)}"):
        raise ValueError(f"There is no module {name}.")
    return name


def _digest(imports: tuple[str, ...], without: tuple[str, ...]) -> str:
    """Return a hash of the modules in `imports`, and of all that they import in turn.

    The modules and libraries in `without` are skipped.
    """
    skipped = [name if _is_library(name) else _full_name(name) for name in without]
    state_by_name: dict[str, object] = {}
    waiting = list(imports)
    while waiting:
        name = waiting.pop()
        if name not in state_by_name and not any(f"{name}.".startswith(f"{s}.") for s in skipped):
            state_by_name[name], imported = _state(name)
            waiting.extend(imported)
    states = sorted((name, state) for name, state in state_by_name.items() if state is not None)
    return hashlib.sha256(repr(states).encode()).hexdigest()[:16]


def _is_library(name: str) -> bool:
    return name == "rpy2" or package_version(_DISTRIBUTIONS.get(name, name)) is not None


@cache
def fingerprint(*modules: str, without: tuple[str, ...] = ()) -> str:
    """Return a hash of the code in `modules` and of everything that they import.

    Module names are given without the prefix "clusterr.". The modules and libraries in `without`
    are left out, so that changing them does not change the hash. An unknown name is an error.
    """
    return _digest(tuple(map(_full_name, modules)), without)


@cache
def script_fingerprint(script: Path, without: tuple[str, ...] = ()) -> str:
    """Return a hash of the code that a workflow script imports.

    The script itself is not hashed, because Snakemake already detects edits to it.
    """
    return _digest(_parsed(script)[1], without)


def _with_neighbours(path: Path, digests: dict[Path, str]) -> tuple[str, ...]:
    """Hash a user's Python or R file, and the local files that it imports or sources.

    The hashes are added to `digests`. Returns the names of everything that the Python files import.
    """
    if path in digests:
        return ()
    if path.suffix == ".py":
        digests[path], names = _parsed.__wrapped__(path)  # bypass the cache: users edit these files
        files = {name: path.parent.joinpath(*name.split(".")).with_suffix(".py") for name in names}
    else:
        digests[path] = hashlib.sha256(path.read_bytes()).hexdigest()
        sourced = re.findall(r"""\bsource\(\s*["']([^"']+)""", path.read_text(errors="replace"))
        names, files = (), {name: path.parent / name for name in sourced}
    neighbours = [file for file in files.values() if file.is_file()]
    return (*names, *(name for file in neighbours for name in _with_neighbours(file, digests)))


def own_fingerprint(path: Path) -> str:
    """Return a hash of a user's Python or R file, and of the local files that it loads.

    For Python, the hash also covers the versions of the imported libraries.
    """
    digests: dict[Path, str] = {}
    imports = _with_neighbours(path, digests)
    return " ".join([*digests.values(), _digest(imports, ())])
