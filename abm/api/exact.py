"""`abm.master_equation` and `abm.exact_moments`: the answers that simulations are held against."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from abm.api import arguments
from abm.errors import InputError, located
from abm.loading.files import Source, load
from abm.loading.scenario import Scenario
from abm.theory.exact.master import NEGLIGIBLE_LOSS, solve_master
from abm.theory.exact.moments import solve_moments


class Distribution(NamedTuple):
    """What `abm.master_equation` returns."""

    probabilities: pd.DataFrame
    summary: pd.DataFrame


class Moments(NamedTuple):
    """What `abm.exact_moments` returns."""

    mean: pd.DataFrame
    variance: pd.DataFrame
    covariance: pd.DataFrame


def master_equation(
    scenario: Source, *, until: float | None = None, max_size: int | None = None
) -> Distribution:
    """Solve for the exact distribution of a population with one stage, in continuous time.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Anything that `abm.load` takes.
    until : float, optional
        The last time to solve for. By default, the scenario's `until`.
    max_size : int, optional
        The range of sizes is widened until a probability below 1e-10 lies above it, or until it
        reaches this: by default 5,000, or twice the founders.

    Returns
    -------
    probabilities : pandas.DataFrame
        A row for each census time, and a column for each size.
    summary : pandas.DataFrame
        The `mean`, `variance`, `extinction_probability` (of being empty then), `ever_extinct` (of
        having been so), and the probability that was `lost` above the largest size.

    Examples
    --------
    >>> abm.master_equation("kendall", until=2).summary.index.tolist()
    [0, 1, 2]
    """
    scenario = _with_known_rates(scenario, until)
    if max_size is None:
        max_size = max(5_000, 2 * int(sum(group.count for group in scenario.founders)))
    with located(scenario.origin.place):
        solution = solve_master(scenario, arguments.whole_number("max_size", max_size, 1, 10**7))
    if solution.lost[-1] > NEGLIGIBLE_LOSS:
        warnings.warn(
            f"A probability of {solution.lost[-1]:.3g} is lost above max_size, and is missing from "
            "the mean and the variance. Raise max_size.",
            stacklevel=2,
        )
    chances, times = solution.probabilities, pd.Index(scenario.settings.census_times, name="time")
    sizes = np.arange(chances.shape[1])
    mean = chances @ sizes
    summary = {
        "mean": mean,
        "variance": (chances * (sizes - mean[:, None]) ** 2).sum(axis=1),
        "extinction_probability": chances[:, 0],
        "ever_extinct": solution.ever_empty,
        "lost": solution.lost,
    }
    return Distribution(
        pd.DataFrame(chances, times, pd.Index(sizes, name="size")), pd.DataFrame(summary, times)
    )


def exact_moments(scenario: Source, *, until: float | None = None) -> Moments:
    """Solve for the moments of the counts, in continuous time and without density dependence.

    Parameters
    ----------
    scenario : Scenario, str, path or dict
        Anything that `abm.load` takes.
    until : float, optional
        The last time to solve for. By default, the scenario's `until`.

    Returns
    -------
    mean, variance : pandas.DataFrame
        A row for each census time, and a column for each stage.
    covariance : pandas.DataFrame
        `covariance.loc[time]` is the matrix at that time.

    Examples
    --------
    >>> float(abm.exact_moments("kendall", until=2).variance.loc[0, "resident"])
    0.0
    """
    scenario = _with_known_rates(scenario, until)
    with located(scenario.origin.place):
        means, covariances = solve_moments(scenario)
    times, stages = pd.Index(scenario.settings.census_times, name="time"), list(scenario.stages)
    pairs = pd.MultiIndex.from_product([times, stages], names=["time", "stage"])
    return Moments(
        pd.DataFrame(means, times, stages),
        pd.DataFrame(np.einsum("tii->ti", covariances), times, stages),
        pd.DataFrame(covariances.reshape(len(pairs), -1), pairs, stages),
    )


def _with_known_rates(source: Source, until: float | None) -> Scenario:
    scenario = load(source).set({} if until is None else {"run.until": until})
    if scenario.uncertainty:
        raise InputError(
            f"{scenario.origin.place}: exact results are for known rates, and this scenario has "
            '[uncertainty]. For the best estimates, give scenario.set({"uncertainty": None}).'
        )
    return scenario
