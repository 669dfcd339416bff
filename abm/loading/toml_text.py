"""A scenario's document, or a name in it, as the text of a TOML file."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

_KEPT_IF_EMPTY = ("variants", "sites")


def toml_text(document: dict[str, Any], comments: Sequence[str]) -> str:
    return "\n".join([*(f"# {line}" for line in comments), "", *_table(document, ()), ""])


def _table(table: dict[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    sections: list[str] = []
    for key, value in table.items():
        inner = (*path, key)
        heading = ".".join(map(_key, inner))
        if value in ([], {}) and inner[0] not in _KEPT_IF_EMPTY:  # a default
            continue
        if path == ("sites",):
            sections += ["", f"[{heading}]", *_table(value, inner)]
        elif value and isinstance(value, dict) and path != ("initial",):
            lines = list(_table(value, inner))
            # A table that holds only tables needs no heading of its own.
            sections += ["", f"[{heading}]", *lines] if lines and lines[0] else lines
        elif not path and isinstance(value, list) and isinstance(value[0], dict):
            for rule in value:
                sections += ["", f"[[{heading}]]", *(_pair(*item) for item in rule.items())]
        else:
            yield _pair(key, value)
    yield from sections


def _pair(key: str, value: Any) -> str:
    return f"{_key(key)} = {_value(value)}"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(*item) for item in value.items())} }}"
    if isinstance(value, list) and value and isinstance(value[0], list | dict):
        return "[\n" + "".join(f"    {_value(row)},\n" for row in value) + "]"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    # JSON writes these as TOML does, but for one character that TOML wants escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def quoted(text: str) -> str:
    """As a TOML string, whatever it holds."""
    return json.dumps("".join(each for each in text if each.isprintable()), ensure_ascii=False)
