"""A scenario's life cycle as matrices: their mean, and the matrix of each year."""

import math
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from abm.errors import InputError
from abm.scenario.environment.states import Environment
from abm.scenario.expressions.tree import (
    ByTime,
    Call,
    Number,
    Variable,
    World,
    fold,
    kinds_read,
)
from abm.scenario.resolved import ResolvedScenario
from abm.theory.applicability import require_matrix_of_sites
from abm.theory.averaging.expectation import average
from abm.theory.averaging.quadrature import Rule
from abm.theory.matrix.demography import Lives
from abm.theory.matrix.dispersal import dispersal_matrices, joined, side_by_side
from abm.theory.matrix.spectrum import Matrix, paths_in
from abm.theory.matrix.terms import Terms, draws_of, terms_of
from abm.theory.simplified import site_alone, with_plentiful_mates


@dataclass(frozen=True)
class MatrixModel:
    stages: tuple[str, ...]
    environment: Environment
    by_state: Matrix  # state, to, from: averaged over the draws
    mean: Matrix
    lives: Lives | None
    notes: dict[str, str]
    scenario: ResolvedScenario | None = None  # held at t = 0, if its matrix changes with the draws
    terms: tuple[Terms, ...] = ()  # for each state
    variant: int = 0  # of the quadrature rule
    # With sites, `stages` are the stages at each site in turn. Dispersal meets the state of the
    # step that follows it, so each of `by_state` is dispersal and then that step.
    sites: "SiteModels | None" = None

    @property
    def varies(self) -> bool:
        return len(self.by_state) > 1 or self.scenario is not None


class Local(NamedTuple):
    """One site's life cycle, without dispersal."""

    scenario: ResolvedScenario  # held at t = 0
    terms: tuple[Terms, ...]  # for each state
    parts: Matrix  # state, survival or births, to, from: averaged over the draws
    has_draws: bool


class SiteModels(NamedTuple):
    scenario: ResolvedScenario  # held at t = 0
    local: tuple[Local, ...]
    moves: Matrix  # state, stage, to, from
    alone: Matrix  # site, to, from: the mean matrix of each, if nobody came or left


def period_of(environment: Environment) -> int:
    """The steps after which its sequence of states and its series both start again."""
    return math.lcm(len(environment.sequence) or 1, _rows_of(environment))


def _rows_of(environment: Environment) -> int:
    return max((len(series.numbers) for _, series in environment.series), default=1)


def joint_frequencies(environment: Environment) -> Matrix:
    """The long-run share of the steps in each row of the series (if any) and each state."""
    states, rows = len(environment.states) or 1, _rows_of(environment)
    shares = np.zeros((rows, states))
    if environment.sequence or not environment.states:
        times = np.arange(period_of(environment))
        np.add.at(shares, (times % rows, np.resize(environment.sequence or [0], len(times))), 1)
        return shares / shares.sum()
    shares[:] = environment.first_chances()
    if environment.has_trend:  # through the series, and so periodic
        steps = [environment.next_chances(row) for row in range(rows)]
        cycle = reduce(np.matmul, [*steps[1:], steps[0]])
        shares[0] = shares[0] @ np.linalg.matrix_power((cycle + np.eye(states)) / 2, 2**20)
        for row in range(1, rows):
            shares[row] = shares[row - 1] @ steps[row]
    return shares / shares.sum()


def linearize(scenario: ResolvedScenario, variant: int = 0) -> MatrixModel:
    """Of two sexes, give `female_life_cycle` or `two_sex_life_cycle`, which have other stages."""
    if scenario.has_two_sexes:
        raise InputError("sexes: a matrix of the stages alone cannot tell the two sexes apart.")
    scenario = with_plentiful_mates(scenario)
    held = replace(scenario, environment=_in_the_long_run(scenario.environment), actions=())
    if scenario.sites:
        require_matrix_of_sites(scenario)
    try:
        model = _linearized(held, dict.fromkeys(scenario.stages, 0.0), variant)
        where = "at zero density, so λ is the growth rate of a rare population"
    except InputError:  # such as adult / N
        counts = {x: count / scenario.site_count for x, count in scenario.initial_counts.items()}
        model, spread = _linearized(held, counts, variant), " spread evenly over the sites,"
        where = f"at the initial population,{spread * bool(scenario.sites)} "
        where += "since a rate is undefined at zero density"
    return replace(model, notes=_notes(scenario, where))


