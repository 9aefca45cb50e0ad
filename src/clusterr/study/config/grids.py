"""Expand lists of values in the config into a grid of all their combinations."""

from itertools import product
from typing import Any

from clusterr.study.config.methods import Method, is_own


def combinations_of(keys: dict[str, Any]) -> list[dict[str, Any]]:
    """Expand a dict whose values may be lists into one dict for each combination of values."""
    lists = [value if isinstance(value, list) else [value] for value in keys.values()]
    return [dict(zip(keys, values, strict=True)) for values in product(*lists)]


def variants(name: str, method: Method) -> dict[str, Method]:
    """Expand a method whose arguments may be lists into one variant for each combination.

    The result maps names such as "blocks:block_size=5" to the variants' settings. A method without
    lists keeps its name.
    """
    arguments = method.get("args", {}) if is_own(method) else method
    varied = [key for key, value in arguments.items() if isinstance(value, list) and len(value) > 1]
    methods = {}
    for values in combinations_of(arguments):
        suffix = ",".join(f"{key}={values[key]}".replace(" ", "") for key in varied)
        methods[f"{name}:{suffix}" if varied else name] = (
            {**method, "args": values} if is_own(method) else values
        )
    return methods


def varied_arguments(name: str, method: Method) -> dict[str, Any]:
    """Return the arguments that distinguish a variant of a method, with their values.

    They are the arguments in the variant's name, such as `block_size` in "blocks:block_size=5".
    """
    arguments = method.get("args", {}) if is_own(method) else method
    suffix = f",{name.partition(':')[2]}"
    return {key: value for key, value in arguments.items() if f",{key}=" in suffix}
