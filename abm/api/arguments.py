"""Checks on the arguments that do not pass through a scenario."""

import math
import os
from collections.abc import Iterable
from numbers import Real
from typing import Any

from abm.errors import InputError
from abm.tables.text import user_path


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name}: must be a number, not {value!r:.60}.")
    if not least <= float(value) <= most:
        wanted = f"{least:g} or more" if math.isinf(most) else f"from {least:g} to {most:,.12g}"
        raise InputError(f"{name}: must be {wanted}, not {float(value):g}.")
    return float(value)


def whole_number(name: str, value: Any, least: int, most: float = math.inf) -> int:
    if not number(name, value, least, most).is_integer():
        raise InputError(f"{name}: must be a whole number, not {value}.")
    return int(value)


def numbers(name: str, values: Any) -> list[float] | None:
    return None if values is None else [number(name, value) for value in _several(values)]


def names(values: Any) -> list[str] | None:
    return None if values is None else [str(value) for value in _several(values)]


def name(value: Any) -> str | None:
    """A data frame's columns may be named by numbers."""
    return None if value is None else str(value)


def _several(values: Any) -> Iterable[Any]:
    return values if isinstance(values, Iterable) and not isinstance(values, str) else [values]


def figure_format(value: Any) -> None:
    if value not in (None, "svg", "pdf"):
        raise InputError(f'figures: must be "svg" or "pdf", not {value!r:.60}.')


def scenario_path(path: str | os.PathLike[str]) -> None:
    """Of a scenario that is to be written."""
    if user_path(path).suffix.lower() in (".json", ".csv"):
        raise InputError(f"{path}: a scenario is a TOML file. End its name with .toml.")
