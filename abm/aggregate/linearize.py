"""A scenario's life cycle as matrices: one for each state, and for each value of its draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from abm.aggregate.averages import Averages
from abm.aggregate.demography import Lives
from abm.aggregate.mean_field import changes_by
from abm.aggregate.quadrature import few_points
from abm.aggregate.spectrum import Matrix, paths_in
from abm.errors import InputError
from abm.scenario.checks import FINITE
from abm.scenario.environment import Environment
from abm.scenario.expressions import Expression, Number, Variable, World, kinds_read, substitute
from abm.scenario.model import Scenario
from abm.scenario.rules import Trait

_FAR_TAIL = 1e-7  # a draw this rare may take a rate out of range, and is left out


@dataclass(frozen=True)
class MatrixModel:
    stages: tuple[str, ...]
    environment: Environment
    matrices: Sequence[Matrix]  # for each state: point, to, from
    shares: Sequence[Matrix]  # for each state, of its points
    mean: Matrix
    lives: Lives | None
    notes: dict[str, str]


def state_frequencies(environment: Environment) -> Matrix:
    if environment.kind == "sequence":
        return np.bincount(environment.sequence, minlength=len(environment.states)) / len(
            environment.sequence
        )
    return environment.first_chances() if environment.states else np.ones(1)


def linearize(scenario: Scenario) -> MatrixModel:
    kinds = kinds_read(*(rate.expression for rate in scenario.vital_rates))
    counts, where = (
        dict.fromkeys(scenario.stages, 0.0),
        "at an empty population, where nothing is crowded",
    )
    try:
        parts = _parts(scenario, counts)
    except InputError:  # such as adult / N
        parts, where = (
            _parts(scenario, scenario.initial_counts),
            "at the founders, since a rate is undefined at 0",
        )
    notes = {}
    if kinds & {"N", "count"}:
        notes["linearized"] = f"The scenario depends on density. It was linearized {where}."
    environment = scenario.environment
    if (
        "t" in kinds
        or environment.has_trend
        or any("t" in recipe.reads for _, recipe in environment.draws)
    ):
        notes["time"] = "What changes with t was held at t = 0."
    if "trait" in kinds:
        notes["traits"] = "Each rate is averaged over the founders' traits."
    if scenario.actions or scenario.arrivals or any(not event.sources for event in scenario.events):
        notes["left_out"] = "Arrivals and actions are no part of the matrix."
    if scenario.is_continuous:
        notes["continuous"] = "The matrix is that of one unit of continuous time, so λ is exp(r)."
    if scenario.excess_survival:
        notes["rounding"] = "Survival that passes 1 by rounding is taken as printed."
    return _assembled(scenario, parts, notes)


def _assembled(
    scenario: Scenario, parts: list[tuple[Matrix, Matrix]], notes: dict[str, str]
) -> MatrixModel:
    at_start: dict[Variable, Expression] = {Variable("t"): Number(0.0)}
    chances = tuple(
        tuple(substitute(each, at_start) for each in row) for row in scenario.environment.chances
    )
    environment = replace(scenario.environment, chances=chances)
    frequencies, shares = state_frequencies(environment), [weights for _, weights in parts]

    def mean_of(arrays: Sequence[Matrix]) -> Matrix:
        return np.tensordot(
            frequencies, [np.tensordot(w, x, 1) for w, x in zip(shares, arrays, strict=True)], 1
        )

    matrices = [pairs.sum(axis=1) for pairs, _ in parts]
    survival, births = mean_of([pairs for pairs, _ in parts])
    lives, mean = Lives(survival, births), survival + births
    if scenario.is_continuous:
        matrices, mean = [_over_one_unit(rates) for rates in matrices], _over_one_unit(mean)
        # Lifetimes follow exactly from any step so short that survival stays positive.
        length = 0.5 / (np.abs(survival).max() or 1)
        lives = Lives(np.eye(len(mean)) + length * survival, length * births, length)
    return MatrixModel(scenario.stages, environment, matrices, shares, mean, lives, notes)


def _over_one_unit(rates: Matrix) -> Matrix:
    from scipy.linalg import expm

    return np.maximum(expm(rates), 0) * paths_in(rates)


def _parts(scenario: Scenario, counts: dict[str, float]) -> list[tuple[Matrix, Matrix]]:
    """For each state, the survival and births at each point of the draws, and their shares."""
    averages, parts = Averages(scenario), []
    # Named as traits, the draws get points in the same way, cut at their thresholds.
    as_traits: dict[Variable, Expression] = {
        Variable("draw", name): Variable("trait", name) for name, _ in scenario.environment.draws
    }
    expressions = [substitute(rate.expression, as_traits) for rate in scenario.vital_rates]
    read = {read.name for expression in expressions for read in expression.reads}
    for state in range(len(scenario.environment.states) or 1):
        world = World(0, state, {}, counts, sum(counts.values()))
        draws = [
            Trait(name, recipe.distribution(world), 0)
            for name, recipe in scenario.environment.draws
            if name in read
        ]
        cohort, pairs, shares = few_points(draws, expressions, world), [], []
        for point, share in enumerate(cohort.weights):
            drawn = {name: float(values[point]) for name, values in cohort.traits.items()}
            try:
                pairs.append(_survival_and_births(scenario, averages, replace(world, draws=drawn)))
                shares.append(share)
            except InputError:
                if share > _FAR_TAIL:
                    raise
        parts.append((np.array(pairs), np.array(shares) / sum(shares)))
    return parts


def _survival_and_births(scenario: Scenario, averages: Averages, world: World) -> Matrix:
    index = {stage: number for number, stage in enumerate(scenario.stages)}
    survival, births = both = np.zeros((2, len(index), len(index)))
    for event in scenario.events:
        for source in event.sources:
            rate = averages.of_rate(event.rate, FINITE, world)
            (births if event.kind == "birth" else survival)[:, index[source]] += rate * changes_by(
                event, source, scenario.stages
            )
    for column, fates in enumerate(scenario.fates):
        rates = averages.of_stage(fates.stage, world)
        np.add.at(survival[:, column], [index[to] for to in fates.destinations], rates.moves)
        for birth, mean in rates.births:
            births[index[birth.to], column] += mean * (
                sum(rates.moves) if birth.requires_survival else 1
            )
    for stage, excess in scenario.excess_survival:
        survival[:, index[stage]] *= excess[world.state]
    return both


def parameter_slopes(scenario: Scenario, mean: Matrix) -> dict[str, tuple[float, Matrix | None]]:
    """Each parameter's value, and the mean matrix's slope in it; those that read it move too."""
    slopes: dict[str, tuple[float, Matrix | None]] = {}
    for name, value in scenario.parameters.items():
        if isinstance(value, str):
            continue
        points = {value: mean}
        for moved in (value + sign * 1e-6 * (abs(value) or 1) for sign in (-1, 1)):
            try:
                points[moved] = linearize(scenario.set({name: moved})).mean
            except InputError:
                continue  # a probability of 0 or 1 can move one way only
        sides = [
            (matrix - mean) / (moved - value) for moved, matrix in points.items() if moved != value
        ]
        # At a threshold or a kink, the two sides disagree.
        is_smooth = sides and np.ptp(sides, axis=0).max() <= 1e-3 * np.abs(
            sides
        ).max() + 1e-5 * mean.max() / (abs(value) or 1)
        slopes[name] = value, np.mean(sides, axis=0) if is_smooth else None
    return slopes
