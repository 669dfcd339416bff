"""A calibration's figures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.estimate import from_json
from abm.experiments.calibration.findings import Calibration, FittedSeries
from abm.experiments.calibration.prior import prior_sample
from abm.loading.scenario import Scenario
from abm.report import style
from abm.report.style import INK, PALETTE
from abm.scenario.uncertainty import Values

MOST_PANELS = 24
_BINS, _POINTS = 40, 1_000


def draw_posteriors(scenario: Scenario, posterior: Values, figure: Any) -> None:
    assert scenario.uncertainty
    priors, names = prior_sample(scenario.uncertainty), list(posterior)[:MOST_PANELS]
    for name, ax in zip(names, style.panels(figure, [*map(scenario.label, names)]), strict=True):
        keys = []
        for values, label, colour in (
            (priors[name], "prior", "#999999"),
            (posterior[name], "posterior", PALETTE[0]),
        ):
            low, high = np.quantile(values, [0.002, 0.998])
            if len(distinct := np.unique(priors[name])) <= _BINS / 4:
                shares = (values[:, None].round(9) == distinct.round(9)).mean(axis=0)
                width = np.diff(distinct).min(initial=np.ptp(distinct) or 1) / 2
                keys.append(ax.bar(distinct, shares, width, color=colour, alpha=0.6, label=label))
                continue
            bins = min(_BINS, round(2 * len(values) ** (1 / 3)))
            density, edges = np.histogram(values, bins, (low, high), density=True)
            keys.append(ax.stairs(density, edges, fill=True, color=colour, alpha=0.6, label=label))
        style.label_axes(ax, "", "Probability density")
        ax.set_yticks([])
    style.add_legend(figure, keys, loc="outside lower center", ncols=2)


def draw_pairs(
    scenario: Scenario, posterior: Values, pairs: Sequence[tuple[str, str, float]], figure: Any
) -> None:
    axes = style.panels(figure, [f"Correlation {r:+.2f}" for *_, r in pairs])
    for (a, b, _), ax in zip(pairs, axes, strict=True):
        ax.plot(
            posterior[a][:_POINTS],
            posterior[b][:_POINTS],
            ".",
            color=PALETTE[0],
            alpha=0.3,
            markersize=3,
        )
        style.label_axes(ax, scenario.label(a), scenario.label(b))


def draw_fit(scenario: Scenario, found: Calibration, figure: Any) -> None:
    series = found["series"][:MOST_PANELS]
    for each, ax in zip(series, style.panels(figure, [x["label"] for x in series]), strict=True):
        keys = _draw_series(scenario, found, each, ax)
    style.add_legend(figure, keys, loc="outside lower center", ncols=2)


def _draw_series(
    scenario: Scenario, found: Calibration, series: FittedSeries, ax: Any
) -> list[Any]:
    counts = np.array(series["observed"], float)
    is_seen, bands = ~np.isnan(counts), np.array([*map(from_json, series["fitted"])])
    times = np.asarray(scenario.calendar(found["times"]))[is_seen]
    line = style.draw_estimates(ax, times, bands[is_seen], label="fitted median, with its 95% band")
    line.set_marker("_" if len(times) == 1 else "")
    points = _draw_counts(ax, times, counts[is_seen], "observed counts")
    style.label_counts(ax, scenario.unit, style.suits_log_scale([*bands[is_seen].flat, *counts]))
    return [points, line]


def _draw_counts(ax: Any, times: Any, counts: Any, label: str) -> Any:
    return ax.plot(times, counts, "o", color=INK, markersize=4, label=label, clip_on=False)[0]


def draw_forecast(scenario: Scenario, found: Calibration, ax: Any) -> None:
    """Without a forecast, the first series of counts over the fitted model."""
    if not (forecast := found["forecast"]):
        style.add_legend(ax, _draw_series(scenario, found, found["series"][0], ax))
        return
    bands = np.array([*map(from_json, forecast["total"])])
    label = "forecast of the true total, with its 95% band"
    line = style.draw_estimates(ax, scenario.calendar(forecast["times"]), bands, PALETTE[1], label)
    totals = [x["observed"] for x in found["series"] if x["label"] == "Total"]
    counts = np.array(totals or [x["observed"] for x in found["series"]], float).sum(axis=0)
    label = "observed counts" if totals else "sum of the observed counts"
    if not (totals or found["series"][1:]):
        label = f"observed counts: {found['series'][0]['label']}"
    points = _draw_counts(ax, scenario.calendar(found["times"]), counts, label)
    style.label_counts(ax, scenario.unit, style.suits_log_scale([*bands.flat, *counts]))
    style.add_legend(ax, [points, line], loc="upper left")
