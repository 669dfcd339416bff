"""The fitted model's own counts, and a forecast that goes on from the last census.

Each draw from the posterior is simulated several times. The run whose counts say most nearly what
the observed ones do is brought to the numbers that these imply, and continued. So it keeps what
no count shows: ages, traits, the pedigree and the state of the environment.
"""

from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from abm.engines.protocol import Censuses
from abm.errors import LimitError
from abm.execution.jobs import BatchResult
from abm.experiments.calibration import newcomers
from abm.experiments.calibration.memory import has_history
from abm.experiments.calibration.regression import Array, Ridge
from abm.experiments.calibration.simulations import Simulations
from abm.experiments.calibration.summaries import features
from abm.loading.scenario import Scenario, build
from abm.results.observations import CountError, Observations
from abm.scenario.attributes import SEXES
from abm.tables.field_counts import Part

_LEAST_TRIES, _MOST_TRIES, _SHARE = 3, 12, 1 / 6  # of the budget
_WITH_HISTORY = 3  # times as many, since the numbers are then not all that must match
_ADDING = 4  # how much worse it is than removing, since those added have no history but an age
_ROOM = 100  # a forecast may grow this far beyond the limit of the fit
_MOST_TIMES = 100


@dataclass(frozen=True)
class Start:
    """For each draw from the posterior, the population at the last census."""

    draws: np.ndarray  # which they are: all but those of which no run got so far
    replicates: np.ndarray  # the run that each goes on from
    had: Array  # draw, part: that run's own numbers
    numbers: Array  # draw, part


def parts_of(scenario: Scenario) -> list[Part]:
    """The finest that a census tells apart."""
    sites = scenario.sites.names if scenario.sites else [None]
    sexes = SEXES if scenario.has_two_sexes else [None]
    return [Part(stage, site, sex) for site, sex, stage in product(sites, sexes, scenario.stages)]


def by_part(scenario: Scenario, censuses: Censuses, census: int) -> Array:
    counts, males = censuses.counts[:, census, None], censuses.males[:, census, None]
    if scenario.sites:
        counts, males = censuses.site_counts[:, census], censuses.site_males[:, census]
    if scenario.has_two_sexes:
        counts = np.stack([counts - males, males], axis=2)
    return counts.reshape(len(counts), -1)


