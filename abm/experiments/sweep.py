"""A parameter sweep, with a row for each point. All points share a seed and its environments."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation
from functools import partial
from typing import Any, Literal, NotRequired, TypedDict

from abm.errors import InputError, located
from abm.estimate import JsonEstimate, as_json
from abm.execution.jobs import BatchResult, Job
from abm.execution.runner import Runner, check_size, recorded_counts, stop_message
from abm.experiments.comparison import final_job, final_trait_means
from abm.loading.parameter_sets import ParameterSets
from abm.loading.scenario import Scenario, warn_of_notes
from abm.results import estimates
from abm.results.summary import remarks_on, summarize
from abm.scenario.display import inline

MOST_POINTS = 100_000

_MOST_COUNTS = 20_000_000  # that one job holds
Point = dict[str, Any]  # a value for each key that varies


class SweepRow(TypedDict):
    values: Point
    status: Literal["done", "error", "stopped"]
    outcomes: dict[str, JsonEstimate | None]
    notes: dict[str, str]
    replicates: NotRequired[int]


class Sweep(TypedDict):
    name: str
    seed: int | None
    replicates: int
    vary: dict[str, list[Any]]
    points: list[SweepRow]
    notes: dict[str, str]


def stepped(text: str) -> list[float]:
    """start:stop:step, with the stop if a step lands on it. Decimals add up exactly."""
    try:
        start, stop, step = map(Decimal, text.split(":"))
        count = math.floor((stop - start) / step) + 1
    except (InvalidOperation, ValueError, ArithmeticError):
        raise InputError(
            f"cannot read {text!r}. Write start:stop:step, as in 0:1:0.25, with a step that is not "
            "0."
        ) from None
    if not 1 <= count <= MOST_POINTS:
        fix = "Turn the step's sign round." if count < 1 else "Take a larger step."
        raise InputError(f"{text} gives {'no' if count < 1 else 'too many'} values. {fix}")
    values = [start + step * index for index in range(count)]
    return list(map(int if all(x == x.to_integral_value() for x in values) else float, values))


def grid(scenario: Scenario, vary: Mapping[str, Sequence[Any]]) -> ParameterSets:
    """The last key changes fastest."""
    if (size := math.prod(map(len, vary.values()))) > MOST_POINTS:
        raise InputError(f"vary: the grid has {size:,} points, above the limit of {MOST_POINTS:,}.")
    columns = zip(*itertools.product(*vary.values()), strict=True)
    return ParameterSets(scenario, dict(zip(vary, columns, strict=True)))


def job_ranges(points: ParameterSets) -> list[range]:
    """Check every point, and find the runs of points whose results have one shape."""
    # A value is only read as a number where it is resolved alone, so the extremes are.
    extremes = {0} | {
        list(column).index(pick(column))
        for column in points.columns.values()
        if all(type(value) in (int, float) for value in column)
        for pick in (min, max)
    }
    ranges, shapes, checked = list[range](), list[object](), 0
    try:
        for rows, scenario in points.parts(lambda each: each):
            for checked in sorted(extremes.intersection(rows)):
                warn_of_notes(points.scenario(checked), points.base.notes)
            checked, size = rows.start, Job(scenario.with_ends_only()).rows
            check_size(scenario.with_ends_only(), size)
            shape = _shape(scenario)
            most = max(_MOST_COUNTS // (size * recorded_counts(scenario.with_ends_only())), 1)
            start = ranges.pop().start if shapes == [shape] else rows.start
            ranges += [range(i, min(i + most, rows.stop)) for i in range(start, rows.stop, most)]
            shapes, checked = [shape], rows.stop
    except InputError:
        with located(f"at {named(points[checked])}"):
            raise
    return ranges


def _shape(scenario: Scenario) -> tuple[object, ...]:
    traits = [trait.name for trait in scenario.traits]
    actions = [(action.kind, action.amount.key) for action in scenario.actions]
    rules = scenario.time, scenario.is_one_projection, actions, scenario.features
    return scenario.settings, scenario.stages, scenario.site_count, traits, *rules


def named(point: Point) -> str:
    return ", ".join(f"{key} = {inline(value)}" for key, value in point.items())


def sweep_points(
    points: ParameterSets, ranges: Sequence[range], agent: Any, runner: Runner
) -> list[SweepRow]:
    """A point that fails has its reason in its row, and costs the others nothing."""
    rows = []
    for indexes in ranges:
        sets = points.take(indexes)
        job = replace(final_job(sets.scenario(0).with_ends_only(), agent), sets=sets)
        label = f"Points {indexes.start + 1} to {indexes.stop} of {len(points)}"
        for index, simulated in enumerate(runner.run(job, label).split(job.rows_per_set)):
            rows.append(_row(sets[index], job.scenario, partial(sets.scenario, index), simulated))
    return rows


def _row(
    point: Point, scenario: Scenario, own: Callable[[], Scenario], simulated: BatchResult
) -> SweepRow:
    """`scenario` is the job's first. The point's `own` is resolved only if a note needs it."""
    for row, error in simulated.errors.items():
        if simulated.censuses.stopped_at[row] == 0:
            return SweepRow(values=point, status="stopped", outcomes={}, notes={"status": error})
        return SweepRow(values=point, status="error", outcomes={}, notes={"status": error})
    if message := stop_message(scenario, simulated.censuses, is_kept=False):
        return SweepRow(values=point, status="stopped", outcomes={}, notes={"status": message})
    summary = summarize(scenario, simulated.censuses, own)
    statistics = summary.overall() | summary.of_breeding
    if scenario.settings.threshold is None:
        del statistics["below_threshold"]
    by_stage = zip(scenario.stages, summary.final_counts, strict=True)
    statistics |= {f"final_counts.{stage}": each for stage, each in by_stage}
    outcomes = {name: each.value for name, each in statistics.items()}
    notes = {name: each.note for name, each in statistics.items() if each.note}
    for name, means in final_trait_means(scenario, simulated).items():
        outcomes[name] = estimates.ratio(*means)
        if math.isnan(outcomes[name].low):
            notes[name] = "Too few replicates have survivors."
    notes |= remarks_on(scenario, simulated.censuses)
    return SweepRow(
        values=point,
        status="done",
        outcomes=as_json(outcomes),
        notes=notes,
        replicates=len(simulated.censuses.counts),
    )
