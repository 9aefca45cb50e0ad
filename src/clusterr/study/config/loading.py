"""Read the workflow's config and validate it against its schema."""

import difflib
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError

from clusterr.errors import InputError
from clusterr.options import PRESETS
from clusterr.study.config.methods import kind_of

Config = dict[str, Any]
DEFAULT_FILES = ("config/claims.yaml", "config/extended.yaml", "config/config.yaml")

# These config keys cannot be given a list of alternatives. Any other key of a simulation design or
# a method can, as in `n: [100, 200]`, and every combination of the listed values is then run.
_NO_GRID = ("kind", "preset", "function", "args", "time_limit")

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
    """A YAML loader that rejects repeated keys, and numbers that YAML reads in a surprising way.

    For example, YAML reads 1:3 as 63 (base 60), and 0100 as 64 (base 8).
    """

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        """Convert a YAML node to a value, rejecting 1:3 and 0100, which YAML reads as 63 and 64."""
        value = super().construct_object(node, deep)
        if type(value) in (int, float) and re.fullmatch(r".*:.*|[-+]?0+[1-7]\d+", node.value):
            raise yaml.MarkedYAMLError(
                problem=f"{node.value} would be read as the number {value:g}. Write a list such as "
                "[1, 2, 3] for a range, a number without a leading 0, and text in quotes",
                problem_mark=node.start_mark,
            )
        return value

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        """Build a dict, and raise an error if a key occurs twice."""
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"'{key.value}' is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def read_yaml(path: Path | str) -> Config:
    """Return the content of a YAML file.

    The encoding may be UTF-8 (with or without a byte-order mark), UTF-16 (with one) or
    Windows-1252.
    """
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
    """Merge two nested dicts recursively. Where they conflict, the value in `over` wins."""
    if not (isinstance(base, dict) and isinstance(over, dict)):
        return over
    return {**base, **{key: merged(base.get(key), value) for key, value in over.items()}}


def _schema(root: Path) -> Config:
    """Return the config's schema, extended to allow lists of values, as in `n: [100, 200]`."""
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
    """Convert a config value to a number if possible, using an int for a whole number.

    Numbers can arrive as text, from the command line or because YAML reads 1e3 as text. NaN and
    infinity are returned as text, so that they later fail validation.
    """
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
    """Convert `value` to the types that the schema `rule` requires, if that loses nothing."""
    if not isinstance(rule, dict):
        return value
    if "$ref" in rule:
        rule = definitions[rule["$ref"].rpartition("/")[2]]
    kinds = rule.get("type", ())
    if rule.get("grid"):
        # A list in the config usually gives alternatives: `n: [100, 200]` means two designs. But
        # `sizes: [100, 200]` means one design, with clusters of 100 and 200 rows.
        nested = "array" in rule["items"].get("type", ())
        single = not isinstance(value, list) or (
            nested and all(isinstance(_number(item), int | float) for item in value)
        )
        value = [value] if single else value
    if isinstance(value, dict):
        known, other = rule.get("properties", {}), rule.get("additionalProperties")
        # YAML reads the key `null` (an option of Valleys) as None, so restore its name.
        named = {"null" if k is None else str(k): v for k, v in value.items()}
        return {k: _coerced(v, known.get(k, other), definitions) for k, v in named.items()}
    if "array" in kinds and "string" not in kinds and isinstance(value, str):
        value = [value]
    if isinstance(value, list):
        items = rule if rule.get("untyped") else rule.get("items")
        return [_coerced(item, items, definitions) for item in value]
    # Arguments for a user's function have no declared type, so guess the type from the text.
    if rule.get("untyped") and isinstance(value, str):
        return {"true": True, "false": False}.get(value, _number(value))
    if "null" in kinds and value in ("null", "None"):
        return None
    if "integer" in kinds or "number" in kinds:
        return _number(value)
    if "boolean" in kinds and isinstance(value, str):
        return {"true": True, "false": False}.get(value.lower(), value)
    return str(value) if kinds == "string" and type(value) in (int, float) else value


def unknown(what: str, name: str, allowed: Iterable[str]) -> str:
    """Return an error message for an unknown name, with a suggestion and the allowed names."""
    names = {key.lower(): key for key in allowed}
    # Suggest a name only for a typo of a letter or two, or for a truncated name. Looser matches are
    # mostly accidental.
    close = difflib.get_close_matches(name.lower(), names, 1, cutoff=0.75)
    close = close or [key for key in names if key.startswith(name.lower())]
    guess = f" Did you mean '{names[close[0]]}'?" if close else ""
    return f"unknown {what} '{name}'.{guess} Allowed: {', '.join(names.values())}."


def _error_message(error: ValidationError) -> str:
    """Turn a schema violation into a plain message that names the config key."""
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


def expand_presets(methods: Config) -> Config:
    """Replace each method's `preset`, a named set of CluStErr options, by those options.

    Options that the method sets explicitly override those of the preset.
    """
    expanded: Config = {}
    for name, method in methods.items():
        settings: Config = {}
        # Keep the keys in the config's order, because they are saved with the results that way.
        for key, value in method.items():
            if key != "preset":
                settings[key] = value
            elif value not in PRESETS:
                raise InputError(f"methods.{name}.preset: {unknown('preset', value, PRESETS)}")
            elif kind_of(method) not in ("clusterr", "fixed-k"):
                raise InputError(
                    f"methods.{name}.preset: only CluStErr has presets. Remove the key 'preset', "
                    "or change the key 'kind'. Expected kind clusterr or fixed-k; got kind "
                    f"{kind_of(method)}."
                )
            else:
                settings |= PRESETS[value] | settings
        expanded[name] = settings
    return expanded


def parts_of(config: Config) -> list[str]:
    """Return the names of the parts of results/reference that can be recomputed separately.

    For example, the part "real_data" holds the analyses of real data sets.
    """
    return ["paper", "real_data", "guarantees", *config["extended"]]


def load_config(root: Path, overrides: Config) -> Config:
    """Return the validated config: the files in `root`/config, updated with `overrides`.

    Each method's `preset` is replaced by its settings. Scenarios and data sets that are set to null
    are removed.
    """
    config: Config = {}
    for layer in (*(read_yaml(root / name) for name in DEFAULT_FILES), overrides):
        config = merged(config, layer)
    schema = _schema(root)
    config = _coerced(config, schema, schema["$defs"])
    if problems := sorted(
        {_error_message(e) for e in Draft202012Validator(schema).iter_errors(config)}
    ):
        raise InputError("\n".join(problems))
    config["methods"] = expand_presets(config["methods"])
    for method in config["methods"].values():
        method |= {k: v[0] for k, v in method.items() if isinstance(v, list) and len(v) == 1}
    for key in ("scenarios", "extended", "datasets"):
        config[key] = {name: v for name, v in (config.get(key) or {}).items() if v is not None}
    for part in set(config.get("renew", ())) - set(parts_of(config)):
        raise InputError(
            "The config key 'renew' lists the stored results to recompute, but has an "
            f"{unknown('name', part, parts_of(config))}"
        )
    return config
