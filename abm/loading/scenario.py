"""The public `Scenario`: a resolved model that can be changed and displayed."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from abm.errors import InputError, located
from abm.loading.data_files import embed_files
from abm.loading.founders import needs_stable_distribution, with_completed_founders
from abm.scenario.description.notebook import as_html
from abm.scenario.expressions.parser import names_in
from abm.scenario.format.changes import (
    apply_change,
    drop_stale_labels,
    follow_sites,
    lost_actions_note,
    variant_changes,
)
from abm.scenario.format.schema import read_document
from abm.scenario.resolve.document import resolve, with_new_run
from abm.scenario.resolved import Origin, ResolvedScenario


class Scenario(ResolvedScenario):
    """A life cycle, its environment and how to run it. Get one from `abm.load`.

    A scenario is checked when it is loaded, and cannot be changed afterwards.

    Attributes
    ----------
    name, description : str
        As in the file.
    time : str
        "discrete" or "continuous".
    unit : str
        What a unit of time is called.
    stages : tuple of str
        The life stages, in the order of every table.

    Examples
    --------
    >>> abm.load("earthworm").stages
    ('cocoon', 'juvenile', 'adult')
    """

    @property
    def parameters(self) -> dict[str, float | str]:
        """dict: Each parameter's value, or its expression if that changes during a run."""
        return dict(self.parameter_values)

    def set(self, changes: Mapping[str, Any] | None = None, /, **more: Any) -> Scenario:
        """Make a changed copy. This scenario stays as it is.

        Parameters
        ----------
        changes : dict, optional
            New values, by a parameter's name or by any dotted key. None removes a key.
        **more
            New values of parameters.

        Returns
        -------
        Scenario
            The copy, checked like any other scenario.

        Examples
        --------
        >>> bears = abm.load("polar-bear").set({"initial.Ad": 50}, p=0.8)
        >>> bears.parameters["p"]
        0.8
        """
        changes = {**as_changes(changes), **more}
        if not changes:
            return self
        with located(self.origin.place):
            try:
                changed = apply_changes(self, changes)
            except InputError as error:
                raise _with_cause(error, self, changes) from None
        warn_of_notes(changed, self.notes)
        for name in fixed_by(self, changes):
            warnings.warn(f"{name} was set, so it is no longer uncertain.", stacklevel=2)
        return changed

    def _repr_html_(self) -> str:
        """For notebooks."""
        return as_html(self)

    def __dir__(self) -> list[str]:
        return ["description", "name", "parameters", "set", "stages", "time", "unit"]

    def __repr__(self) -> str:
        values = "".join(f", {name}={value!r}" for name, value in self.parameter_values)
        return f"<Scenario {self.name!r}: stages={list(self.stages)}{values}>"


def build(
    data: Mapping[str, Any],
    origin: Origin,
    folder: Path,
    numbers: Mapping[str, Any] | None = None,
    stable: tuple[Any, ...] = (),
) -> Scenario:
    """From the keys of a scenario file, whose paths start in `folder`.

    `stable` is another scenario's `stable_distributions`, to use in place of this one's own.
    """
    resolved = resolve(embed_files(read_document(data), folder), origin, numbers)
    if needs_stable_distribution(resolved):
        if not stable:
            for number in (numbers or {}).values():  # each set of values has its own
                number.agreed()
        resolved = with_completed_founders(resolved, stable)
    return Scenario(**vars(resolved))


def revise(
    scenario: Scenario,
    changes: Mapping[str, Any],
    numbers: Mapping[str, Any] | None = None,
    stable: tuple[Any, ...] = (),
) -> Scenario:
    """As `apply_changes`, with the scenario's place in front of any error."""
    with located(scenario.origin.place):
        return apply_changes(scenario, changes, numbers, stable)


