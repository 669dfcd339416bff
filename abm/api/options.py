"""The options that the commands share, as one value."""

import difflib
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from abm.api import arguments
from abm.errors import InputError, located
from abm.loading.files import Source, load
from abm.loading.scenario import Scenario, as_changes, variant, without_uncertainty
from abm.scenario.format.schema import Run

Out = str | os.PathLike[str] | None
# A value of `report`: simulate all that the report needs, but leave the caller to draw it.
LATER = "later"


@dataclass(frozen=True)
class Options:
    """`abm.run` describes each. One that is named as a key of `[run]` replaces that key."""

    engine: str | None = None
    replicates: int | None = None
    until: float | None = None
    seed: int | None = None
    threshold: float | None = None
    max_individuals: int | None = None
    max_events: int | None = None
    variant: str | None = None
    set: Mapping[str, Any] | None = None
    uncertainty: bool = True
    agent: Any = None
    workers: int | None = None
    cluster: Any = None
    out: Out = None
    resume: bool = False
    report: bool | str = True
    figures: str | None = None
    overwrite: bool = False

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Self:
        """From a public function's `locals()`, checked."""
        options = {field.name: given[field.name] for field in fields(cls) if field.name in given}
        arguments.figure_format(options.get("figures"))
        if options.get("workers") is not None:
            options["workers"] = arguments.whole_number("workers", options["workers"], 1)
        for name in ("resume", "figures"):
            if options.get(name) and options.get("out") is None:
                raise InputError(f"{name}: this needs a folder. Give `out`.")
        return cls(**options)

    def apply(self, source: Source) -> Scenario:
        """The scenario with the variant, then `set`, and then the values of `[run]`."""
        scenario, changes = load(source), as_changes(self.set)
        if self.variant is not None:
            scenario = variant(scenario, self.variant)
        run = {f"run.{key}": getattr(self, key, None) for key in Run.known_keys()}
        if self.agent is not None:
            if (asked := self.engine or changes.get("run.engine", "mesa")) != "mesa":
                raise InputError(
                    f"agent: a class of your own runs on the mesa engine, not on {asked!r}. "
                    "Leave out `engine`, or write the change as an expression in the scenario."
                )
            run["run.engine"] = "mesa"
        run = {key: value for key, value in run.items() if value is not None}
        scenario = scenario.set({key: x for key, x in changes.items() if key not in run} | run)
        if not self.uncertainty:
            scenario = without_uncertainty(scenario)
        with located(scenario.origin.place):
            if self.agent is None:
                scenario.origin.check_agent(None)
                return scenario
            from abm.engines.agents.model import agent_class

            agent_class(self.agent, scenario)
        _warn_of_misspelt_methods(self.agent, scenario)
        return replace(scenario, origin=replace(scenario.origin, agent=self.agent.__name__))


def _warn_of_misspelt_methods(agent: type, scenario: Scenario) -> None:
    from abm.engines.agents.individual import methods_called, overrides

    known = methods_called(scenario.features)
    for name, value in vars(agent).items():
        meant = difflib.get_close_matches(name, known, n=1, cutoff=0.9)
        if callable(value) and meant and name[0] != "_" and not overrides([agent], *meant):
            warnings.warn(
                f"abm never calls {agent.__name__}.{name}(). Did you mean {meant[0]}()?",
                stacklevel=4,
            )