def forecast_times(scenario: Scenario, last: float) -> list[float]:
    """The last census, and the scenario's own after it."""
    later = [time for time in scenario.settings.census_times if time > last]
    return [last, *later[:: -(len(later) // _MOST_TIMES + 1)][::-1]]


def replay(simulations: Simulations, scores: Array) -> tuple[Array, Start]:
    """The counts that the fitted model gives, from the founders on; and where each draw stands."""
    observed, last = simulations.observed, len(simulations.observed.times) - 1
    tries = int(np.clip(_SHARE * simulations.budget / len(scores), _LEAST_TRIES, _MOST_TRIES))
    tries *= _WITH_HISTORY if has_history(simulations.scenario) else 1
    # What comes next shows what the numbers alone do not, such as a run of bad years.
    ahead = forecast_times(simulations.scenario, observed.times[last])[1:3]
    scenario = simulations.limited(simulations.scenario, [*observed.times, *ahead])
    scores, first = scores.repeat(tries, axis=0), simulations.total
    censuses = simulations.run(scenario, simulations.prior.at(scores), "Fitted model").censuses
    true = by_part(scenario, censuses, scenario.settings.census_times.index(observed.times[last]))
    rows = np.flatnonzero(~np.isnan(true[:, 0]))
    if len(rows) < len(scores) / 20:
        raise LimitError(
            "Nearly every population of the fitted model explodes, or has invalid rates, before "
            "the last census. Check that the priors allow the counts."
        )
    counts = simulations.counted(observed.of(censuses, scenario)[rows])
    true, final = true[rows], censuses.counts[rows, -1].sum(axis=1)
    final = np.where(np.isnan(final), simulations.limit, final)
    targets = np.column_stack([np.sqrt(true), np.log1p(final) - np.log1p(true.sum(axis=1))])
    shifts, distances = _shifts(scores[rows], counts, observed.values, targets)
    order = np.lexsort((distances, rows // tries))
    draws, places = np.unique(rows[order] // tries, return_index=True)
    best = order[places]
    numbers = np.rint((targets + shifts)[best, :-1].clip(0) ** 2)
    numbers = _consistent(numbers, parts_of(scenario), observed, simulations.error)
    return counts, Start(draws, first + rows[best], true[best], numbers)


def _shifts(scores: Array, counts: Array, observed: Array, targets: Array) -> tuple[Array, Array]:
    """What each run's targets would gain if its counts were those observed, and how much that is.

    The distance rests on the counts alone, so choosing by it leaves the true numbers their spread.
    """
    found, _ = features(np.concatenate([observed[None], counts]))
    own, wanted = np.hstack([scores, found[1:]]), np.hstack([scores, found[[0] * len(scores)]])
    shifts, distances = np.empty_like(targets), np.zeros(len(own))
    scale, rows = targets.std(axis=0) + 1e-9, np.arange(len(own))
    for _ in range(2):  # the second time, for the nearer half alone
        expected, if_observed = Ridge(own[rows], wanted[rows]).predict(targets[rows])
        shifts[rows] = if_observed - expected
        squares = (shifts / scale) ** 2
        squares[:, :-1] *= np.where(shifts[:, :-1] > 0, _ADDING, 1)
        # Both count: among the nearer half, what set the others apart may no longer show.
        distances += squares[:, :-1].mean(axis=1) + _ADDING * squares[:, -1]
        rows = np.flatnonzero(distances <= np.median(distances))
    return shifts, distances


def _consistent(
    numbers: Array, parts: list[Part], observed: Observations, error: CountError
) -> Array:
    """Bring the numbers within what the last counts allow. Finer counts come first."""
    masks = [
        np.array(
            [
                x.stage in s.stages and s.site in (None, x.site) and s.sex in (None, x.sex)
                for x in parts
            ]
        )
        for s in observed.series
    ]
    is_settled = np.zeros(len(parts), bool)
    for mask, count in sorted(
        zip(masks, observed.values[-1], strict=True), key=lambda x: x[0].sum()
    ):
        if np.isnan(count):
            continue
        is_exact = str(error) in ("exact", "binomial:1.0") or (error.kind, count) == (
            "lognormal",
            0,
        )
        least = count if is_exact or error.kind == "binomial" else min(np.ceil(count), 1)
        total = numbers[:, mask].sum(axis=1)
        change = (least if is_exact else np.maximum(total, least)) - total
        if (free := mask & ~is_settled).any():
            wanted = (numbers[:, free].sum(axis=1) + change).clip(0)
            shares = (numbers[:, free] + 1e-6 * (numbers[:, free].mean(axis=0) + 1e-6)).cumsum(
                axis=1
            )
            edges = np.rint(shares / shares[:, -1:] * wanted[:, None])
            numbers[:, free] = np.diff(edges, axis=1, prepend=0)
        is_settled |= mask & is_exact
    return numbers


class Continued(NamedTuple):
    scenario: Scenario
    found: BatchResult
    bias: float  # from the individuals that were added, in standard deviations


def go_on(simulations: Simulations, scores: Array, start: Start) -> Continued:
    """Run the chosen replicates again, with actions that set their numbers at the last census."""
    run = partial(_run_on, simulations, scores, start)
    added = np.ceil(start.numbers - start.had).clip(0)
    if not (added.any() and has_history(simulations.scenario)):
        return Continued(*run("Forecast", start.numbers, added), 0)
    # Two more runs show what it changes if newcomers stand in for residents.
    kept, ages = np.floor(np.minimum(start.had, start.numbers)), None
    _, residents = run("Residents", kept, 0 * added, observes=True)
    if "ages" in residents.tallies:
        ages = newcomers.ages_to_give(residents.tallies["ages"], simulations.rng)
    swapped = np.minimum(added, kept)
    _, replaced = run("Newcomers", kept, swapped, ages, kept - swapped)
    scenario, found = run("Forecast", start.numbers, added, ages)
    return Continued(scenario, found, newcomers.bias(*map(totals_of, (residents, replaced, found))))


def totals_of(found: BatchResult) -> Array:
    """Draw, time. One that was stopped is larger than all others."""
    return np.nan_to_num(found.censuses.counts.sum(axis=2), nan=np.inf)


def _run_on(
    simulations: Simulations,
    scores: Array,
    start: Start,
    label: str,
    numbers: Array,
    added: Array,
    ages: Array | None = None,
    kept: Array | None = None,
    observes: bool = False,
) -> tuple[Scenario, BatchResult]:
    """At the last census, each part is cut to `kept`, gains `added`, and is cut to `numbers`."""
    scenario, last = simulations.scenario, float(simulations.observed.times[-1])
    document, values = scenario.document, simulations.prior.at(scores[start.draws])

    def act(part: Part, **columns: Array) -> None:
        action = {key: value for key, value in part._asdict().items() if value is not None}
        for key, column in columns.items():
            action[key] = name = f"forecast_{key}_{len(document['actions'])}_"
            values[name], document["parameters"][name] = column, 0
        document["actions"].append({"at": [last], **action})

    for index, part in enumerate(parts_of(scenario)):
        if kept is not None:
            act(part, ceiling=kept[:, index])
        if ages is None:
            act(part, add=added[:, index])
        else:
            for group in range(min(newcomers.GROUPS, int(added[:, index].max()))):
                size = np.ceil((added[:, index] - group).clip(0) / newcomers.GROUPS)
                act(part, add=size, age=ages[:, index, group])
        act(part, ceiling=numbers[:, index])
    extended = build(document, scenario.origin, Path())
    extended = simulations.limited(extended, forecast_times(scenario, last), _ROOM)
    observes &= scenario.keeps_individuals
    observe = partial(newcomers.ResidentAges, last) if observes else None
    return extended, simulations.run(extended, values, label, start.replicates, observe)
