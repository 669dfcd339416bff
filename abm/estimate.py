"""An estimate with its 95% interval, and its place in strict JSON."""

import math
from typing import Any, NamedTuple


class Estimate(NamedTuple):
    """NaN marks a part that is undefined."""

    estimate: float = math.nan
    low: float = math.nan
    high: float = math.nan


def as_json(value: Any) -> Any:
    """Plain lists, dicts and numbers, with null for whatever is undefined."""
    if isinstance(value, Estimate):
        return as_json(value._asdict()) if any(map(math.isfinite, value)) else None
    if hasattr(value, "tolist"):
        return as_json(value.tolist())
    if isinstance(value, dict):
        return {key: as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def from_json(value: dict[str, float | None] | None) -> Estimate:
    return Estimate(**{part: x for part, x in (value or {}).items() if x is not None})
