"""Field counts over a run, in words, a table and a figure."""

import math
from functools import partial
from typing import Any

import numpy as np

from abm.report.style import (
    INK,
    PALETTE,
    add_legend,
    drawn_stages,
    label_counts,
    panels,
    panels_height,
    suits_log_scale,
)
from abm.report.wording import plural
from abm.report.write_up import Section
from abm.results.observed import NO_TEST, Bands
from abm.results.statistic import BAND

_LEVEL = f"{BAND[1] - BAND[0]:.0%}"
_MOST_ROWS = 30


def sentence(bands: Bands | None) -> str:
    """With a space in front, to follow a headline."""
    if not (bands and bands.total.counts):
        return ""
    inside, counts = bands.total.inside, plural(bands.total.counts, "field count")
    return (
        f" Of {counts}, {inside:,} {'falls' if inside == 1 else 'fall'} inside the model's "
        f"{_LEVEL} prediction interval."
    )


def methods(bands: Bands | None) -> str:
    if not bands:
        return ""
    return (
        f" Field counts were compared with the middle {_LEVEL} of simulated counts. "
        f"{bands.observed.error.sentence}"
    )


def tables(bands: Bands | None) -> list[Section]:
    if not bands:
        return []
    if not bands.total.counts:
        return [Section("Field counts", notes=bands.notes)]
    series = bands.counts.series
    tallies = [(each.label, bands.tally([column])) for column, each in enumerate(series)]
    tallies = [*tallies * (len(series) <= _MOST_ROWS), *[("All", bands.total)] * (len(series) > 1)]
    rows: list[tuple[str, ...]] = [("", "Counts", "Inside the interval", "Below", "Above")]
    rows += [(label, *(f"{x:,}" for x in tally)) for label, tally in tallies]
    share = f"{sentence(bands).strip()[:-1]} ({bands.total.inside / bands.total.counts:.0%})."
    if not math.isnan(bands.expected):
        share += (
            f" If the model were correct, {bands.expected:.0%} would fall inside on average, and "
            f"{bands.expected_least:.0%} or less in one population in twenty."
        )
    meaning = f"The interval includes observation error. {bands.observed.error.sentence}"
    return [Section("Field counts", rows, [share, meaning, NO_TEST, *bands.notes])]


def figures(bands: Bands | None) -> list[Section]:
    if not (bands and bands.total.counts):
        return []
    labels = [each.label for each in bands.counts.series]
    drawn = drawn_stages(labels)
    note = (
        f"The band is the {_LEVEL} prediction interval: at each time, it holds the middle {_LEVEL} "
        f"of the counts that a survey of the simulated populations would give. "
        f"{bands.observed.error.sentence}"
    )
    if len(drawn) < len(labels):
        note += f" Only {len(drawn)} of the {len(labels)} series of counts are drawn."
    height = panels_height(len(drawn)) + 0.6
    return [
        Section(
            "Field counts and model predictions", (), [note], partial(_draw, bands, drawn), height
        )
    ]


def _draw(bands: Bands, columns: list[int], figure: Any) -> None:
    scenario, counts = bands.scenario, bands.counts
    when, is_inside = scenario.calendar(counts.times), bands.is_inside
    titles = [counts.series[column].label for column in columns]
    for column, ax in zip(columns, panels(figure, titles), strict=True):
        times, low, median, high = bands.curves(column)
        times, values, inside = (
            scenario.calendar(times),
            counts.values[:, column],
            is_inside[:, column],
        )
        dots = {"linestyle": "", "markersize": 4.5, "clip_on": False, "zorder": 3}
        keys = [
            *ax.plot(times, median, color=PALETTE[0], label="Median prediction"),
            ax.fill_between(
                times,
                low,
                high,
                color=PALETTE[0],
                alpha=0.2,
                lw=0,
                label=f"{_LEVEL} prediction interval",
            ),
            *ax.plot(
                when[inside], values[inside], "o", color=INK, label="Count inside the interval"
            ),
            *ax.plot(
                when[~inside], values[~inside], "D", color=PALETTE[1], label="Count outside it"
            ),
        ]
        for key in keys[2:]:
            key.set(**dots, in_layout=False)
        label_counts(ax, scenario.unit, suits_log_scale(np.append(median, values)))
    add_legend(figure, keys, loc="outside upper center", ncols=4)
