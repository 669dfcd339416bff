"""A sweep, written up: curves for one key, and heat maps for more."""

import math
import textwrap
from functools import partial
from typing import Any

import numpy as np

from abm.errors import listing
from abm.estimate import Estimate, from_json
from abm.experiments.comparison import PROBABILITIES
from abm.experiments.sweep import Point, Sweep, SweepRow
from abm.loading.scenario import Scenario
from abm.report import wording
from abm.report.key_names import key_in_sentence
from abm.report.style import (
    PALETTE,
    add_legend,
    draw_estimates,
    label_axes,
    panels,
    panels_height,
    suits_log_scale,
    use_log_scale,
)
from abm.report.wording import CI, outcome_name, plural, shortened, size
from abm.report.write_up import Methods, Section, WriteUp
from abm.results.breeding import UNMATED
from abm.results.reliability import ALL_EQUAL, NONE_LEFT, SKEWED
from abm.scenario.display import inline, labelled

_RISKS = {  # a column's heading, and the event that it stands for
    "ever_extinct": ("P(extinction)", "extinction at any time"),
    "below_threshold": ("P(quasi-extinction)", "falling below the threshold at any time"),
    "extinction_probability": ("P(extinct at end)", "being extinct at the end of the run"),
}
_OF_BREEDING = {
    UNMATED: "Without a mate",
    "gene_diversity": "Gene diversity",
    "gene_diversity_within_sites": "Diversity within sites",
    "inbreeding": "Inbreeding, F",
}
_LONGEST_HEADING = 24
_MOST_ROWS, _MOST_TICKS = 60, 12


def write_up(scenario: Scenario, found: Sweep) -> WriteUp:
    keys, points = list(found["vary"]), found["points"]
    traits = dict.fromkeys(n for p in points for n in p["outcomes"] if n.startswith("mean_"))
    risks = _risks(found)
    names = [*risks, "final_size", "growth_of_mean", *_OF_BREEDING, *traits]
    names = [name for name in names if np.isfinite(_grid(found, name)).any()]
    drawn = [x for x in names if x not in risks or np.nanmax(_grid(found, x)[..., 0])]
    sections, height = [], panels_height(len(drawn))
    left_out = " A risk that is 0% at every point is not drawn." * (drawn != names)
    if drawn and len(keys) > 1:
        note = f"A blank cell has no value.{left_out}"
        maps = partial(_maps, scenario, found, drawn)
        sections.append(Section("Results over the grid of values", (), [note], maps, 1.2 * height))
    if drawn and _grid(found, drawn[0]).shape[1] <= len(PALETTE):
        note = (
            "Bands are 95% confidence intervals. All points use the same seed, so their errors "
            f"are correlated.{left_out}"
        )
        curves = partial(_curves, scenario, found, drawn)
        sections.append(
            Section(f"Effect of {_axis(scenario, keys[0])}", (), [note], curves, height)
        )
    sections += _tables(scenario, found, risks, [name for name in _OF_BREEDING if name in names])
    setting = (
        f"{plural(len(points), 'point')} of {plural(found['replicates'], 'replicate')}, "
        f"{scenario.settings.engine} engine, seed {found['seed']}"
    )
    ranges = [
        f"We varied {key} over {plural(len(values), 'value')}: {listing(values)}."
        for key, values in found["vary"].items()
    ]
    analysis = (
        f"{' '.join(ranges)} These replaced the values above, in a full grid of "
        f"{plural(len(points), 'point')} with {plural(found['replicates'], 'replicate')} each "
        f"(seed {found['seed']}). All points had the same random numbers for the environment. "
        "Intervals are 95% confidence intervals."
    )
    varied = wording.in_words([f"“{labelled(scenario, key)}”" for key in keys])
    return WriteUp(
        scenario.name,
        setting,
        _answer(scenario, found, risks),
        sections,
        Methods(analysis, f"explore the effect of {varied}", scenario),
        list(found["notes"].values()),
        scenario,
    )


def _axis(scenario: Scenario, key: str) -> str:
    return wording.key_name(scenario, key, article=False)