def apply_changes(
    scenario: Scenario,
    changes: Mapping[str, Any],
    numbers: Mapping[str, Any] | None = None,
    stable: tuple[Any, ...] = (),
) -> Scenario:
    """The scenario with new values for these keys."""
    data = scenario.document
    matrices = [rule["matrix"] for rule in data.get("dispersal", ()) if "matrix" in rule]
    for key, value in changes.items():
        if str(key).startswith("sites."):
            _read_sites(data)
        apply_change(data, str(key), plain(value))
    _read_sites(data)
    if scenario.sites:
        follow_sites(data, scenario.document, matrices)
    if not numbers and all(str(key).startswith("run.") and key != "run.start" for key in changes):
        return cast(Scenario, with_new_run(scenario, data["run"]))
    if scenario.labels:
        drop_stale_labels(data, scenario.document)
    changed = build(data, scenario.origin, Path(), numbers, stable)
    for key in changes if changed.sites else ():
        name = str(key).removeprefix("parameters.")
        if name in changed.parameters and _is_replaced_everywhere(name, data["sites"]):
            warnings.warn(
                f"Every site has its own {name}, so setting {key} changes nothing. Set "
                f'sites.NAME.{name}, or use {name} in the site values, as in "2 * {name}".',
                stacklevel=3,
            )
    return changed


def _with_cause(error: InputError, scenario: Scenario, changes: Mapping[str, Any]) -> InputError:
    """Lead with the parameters that were set, since a bad one fails in whatever reads it."""
    if str(error).startswith("cannot set "):
        return error

    def fails_without(key: str) -> bool:
        try:
            with warnings.catch_warnings(action="ignore"):
                apply_changes(scenario, {k: x for k, x in changes.items() if k != key})
        except InputError as other:
            return str(other) == str(error)
        return False

    causes = []
    for key, value in changes.items():
        name = str(key).removeprefix("parameters.")
        own = name.rpartition(".")[2] if name.startswith("sites.") else name
        is_named = str(error).startswith((f"{name}:", f"parameters.{name}:"))
        if own in scenario.parameters and value is not None and not fails_without(key):
            if is_named:
                return error
            label = "" if scenario.label(own) == own else f" ({scenario.label(own)})"
            causes.append(f"{name} = {plain(value)!r:.60}{label}")
    if not causes:
        return error
    verb = "is not valid. It leads" if len(causes) == 1 else "are not valid together. They lead"
    return InputError(f"{' and '.join(causes)} {verb} to this problem in {error}")


def _read_sites(data: dict[str, Any]) -> None:
    """In place of a path that was just set."""
    if isinstance(data.get("sites"), str):
        needed = {"sites": data["sites"], "parameters": data.get("parameters", {})}
        data["sites"] = embed_files(read_document(needed), Path()).as_dict()["sites"]


def _is_replaced_everywhere(name: str, sites: Mapping[str, Mapping[str, Any]]) -> bool:
    return all(name in own and name not in names_in(str(own[name])) for own in sites.values())


def fixed_by(scenario: Scenario, keys: Iterable[str]) -> list[str]:
    """The uncertain parameters that setting these keys would fix."""
    names = scenario.uncertainty.names if scenario.uncertainty else ()
    named = {str(key).removeprefix("parameters.") for key in keys}
    return [name for name in names if name in named]


def without_uncertainty(scenario: Scenario, names: Collection[str] | None = None) -> Scenario:
    """With these parameters, or all, fixed at their best estimates."""
    if not (uncertainty := scenario.uncertainty):
        return scenario
    data, left = (
        scenario.document,
        uncertainty.without(uncertainty.names if names is None else names),
    )
    given = data.pop("uncertainty", {})
    if left:
        data["uncertainty"] = {name: x for name, x in given.items() if name in left.names}
    return replace(scenario, uncertainty=left, source=json.dumps(data))


def variant(scenario: Scenario, name: str) -> Scenario:
    """The scenario with one of its `[variants]` applied."""
    with located(scenario.origin.place):
        changes = variant_changes(scenario.document, name)
    with located(f"variant {name}"):
        changed = scenario.set(changes)
    if note := lost_actions_note(scenario.document, name):
        warnings.warn(note, stacklevel=3)
    return changed


def warn_of_notes(scenario: Scenario, known: tuple[str, ...] = ()) -> Scenario:
    """Warn of each note that is not yet `known`, and hand the scenario back."""
    for note in scenario.notes:
        if note not in known:
            warnings.warn(note, stacklevel=3)
    return scenario


def as_changes(changes: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """Check what a user gave as `set`."""
    if not isinstance(changes, Mapping | None):
        raise InputError(f'set: give a dict, such as {{"p": 0.8}}, not {changes!r:.60}.')
    return changes or {}


def plain(value: Any) -> Any:
    """A copy in the types that a file would give, so that arrays, tuples and paths serve too."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    return value.tolist() if hasattr(value, "tolist") else value
