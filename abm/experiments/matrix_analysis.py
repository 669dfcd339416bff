"""The matrix analysis of a scenario, or of matrices given alone."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from abm.errors import InputError, listing
from abm.loading.matrix_files import GivenMatrices
from abm.loading.scenario import Scenario, revise
from abm.scenario.classes import Divided
from abm.scenario.environment.states import Environment
from abm.scenario.resolved import ResolvedScenario
from abm.theory.applicability import rates_that_count_males, reason_of
from abm.theory.matrix.ages import (
    ByAge,
    first_breeding,
    life_cycle_by_age,
    life_cycle_of,
    reads_age,
)
from abm.theory.matrix.contributions import add_sites, site_figures
from abm.theory.matrix.demography import Lives, analyse
from abm.theory.matrix.findings import Demography, Findings, LongRun
from abm.theory.matrix.linearize import MatrixModel, left_out, linearize
from abm.theory.matrix.precision import agreed
from abm.theory.matrix.sex_ratio import stable_male_fraction
from abm.theory.matrix.site_years import linked_groups
from abm.theory.matrix.spectrum import Matrix
from abm.theory.matrix.stochastic import long_run
from abm.theory.simplified import female_life_cycle


def analyse_matrices(given: GivenMatrices, seed: int) -> Findings:
    model = _model_of(given)
    found = _analysed(model)
    _add_long_run(model, [], seed, found)
    _add_first_breeding(model, found, is_continuous=False)
    return found


def analyse_scenario(scenario: Scenario, seed: int) -> Findings:
    """Where the variants of the quadrature disagree, only the digits that they share are kept."""
    matrices = ScenarioMatrices(scenario)
    model, variants = matrices.model(), []
    if any(len(terms.factors) > 1 for terms in model.terms):
        variants = [matrices.model(variant) for variant in (1, 2)]
    is_rough = not all(np.allclose(each.mean, model.mean, rtol=1e-7, atol=0) for each in variants)
    results, of_sites = [], []
    for each in [model, *variants] if is_rough else [model]:
        results.append(_analysed(each))
        _add_parameters(matrices.parameter_slopes(each, is_rough), results[-1])
        if scenario.has_two_sexes:
            _add_sex_ratio(scenario, each.variant, results[-1])
        if scenario.sites:
            of_sites.append(site_figures(each, results[-1]))
    if matrices.divided or scenario.sites:
        results = [_by_stage(each, model, matrices.divided) for each in results]
    found = agreed(results) if is_rough else results[0]
    if scenario.sites:
        add_sites(scenario.sites.names, of_sites, found)
    _add_long_run(model, variants, seed, found, matrices.divided)
    _add_first_breeding(model, found, scenario.is_continuous)
    return found


class ScenarioMatrices:
    """Those of its stages or, if a rate reads an age, of the classes of age within them.

    With two sexes they are the females' matrices.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._division, self.divided = scenario, None, None
        females = female_life_cycle(scenario)
        if reads_age(life_cycle := life_cycle_of(females)):
            self._division = ByAge(life_cycle)
            self.divided = life_cycle_by_age(females, self._division)

    def model(self, variant: int = 0, scenario: Scenario | None = None) -> MatrixModel:
        whole = scenario or self._scenario
        life_cycle: ResolvedScenario = female_life_cycle(whole)
        if self._division:
            life_cycle = life_cycle_by_age(life_cycle, self._division).scenario
        model = linearize(life_cycle, variant)
        notes = _notes_on_sexes(whole) | model.notes | left_out(whole)
        if whole.uncertainty:
            notes["uncertainty"] = "The matrix has the best estimates of the uncertain parameters."
        return replace(model, notes=notes)

    def parameter_slopes(
        self, model: MatrixModel, is_rough: bool
    ) -> dict[str, tuple[float, Matrix | None]]:
        """Each parameter's value, and the mean matrix's slope in it; those that read it move too.

        A rough mean needs a long step: a short one moves no quadrature point over a threshold.
        """
        mean, tables = model.mean, self._scenario.document.get("sites", {})
        step, bend = (1e-2, 0.2) if is_rough else (1e-6, 1e-3)
        slopes: dict[str, tuple[float, Matrix | None]] = {}
        for name, value in self._scenario.parameters.items():
            if isinstance(value, str):
                continue
            # Where sites have their own values, the slope is in a factor that scales them all.
            is_local = any(name in table for table in tables.values())
            default, value, sides = value, 1.0 if is_local else value, []
            for moved in (value + sign * step * (abs(value) or 1) for sign in (-1, 1)):
                changes = _scaled(name, default, tables, moved) if is_local else {name: moved}
                try:
                    near = self.model(model.variant, revise(self._scenario, changes))
                except InputError:
                    continue  # a probability of 0 or 1 can move one way only
                # A parameter that decides which ages can be reached has no slope.
                change = near.mean - mean if near.stages == model.stages else math.nan * mean
                sides.append(change / (moved - value))
            # At a threshold or a kink, the two sides disagree.
            noise = 1e-5 * mean.max() / (abs(value) or 1)
            is_smooth = sides and np.ptp(sides, axis=0).max() <= bend * np.abs(sides).max() + noise
            slopes[name] = value, np.mean(sides, axis=0) if is_smooth else None
        return slopes


