"""Matrices that a user brings without a scenario, and the scenario that they make."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing, located, unknown
from abm.scenario.checks import PROBABILITY
from abm.scenario.resolve.matrices import MOST_RESCALED, ROUNDED_SURVIVAL, why_above_one
from abm.tables.grid import grid_of
from abm.tables.matrices import (
    MatrixFile,
    common_stages,
    matrices_in,
    read_matrices,
    unnamed_stages,
)

Stack = NDArray[np.float64]  # state, to, from


@dataclass(frozen=True)
class GivenMatrices:
    stages: tuple[str, ...]
    states: tuple[str, ...]
    whole: Stack
    births: Stack | None  # None where they are not told from survival
    reading: tuple[str, ...] = ()  # sentences on what was read, and what was left out or changed

    def check_survival(self, rescale: bool) -> NDArray[np.float64]:
        """Each column's survival (state, from), once it is clear that rounding explains it."""
        assert self.births is not None
        totals = (self.whole - self.births).sum(axis=1)
        if (most := totals.max()) > (MOST_RESCALED if rescale else ROUNDED_SURVIVAL):
            state, column = np.unravel_index(totals.argmax(), totals.shape)
            where = f" in {self.states[state]}" if self.states else ""
            raise InputError(
                f"survival in column {self.stages[column]!r}{where} adds up to {most:.12g}, "
                f"above 1. {why_above_one(most, '--rescale', '--fecundity')}"
            )
        return totals

    def rescaled(self) -> "GivenMatrices":
        if self.births is None:
            raise InputError(
                "--rescale needs to know which entries are births. Give --fecundity too."
            )
        totals = self.check_survival(rescale=True)
        whole = self.births + (self.whole - self.births) / np.maximum(totals, 1)[:, None]
        columns = zip(self.stages, totals.max(axis=0), strict=True)
        changed = [f"{stage} (from {total:.6g})" for stage, total in columns if total > PROBABILITY]
        note = f"The matrix's survival was rescaled to 1 in: {listing(changed) or 'no column'}."
        return replace(self, whole=whole, reading=(*self.reading, note))


def read_given(
    whole: Any, fecundity: Any, survival: Any, births: Any, clones: Any
) -> GivenMatrices:
    given = {"matrix": whole, "survival": survival, "births": births, "clones": clones}
    files = {key: _read(source) for key, source in given.items() if source is not None}
    if ("matrix" in files) == ("survival" in files):
        raise InputError("give either the whole matrix, or --survival with --births.")
    if fecundity is not None and list(files) != ["matrix"]:
        raise InputError(
            "--fecundity marks the births in a whole matrix. Give either --fecundity or separate "
            "matrices, but not both."
        )
    if list(files) == ["survival"]:
        raise InputError("--survival gives only part of the life cycle. Give --births too.")
    size = len(next(iter(next(iter(files.values())).matrices.values())))
    stages = common_stages(files.values()) or unnamed_stages(size)
    states = tuple(
        dict.fromkeys(state for file in files.values() for state in file.matrices if state)
    )
    stacks = {}
    for key, file in files.items():
        with located(f"the {key}"):
            stacks[key] = _stack(file, stages, states)
    reading = tuple(line for key, file in files.items() for line in _reading(key, file))
    young = [stacks[key] for key in ("births", "clones") if key in stacks]
    if "survival" in stacks:
        born = sum(young, np.zeros_like(stacks["survival"]))
        return GivenMatrices(stages, states, stacks["survival"] + born, born, reading)
    total = stacks["matrix"]
    if young:
        if (excess := np.argwhere(sum(young) > total + 1e-9 * (1 + total))).size:
            _, to, source = excess[0]
            raise InputError(
                f"the births in row {stages[to]}, column {stages[source]} are more than that entry "
                "of the whole matrix."
            )
        return GivenMatrices(stages, states, total, np.minimum(sum(young), total), reading)
    return GivenMatrices(
        stages,
        states,
        total,
        None if fecundity is None else total * _marked(fecundity, stages, total),
        reading,
    )


def _reading(part: str, file: MatrixFile) -> list[str]:
    if not file.lines:
        return []
    stages = (
        f"{len(file.stages)} stages ({listing(file.stages, 8)})"
        if file.stages
        else "no stage names"
    )
    states = f", and states {listing(file.matrices)}" if "" not in file.matrices else ""
    return [
        f"Read the {part} from lines {file.lines[0]} to {file.lines[1]}, with {stages}{states}.",
        *([f"Left out: {listing(file.left_out)}."] if file.left_out else []),
    ]


def _read(source: Any) -> MatrixFile:
    if isinstance(source, str | os.PathLike):
        return read_matrices(source)
    if hasattr(source, "itertuples"):
        frame = matrices_in(grid_of([["", *source.columns], *source.itertuples()]))
        return frame if frame.drops_numbers else replace(frame, lines=())
    try:
        matrix = np.array(source, float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        raise InputError(
            f"a matrix is a path, a data frame, or square rows of numbers, not {source!r:.60}."
        )
    names = unnamed_stages(len(matrix))
    return MatrixFile(None, matrices_in(grid_of([names, *matrix.tolist()])).matrices)


def _stack(file: MatrixFile, stages: tuple[str, ...], states: tuple[str, ...]) -> Stack:
    matrices = file.in_order_of(stages)
    if "" not in matrices and (missing := [state for state in states if state not in matrices]):
        raise InputError(f"there is no matrix for {listing(missing)}.")
    stack = np.array([matrices.get(state, matrices.get("")) for state in states or [""]])
    if stack.shape[1] != len(stages):
        raise InputError(f"it has {stack.shape[1]} stages, and the others {len(stages)}.")
    return stack


def _marked(fecundity: Any, stages: Sequence[str], total: Stack) -> NDArray[np.bool_]:
    """`fecundity` is "first-row", "none", or entries such as "adult:egg,large:egg"."""
    is_birth = np.zeros((len(stages), len(stages)), bool)
    if isinstance(fecundity, str) and fecundity in ("first-row", "none"):
        is_birth[0] = fecundity == "first-row"
        return is_birth
    entries = fecundity.split(",") if isinstance(fecundity, str) else fecundity
    with located("--fecundity"):
        for entry in entries if isinstance(entries, list | tuple) else [entries]:
            ends = entry.split(":") if isinstance(entry, str) else entry
            ends = [ends.get("from"), ends.get("to")] if isinstance(ends, dict) else ends
            if not isinstance(ends, list | tuple) or len(ends) != 2:
                raise InputError(
                    f"cannot read {entry!r:.60}. Write FROM:TO, or first-row, or none."
                )
            source, to = (_place(str(end).strip(), stages) for end in ends)
            is_birth[to, source] = True
            if not total[:, to, source].any():
                warnings.warn(
                    f"The birth {stages[source]} → {stages[to]} is 0 in the matrix. Check that it "
                    "is written as FROM:TO, with the parent's stage first.",
                    stacklevel=4,
                )
    return is_birth


def _place(name: str, stages: Sequence[str]) -> int:
    """A stage by its name, or else by its number, from 1."""
    places = {stage: index for index, stage in enumerate(stages)}
    # Where a stage's name is another's number, numbers would be ambiguous.
    numbers = {str(index + 1): index for index in range(len(stages))}
    if all(numbers.get(stage, index) == index for stage, index in places.items()):
        places |= numbers
    if name not in places:
        raise unknown("stage", name, stages)
    return places[name]
