"""Reading the workflow's config and checking it against its schema."""

import difflib
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from clusterr.errors import InputError

Config = dict[str, Any]
DEFAULT_FILES = ("config/claims.yaml", "config/extended.yaml", "config/config.yaml")

_NO_GRID = ("kind", "function", "args")

_TYPE_WORDS = {
    "integer": "a whole number",
    "number": "a number",
    "string": "text",
    "boolean": "true or false",
    "array": "a list",
    "object": "a mapping of keys to values",
}
_BOUND_WORDS = {
    "minimum": "at least",
    "maximum": "at most",
    "exclusiveMinimum": "above",
    "exclusiveMaximum": "below",
}


class _Loader(yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader):  # type: ignore[misc]
    """Refuses what YAML would misread in silence: a repeated key, and numbers in base 60 or 8."""

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        value = super().construct_object(node, deep)
        if type(value) in (int, float) and re.fullmatch(r".*:.*|[-+]?0+[1-7]\d+", node.value):
            raise yaml.MarkedYAMLError(
                problem=f"{node.value} would be read as the number {value:g}. Write a list such as "
                "[1, 2, 3] for a range, a number without a leading 0, and text in quotes",
                problem_mark=node.start_mark,
            )
        return value

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_yaml(path: Path | str) -> Config:
    """In UTF-8 or UTF-16, with or without a byte-order mark, or in Windows-1252."""
    content = Path(path).read_bytes()
    try:
        text = content.decode(
            "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        )
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")
    try:
        return yaml.load(text, _Loader) or {}
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None


def merged(base: Any, over: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    return {**base, **{key: merged(base.get(key), value) for key, value in over.items()}}


def _schema(root: Path) -> Config:
    """The schema, in which a key of a cell or an argument of a method may also be a list."""
    schema = read_yaml(root / "workflow/schemas/config.schema.yaml")
    definitions = schema["$defs"]
    scenario = definitions["scenarios"]["additionalProperties"]["properties"]
    method = definitions["method"]["properties"]
    for target, rules in ((scenario, definitions["cell"]["properties"]), (method, dict(method))):
        for key, rule in rules.items():
            as_grid = {"type": "array", "minItems": 1, "items": rule, "grid": True}
            target[key] = rule if key in _NO_GRID else as_grid
    return schema


def _number(value: Any) -> Any:
    """YAML reads 1e3 as text, and the command line gives text throughout."""
    try:
        number = float(value) if isinstance(value, str | float) else value
    except ValueError:
        return value
    if not isinstance(number, float):
        return number
    if not math.isfinite(number):
        return str(value)
    return int(number) if number.is_integer() else number


def _coerced(value: Any, rule: Any, definitions: Config) -> Any:
    """`value` with the types that `rule` asks for, as far as they can be had without loss."""
    if not isinstance(rule, dict):
        return value
    if "$ref" in rule:
        rule = definitions[rule["$ref"].rpartition("/")[2]]
    kinds = rule.get("type", ())
    if rule.get("grid"):
        # A list of numbers under `sizes` is one value, not a grid.
        nested = "array" in rule["items"].get("type", ())
        single = not isinstance(value, list) or (
            nested and all(isinstance(_number(item), int | float) for item in value)
        )
        value = [value] if single else value
    if isinstance(value, dict):
        known, other = rule.get("properties", {}), rule.get("additionalProperties")
        # YAML reads the key `null` as no value.
        named = {"null" if k is None else str(k): v for k, v in value.items()}
        return {k: _coerced(v, known.get(k, other), definitions) for k, v in named.items()}
    if "array" in kinds and "string" not in kinds and isinstance(value, str):
        value = [value]
    if isinstance(value, list):
        items = rule if rule.get("untyped") else rule.get("items")
        return [_coerced(item, items, definitions) for item in value]
    if rule.get("untyped") and isinstance(value, str):  # an argument of the user's own function
        return {"true": True, "false": False}.get(value, _number(value))
    if "null" in kinds and value in ("null", "None"):
        return None
    if "integer" in kinds or "number" in kinds:
        return _number(value)
    if "boolean" in kinds and isinstance(value, str):
        return {"true": True, "false": False}.get(value.lower(), value)
    return str(value) if kinds == "string" and type(value) in (int, float) else value


def unknown(what: str, name: str, allowed: Iterable[str]) -> str:
    names = {key.lower(): key for key in allowed}
    # A slip of a letter or two, or a name that was cut short. A looser match is mostly chance.
    close = difflib.get_close_matches(name.lower(), names, 1, cutoff=0.75)
    close = close or [key for key in names if key.startswith(name.lower())]
    guess = f" Did you mean '{names[close[0]]}'?" if close else ""
    return f"unknown {what} '{name}'.{guess} Allowed: {', '.join(names.values())}."


def _explained(error: ValidationError) -> str:
    keys = [key for key in error.absolute_path if isinstance(key, str)]
    rule: Any = error.validator_value
    schema: Any = error.schema
    value: Any = error.instance
    if error.validator == "additionalProperties":
        extra = next(key for key in value if key not in schema["properties"])
        problem = unknown("key", extra, schema["properties"])
    elif error.validator == "enum":
        problem = f"must be one of {', '.join(map(str, rule))}; got {value!r}."
    elif error.validator == "type":
        kinds = [rule] if isinstance(rule, str) else [kind for kind in rule if kind != "null"]
        problem = f"must be {' or '.join(_TYPE_WORDS[kind] for kind in kinds)}; got {value!r}."
    elif error.validator in _BOUND_WORDS:
        problem = f"must be {_BOUND_WORDS[str(error.validator)]} {rule}; got {value!r}."
    elif "propertyNames" in error.schema_path:
        problem = f"the name {value!r} may hold only letters, digits, '_', '.' and '-'."
    else:
        problem = f"{error.message}."
    return f"{'.'.join(keys) or 'config'}: {problem}"


def parts_of(config: Config) -> list[str]:
    """The parts of the reference run, each of which can be renewed on its own."""
    return ["paper", "real_data", "guarantees", *config["extended"]]


def load_config(root: Path, overrides: Config) -> Config:
    """The files in `root`/config, with `overrides` on top. Null entries are removed."""
    config: Config = {}
    for layer in (*(read_yaml(root / name) for name in DEFAULT_FILES), overrides):
        config = merged(config, layer)
    schema = _schema(root)
    config = _coerced(config, schema, schema["$defs"])
    if problems := sorted(
        {_explained(e) for e in Draft202012Validator(schema).iter_errors(config)}
    ):
        raise InputError("\n".join(problems))
    for method in config["methods"].values():
        method |= {k: v[0] for k, v in method.items() if isinstance(v, list) and len(v) == 1}
    for key in ("scenarios", "extended", "datasets"):
        config[key] = {name: v for name, v in (config.get(key) or {}).items() if v is not None}
    for part in set(config.get("renew", ())) - set(parts_of(config)):
        raise InputError(f"renew: {unknown('part', part, parts_of(config))}")
    return config
