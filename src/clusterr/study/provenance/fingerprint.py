"""A digest of all that a job's result depends on, so that it goes stale when it might change.

That is the code which the job imports, less comments, docstrings and layout, and the versions of
the libraries which that code imports. For rpy2 those of R and its packages count too.
"""

import ast
import hashlib
import re
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

import clusterr
from clusterr._aliases import ALIASES
from clusterr.study.provenance.software import package_version, r_versions

_PACKAGE = Path(clusterr.__file__).parent
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "PIL": "pillow", "yaml": "pyyaml"}
_BACKENDS = {"xarray": ["netCDF4"], "numba": ["llvmlite"]}  # used without being imported
# These fetch, check, schedule or show progress, and cannot change a result.
_INERT = {
    "joblib", "jsonschema", "platformdirs", "psutil", "requests", "threadpoolctl", "tqdm", "urllib3"
}  # fmt: skip
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)


def _source(module: str) -> Path | None:
    base = _PACKAGE.joinpath(*module.split(".")[1:])
    return next((f for f in (base / "__init__.py", base.with_suffix(".py")) if f.is_file()), None)


def _imports(node: ast.AST) -> Iterator[str]:
    """Dotted names. `from a import b` gives a and a.b, since b may be a module."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import):
            yield from (alias.name for alias in child.names)
        elif isinstance(child, ast.ImportFrom) and not child.level:
            yield str(child.module)
            yield from (f"{child.module}.{alias.name}" for alias in child.names)
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield from _imports(child)


@cache
def _parsed(source: Path) -> tuple[str, tuple[str, ...]]:
    """A digest of the syntax tree without its docstrings, and the imports."""
    tree = ast.parse(source.read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
            del node.body[0]
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), tuple(_imports(tree))


def _state(name: str) -> tuple[object, tuple[str, ...]]:
    """What stands for an imported name in the digest, or None; and what it imports in turn."""
    top, _, inner = name.partition(".")
    if top != "clusterr":
        if inner:
            return None, (top,)
        if top in sys.stdlib_module_names or top in _INERT:
            return None, ()
        version = package_version(_DISTRIBUTIONS.get(top, top))
        return (version, r_versions()) if top == "rpy2" else version, tuple(_BACKENDS.get(top, ()))
    if inner == "__version__":  # counts only for the code that writes it into a result
        return clusterr.__version__, ()
    if inner in clusterr.LAZY_NAMES:
        return None, (clusterr.LAZY_NAMES[inner],)
    source = _source(name) if inner else None
    return _parsed(source) if source else (None, ())


def _own(module: str) -> str:
    if not _source(name := f"clusterr.{ALIASES.get(module, module)}"):
        raise ValueError(f"There is no module {name}.")
    return name


def _digest(imports: tuple[str, ...], without: tuple[str, ...]) -> str:
    skipped = [name if _is_library(name) else _own(name) for name in without]
    found: dict[str, object] = {}
    waiting = list(imports)
    while waiting:
        name = waiting.pop()
        if name not in found and not any(f"{name}.".startswith(f"{s}.") for s in skipped):
            found[name], imported = _state(name)
            waiting.extend(imported)
    states = sorted((name, state) for name, state in found.items() if state is not None)
    return hashlib.sha256(repr(states).encode()).hexdigest()[:16]


def _is_library(name: str) -> bool:
    return name == "rpy2" or package_version(_DISTRIBUTIONS.get(name, name)) is not None


@cache
def fingerprint(*modules: str, without: tuple[str, ...] = ()) -> str:
    """Of `modules`, named within the package, and all that they import.

    `without` names the modules and libraries that are imported only on paths which the job does
    not take. An unknown name is an error.
    """
    return _digest(tuple(map(_own, modules)), without)


@cache
def script_fingerprint(script: Path, without: tuple[str, ...] = ()) -> str:
    """The same for all that a script imports. Snakemake watches the script itself."""
    return _digest(_parsed(script)[1], without)


def _with_neighbours(path: Path, found: dict[Path, str]) -> tuple[str, ...]:
    """Adds the digests of a user's file and of those that it loads. Returns its other imports."""
    if path in found:
        return ()
    if path.suffix == ".py":
        found[path], names = _parsed.__wrapped__(path)  # not cached, as such files are edited
        files = {name: path.parent.joinpath(*name.split(".")).with_suffix(".py") for name in names}
    else:
        found[path] = hashlib.sha256(path.read_bytes()).hexdigest()
        sourced = re.findall(r"""\bsource\(\s*["']([^"']+)""", path.read_text(errors="replace"))
        names, files = (), {name: path.parent / name for name in sourced}
    neighbours = [file for file in files.values() if file.is_file()]
    return (*names, *(name for file in neighbours for name in _with_neighbours(file, found)))


def own_fingerprint(path: Path) -> str:
    """Of a user's Python or R file, the files beside it that it loads, and its libraries."""
    found: dict[Path, str] = {}
    imports = _with_neighbours(path, found)
    return " ".join([*found.values(), _digest(imports, ())])
