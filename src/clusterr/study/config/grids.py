"""Expand lists of values in the config into a grid of all their combinations."""

from itertools import product
from typing import Any

from clusterr.study.config.methods import Method, is_own


def combinations_of(keys: dict[str, Any]) -> list[dict[str, Any]]:
    """Return one dict for each combination of the values, where a list gives several values."""
    lists = [value if isinstance(value, list) else [value] for value in keys.values()]
    return [dict(zip(keys, values, strict=True)) for values in product(*lists)]


def variants(name: str, method: Method) -> dict[str, Method]:
    """Return one method for each combination of its listed argument values.

    The keys are names such as "blocks:block_size=5". A method without lists keeps its name.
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
    """Return the arguments that appear in a method's name, such as "blocks:block_size=5"."""
    arguments = method.get("args", {}) if is_own(method) else method
    suffix = f",{name.partition(':')[2]}"
    return {key: value for key, value in arguments.items() if f",{key}=" in suffix}
