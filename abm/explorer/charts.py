"""The page's charts, as SVG paths in a square of side 100 that the browser stretches.

They are redrawn at every step, which Matplotlib is too slow for. Their words are HTML, so that
long names wrap and any script finds a font.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.explorer.axes import Axis, linear_axis, log_axis, time_axis
from abm.explorer.run import Frame, Numbers, Run, SiteFrame
from abm.report.style import PALETTE, colour_of

MOST_DOTS = 2_000  # for each row
MOST_SITE_LINES = 12
_BINS = 40
_SEX_COLOURS = PALETTE[1], PALETTE[0]  # of females and of males
_WIDEST_GAP = 4.0  # per cent of the axis; dots of one value spread over half their gap
_LOG_SPAN = 100
_GOLDEN = 0.6180339887498949  # its multiples spread ids evenly, and each keeps its height


@dataclass(frozen=True)
class Trajectory:
    name: str
    colour: str
    count: int
    projected: float | None  # at the same time
    x: Axis
    y: Axis
    line: str
    end: str
    projection: str


@dataclass(frozen=True)
class Strip:
    name: str
    colour: str
    count: int
    dots: str


@dataclass(frozen=True)
class Histogram:
    x: Axis
    y: Axis
    bars: str
    founders: str
    mean: float | None
    founders_mean: float | None


def trajectories(run: Run, frame: Frame, is_log: bool) -> list[Trajectory]:
    """The total, and then each stage."""

    def trajectory(name: str, colour: str, stages: slice) -> Trajectory:
        projected = run.projection.counts
        ahead = np.empty(0) if projected is None else projected[:, stages].sum(axis=1)
        return _trajectory(run, name, colour, frame.counts[:, stages].sum(axis=1), ahead, is_log)

    return [
        trajectory("All stages", PALETTE[0], slice(None)),
        *(
            trajectory(run.life_cycle.label(stage), colour_of(index), slice(index, index + 1))
            for index, stage in enumerate(run.life_cycle.stages)
        ),
    ]


def sexes(run: Run, frame: Frame, is_log: bool) -> list[Trajectory]:
    """The females and the males on one scale, if there are two sexes."""
    if not run.life_cycle.has_two_sexes:
        return []
    males = frame.males.sum(axis=1)
    lines = {"Females": frame.counts.sum(axis=1) - males, "Males": males}
    high = max(counts.max() for counts in lines.values())
    return [
        _trajectory(run, name, colour, counts, np.empty(0), is_log, high)
        for (name, counts), colour in zip(lines.items(), _SEX_COLOURS, strict=True)
    ]


def occupancy(run: Run, sites: SiteFrame) -> Trajectory:
    occupied, most = sites.is_occupied.sum(axis=1).astype(float), run.life_cycle.site_count
    return _trajectory(run, "Occupied sites", PALETTE[2], occupied, np.empty(0), False, most)


def site_lines(run: Run, sites: SiteFrame, is_log: bool) -> list[Trajectory]:
    """On one scale. Of many sites, those that have been the largest."""
    assert run.life_cycle.sites is not None
    names = [run.life_cycle.label(name) for name in run.life_cycle.sites.names]
    peaks = sites.counts.max(axis=0)
    return [
        _trajectory(run, names[x], PALETTE[0], sites.counts[:, x], np.empty(0), is_log, peaks.max())
        for x in sorted(np.argsort(-peaks, kind="stable")[:MOST_SITE_LINES])
    ]


def _trajectory(
    run: Run, name: str, colour: str, counts: Numbers, ahead: Numbers, is_log: bool, high: float = 0
) -> Trajectory:
    times = np.array(run.life_cycle.settings.census_times)
    times, ends = map(run.life_cycle.calendar, (times, (0, run.horizon)))
    x = time_axis(*ends, whole=not run.life_cycle.is_continuous)
    ceiling = 2 * run.life_cycle.settings.limit("mesa")  # a projection may dwarf the individuals
    now = len(counts) - 1
    ahead = ahead[np.isfinite(ahead)]  # all but the times after it diverged
    high = max(high, counts.max(), min(ahead.max(initial=0), ceiling))
    y = log_axis(high) if is_log else linear_axis(0, high, whole=True)
    return Trajectory(
        name,
        colour,
        int(counts[now]),
        float(ahead[now]) if now < len(ahead) else None,
        x,
        y,
        line=_line(x.place(times[: now + 1]), y.place(counts)),
        end=_dots(x.place(times[now : now + 1]), y.place(counts[now:])),
        projection=_line(x.place(times[: len(ahead)]), y.place(ahead)),
    )


def needs_log_scale(run: Run) -> bool:
    if run.projection.counts is None:
        return False
    totals = run.projection.counts.sum(axis=1)
    return bool(totals[0] > 0 and np.nanmax(totals) > _LOG_SPAN * totals[0])


def telling_measure(run: Run) -> str:
    """Fitness where individuals have one; else another trait, or their age."""
    traits = [trait.name for trait in run.life_cycle.traits]
    if "fitness" in traits or (run.first.measures["fitness"] != 1).any():
        return "fitness"
    return traits[0] if traits else "age"


def strips(run: Run, frame: Frame, measure: str, x: Axis) -> list[Strip]:
    values, heights = frame.measures[measure], frame.ids * _GOLDEN % 1
    places = x.place(values) + _spread(x.place(values)) * (frame.ids * 3**0.5 % 1 - 0.5)
    found = []
    for name, colour, is_member in _rows(run, frame):
        members = np.flatnonzero(is_member)
        # A sample by id, which tells nothing of age or fitness and changes little between steps.
        shown = members[np.argsort(frame.ids[members] * 2**0.5 % 1)[:MOST_DOTS]]
        shown = shown[np.isfinite(values[shown])]
        dots = _dots(places[shown], 12 + 76 * heights[shown])
        found.append(Strip(name, colour, len(members), dots))
    return found


def _rows(run: Run, frame: Frame) -> Iterator[tuple[str, str, NDArray[np.bool_]]]:
    """The name, colour and members of each stage, or of each sex in each stage."""
    for index, stage in enumerate(run.life_cycle.stages):
        name, is_in_stage = run.life_cycle.label(stage), frame.stages == index
        if run.life_cycle.has_two_sexes:
            yield f"{name}, female", _SEX_COLOURS[0], is_in_stage & ~frame.is_male
            yield f"{name}, male", _SEX_COLOURS[1], is_in_stage & frame.is_male
        else:
            yield name, colour_of(index), is_in_stage


def _spread(places: Numbers) -> float:
    """Where many share a few values, as with whole ages, dots would hide each other."""
    distinct = np.unique(places)
    if len(places) < 3 * len(distinct):
        return 0.0
    return float(np.diff(distinct).min(initial=_WIDEST_GAP)) / 2


def histogram(run: Run, frame: Frame, measure: str) -> Histogram:
    # The founders' traits show what selection has done. Their ages show nothing.
    start = np.empty(0) if measure == "age" else run.first.measures[measure]
    living, founders = (values[np.isfinite(values)] for values in (frame.measures[measure], start))
    both = np.concatenate([living, founders, [0]])
    x = linear_axis(both.min(), both.max())
    edges = np.linspace(0, 100, _BINS + 1)
    shares = [
        100 * np.histogram(x.place(values).round(6), edges)[0] / max(len(values), 1)
        for values in (living, founders)
    ]
    y = linear_axis(0, np.max(shares))
    bars, outline = (
        _line(edges.repeat(2), np.pad(y.place(share).repeat(2), 1)) if share.any() else ""
        for share in shares
    )
    means = (float(values.mean()) if len(values) else None for values in (living, founders))
    return Histogram(x, y, bars, outline, *means)


def _points(x: Numbers, y: Numbers) -> list[str]:
    return [f"{a:.2f} {100 - b:.2f}" for a, b in zip(x.tolist(), y.tolist(), strict=True)]


def _line(x: Numbers, y: Numbers) -> str:
    return "M" + "L".join(_points(x, y)) if len(x) else ""


def _dots(x: Numbers, y: Numbers) -> str:
    """Lines of almost no length, whose round ends stay round when the square is stretched."""
    return "".join(f"M{point}h.001" for point in _points(x, y))
