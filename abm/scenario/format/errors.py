"""Pydantic's validation errors, reworded to give the key and the fix."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from abm.errors import InputError

_WANTED = {
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "list_type": "a list in square brackets (a rule's heading has two: [[births]])",
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
}


def rule_key(section: str, index: int, name: object) -> str:
    """How messages and `--set` address a rule: by its name, or else by its place, from 1."""
    return f"{section}.{name if isinstance(name, str) else index + 1}"


def explain(error: ValidationError, data: Mapping[str, Any]) -> InputError:
    findings = error.errors()
    # A value that may take several forms fails once for each; the deepest is the one meant.
    section = findings[0]["loc"][:1]
    rivals = [finding for finding in findings if finding["loc"][:1] == section]
    finding = max(rivals, key=lambda f: (_key(f["loc"], data).count("."), "ctx" in f))
    kind = finding["type"]
    if kind == "missing":
        problem = f"the key {finding['loc'][-1]!r} is missing. Add it."
    elif kind == "value_error":
        problem = str(finding["ctx"]["error"])
    elif kind == "too_short":
        problem = "the list is empty. Give at least one item."
    elif kind in _WANTED:
        problem = f"must be {_WANTED[kind]}, not {finding['input']!r:.60}."
    else:
        problem = f"{finding['input']!r:.60} is not allowed here. {finding['msg']}."
    key = _key(finding["loc"], data)
    return InputError(f"{key}: {problem}" if key else problem)


def _key(location: Sequence[int | str], data: Any) -> str:
    """The dotted key of a location, without the steps that are Pydantic's own."""
    key = ""
    for step in location:
        if isinstance(data, Mapping) and step in data:
            data = data[step]
            key = f"{key}.{step}"
        elif isinstance(data, list | tuple) and isinstance(step, int):
            data = data[step]
            key = rule_key(key, step, data.get("name") if isinstance(data, Mapping) else None)
    return key[1:]
