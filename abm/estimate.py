"""An estimate with its 95% interval, and its place in strict JSON."""

import math
from typing import Any, NamedTuple, TypedDict


class Estimate(NamedTuple):
    """NaN marks a part that is undefined."""

    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan


class JsonEstimate(TypedDict):
    estimate: float | None
    low: float | None
    high: float | None


def as_json(value: Any) -> Any:
    """Plain lists, dicts and numbers, with null for whatever is undefined."""
    if isinstance(value, Estimate):
        estimate, low, high = parts = [_number(part) for part in value]
        return None if parts == [None] * 3 else {"estimate": estimate, "low": low, "high": high}
    if hasattr(value, "tolist"):
        return as_json(value.tolist())
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _number(part: Any) -> float | None:
    if not math.isfinite(part):
        return None
    return part if type(part) is float else as_json(part)


def from_json(value: JsonEstimate | None) -> Estimate:
    if not value:
        return Estimate()
    estimate, low, high = value["estimate"], value["low"], value["high"]
    return Estimate(
        math.nan if estimate is None else estimate,
        math.nan if low is None else low,
        math.nan if high is None else high,
    )
