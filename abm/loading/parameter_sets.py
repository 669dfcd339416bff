"""Many sets of values for some of a scenario's keys, resolved together where that is possible."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from abm.errors import InputError
from abm.loading.scenario import Scenario, fixed_by, revise, without_uncertainty
from abm.scenario.checks import EXACT_INTEGERS
from abm.scenario.uncertainty import INVALID_DRAW, values_in_words
from abm.scenario.varying import Disagreement, Varying

Prepared = TypeVar("Prepared")


@dataclass(frozen=True)
class ParameterSets:
    """A column of values for each parameter or dotted key, and so a row for each set.

    Values of the base's uncertain parameters are draws. Founders at the stable distribution then
    keep that of the best estimates, so that the rows can be resolved together.
    """

    base: Scenario
    columns: Mapping[str, Sequence[Any] | np.ndarray]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, index: int) -> dict[str, Any]:
        return {key: column[index] for key, column in self.columns.items()}

    def take(self, indexes: Any) -> "ParameterSets":
        columns = {
            key: x[indexes] if isinstance(x, np.ndarray) else [x[i] for i in indexes]
            for key, x in self.columns.items()
        }
        return replace(self, columns=columns)

    def scenario(self, index: int) -> Scenario:
        """The ordinary scenario of one set."""
        return self._revise(self[index])

    def parts(
        self, prepare: Callable[[Scenario], Prepared], *, together: bool = True
    ) -> Iterator[tuple[range, Prepared]]:
        """Consecutive rows, each time with `prepare` applied to one scenario for all of them.

        Unless `together` is false, that scenario may hold `Varying` numbers, with a value for each
        of the rows. Rows that differ in more than such numbers are in different parts.
        A mistake is raised when its row is reached, from that row's ordinary scenario.
        """
        waiting = [range(len(self))] if self else []
        while waiting:
            rows = waiting.pop()
            try:
                if together:
                    prepared = self._prepare_together(rows, prepare)
                elif starts := self._changes(rows, self.columns):
                    raise Disagreement(starts)
                else:
                    prepared = prepare(self.scenario(rows.start))
            except Disagreement as disagreement:
                edges = itertools.pairwise([0, *disagreement.starts, len(rows)])
                waiting += reversed([rows[start:stop] for start, stop in edges])
            else:
                yield rows, prepared

    def _prepare_together(self, rows: range, prepare: Callable[[Scenario], Prepared]) -> Prepared:
        changes, numbers = self[rows.start], dict[str, Varying]()
        for key, column in self.columns.items():
            values = column[rows.start : rows.stop]
            if not (starts := self._changes(rows, [key])):
                continue
            if not (isinstance(values, np.ndarray) or all(map(_is_number, values))):
                raise Disagreement(starts)
            changes[key] = name = f"_varying_{len(numbers)}_"
            numbers[name] = Varying(np.array(values, np.float64))
        try:
            return prepare(self._revise(changes, numbers))
        except InputError:
            if not numbers:
                raise
            raise Disagreement([len(rows) // 2]) from None  # to find whose mistake it is

    def _changes(self, rows: range, keys: Any) -> list[int]:
        """The places among these rows at which one of the keys takes another value."""
        differs = np.zeros(len(rows) - 1, bool)
        for key in keys:
            if isinstance(values := self.columns[key][rows.start : rows.stop], np.ndarray):
                differs |= values[1:] != values[:-1]
            else:
                differs |= np.array([a != b for a, b in itertools.pairwise(values)], bool)
        return (np.flatnonzero(differs) + 1).tolist()

    def _revise(self, changes: Mapping[str, Any], numbers: Any = None) -> Scenario:
        are_draws = self._fixed is not self.base
        return revise(self._fixed, changes, numbers, self.base.stable_distributions * are_draws)

    @cached_property
    def _fixed(self) -> Scenario:
        """Without the tables that the columns replace, which may be long to read for each row."""
        drawn = fixed_by(self.base, self.columns)
        return without_uncertainty(self.base, drawn) if drawn else self.base


def drawn_sets(
    scenario: Scenario, seed: int, replicates: Sequence[int], sets: ParameterSets | None = None
) -> ParameterSets:
    """An uncertain scenario's values in these replicates. It may stand for as many `sets`."""
    assert scenario.uncertainty
    values = scenario.uncertainty.draw(seed, replicates)
    if not sets:
        return ParameterSets(scenario, values)
    base = replace(
        sets.base,
        uncertainty=scenario.uncertainty,
        stable_distributions=scenario.stable_distributions,
    )
    others = {key: x for key, x in sets.columns.items() if key.split(".")[0] != "uncertainty"}
    return ParameterSets(base, others | values)


def in_replicate(scenario: Scenario, seed: int, replicate: int) -> Scenario:
    """With the values that one replicate draws, and so with nothing uncertain."""
    if not scenario.uncertainty:
        return scenario
    with naming_draws(scenario, seed, replicate):
        drawn = drawn_sets(scenario, seed, [replicate]).scenario(0)
    return replace(drawn, settings=scenario.settings)


@contextmanager
def naming_draws(scenario: Scenario, seed: int, replicate: int) -> Iterator[None]:
    """Add a replicate's uncertain values to an error, since they may be its cause."""
    assert scenario.uncertainty
    try:
        yield
    except InputError as error:
        drawn = values_in_words(scenario.uncertainty.draw(seed, [replicate]), 0)
        raise InputError(
            f"{str(error).removeprefix(f'{scenario.origin.place}: ')} Replicate {replicate} drew "
            f"{drawn}. {INVALID_DRAW}"
        ) from None


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < EXACT_INTEGERS