def _tables(
    scenario: Scenario, found: Sweep, risks: list[str], of_breeding: list[str]
) -> list[Section]:
    points, names = found["points"][:_MOST_ROWS], {x: _axis(scenario, x) for x in found["vary"]}
    # A long name would make the table too wide, so it goes into a note.
    keys = [key if len(name) > _LONGEST_HEADING else name for key, name in names.items()]
    terms = [f"The column {key} gives “{name}”." for key, name in names.items() if name not in keys]
    terms += [f"{_RISKS[name][0]} is the probability of {_RISKS[name][1]}." for name in risks]
    terms.append(
        f"The log growth rate is that of the mean size, per {wording.time_unit(scenario.unit)}."
    )
    headings = (*keys, *(_RISKS[x][0] for x in risks), "Mean final size", CI, "Log growth rate")
    of_size = " ".join(point["notes"].get("final_size", "") for point in points)
    more = len(found["points"]) - len(points)
    notes = [
        " ".join(terms + wording.of_extinction(scenario)),
        *(f"{wording.DOUBT} {note}" for note in (SKEWED, ALL_EQUAL) if note in of_size),
        *[NONE_LEFT] * (NONE_LEFT in of_size),
        f"The file summary.csv has {plural(more, 'more row') if more else 'each stage'}, and all "
        "the other statistics with their confidence intervals.",
    ]
    rows = [headings, *(_row(point, risks) for point in points)]
    sections = [Section("Results at the end of the run", rows, notes)]
    if of_breeding:
        rows = [(*keys, *map(_OF_BREEDING.__getitem__, of_breeding))]
        rows += [(*_values(point), *_cells(point, of_breeding)) for point in points]
        heading = "Mate finding" + " and genetics" * (of_breeding != [UNMATED])
        sections.append(Section(heading, rows, wording.of_breeding(scenario)))
    return sections


def _risks(found: Sweep) -> list[str]:
    """The probabilities that have values. Extinction at the end is left out if it is the same."""
    grids = {name: _grid(found, name) for name in PROBABILITIES}
    if np.array_equal(grids["ever_extinct"], grids["extinction_probability"], equal_nan=True):
        del grids["extinction_probability"]
    return [name for name, grid in grids.items() if np.isfinite(grid).any()]


def _answer(scenario: Scenario, found: Sweep, risks: list[str]) -> str:
    if not any(point["outcomes"] for point in found["points"]):
        return "None of the points could be run to the end."
    settings, varied = scenario.settings, {key.split(".")[-1] for key in found["vary"]}
    end = "the end" if varied & {"run", "until"} else wording.when(scenario, settings.until)
    is_fixed = not varied & {"run", "threshold"}
    sentences = []
    if len(found["vary"]) > 1:  # naming them all at each point would be too long
        names = wording.in_words([key_in_sentence(scenario, key) for key in found["vary"]])
        sentences.append(f"The sweep varies {names}; their values are given in that order.")
    for name in risks:
        what, grid = wording.event(scenario, name, end, is_fixed), _grid(found, name)
        if name == "extinction_probability":
            continue
        if np.nanmax(grid[..., 0]):
            sentences.append(
                _range(scenario, found, name, f"probability of {what}", wording.chance)
            )
        else:
            risk = Estimate(0, 0, np.nan_to_num(grid[..., 2]).max())
            sentences.append(wording.never_seen(what, risk, " at every point that was run"))
    return " ".join([*sentences, _range(scenario, found, "final_size", "mean final size", size)])


def _range(scenario: Scenario, found: Sweep, name: str, words: str, style: wording.Style) -> str:
    values = [
        (from_json(point["outcomes"][name]), point["values"])
        for point in found["points"]
        if point["outcomes"].get(name)
    ]
    ends = [pick(values, key=lambda pair: pair[0].estimate) for pick in (min, max)]
    least, most = (wording.with_interval(value, style)[0] for value, _ in ends)
    if ends[0][0].estimate == ends[1][0].estimate:
        return f"The {words} is {least} at every point that was run."
    key, *others = found["vary"]
    where = "at" if others else f"when {key_in_sentence(scenario, key)} is"
    first, last = (wording.in_words([*map(inline, point.values())]) for _, point in ends)
    again = "at" if others else "when it is"
    return f"The {words} ranges from {least}, {where} {first}, to {most}, {again} {last}."


def _values(point: SweepRow) -> list[str]:
    return [shortened(str(value), 40) for value in point["values"].values()]


def _row(point: SweepRow, risks: list[str]) -> tuple[str, ...]:
    final, growth, *chances = (
        from_json(point["outcomes"].get(name)) for name in ("final_size", "growth_of_mean", *risks)
    )
    is_doubtful = point["notes"].get("final_size") in (SKEWED, ALL_EQUAL)
    sizes = wording.with_interval(final, is_doubtful=is_doubtful)
    return (
        *_values(point),
        *(wording.with_interval(each, wording.chance)[0] for each in chances),
        *(sizes if point["outcomes"] else (point["status"], "")),
        wording.with_interval(growth, wording.growth)[0],
    )


def _cells(point: SweepRow, names: list[str]) -> tuple[str, ...]:
    return tuple(
        wording.with_interval(
            from_json(point["outcomes"].get(name)),
            wording.chance if name == UNMATED else size,
        )[0]
        for name in names
    )


def draw_final_size(scenario: Scenario, found: Sweep, ax: Any) -> None:
    if len(found["vary"]) == 1:
        _curve(scenario, found, "final_size", ax)
    else:
        _map(scenario, found, "final_size", ax)