def _scaled(name: str, default: float, tables: dict[str, Any], factor: float) -> dict[str, Any]:
    """The changes that multiply a parameter at every site. Their values may read its default."""

    def times(value: float | str) -> float | str:
        return f"({value}) * {factor!r}" if isinstance(value, str) else value * factor

    return {"sites": {x: own | {name: times(own.get(name, default))} for x, own in tables.items()}}


def mate_finding_note(scenario: Scenario) -> str:
    """In place of the statement that mates are plentiful, where a rate may make that untrue."""
    if not (keys := dict.fromkeys(rate.key for rate in rates_that_count_males(scenario))):
        return ""
    return (
        f"The number of males appears in {listing(keys)}, and λ is computed with no males (or "
        "with the initial population, if a rate is undefined without them). If that number stands "
        "for mate finding, then λ is not the growth rate with plentiful mates: for that, set the "
        "rate to its value when males are abundant."
    )


def _notes_on_sexes(scenario: Scenario) -> dict[str, str]:
    notes = {}
    if scenario.sexes:
        notes["sexes"] = "Mates are assumed to be plentiful."
        if rates_that_count_males(scenario):
            notes["sexes"] = "The mating system is assumed to leave no female without a mate."
    if scenario.has_two_sexes:
        notes["sexes"] += (
            " Females then determine growth, so this is the female matrix: it counts only "
            "daughters, and leaves out any stage that only males enter."
        )
        if any(read.sex for rate in scenario.vital_rates for read in rate.expression.reads):
            notes["sexes"] += (
                " A rate that depends on the number of one sex is linearized, and may lower λ."
            )
        if note := mate_finding_note(scenario):
            notes["mate_finding"] = note
    if scenario.genetics:
        notes["genetics"] = "The matrix assumes that there is no inbreeding."
    return notes


def _add_sex_ratio(scenario: Scenario, variant: int, found: Findings) -> None:
    try:
        found.values["stable_male_fraction"] = stable_male_fraction(scenario, variant)
    except InputError as error:
        found.values["stable_male_fraction"] = None
        found.explain(f"There is no stable sex ratio: {reason_of(error)}", "stable_male_fraction")


def _model_of(given: GivenMatrices) -> MatrixModel:
    mean = given.whole.mean(axis=0)
    lives = None
    if given.births is not None:
        survival = given.whole - given.births
        lives = Lives(
            survival.mean(axis=0), given.births.mean(axis=0), peak=survival.sum(axis=1).max(axis=0)
        )
    notes = (
        {"states": "Environmental states are assumed to be independent and equally likely."}
        if len(given.states) > 1
        else {}
    )
    environment = Environment.equally_likely(given.states)
    return MatrixModel(given.stages, environment, given.whole, mean, lives, notes)


def _analysed(model: MatrixModel) -> Findings:
    if not np.isfinite(model.mean).all() or model.mean.max() > 1e100:
        raise InputError("the matrix's entries are too large to analyse.")
    found = analyse(model.mean, model.lives, model.stages)
    return Findings(found.values, found.notes | model.notes)


