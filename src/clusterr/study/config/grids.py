"""Lists of values, spelt out as every combination."""

from itertools import product
from typing import Any

from clusterr.study.config.methods import Method, is_own


def combinations_of(keys: dict[str, Any]) -> list[dict[str, Any]]:
    lists = [value if isinstance(value, list) else [value] for value in keys.values()]
    return [dict(zip(keys, values, strict=True)) for values in product(*lists)]


def variants(name: str, method: Method) -> dict[str, Method]:
    """A method for each point of its grid, named as in blocks:block_size=5."""
    arguments = method.get("args", {}) if is_own(method) else method
    varied = [key for key, value in arguments.items() if isinstance(value, list) and len(value) > 1]
    found = {}
    for values in combinations_of(arguments):
        suffix = ",".join(f"{key}={values[key]}".replace(" ", "") for key in varied)
        found[f"{name}:{suffix}" if varied else name] = (
            {**method, "args": values} if is_own(method) else values
        )
    return found


def varied_arguments(name: str, method: Method) -> dict[str, Any]:
    """Those that the name of a variant gives."""
    arguments = method.get("args", {}) if is_own(method) else method
    suffix = f",{name.partition(':')[2]}"
    return {key: value for key, value in arguments.items() if f",{key}=" in suffix}