def _grid(found: Sweep, name: str) -> np.ndarray:
    """By the first key's value, by the other keys' values, and estimate, low and high."""
    values = [from_json(point["outcomes"].get(name)) for point in found["points"]]
    return np.reshape(values, (len(next(iter(found["vary"].values()))), -1, 3))


def _others(found: Sweep, count: int) -> list[Point]:
    return [dict(list(point["values"].items())[1:]) for point in found["points"][:count]]


def _curves(scenario: Scenario, found: Sweep, names: list[str], figure: Any) -> None:
    for ax, name in zip(panels(figure, list(map(outcome_name, names))), names, strict=True):
        keys = _curve(scenario, found, name, ax)
    if len(found["vary"]) > 1:
        add_legend(figure, keys, loc="outside upper center", ncols=2)


def _curve(scenario: Scenario, found: Sweep, name: str, ax: Any) -> list[Any]:
    (key, values), grid = next(iter(found["vary"].items())), _grid(found, name)
    is_numeric = _are_numbers(values)
    x = np.array(values if is_numeric else range(len(values)), float)
    order, is_log = np.argsort(x), name == "final_size" and suits_log_scale(grid[..., 0])
    if is_log:  # an interval may reach 0, which has no place here
        grid = np.maximum(grid, np.nanmin(grid[..., 0]) / 10)
    keys = [
        draw_estimates(ax, x[order], grid[order, line], colour, _legend(scenario, point))
        for line, (point, colour) in enumerate(
            zip(_others(found, grid.shape[1]), PALETTE, strict=False)
        )
    ]
    label_axes(ax, _wrapped(scenario, [key]), wording.outcome_unit(name, scenario.unit))
    if not is_numeric:
        _ticks(ax.xaxis, values)
    elif suits_log_scale(x) and np.ptp(np.diff(x[order])) > 1e-6 * np.ptp(x):
        ax.set_xscale("log")
    if is_log:
        use_log_scale(ax)
        ax.set_ylabel("Individuals (log scale)")
    elif name in ("final_size", UNMATED, *PROBABILITIES):
        ax.set_ylim(0, 1.02 * ax.get_ylim()[1])
    return keys


def _maps(scenario: Scenario, found: Sweep, names: list[str], figure: Any) -> None:
    for ax, name in zip(panels(figure, list(map(outcome_name, names))), names, strict=True):
        _map(scenario, found, name, ax)


def _map(scenario: Scenario, found: Sweep, name: str, ax: Any) -> None:
    (key, values), *others = found["vary"].items()
    grid, style = _grid(found, name)[..., 0].T, dict[str, Any](cmap="viridis")
    if name == "final_size" and suits_log_scale(grid):
        style["norm"] = "log"
    elif name == "growth_of_mean":  # decline and growth in two colours that all can tell apart
        widest = np.nanmax(abs(grid)) or 1
        style = {"cmap": "PuOr", "vmin": -widest, "vmax": widest}
    elif name in PROBABILITIES:
        style |= {"vmin": 0, "vmax": np.nanmax(grid) or 1}
    rows = [list(point.values()) for point in _others(found, len(grid))]
    across, up = _rising([[value] for value in values]), _rising(rows)
    image = ax.imshow(
        grid[up][:, across], origin="lower", aspect="auto", interpolation="none", **style
    )
    ax.figure.colorbar(image, ax=ax)
    _ticks(ax.xaxis, [values[place] for place in across])
    _ticks(ax.yaxis, [", ".join(map(str, rows[place])) for place in up])
    label_axes(ax, _wrapped(scenario, [key]), _wrapped(scenario, [other for other, _ in others]))


def _wrapped(scenario: Scenario, keys: list[str]) -> str:
    """An axis's label, which must fit a small panel."""
    names = "; ".join(_axis(scenario, key) for key in keys)
    return textwrap.fill(names, 30, max_lines=3, placeholder="…")


def _legend(scenario: Scenario, point: Point) -> str:
    named = ", ".join(f"{_axis(scenario, key)} = {inline(value)}" for key, value in point.items())
    return shortened(named, 60)


def _rising(points: list[list[Any]]) -> list[int]:
    """Their order: by size if all are numbers, and otherwise as given."""
    places = list(range(len(points)))
    return sorted(places, key=points.__getitem__) if all(map(_are_numbers, points)) else places


def _are_numbers(values: list[Any]) -> bool:
    return all(type(value) in (int, float) for value in values)


def _ticks(axis: Any, values: list[Any]) -> None:
    every = math.ceil(len(values) / _MOST_TICKS)
    labels = [shortened(str(value)) for value in values[::every]]
    is_crowded = axis.axis_name == "x" and sum(map(len, labels)) > 22
    axis.set_ticks(range(0, len(values), every), labels, parse_math=False, rotation=90 * is_crowded)