def _by_stage(found: Findings, model: MatrixModel, divided: Divided | None) -> Findings:
    """Each stage's classes of age and sites, weighted as in the stable population."""
    values, sites = dict(found.values), len(model.sites.local) if model.sites else 1
    member = np.tile(divided.membership if divided else np.eye(len(model.stages) // sites), sites)
    stable = found.values["stable_stage"]
    with np.errstate(invalid="ignore"):
        within = member * (1 if stable is None else stable)
        within = np.where(within.any(axis=1, keepdims=True), within, member)
        within = within / within.sum(axis=1, keepdims=True)
    reductions: dict[str, Callable[[Any], Any]] = {
        "matrix": lambda x: member @ x @ np.nan_to_num(within).T,
        "stable_stage": lambda x: member @ x,
        "elasticity": lambda x: member @ x @ member.T,
        "sensitivity": lambda x: None,
        # A value that is undefined for one stage must not spread to the others.
        "reproductive_value": lambda x: np.where(within != 0, within * x, 0).sum(axis=1),
        "life_expectancy": lambda x: np.where(within != 0, within * x, 0).sum(axis=1),
    }
    values |= {
        key: reduce(values[key]) for key, reduce in reductions.items() if values[key] is not None
    }
    notes = {}
    if divided:
        notes["ages"] = (
            f"The rates depend on age, so the stages were divided into {len(divided.classes):,} "
            "age classes. A stage's entries, reproductive value and life expectancy are averages "
            "over its stable age distribution, and its elasticities are sums. The damping ratio, "
            "reactivity and inertia are those of the age-classified matrix."
        )
        notes["sensitivity"] = (
            "A sensitivity depends on the age within a stage, so only elasticities are given."
        )
    if model.sites:
        notes |= _notes_on_sites(model, has_stable=stable is not None)
    return Findings(cast(Demography, values), found.notes | notes)


def _notes_on_sites(model: MatrixModel, has_stable: bool) -> dict[str, str]:
    weighted = "weighted as in the stable population" if has_stable else "with equal weights"
    notes = {
        "metapopulation": "The metapopulation matrix has a row for each stage at each site, "
        f"{len(model.stages):,} in all. A stage's entries, reproductive value and life expectancy "
        f"are averages over the sites, {weighted}, and its elasticities are sums. The damping "
        "ratio, reactivity and inertia are those of the whole matrix.",
        "sensitivity": "A sensitivity depends on the site, so only elasticities are given.",
    }
    if groups := int(linked_groups(model).max()):
        notes["linked"] = (
            f"In this matrix the sites form {groups + 1:,} groups that are not linked in both "
            "directions by dispersal. Long-run growth is that of the fastest-growing group."
        )
    return notes


def _add_first_breeding(model: MatrixModel, found: Findings, is_continuous: bool) -> None:
    age = None if is_continuous or not model.lives else first_breeding(model.lives)
    found.values["age_at_first_breeding"] = age
    if age is None:
        reason = "No newborn can reach a stage that breeds, so none has an age at first breeding."
        if is_continuous:
            reason = "In continuous time, there is no earliest age at first breeding."
        elif not model.lives:
            reason = found.notes["generation_time"]
        found.explain(reason, "age_at_first_breeding")


def _add_parameters(slopes: dict[str, tuple[float, Any]], found: Findings) -> None:
    growth, sensitivity, elasticities = found.values["lambda"], found.values["sensitivity"], {}
    for name, (value, slope) in slopes.items():
        elasticities[name] = (
            round(value * (sensitivity * slope).sum() / growth, 9) + 0.0
            if sensitivity is not None and slope is not None
            else math.nan
        )
    found.values["parameter_elasticity"] = elasticities
    if any(map(math.isnan, elasticities.values())):
        found.explain(
            "A parameter has no elasticity if it cannot be changed by a small amount, or if λ has "
            "no derivative with respect to it.",
            "parameter_elasticity",
        )


def _add_long_run(
    model: MatrixModel,
    variants: list[MatrixModel],
    seed: int,
    found: Findings,
    divided: Divided | None = None,
) -> None:
    if not model.varies:
        return
    stochastic = found.values["stochastic"] = long_run(
        model, variants, seed, divided and divided.membership
    )
    if found.values["matrix"] is None:  # the mean growth is an average over the same draws
        stochastic["mean_growth"] = stochastic["mean_growth_se"] = None
        stochastic["growth_variance"] = stochastic["growth_variance_se"] = None
    found.explain(
        "The environment varies, so all results but the stochastic ones are for the mean matrix.",
        "mean_matrix",
    )
    if model.sites and stochastic["log_growth"] is not None:
        _leave_out_for_sites(stochastic, found)
    if stochastic["log_growth" if model.sites else "elasticity"] is None:
        found.explain(
            "Some sequences of environments leave no survivors, so there is no stochastic growth "
            "rate.",
            "stochastic",
        )
    elif missing := [
        key
        for key in ("mean_growth", "growth_variance")
        if stochastic.get(key) is None and f"stochastic.{key}" not in found.notes
    ]:
        found.explain(
            "A mean or variance of N(t+1)/N(t) that rests on a few extreme years cannot be "
            "estimated, and is left out.",
            *(f"stochastic.{key}" for key in missing),
        )


def _leave_out_for_sites(stochastic: LongRun, found: Findings) -> None:
    if "linked" in found.notes:
        stochastic["mean_growth"] = stochastic["mean_growth_se"] = None
        stochastic["growth_variance"] = stochastic["growth_variance_se"] = None
        found.explain(
            "With separate groups of sites, N(t+1)/N(t) depends on which is the largest, so its "
            "mean and variance are left out.",
            "stochastic.mean_growth",
            "stochastic.growth_variance",
        )
    if stochastic["elasticity"] is None:
        found.explain(
            "With sites, stochastic elasticities are given only in discrete time.",
            "stochastic.elasticity",
        )
