"""Scenario files written for the user: from a matrix, and from a fitted curve."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from abm.errors import InputError
from abm.scenario.matrix_files import GivenMatrices

_FOUNDERS = 1_000
_LONGEST, _LARGEST = 50, 100_000  # the run ends before the projection passes this size


def quoted(text: str) -> str:
    """As a TOML string, whatever it holds."""
    return json.dumps("".join(each for each in text if each.isprintable()), ensure_ascii=False)


def matrix_scenario(name: str, given: GivenMatrices, structure: Any, reading: str) -> str:
    assert given.births is not None
    stages = given.stages
    founders = np.rint(
        _FOUNDERS * (np.full(len(stages), 1 / len(stages)) if structure is None else structure)
    )
    until, counts = 1, given.whole.mean(axis=0) @ founders
    while until < _LONGEST and (counts := given.whole.mean(axis=0) @ counts).sum() < _LARGEST:
        until += 1
    start = "in equal numbers" if structure is None else "at the stable stage"
    return "\n".join(
        [
            "# Individuals that live by a projection matrix. Column = from, and row = to.",
            f"# {reading}",
            "",
            f"name = {quoted(name)}",
            'unit = "step"                    # what one step of the matrix is, such as "year"',
            f"stages = [{', '.join(map(quoted, stages))}]",
            "",
            *_matrix_table("survival", given.whole - given.births, given.states),
            *_matrix_table("births", given.births, given.states),
            f"# An assumption: about {_FOUNDERS:,} founders, {start}. Put in your own.",
            "[initial]",
            *(
                f"{quoted(stage)} = {count:.0f}"
                for stage, count in zip(stages, founders, strict=True)
            ),
            "",
            "# To let individuals differ for life in their survival, remove the # from these "
            "lines.",
            "# [traits.fitness]",
            '# distribution = "gamma"',
            "# mean = 1",
            "# cv = 0.3",
            "# [[deaths]]",
            f"# from = [{', '.join(map(quoted, stages))}]",
            '# hazard = "1 / fitness"',
            "",
            "[run]",
            f"until = {until}",
            "replicates = 200",
            "",
        ]
    )


def _matrix_table(key: str, stack: Any, states: Sequence[str]) -> list[str]:
    lines = (
        [f"[matrices.{key}]  # the states are equally likely"]
        if states
        else ["[matrices]"] * (key == "survival")
    )
    for name, matrix in zip(map(quoted, states) if states else [key], stack, strict=True):
        rows = (f"    [{', '.join(f'{entry:.15g}' for entry in row)}]," for row in matrix)
        lines += [f"{name} = [", *rows, "]"]
    return [*lines, ""]


def curve_scenario(
    name: str,
    s: float,
    n0: float,
    capacity: float | None,
    death_rate: float,
    until: float,
    unit: str,
) -> str:
    """Births and deaths whose mean-field model is the curve: Malthus's if there is no capacity."""
    if s + death_rate < 0:
        raise InputError(
            f"the population falls at a rate of {-s:.4g}, so the death rate must be at least that."
        )
    if n0 < 0.5:
        raise InputError(f"the curve starts at {n0:.3g}, which is less than one individual.")
    curve = "dN/dt = s N" if capacity is None else "dN/dt = s N (1 - N / K)"
    return "\n".join(
        [
            f"# Individuals whose mean-field model is the fitted curve {curve}.",
            "# Time 0 is the first census. The counts do not give the death rate: it was stated.",
            "",
            f"name = {quoted(name)}",
            'time = "continuous"',
            *([f"unit = {quoted(unit)}"] if unit else []),
            'stages = ["individual"]',
            "",
            "[parameters]",
            f"s = {s!r}",
            *([] if capacity is None else [f"K = {capacity!r}"]),
            f"death_rate = {death_rate!r}  # without crowding",
            "",
            "[initial]",
            f"individual = {round(n0)}  # the fitted {n0:.6g}, in whole individuals",
            "",
            "[[births]]",
            'from = "individual"',
            'to = "individual"',
            'rate = "death_rate + s"',
            "",
            "[[deaths]]"
            + ("" if capacity is None else "  # an assumption: crowding acts on deaths"),
            'from = "individual"',
            'rate = "death_rate"' if capacity is None else 'rate = "death_rate + s * N / K"',
            "",
            "[run]",
            f"until = {until:.12g}",
            f"every = {1 if 5 <= until <= 1000 else until / 50:.12g}",
            "",
        ]
    )
