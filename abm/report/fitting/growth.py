"""Fitted growth curves, written up."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from abm.estimate import Estimate
from abm.fitting.growth import PARAMETER_NAMES, Curve, CurvePath
from abm.report import wording
from abm.report.style import INK, add_legend, colour_of, label_axes, time_label
from abm.report.write_up import Methods, Section, WriteUp, reading_section
from abm.tables.counts import Counts, Series

Curves = Mapping[str, Curve]

_TITLES = {"malthus": "Exponential", "logistic": "Logistic"}
_MOST_PLOTS, _MOST_FORECASTS = 30, 6
_CAPTION = (
    "Points are the counts. Dark bands are 95% confidence intervals for the curve, and light "
    "bands are 95% prediction intervals for a new count. Both assume that the model is right."
)
_KEY = (
    "RMSE is the root mean square error. A lower AICc means better support. In --fix and the "
    "saved files, r is called s, and the exponential model malthus."
)


def write_up(name: str, counts: Counts, fits: Mapping[str, Curves], scale: str) -> WriteUp:
    sections = []
    for number, (group, curves) in enumerate(fits.items()):
        of, series = f": {group}" if group else "", counts.series[group]
        notes = list(
            dict.fromkeys(note for curve in curves.values() for note in curve.notes.values())
        )
        notes += [_KEY] * (number == len(fits) - 1)
        if number < _MOST_PLOTS:
            sections.append(
                Section(
                    f"Fitted curves and forecasts{of}",
                    notes=[_CAPTION],
                    figure=partial(_figure, series, curves, counts.unit),
                )
            )
        sections += [
            Section(f"Parameter estimates{of}", _estimates(curves), notes),
            Section(
                f"Forecast counts, with 95% prediction intervals{of}",
                _forecasts(series, curves),
                in_terminal=not group,
            ),
        ]
    answer = (
        _answer(fits[""], counts.unit)
        if "" in fits
        else "Exponential and logistic growth curves were fitted to each of "
        f"{wording.plural(len(fits), 'group')}."
    )
    is_pooled = any(len(set(each.times)) < len(each.times) for each in counts.series.values())
    methods = (
        "We fitted the exponential model, N0 exp(rt), and the logistic model, K / (1 + (K / N0 − "
        f"1) exp(−rt)), to the counts in {name} by least squares on the "
        f"{'log ' * (scale == 'log')}"
        "counts, with the Python package abm, and compared them by AICc. Intervals are 95% profile "
        "intervals with the F test's cut-off. They assume that the model is right, and that the "
        "errors are independent." + " Replicates were pooled, each count as one point." * is_pooled
    )
    return WriteUp(
        f"Growth in {name}",
        f"least squares on the {'log ' * (scale == 'log')}counts",
        answer,
        sections,
        Methods(methods),
        reading=reading_section(counts.reading, counts.notes),
    )


def _answer(curves: Curves, unit: str) -> str:
    malthus, logistic = curves["malthus"], curves["logistic"]
    rate, capacity = malthus.estimates["s"], logistic.estimates["K"]
    stated = wording.stated(rate, unit=f"per {unit or 'unit of time'}", interval=wording.CI)
    sentence = f"The exponential model gives an intrinsic growth rate of r = {stated}."
    unbounded = " The data do not bound the logistic model's carrying capacity, K"
    if rate.estimate < 0 and (math.isnan(capacity.estimate) or capacity.low == 0):
        sentence += f"{unbounded}: they show no level at which the decline stops."
    elif math.isnan(capacity.high) or capacity.low == 0:
        sentence += f"{unbounded}."
    else:
        stated = wording.stated(capacity, interval=wording.CI)
        sentence += f" The logistic model levels off at a carrying capacity of K = {stated}."
    if math.isnan(gap := logistic.aicc - malthus.aicc):
        return sentence
    favoured = "neither" if abs(gap) < 2 else "the exponential" if gap > 0 else "the logistic"
    return f"{sentence} AICc favours {favoured} model."


def _estimates(curves: Curves) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("", "Estimate", wording.CI)]
    for name, curve in curves.items():
        rows.append((f"{_TITLES[name]} model", "", ""))
        for key, value in curve.estimates.items():
            shown, interval = wording.with_interval(value)
            label = PARAMETER_NAMES[key]
            rows.append(
                (
                    f"  {label[0].upper()}{label[1:]}",
                    shown,
                    "fixed" if value.low == value.high else interval,
                )
            )
        rows += [
            ("  RMSE", wording.number(curve.rmse), ""),
            ("  AICc", wording.number(curve.aicc), ""),
        ]
    return rows


def _forecasts(series: Series, curves: Curves) -> list[tuple[str, ...]]:
    times = curves["malthus"].path.time
    ahead = np.flatnonzero(times > series.times[-1])
    shown = np.unique(
        np.linspace(0, len(ahead) - 1, min(len(ahead), _MOST_FORECASTS)).round().astype(int)
    )
    rows = [("Time", *(cell for name in curves for cell in (_TITLES[name], "95% interval")))]
    for index in ahead[shown]:
        bands = [
            [curve.path.estimate[index], curve.path.low[index], curve.path.high[index]]
            for curve in curves.values()
        ]
        rows.append(
            (
                f"{times[index]:.10g}",
                *(cell for band in bands for cell in wording.with_interval(Estimate(*band))),
            )
        )
    return rows


def _figure(series: Series, curves: Curves, unit: str, figure: Any) -> None:
    for index, (ax, name) in enumerate(
        zip(figure.subplots(1, 2, sharey=True), curves, strict=True)
    ):
        _draw_curve(ax, curves[name], colour_of(index), _TITLES[name], with_bands=True)
        ax.plot(series.times, series.counts, "o", color=INK, markersize=4)
        ax.set_title(f"{_TITLES[name]} model")
        _finish(ax, [series], [curves], unit)


def draw_curves(counts: Counts, fits: Mapping[str, Curves], ax: Any) -> None:
    """Both curves; for groups, each one's exponential curve."""
    keys = []
    for number, (group, curves) in enumerate(fits.items()):
        series = counts.series[group]
        for index, name in enumerate(["malthus"] if group else curves):
            keys += _draw_curve(
                ax,
                curves[name],
                colour_of(number + index),
                group or _TITLES[name],
                with_bands=not group,
            )
        ax.plot(
            series.times,
            series.counts,
            "o",
            color=colour_of(number) if group else INK,
            markersize=4,
        )
    _finish(ax, list(counts.series.values()), list(fits.values()), counts.unit)
    add_legend(ax, keys)


def _draw_curve(ax: Any, curve: Curve, colour: str, label: str, with_bands: bool) -> list[Any]:
    path = CurvePath(*np.minimum(curve.path, 1e100))
    for low, high in (
        ((path.low, path.high), (path.curve_low, path.curve_high)) if with_bands else ()
    ):
        ax.fill_between(path.time, low, high, color=colour, alpha=0.18, linewidth=0)
    return ax.plot(path.time, path.estimate, color=colour, label=label)


def _finish(ax: Any, series: list[Series], fits: list[Curves], unit: str) -> None:
    largest = max(each.counts.max() for each in series)
    highs = [
        np.nan_to_num(values).max()
        for curves in fits
        for curve in curves.values()
        for values in (curve.path.estimate, curve.path.high)
    ]
    ax.set_ylim(
        0, 1.05 * min(max(*highs, largest), 4 * largest)
    )  # or the counts would be lost under a forecast
    ax.ticklabel_format(axis="x", useOffset=False)
    label_axes(ax, time_label(unit), "Count")
