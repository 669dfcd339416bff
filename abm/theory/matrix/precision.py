"""Rounding results to the digits on which several quadrature rules agree."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from abm.theory.matrix.findings import Demography, Findings

_MARGIN = 3  # a few rules may lie closer to one another than to the truth
_PRINTED = 1e-6  # six digits
_ROUNDED = (
    "Averages over traits and random environmental variables are approximate, so a value has only "
    "the digits on which three rules of numerical integration agree."
)
_UNKNOWN = (
    "A value is left out where three rules of numerical integration disagree on its first digit. "
    "The tails of a trait or an environmental variable "
    "may be so heavy that a rate has no finite mean."
)


def agreed(results: Sequence[Findings]) -> Findings:
    values, notes = dict(results[0].values), dict(results[0].notes)
    for key, value in results[0].values.items():
        if value is None:
            continue
        versions = [each.values.get(key) for each in results]
        if any(version is None for version in versions):
            values[key], notes[key] = None, _UNKNOWN
            continue
        numbers = np.array([list(v.values()) if isinstance(v, dict) else v for v in versions])
        kept = agreed_numbers(numbers)
        is_lost = np.isnan(kept) & ~np.isnan(numbers[0])
        if isinstance(value, dict):
            values[key] = dict(zip(value, kept.tolist(), strict=True))
        else:
            values[key] = None if is_lost.any() else kept[()]
        if not np.array_equal(kept, numbers[0], equal_nan=True):
            note = _UNKNOWN if is_lost.any() else _ROUNDED
            notes[key] = f"{notes.get(key, '')} {note}".lstrip()
    return Findings(cast(Demography, values), notes)


def agreed_numbers(versions: Any) -> Any:
    """The first, to within one unit of its last digit; NaN if it has none, unless it is near 0."""
    first, error = versions[0], _MARGIN * np.abs(versions - versions[0]).max(axis=0)
    with np.errstate(all="ignore"):
        places = -np.ceil(np.log10(2 * error))
        rounded = np.round(first * 10**places) / 10**places + 0.0
    is_known = (rounded != 0) | (places >= 2)
    is_exact = error <= _PRINTED * np.abs(first) / 2
    return np.where(is_exact, first, np.where(is_known, rounded, np.nan))
