"""Preparing two scenarios for a paired comparison, and listing their differences."""

import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any

from abm.errors import InputError, listing
from abm.experiments.comparison import Changes
from abm.loading.scenario import Scenario, without_uncertainty
from abm.scenario.format.changes import RULE_KINDS, effect_of

_MOST_CHANGES = 40  # that are listed


def require_shared_run(keys: Iterable[str], place: str) -> None:
    if shared := [key for key in keys if key in ("run.seed", "run.replicates", "run.until")]:
        raise InputError(f"{place}: both arms share {shared[0]}. Give it as --{shared[0][4:]}.")


def fixed_in_all(arms: Sequence[Scenario], names: Collection[str]) -> list[Scenario]:
    """One arm with a known value would gain or lose by that alone, and not by the option."""
    if names:
        warnings.warn(fixed_note(names), stacklevel=3)
    return [without_uncertainty(arm, names) for arm in arms]


def fixed_note(names: Collection[str]) -> str:
    return (
        f"Because one arm sets {listing(names)}, no arm has that uncertainty: the others use the "
        "best estimate. To keep it, express the option's effect through a separate parameter."
    )


def described_changes(
    a: Scenario, b: Scenario, is_identical: bool
) -> tuple[Changes, dict[str, str]]:
    """The values that differ, and notes on them. `is_identical` is true of the arms' counts."""
    changes = {_named(key, a): pair for key, pair in _differences(_rules(a), _rules(b))}
    notes = {}
    if len(changes) > _MOST_CHANGES:
        notes["changes"] = f"The arms differ in {len(changes):,} values: see run.json."
    if changes and is_identical:
        notes["identical"] = (
            "The arms' counts are exactly the same. If you did not expect that, check that a rule "
            "uses the value that you changed."
        )
    if _outside(a) != _outside(b):
        notes["pairing"] = (
            "The arms' environments differ, so paired replicates experience similar conditions "
            "but not identical ones. The confidence intervals remain valid."
        )
    return dict(list(changes.items())[:_MOST_CHANGES]), notes


def check_comparable(a: Scenario, b: Scenario) -> None:
    if a.settings.until != b.settings.until:
        raise InputError(
            f"the arms end at different times, {a.settings.until:g} and {b.settings.until:g}. "
            "Choose one with --until."
        )
    if a.unit != b.unit and not {a.unit, b.unit} & {"step", "time"}:
        warnings.warn(f"The arms' units of time differ: {a.unit} and {b.unit}.", stacklevel=3)


def with_one_threshold(a: Scenario, b: Scenario) -> tuple[Scenario, Scenario]:
    if a.stages == b.stages and a.settings.threshold_stages != b.settings.threshold_stages:
        raise InputError(
            "run.threshold_stages: the arms must count the same stages. Give it with --set."
        )
    first, second = a.settings.threshold, b.settings.threshold
    if first == second:
        return a, b
    if first is None:
        return a.set({"run.threshold": second}), b
    if second is not None:
        warnings.warn(
            f"The arms' thresholds differ, so both use A's, {first:g}. Choose with --threshold.",
            stacklevel=3,
        )
    return a, b.set({"run.threshold": first})


def _outside(scenario: Scenario) -> Any:
    return scenario.environment, [action.chance for action in scenario.actions if action.chance]


def _rules(scenario: Scenario) -> dict[str, Any]:
    document = scenario.document
    document["run"].pop("seed", None)
    return {
        key: value
        for key, value in document.items()
        if key not in ("name", "description", "labels", "variants")
    }


def _named(key: str, scenario: Scenario) -> str:
    """A matrix entry's row and column are easily swapped, so its stages are spelled out."""
    place = re.fullmatch(r"matrices\..*\.([0-9]+)\.([0-9]+)", key)
    if not place or max(map(int, place.groups())) > len(scenario.stages):
        return key
    to, source = (scenario.stages[int(number) - 1] for number in place.groups())
    return f"{key} ({source} → {to})"


def _differences(a: Any, b: Any, key: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    if key[1:] in RULE_KINDS:  # so that the first rule of its kind is listed by its name
        a, b = a or [], b or []
    if isinstance(a, list) and isinstance(b, list) and all(isinstance(x, dict) for x in a + b):
        a, b = ({x.get("name", i): x for i, x in enumerate(rules, start=1)} for rules in (a, b))
    elif isinstance(a, list) and isinstance(b, list) and key.startswith(".matrices"):
        a, b = (dict(enumerate(rows, start=1)) for rows in (a, b))
    are_tables = isinstance(a, dict) and isinstance(b, dict)
    # Key by key, a ceiling that gave way to a release would read as changes to one action.
    if are_tables and not (key.startswith(".actions.") and effect_of(a) != effect_of(b)):
        for name in a | b:
            yield from _differences(a.get(name), b.get(name), f"{key}.{name}")
    elif a != b:
        yield key[1:].removeprefix("parameters."), {"a": a, "b": b}
