"""`abm.fit_growth`."""

import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NotRequired, TypedDict, cast

import numpy as np
import pandas as pd

from abm.api import arguments
from abm.api.analysis import Analysis, GroupFit, estimates_table, fit_findings
from abm.errors import InputError, located, unknown
from abm.estimate import Estimate
from abm.execution.folder import write_file
from abm.fitting.growth import NAMES, Curve, fit_curve
from abm.fitting.growth_scenario import curve_scenario
from abm.loading.bundled import bundled_counts
from abm.loading.files import load
from abm.loading.scenario import Scenario
from abm.report.fitting import growth as report
from abm.tables.counts import Counts, Series, read_counts
from abm.tables.table import name_of, read_table
from abm.tables.text import user_path

_CURVES = ("malthus", "logistic")
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_MOST_TIMES = 40  # at which a band is worked out, both among the counts and ahead of them


class GrowthFit(Analysis):
    """The `Analysis` that `abm.fit_growth` returns.

    Examples
    --------
    >>> fit = abm.fit_growth("golaghat", fix={"N0": 2027, "K": 5000}, until=2024)
    >>> fit["logistic"]["K"]["estimate"]
    5000.0
    """

    def __init__(
        self, name: str, counts: Counts, fits: dict[str, dict[str, Curve]], scale: str
    ) -> None:
        self._name, self._unit, self._fits = Path(name).stem, counts.unit, fits
        by_group = {
            group: _findings(counts.series[group], curves) for group, curves in fits.items()
        }
        findings = fit_findings(by_group, counts.notes, scale=scale, columns=dict(counts.reading))
        write_up = report.write_up(Path(name).name, counts, fits, scale)
        super().__init__(
            f"{self._name}-growth",
            findings,
            _table(fits),
            write_up,
            partial(report.draw_curves, counts, fits),
        )

    def to_scenario(
        self,
        death_rate: float,
        *,
        curve: str = "logistic",
        group: str | Sequence[str] | None = None,
        out: str | os.PathLike[str] | None = None,
    ) -> Scenario:
        """Make a scenario in continuous time whose mean-field model is a fitted curve.

        Parameters
        ----------
        death_rate : float
            The per-capita death rate without crowding. Counts give only births minus deaths,
            so you must supply it. The higher it is, the more the population fluctuates.
        curve : {"logistic", "malthus"}, default "logistic"
            Which of the two fits to use.
        group : str, optional
            Which group's fit to use, where there are groups.
        out : str or path, optional
            A new file, to which the scenario is also written.

        Returns
        -------
        Scenario
            With one stage.

        Examples
        --------
        >>> fit = abm.fit_growth("golaghat", fix={"N0": 2027, "K": 5000}, until=2024)
        >>> fit.to_scenario(death_rate=0.5).time
        'continuous'
        """
        if curve not in _CURVES:
            raise unknown("curve", curve, _CURVES)
        key = ", ".join(arguments.names(group) or ())
        if key not in self._fits:
            raise unknown("group", group, filter(None, self._fits))
        fitted = self._fits[key][curve]
        s, n0, *limit = (float(value.estimate) for value in fitted.estimates.values())
        if any(map(math.isnan, (s, n0, *limit))):
            raise InputError(
                "the carrying capacity K cannot be estimated from these counts. Fix one with "
                "--fix K=…, or use the curve malthus."
            )
        until = float(np.ptp(fitted.path.time))
        rate = arguments.number("death_rate", death_rate, 0)
        text = curve_scenario(
            key or self._name, s, n0, limit[0] if limit else None, rate, until, self._unit
        )
        scenario = load(tomllib.loads(text))
        if out is not None:
            write_file(user_path(out), text, overwrite=None)
        return scenario


