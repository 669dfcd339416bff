"""The steps from one model to another, each of which switches off a cause."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from abm.experiments.validation.causes import (
    Change,
    with_random_mates,
    without_inheritance,
    without_need_of_mates,
)
from abm.experiments.validation.samples import Sample
from abm.experiments.validation.trial import Trial
from abm.loading.scenario import Scenario
from abm.theory.applicability import mates_differently
from abm.theory.simplified import without_inbreeding


class Step(NamedTuple):
    """`sign` times the gap between the two samples is part of the cause's contribution."""

    cause: str
    before: Sample
    after: Sample
    is_projected: bool = False  # whether `after` is a projection
    sign: int = 1


class StepFinder:
    """A model in between is run when it is first needed, and only once."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial
        self._found: dict[str, list[Step]] = {}

    def steps(self, top: str, bottom: str) -> list[Step]:
        trial = self._trial
        steps = [Step("agent", trial.own, trial.compiled)] if top == "agent" else []
        for end, find in (("counts", self._to_counts), ("expected", self._to_projection)):
            if bottom in (end, "expected"):
                if end not in self._found:
                    self._found[end] = list(find())
                steps += self._found[end]
        return steps

    def _to_counts(self) -> Iterator[Step]:
        trial, causes = self._trial, self._trial.causes
        switches: list[tuple[str, bool, Change | None]] = [
            ("inheritance", causes.inheritance, without_inheritance),
            ("inbreeding", causes.inbreeding, without_inbreeding),
            ("mating", any(map(mates_differently, trial.typical)), with_random_mates),
            ("age", causes.age, None),
            ("variation", causes.variation, None),
        ]
        present = [(cause, change) for cause, is_present, change in switches if is_present]
        before, changes = trial.compiled, list[Change]()

        def changed(scenario: Scenario) -> Scenario:
            return reduce(lambda so_far, change: change(so_far), changes, scenario)

        for cause, change in present:
            changes += [change] if change else []
            label = f"Without {cause}"
            if cause == present[-1][0]:
                after = trial.counts
            elif cause == "age":
                after = trial.run_ageless("compiled", label, trial.replicates, changed)
            else:
                after = trial.run(trial.scenario, "compiled", label, changed)
            yield Step(cause, before, after)
            before = after

    def _to_projection(self) -> Iterator[Step]:
        """Density has the gap that is left where nobody needs a mate, and mating has the rest."""
        trial, causes = self._trial, self._trial.causes
        if trial.projection is None or not (causes.mating or causes.density):
            return
        before = trial.counts if self._found["counts"] else trial.compiled
        yield Step("mating" if causes.mating else "density", before, trial.projection, True)
        if causes.mating and causes.density:
            counts, projection = (
                trial.run_ageless(engine, f"{name} with mates for all", size, without_need_of_mates)
                for engine, name, size in (
                    ("counts", "Counts", trial.replicates),
                    ("expected", "Projections", len(trial.projection.counts)),
                )
            )
            if trial.scenario.has_two_sexes:
                counts, projection = counts.with_sexes_joined(), projection.with_sexes_joined()
            yield Step("mating", counts, projection, True, sign=-1)
            yield Step("density", counts, projection, True)
