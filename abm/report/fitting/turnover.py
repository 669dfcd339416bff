"""A fit of colonization and extinction, written up."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from abm.fitting.occupancy import transition_chances
from abm.fitting.turnover import Turnover
from abm.report import wording
from abm.report.style import PALETTE, add_legend, colour_of, label_axes, time_label
from abm.report.write_up import Methods, Section, WriteUp, reading_section
from abm.tables.surveys.visits import Surveys

_MOST_INTERVALS = 12
_MOST_PLOTS = 12
_MOST_TIMES = 16
_CHANGES = ("Empty → occupied", "Occupied → empty")


def write_up(name: str, surveys: Surveys, fits: Mapping[str, Turnover]) -> WriteUp:
    has_repeats = surveys.visits.max() > 1
    model = "repeat visits (MacKenzie's model)" if has_repeats else "perfect detection"
    per = f"per {surveys.unit or 'unit of time'}"
    labels = {
        "colonization": f"Colonization rate, {per}",
        "extinction": f"Local extinction rate, {per}",
        "detectability": "Detection probability, per visit",
        "initial_occupancy": "Initial occupancy",
    }
    sections = []
    for number, (group, fit) in enumerate(fits.items()):
        of = f": {group}" if group else ""
        rows = [
            (labels[key], *wording.with_interval(value)) for key, value in fit.estimates.items()
        ]
        notes = [
            *dict.fromkeys(fit.notes.values()),
            "Intervals are by profile likelihood. "
            f"The negative log-likelihood is {fit.nll:.4f}, from "
            f"{wording.plural(len(fit.visits), 'site')}.",
        ]
        sections += [
            Section(f"Parameter estimates{of}", [("", "Estimate", wording.CI), *rows], notes),
            Section(f"Transition probabilities{of}", _chances(fit), in_terminal=not group),
        ]
        if number < _MOST_PLOTS:
            sections.append(
                Section(
                    f"Observed and fitted occupancy and turnover{of}",
                    figure=partial(_figure, fit, surveys.unit),
                    notes=[_caption(fit)],
                )
            )
    sites, times = surveys.visits.shape
    setting = f"{wording.plural(sites, 'site')} at {wording.plural(times, 'time')}, {model}"
    detection = (
        "detection estimated from repeat visits (MacKenzie et al. 2003)" if has_repeats else model
    )
    methods = (
        f"We treated presence in {name} as a two-state Markov chain in continuous time, with "
        f"{detection}, and estimated its colonization and extinction rates by maximum likelihood "
        "with the Python package abm. Intervals are 95% profile-likelihood intervals. They assume "
        "that sites are alike and independent, and that a site's fate depends only on its being "
        "occupied."
    )
    return WriteUp(
        f"Turnover in {name}",
        setting,
        _answer(fits, surveys.unit),
        sections,
        Methods(methods),
        reading=reading_section(_abridged(surveys.reading), surveys.notes),
    )


def _abridged(reading: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    """A long row of surveys is shown by its two ends. The JSON has them all."""
    rows = list(reading)
    times = sum(what.startswith("time ") for what, _ in rows)
    if times > _MOST_TIMES:
        rows[_MOST_TIMES - 4 : times - 3] = [("…", "…")]
    for index, (what, columns) in enumerate(rows):
        if what == "their own times" and len(names := columns.split(", ")) > _MOST_TIMES:
            rows[index] = what, ", ".join([*names[: _MOST_TIMES - 4], "…", *names[-3:]])
    return rows


def _answer(fits: Mapping[str, Turnover], unit: str) -> str:
    if "" not in fits:
        groups = wording.plural(len(fits), "group")
        return f"Colonization and extinction rates were fitted to each of {groups}."
    c, e = (fits[""].estimates[name] for name in ("colonization", "extinction"))
    if not (c.estimate > 0 and e.estimate > 0):
        return "These surveys cannot estimate both rates. The notes below say what they do show."
    per = f"per {unit or 'unit of time'}"
    gained, lost = (wording.stated(x, unit=per, interval=wording.CI) for x in (c, e))
    return (
        f"The colonization rate of empty sites is {gained}, and the extinction rate of occupied "
        f"sites is {lost}. At equilibrium, {c.estimate / (c.estimate + e.estimate):.0%} of sites "
        "are occupied."
    )


def _chances(fit: Turnover) -> list[tuple[str, ...]]:
    commonest = np.sort(
        fit.intervals[np.argsort(-fit.transitions.sum(axis=1), kind="stable")[:_MOST_INTERVALS]]
    )
    rows = [(f"{interval:g}", *map(_probability, fit.chances(interval))) for interval in commonest]
    return [("Time between surveys", *_CHANGES), *rows]


def _probability(value: float) -> str:
    return wording.UNDEFINED if math.isnan(value) else wording.chance(value)


def _caption(fit: Turnover) -> str:
    if len(fit.point) > 2:
        return (
            "Points are the observed proportions of sites with a detection, and lines are fitted."
        )
    return (
        "Points are observed. Lines are the fitted model, starting from each site's first survey."
    )


def _figure(fit: Turnover, unit: str, figure: Any) -> None:
    left, right = figure.subplots(1, 2)
    draw_occupancy({"": fit}, unit, left)
    seen = fit.transitions
    curve = np.linspace(0, 1.1 * fit.intervals.max(initial=1), 200)
    expected = transition_chances(*fit.rates, curve)[1:3]
    keys = []
    for index, label in enumerate(_CHANGES):
        if not math.isnan(fit.chances(1)[index]):
            keys += right.plot(curve, expected[index], color=PALETTE[index + 1], label=label)
        at_risk = seen[:, 2 * index : 2 * index + 2].sum(axis=1)
        if len(fit.point) == 2:  # with missed detections, raw changes are no estimate of these
            shares = seen[at_risk > 0, index + 1] / at_risk[at_risk > 0]
            right.plot(
                fit.intervals[at_risk > 0], shares, "o", color=PALETTE[index + 1], markersize=5
            )
    label_axes(right, f"{time_label(unit)} between surveys", "Transition probability")
    right.set_ylim(bottom=0)
    add_legend(right, keys)


def draw_occupancy(fits: Mapping[str, Turnover], unit: str, ax: Any) -> None:
    keys = []
    for index, (group, fit) in enumerate(fits.items()):
        made = fit.visits > 0
        surveyed, colour = made.any(axis=0), colour_of(index)
        sites = made.sum(axis=0)[surveyed]
        times, observed = fit.times[surveyed], (fit.detections > 0).sum(axis=0)[surveyed] / sites
        expected = (_expected(fit) * made).sum(axis=0)[surveyed] / sites
        keys += ax.plot(times, observed, "o", color=colour, markersize=4, label=group or "Observed")
        line = ax.plot(times, expected, color=colour, label="Fitted")
    label_axes(ax, time_label(unit), "Proportion of sites with a detection")
    ax.set_ylim(-0.02, 1.02)
    add_legend(ax, keys + line * (len(fits) == 1))


def _expected(fit: Turnover) -> Any:
    """Each site's probability of a detection at each time."""
    if len(fit.point) > 2:
        detectability, start = fit.point[2:]
        since, seen = fit.times - fit.times[0], 1 - (1 - detectability) ** fit.visits
    else:
        first = (fit.visits > 0).argmax(axis=1)
        start = fit.detections[np.arange(len(first)), first][:, None]
        since, seen = np.maximum(fit.times - fit.times[first][:, None], 0), 1
    _, gained, _, stays = transition_chances(*fit.rates, since)
    return ((1 - start) * gained + start * stays) * seen
