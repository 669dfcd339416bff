"""A whole calibration, and what it found."""

from typing import Any, NamedTuple, TypedDict

import numpy as np

from abm.estimate import Estimate, JsonEstimate, as_json
from abm.execution.runner import Runner
from abm.experiments.calibration import diagnostics
from abm.experiments.calibration.forecast import Start, go_on, parts_of, replay, totals_of
from abm.experiments.calibration.prior import Prior, prior_sample
from abm.experiments.calibration.regression import Array
from abm.experiments.calibration.rounds import DRAWS, run_rounds
from abm.experiments.calibration.simulations import Simulations
from abm.loading.scenario import Scenario
from abm.results.estimates import proportion
from abm.results.observations import CountError, Observations
from abm.scenario.uncertainty import Values

_LEVELS = (0.5, 0.025, 0.975)
_LEAST_DRAWS, _SIMULATIONS_FOR_A_DRAW = 400, 40
_MOST_LOST = 0.1  # of the draws
_MOST_BIAS = 0.15  # of a forecast, in its standard deviations


class FittedSeries(TypedDict):
    label: str
    observed: list[float | None]
    fitted: list[JsonEstimate | None]  # the count's median and 95% band, from the founders on


class Forecast(TypedDict):
    times: list[float]  # the first is the last census
    total: list[JsonEstimate]  # the true number's median and 95% band
    start: dict[str, JsonEstimate]  # each stage at the last census
    extinction_probability: JsonEstimate  # at the last time


class Calibration(TypedDict):
    name: str
    seed: int | None
    engine: str
    error: str
    simulations: int
    rounds: int
    effective_draws: int
    parameters: dict[str, JsonEstimate]
    priors: dict[str, JsonEstimate]
    correlations: dict[str, dict[str, float | None]]
    times: list[float]
    series: list[FittedSeries]
    inside_band: float
    forecast: Forecast | None
    uninformed: list[str]
    at_edge: dict[str, str]
    fits: bool
    converged: bool
    calibrated_start: float  # the time from which calibrated.toml starts
    notes: dict[str, str]


class Fit(NamedTuple):
    found: Calibration
    posterior: Values
    numbers: Array | None  # draw, part: at the last census, if there is a forecast