def fit_growth(
    file: str | os.PathLike[str] | pd.DataFrame,
    *,
    time: str | None = None,
    count: str | None = None,
    group: str | Sequence[str] | None = None,
    pool: bool = False,
    missing: str | float | Sequence[str | float] | None = None,
    decimal: str | None = None,
    fix: Mapping[str, float] | None = None,
    scale: str = "counts",
    until: float | None = None,
) -> GrowthFit:
    """Fit exponential (Malthusian) and logistic growth to counts over time, and forecast.

    Parameters
    ----------
    file : str, path or pandas.DataFrame
        A table, or "golaghat" for the bundled census.
    time, count : str, optional
        The columns of times and of counts. By default, they are recognized automatically.
    group : str or list of str, optional
        Columns whose values are fitted separately.
    pool : bool, default False
        Whether rows of one time are replicates. Otherwise they are summed.
    missing : str, float or list, optional
        Codes for a count that was not made.
    decimal : {"point", "comma"}, optional
        The decimal mark, which settles whether 1,150 is 1150.
    fix : dict, optional
        Values to hold fixed: `s` (the intrinsic growth rate, r), `N0` (the size at the first time)
        or `K` (the carrying capacity). Each applies to both curves or, written as in
        `logistic.s`, to one.
    scale : {"counts", "log"}, default "counts"
        The scale of the least-squares fit. Use "log" if the errors grow with the count.
    until : float, optional
        The end of the forecast. By default, it reaches as far ahead as the counts are long.

    Returns
    -------
    GrowthFit
        With the estimates and the forecast of each curve.

    Examples
    --------
    >>> fit = abm.fit_growth("golaghat", fix={"N0": 2027, "K": 5000}, until=2024)
    >>> round(fit["malthus"]["s"]["estimate"], 3)
    0.053
    """
    if scale not in ("counts", "log"):
        raise unknown("scale", scale, ("counts", "log"))
    if decimal is not None and str(decimal) not in _DECIMAL_MARKS:
        raise unknown("decimal mark", decimal, ("point", "comma"))
    name, fixed, fits = name_of(file), _fixed(fix), {}
    with located(name):
        counts = read_counts(
            read_table(bundled_counts().get(name, file), missing=arguments.names(missing) or ()),
            time=arguments.name(time),
            count=arguments.name(count),
            group=arguments.names(group),
            pool=pool,
            decimal_mark=_DECIMAL_MARKS.get(str(decimal)),
        )
        for key, series in counts.series.items():
            with located(f"group {key}" if key else ""):
                at = _times_to_give(series, until)
                fits[key] = {
                    c: fit_curve(c, series.times, series.counts, fixed[c], scale == "log", at)
                    for c in _CURVES
                }
    return GrowthFit(name, counts, fits, scale)


def _fixed(fix: Mapping[str, float] | None) -> dict[str, dict[str, float]]:
    if not isinstance(fix, Mapping | None):
        raise InputError(f'fix: give a dict, such as {{"K": 5000}}, not {fix!r:.60}.')
    fixed: dict[str, dict[str, float]] = {curve: {} for curve in _CURVES}
    known = [*NAMES, "malthus.s", "malthus.N0", *(f"logistic.{name}" for name in NAMES)]
    for key in sorted(fix or {}, key=lambda key: len(str(key))):  # one curve's own value wins
        with located("--fix"):
            if key not in known:
                raise unknown("parameter", key, known)
            curve, _, name = key.rpartition(".")
            least = 1e-300 if name != "s" else 0 if curve == "logistic" else -math.inf
            value = arguments.number(key, (fix or {})[key], least)
            # The logistic curve has no negative s, so that fixes Malthus's alone.
            for each in [curve] if curve else _CURVES if value >= 0 else ["malthus"]:
                fixed[each][name] = value
    return fixed


def _times_to_give(series: Series, until: float | None) -> Any:
    """Through the counts, then on at their usual spacing: by default for as long again."""
    times = np.unique(series.times)
    if len(times) < 2:
        return times
    end = 2 * times[-1] - times[0] if until is None else arguments.number("until", until, times[-1])
    step = float(np.median(np.diff(times)))
    step *= max(math.ceil((end - times[-1]) / step / _MOST_TIMES), 1)
    among = times if len(times) <= _MOST_TIMES / 2 else times[:1]
    ahead = np.arange(times[-1] + step, end - step / 1e6, step)
    return np.unique(
        np.concatenate([np.linspace(times[0], times[-1], _MOST_TIMES // 2), among, ahead, [end]])
    )


class _CurveFindings(TypedDict):
    s: Estimate
    N0: Estimate
    K: NotRequired[Estimate]
    rmse: float
    aicc: float
    forecast: list[dict[str, float]]  # the rows of a CurvePath


class _Findings(GroupFit):
    malthus: _CurveFindings
    logistic: _CurveFindings
    times: np.ndarray
    counts: np.ndarray


def _findings(series: Series, curves: dict[str, Curve]) -> _Findings:
    def of_curve(curve: Curve) -> _CurveFindings:
        rows = pd.DataFrame(curve.path._asdict())
        forecast = rows[rows["time"] > series.times[-1]].to_dict("records")
        more = {"rmse": curve.rmse, "aicc": curve.aicc, "forecast": forecast}
        return cast(_CurveFindings, curve.estimates | more)

    notes = {
        f"{name}.{key}": note for name, curve in curves.items() for key, note in curve.notes.items()
    }
    return _Findings(
        malthus=of_curve(curves["malthus"]),
        logistic=of_curve(curves["logistic"]),
        times=series.times,
        counts=series.counts,
        notes=notes,
    )


def _table(fits: dict[str, dict[str, Curve]]) -> pd.DataFrame:
    rows = [
        (group, f"{name}.{key}", *value, curve.notes.get(key, ""))
        for group, curves in fits.items()
        for name, curve in curves.items()
        for key, value in {
            **curve.estimates,
            "rmse": Estimate(curve.rmse),
            "aicc": Estimate(curve.aicc),
        }.items()
    ]
    return estimates_table(rows)