def _linearized(held: ResolvedScenario, counts: dict[str, float], variant: int) -> MatrixModel:
    frequencies, sites = joint_frequencies(held.environment), None
    shares, stages = frequencies.sum(axis=0), held.stages
    local = [
        _local(site_alone(held, x), counts, frequencies, variant) for x in range(held.site_count)
    ]
    if held.sites:
        parts = np.stack([each.parts for each in local], axis=2)
        survival, births = np.tensordot(shares, parts, 1)
        alone = over_one_unit(survival + births) if held.is_continuous else survival + births
        sites = SiteModels(held, tuple(local), dispersal_matrices(held, counts), alone)
        stages = tuple(f"{stage} at {site}" for site in held.sites.names for stage in stages)
        moves = np.tensordot(shares, sites.moves, 1)
        pairs = zip(parts.sum(axis=1), sites.moves, strict=True)
        if held.is_continuous:
            survival, births = side_by_side(survival, moves), side_by_side(births)
            by_state = np.array([side_by_side(*pair) for pair in pairs])
        else:
            survival, births = joined(survival, moves), joined(births, moves)
            by_state = np.array([joined(*pair, is_first=False) for pair in pairs])
    else:
        survival, births = np.tensordot(shares, local[0].parts, 1)
        by_state = local[0].parts.sum(axis=1)
    lives, mean = Lives(survival, births), survival + births
    if held.is_continuous:
        mean = over_one_unit(mean)
        by_state = over_one_unit(by_state) if len(by_state) > 1 else mean[None]
        # Lifetimes follow exactly from any step so short that survival stays positive.
        length = 0.5 / (np.abs(survival).max() or 1)
        lives = Lives(np.eye(len(stages)) + length * survival, length * births, length)
    varying = held if any(each.has_draws for each in local) else None
    terms = tuple(each for site in local for each in site.terms)
    return MatrixModel(
        stages, held.environment, by_state, mean, lives, {}, varying, terms, variant, sites
    )


def _local(
    held: ResolvedScenario, counts: dict[str, float], frequencies: Matrix, variant: int
) -> Local:
    terms, size, rule = terms_of(held, counts), len(held.stages), Rule(variant, is_fine=True)
    # A state that never comes has its plain mean over the rows.
    weights = np.where(frequencies.any(axis=0), frequencies, 1)
    parts, has_draws = np.zeros((len(terms), 2, size, size)), False
    for row, shares in enumerate(weights / weights.sum(axis=0)):
        for state, each in enumerate(terms_of(held, counts, row) if row else terms):
            draws = draws_of(held, World(row, state))
            means = [average(factor, (*held.traits, *draws), rule) for factor in each.factors]
            parts[state] += shares[state] * (each.coefficients.T @ means).reshape(2, size, size)
            has_draws |= any(row or len(x.distribution.values) != 1 for x in each.among(draws))
    return Local(held, terms, parts, has_draws)


def _notes(scenario: ResolvedScenario, where: str) -> dict[str, str]:
    kinds = kinds_read(*(rate.expression for rate in scenario.vital_rates))
    notes = {}
    if kinds & {"N", "count"}:
        notes["linearized"] = f"The rates depend on density. They were evaluated {where}."
    environment = scenario.environment
    written = [each for row in environment.chances for each in row]
    for _, formula in environment.draws:
        written += [
            x for each in formula.arguments for x in (each if isinstance(each, tuple) else [each])
        ]
    if "t" in kinds or any(Variable("t") in each.walk() for each in written):
        notes["time"] = "Anything that depends on time was held at its value at t = 0."
    for _, series in environment.series[:1]:
        fate = "held at its last row" if series.beyond == "hold" else "repeated for ever, in order"
        notes["series"] = f"The environmental time series was {fate}."
    if "trait" in kinds:
        notes["traits"] = "Each rate is averaged over the founders' trait distribution."
    notes |= left_out(scenario)
    if scenario.is_continuous:
        notes["continuous"] = "The matrix projects over one unit of continuous time, so λ = exp(r)."
    if scenario.excess_survival:
        notes["rounding"] = "Survival that exceeds 1 through rounding is used as given."
    return notes


def left_out(scenario: ResolvedScenario) -> dict[str, str]:
    has_more = scenario.actions or scenario.arrivals or any(not x.sources for x in scenario.events)
    return (
        {"left_out": "The matrix leaves out immigration and management actions."}
        if has_more
        else {}
    )


def _in_the_long_run(environment: Environment) -> Environment:
    """With t held at 0, and a series repeated, or else held at its last row."""

    def held(item: Any) -> Any:
        match item:
            case tuple():
                return tuple(map(held, item))
            case Call(operation, arguments):
                return fold(operation, *map(held, arguments))
            case ByTime(numbers, first, beyond):
                return Number(numbers[-1]) if beyond == "hold" else ByTime(numbers, first, "repeat")
        return Number(0.0) if item == Variable("t") else item

    draws = tuple(
        (name, replace(formula, arguments=held(formula.arguments)))
        for name, formula in environment.draws
    )
    series = tuple(
        (name, replace(each, numbers=each.numbers[-1:]) if each.beyond == "hold" else each)
        for name, each in environment.series
    )
    return replace(environment, chances=held(environment.chances), draws=draws, series=series)


def over_one_unit(rates: Matrix) -> Matrix:
    from scipy.linalg import expm

    return np.maximum(expm(rates), 0) * paths_in(rates)
