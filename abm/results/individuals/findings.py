"""Statistics computed from a run's records of individuals."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from abm.estimate import JsonEstimate, as_json
from abm.execution.jobs import BatchResult, Tallies
from abm.loading.scenario import Scenario
from abm.results import estimates
from abm.results.individuals.cohorts import birth_rules
from abm.results.individuals.inheritance import heritable, inheritance_findings
from abm.results.individuals.lifetimes import FATHERS, MOTHERS, lifetime_findings
from abm.results.individuals.tallies import mean_among_living
from abm.results.individuals.types import IndividualFindings, VitalRates

_UNDEFINED = (
    "A missing value had no individuals to be estimated from, or too few replicates for an "
    "interval."
)
_NO_BIRTHS = (
    "The response to selection is defined only if offspring were born since the previous census."
)
_NOT_POOLED = (
    "There are no statistics of lifetimes or vital rates, because most individuals would come from "
    "the replicates that drew the best parameters. For those statistics, use --no-uncertainty."
)
_NO_LINES = (
    "With two parents the founder lineages merge, so they are not counted. Gene diversity, under "
    "[genetics], measures how much of the founders' variation remains."
)


def individual_findings(
    scenario: Scenario,
    simulated: BatchResult,
    life_table: Sequence[Path] | None,
    snapshots: Sequence[float],
) -> IndividualFindings:
    """As strict JSON. Without a life table there are only the traits' means, at the snapshots."""
    tallies, times = simulated.tallies, scenario.settings.census_times
    seen = times if life_table else snapshots
    sizes = simulated.censuses.counts.sum(axis=2)[:, np.isin(times, seen)]
    means = {
        trait.name: [
            estimates.ratio(*mean_among_living(sums, size))
            for sums, size in zip(tallies["trait_sums"][..., column].T, sizes.T, strict=True)
        ]
        for column, trait in enumerate(scenario.traits)
    }
    found = IndividualFindings(
        stages=list(scenario.stages), times=list(seen), trait_means=as_json(means), notes={}
    )
    if life_table and scenario.uncertainty:
        found["notes"]["uncertainty"] = _NOT_POOLED
    elif life_table:
        rates, future = _rates_and_future_offspring(scenario, tallies)
        lifetimes, found["notes"] = lifetime_findings(scenario, life_table, len(sizes), future)
        births, deaths = tallies["births"].sum(axis=(1, 2)), tallies["deaths"].sum(axis=1)
        excess = tallies["parents_excess"]
        if scenario.sexes:
            excess = (excess + tallies["fathers_excess"]) / 2
        found = {
            **found,
            **lifetimes,
            "selection_differential": _differentials(scenario, excess, births),
            "mortality_differential": _differentials(scenario, tallies["dead_excess"], deaths),
            **inheritance_findings(scenario, tallies),
            "lineages": as_json([estimates.mean_size(each) for each in tallies["lineages"].T]),
            "effective_lineages": as_json(estimates.mean_size(tallies["effective_lineages"])),
            "removed": as_json(estimates.mean_size(tallies["removals"].sum(axis=1))),
            "vital_rates": rates,
        }
        if scenario.sexes:
            found["lineages"] = found["effective_lineages"] = None
            found["notes"] |= dict.fromkeys(("lineages", "effective_lineages"), _NO_LINES)
        if heritable(scenario):
            found["notes"]["response_to_selection"] = _NO_BIRTHS
    figures = as_json({key: value for key, value in found.items() if key != "notes"})
    undefined = {key: _UNDEFINED for key, value in figures.items() if _holds_none(value)}
    return figures | {"notes": undefined | found["notes"]}


def _rates_and_future_offspring(
    scenario: Scenario, tallies: Tallies
) -> tuple[VitalRates, dict[str, float]]:
    """With two sexes the vital rates are the females', and count daughters alone."""
    size = len(scenario.stages)
    females, males = slice(size), slice(-size, None)  # the same, without two sexes

    def of(sex: slice) -> Tallies:
        flows = {name: tallies[name][:, sex, sex] for name in ("moves", "births")}
        return flows | {name: tallies[name][:, sex] for name in ("deaths", "exposure")}

    rates = _vital_rates(scenario, of(females))
    young = tallies["births"].sum(axis=(0, 1))[females]
    stages = [stage for rule in birth_rules(scenario) for stage in rule.sources]
    future = {MOTHERS: _future_offspring(scenario, rates, stages, young)}
    if scenario.sexes:
        young, stages = tallies["fathered"].sum(axis=0)[males], list(scenario.sexes.fathers)
        future[FATHERS] = _future_offspring(
            scenario, _vital_rates(scenario, of(males)), stages, young
        )
    return rates, future


def _differentials(
    scenario: Scenario, excess: np.ndarray, events: np.ndarray
) -> dict[str, JsonEstimate | None]:
    return {
        trait.name: as_json(estimates.ratio(excess[:, column], events))
        for column, trait in enumerate(scenario.traits)
    }


def _vital_rates(scenario: Scenario, tallies: Tallies) -> VitalRates:
    """Events over exposure. Removals by actions are no part of the matrix."""
    exposure, moves = tallies["exposure"], tallies["moves"].copy()
    stages = range(len(scenario.stages))
    staying = exposure * (not scenario.is_continuous) - moves.sum(axis=1) - tallies["deaths"]
    moves[:, stages, stages] = staying

    def rates(events: np.ndarray) -> np.ndarray:
        cells = [[estimates.ratio(events[:, i, j], exposure[:, j]) for j in stages] for i in stages]
        return np.moveaxis(np.array(cells), 2, 0)

    matrix, low, high = rates(moves + tallies["births"])
    growth = np.nan
    if np.isfinite(matrix).all():
        growth = np.linalg.eigvals(matrix).real.max()
    may_be_negative = np.eye(len(stages), dtype=bool) & scenario.is_continuous
    found = VitalRates(
        matrix=as_json(matrix),
        low=as_json(np.where(may_be_negative, low, np.maximum(low, 0))),
        high=as_json(high),
        survival=as_json(rates(moves)[0]),
        births=as_json(rates(tallies["births"])[0]),
        exposure=as_json(exposure.sum(axis=0)),
    )
    found["growth_rate" if scenario.is_continuous else "lambda"] = as_json(growth)
    return found


def _future_offspring(
    scenario: Scenario, rates: VitalRates, parents: Sequence[str], young: np.ndarray
) -> float:
    """The most offspring that an individual of any stage can expect, at the observed rates."""
    breeding = [scenario.stages.index(stage) for stage in parents]
    is_seen = np.array(rates["exposure"]) > 0
    if not is_seen[breeding].all():
        return math.inf
    survival = np.array(rates["survival"], float)[is_seen][:, is_seen]
    leaving = np.eye(len(survival)) * (not scenario.is_continuous) - survival
    leaving += 1e-12 * np.eye(len(survival))  # a stage that nobody leaves would make it singular
    fecundity = young[is_seen] / np.array(rates["exposure"])[is_seen]
    return float(np.linalg.solve(leaving.T, fecundity).max(initial=0))


def _holds_none(value: Any) -> bool:
    if isinstance(value, dict | list):
        return any(map(_holds_none, value.values() if isinstance(value, dict) else value))
    return value is None
