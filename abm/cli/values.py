"""Reading the values of options."""

import csv
import re
import tomllib
from typing import Any

from abm.errors import InputError


def parse_value(text: str | None) -> Any:
    """A TOML value where the text is one. Anything else is an expression or a name."""
    if text is None:
        return None
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text.strip()
    return value


def parse_changes(pairs: list[str] | None, option: str = "--set") -> dict[str, Any]:
    changes = {}
    for pair in pairs or ():
        key, _, text = (part.strip() for part in pair.partition("="))
        if not (key and text):
            raise InputError(
                f"{option} {pair}: write a key and a value, as in K=500 (none removes a key)."
            )
        changes[key] = None if text == "none" else parse_value(text)
    return changes


def joined(repeated: list[str] | None) -> str | None:
    return ",".join(repeated) if repeated else None


def parse_names(text: str | None) -> list[str] | None:
    """Names between commas; one that holds a comma goes in double quotes."""
    return (
        None
        if text is None
        else [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]
    )


def parse_numbers(option: str, text: str | None) -> list[float] | None:
    try:
        return None if text is None else [float(number) for number in text.split(",")]
    except ValueError:
        raise InputError(f"{option} {text}: write numbers between commas, as in 0,7,14.") from None


def parse_times(option: str, text: str | None) -> str | list[float] | None:
    return text if text == "all" else parse_numbers(option, text)


def parse_share(option: str, text: str) -> float:
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"{option} {text}: write a proportion, as in 0.05 or 5%.") from None


def parse_vary(pairs: list[str]) -> dict[str, Any]:
    vary: dict[str, Any] = {}
    for pair in pairs:
        key, _, text = (part.strip() for part in pair.partition("="))
        items = _between_commas(text)
        if not (key and all(items)):
            raise InputError(
                f"--vary {pair}: write a key and values, as in K=50,100 or K=50:200:50."
            )
        if key in vary:
            raise InputError(f"--vary: {key} is given twice. List all its values in one place.")
        is_range = ":" in text and not re.search(r"[\"']", text)
        vary[key] = text if is_range else [None if x == "none" else _item(x) for x in items]
    return vary


def _item(text: str) -> Any:
    """`.5` is no TOML, but in a list of numbers it should stay one."""
    return float(text) if re.fullmatch(r"[+-]?(\.[0-9]+|[0-9]+\.)", text) else parse_value(text)


def _between_commas(text: str) -> list[str]:
    """A comma in brackets or quotes belongs to its value."""
    items, depth = [""], 0
    for piece in re.findall(r"\"[^\"]*\"|'[^']*'|.", text, re.DOTALL):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and depth == 0:
            items.append("")
        else:
            items[-1] += piece
    return [item.strip() for item in items]