def calibrate(
    scenario: Scenario,
    observed: Observations,
    error: CountError,
    run: tuple[Runner, Any],
    asked: int | None,
) -> Fit:
    """`run` has the runner and the agent class, and `asked` is a number of simulations."""
    assert scenario.uncertainty
    prior = Prior(scenario.uncertainty)
    simulations = Simulations(scenario, observed, error, prior, run, asked)
    rounds = run_rounds(prior, observed.values, simulations, simulations.rng)
    wanted = np.clip(simulations.budget // _SIMULATIONS_FOR_A_DRAW, _LEAST_DRAWS, DRAWS)
    scores = rounds[-1].scores[:wanted]
    counts, start = replay(simulations, scores)
    # The adjustment may have moved a draw to values that are invalid.
    posterior = prior.at(scores[start.draws])
    misfit = diagnostics.misfit(observed.values, counts) if rounds[-1].is_reached else "far"
    doubt = diagnostics.unsettled(rounds)
    if misfit == "far":
        doubt = "no simulation came near the counts" if doubt or not rounds[-1].is_reached else None
    elif simulations.is_cramped:
        doubt = "some populations that might have fitted were stopped at the limit on their size"
    elif len(start.draws) < (1 - _MOST_LOST) * len(scores):
        doubt = "many draws from the posterior explode or have invalid rates"
    notes = {"table": " ".join(observed.notes)} if observed.notes else {}
    forecast = None
    if misfit == "far":
        notes["forecast"] = "There is no forecast, since the model cannot produce the counts."
    else:
        forecast = _forecast(simulations, scores, start, notes)
    bands = np.quantile(counts, _LEVELS, axis=0, method="inverted_cdf")
    is_inside = (bands[1] <= observed.values) & (observed.values <= bands[2])
    found: Any = {
        "name": scenario.name,
        "seed": scenario.settings.seed,
        "engine": scenario.settings.engine,
        "error": str(error),
        "simulations": simulations.total,
        "rounds": len(rounds),
        "effective_draws": round(min(rounds[-1].effective, len(start.draws))),
        "parameters": {name: _interval(values) for name, values in posterior.items()},
        "priors": {
            name: _interval(values) for name, values in prior_sample(prior.uncertainty).items()
        },
        "correlations": _correlations(posterior),
        "times": observed.times,
        "series": [
            {
                "label": series.label,
                "observed": observed.values[:, column],
                "fitted": [Estimate(*band) for band in bands[..., column].T.tolist()],
            }
            for column, series in enumerate(observed.series)
        ],
        "inside_band": is_inside.sum() / np.isfinite(observed.values).sum(),
        "forecast": forecast,
        "uninformed": diagnostics.uninformed(prior.uncertainty, posterior),
        "at_edge": diagnostics.at_edge(prior.uncertainty, posterior),
        "fits": misfit is None,
        "converged": doubt is None,
        "calibrated_start": 0,
    }
    found["notes"] = _warnings(simulations, found, misfit, doubt) | notes
    return Fit(as_json(found), posterior, start.numbers if forecast else None)


def _interval(values: Array) -> Estimate:
    return Estimate(*np.quantile(values, _LEVELS, method="inverted_cdf").tolist())


def _correlations(posterior: Values) -> dict[str, dict[str, float]]:
    table = np.array([*posterior.values()])
    table[np.ptp(table, axis=1) == 0] = np.nan
    rows = np.atleast_2d(np.corrcoef(table)).round(6).tolist()
    return {
        a: dict(zip(posterior, row, strict=True)) for a, row in zip(posterior, rows, strict=True)
    }


def _forecast(
    simulations: Simulations, scores: Array, start: Start, notes: dict[str, str]
) -> dict[str, Any] | None:
    scenario, found, bias = go_on(simulations, scores, start)
    if found.errors:
        notes["forecast"] = (
            f"There is no forecast, since {len(found.errors):,} of {len(start.draws):,} draws "
            f"could not be run to the end. For one of them: {found.errors[min(found.errors)]}"
        )
        return None
    if bias > _MOST_BIAS:
        added = (start.numbers - start.had).clip(0).sum() / max(start.numbers.sum(), 1)
        notes["forecast"] = (
            f"There is no forecast, since it would be biased by about {bias:.2g} standard "
            f"deviations. To match the last census, {100 * added:.2g}% of the individuals would "
            "have to be added. They can be given the residents' ages, but not their time in the "
            "stage, past breeding, traits, mates or relatives, and in this model that matters."
        )
        return None
    times, censuses, totals = scenario.settings.census_times, found.censuses, totals_of(found)
    first = times.index(simulations.observed.times[-1])
    if stopped := int(np.isinf(totals[:, -1]).sum()):
        notes["forecast"] = (
            f"{stopped:,} of {len(totals):,} forecasts were stopped as they exploded. They count "
            "as larger than all others, and a figure that they decide is left out."
        )
    stages = np.array([part.stage for part in parts_of(scenario)])
    return {
        "times": times[first:],
        "total": [_interval(column) for column in totals.T[first:]],
        "start": {x: _interval(start.numbers[:, stages == x].sum(axis=1)) for x in scenario.stages},
        "extinction_probability": proportion(
            int(censuses.extinct(scenario)[:, -1].sum()), len(totals)
        ),
    }


def _warnings(
    simulations: Simulations, found: Calibration, misfit: str | None, doubt: str | None
) -> dict[str, str]:
    label, notes = simulations.scenario.label, {}
    if misfit == "far":
        notes["fits"] = (
            "The model cannot produce these counts: hardly any of its simulations is as unusual as "
            "they are. Do not rely on the estimates. Check the founders, the priors and --error, "
            "and whether the model lacks something, such as variation between years."
        )
    elif misfit:
        notes["fits"] = (
            "The model cannot produce these counts: they vary less than nearly all of its "
            "simulations do. Check --error, and whether they were smoothed or interpolated."
        )
    if doubt and misfit == "far":
        notes["converged"] = f"The fit has not converged: {doubt}."
    elif doubt:
        fix = "Raise --max-individuals or --max-events" * simulations.is_cramped
        fix = fix or f"Ask for more than these {simulations.budget:,} with --simulations"
        notes["converged"] = f"The fit has not converged: {doubt}. {fix}, or narrow the priors."
    if names := found["uninformed"]:
        notes["uninformed"] = " ".join(
            f"The counts tell next to nothing about {label(name)}: its posterior is nearly its "
            "prior."
            for name in names
        )
    if sides := found["at_edge"]:
        notes["at_edge"] = " ".join(
            f"The posterior of {label(name)} presses against the {side} edge of its prior, which "
            "therefore decides the estimate. Widen the prior if values beyond it are possible."
            for name, side in sides.items()
        )
    share, example = simulations.invalid
    if share:
        notes["invalid"] = (
            f"{100 * share:.2g}% of the prior's draws gave invalid rates, and were ruled out. For "
            f"one of them: {example}"
        )
    if any(None in as_json(row).values() for row in found["correlations"].values()):
        notes["correlations"] = "A parameter with only one value has no correlations."
    return notes
