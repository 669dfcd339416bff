"""Matrices that a user brings without a scenario, and the scenario that they make."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing, located, unknown
from abm.tables.grid import grid_of
from abm.tables.matrices import MatrixFile, matrices_in, read_matrices, unnamed_stages

Stack = NDArray[np.float64]  # state, to, from


@dataclass(frozen=True)
class GivenMatrices:
    stages: tuple[str, ...]
    states: tuple[str, ...]
    whole: Stack
    births: Stack | None  # None where they are not told from survival


def read_given(
    whole: Any, fecundity: Any, survival: Any, births: Any, clones: Any
) -> GivenMatrices:
    given = {"matrix": whole, "survival": survival, "births": births, "clones": clones}
    files = {key: _read(source) for key, source in given.items() if source is not None}
    if ("matrix" in files) == ("survival" in files):
        raise InputError("give either the whole matrix, or --survival with --births.")
    if fecundity is not None and list(files) != ["matrix"]:
        raise InputError(
            "--fecundity marks the births in a whole matrix. Give it, or separate matrices."
        )
    if list(files) == ["survival"]:
        raise InputError("--survival is half of a matrix. Give --births too.")
    size = len(next(iter(next(iter(files.values())).matrices.values())))
    stages = next((f.stages for f in files.values() if f.stages), None) or unnamed_stages(size)
    states = tuple(
        dict.fromkeys(state for file in files.values() for state in file.matrices if state)
    )
    stacks = {}
    for key, file in files.items():
        with located(f"the {key}"):
            stacks[key] = _stack(file, stages, states)
    young = [stacks[key] for key in ("births", "clones") if key in stacks]
    if "survival" in stacks:
        born = sum(young, np.zeros_like(stacks["survival"]))
        return GivenMatrices(stages, states, stacks["survival"] + born, born)
    total = stacks["matrix"]
    if young:
        if (excess := np.argwhere(sum(young) > total + 1e-9 * (1 + total))).size:
            _, to, source = excess[0]
            raise InputError(
                f"the births in row {stages[to]}, column {stages[source]} are more than that entry "
                "of the whole matrix."
            )
        return GivenMatrices(stages, states, total, np.minimum(sum(young), total))
    return GivenMatrices(
        stages,
        states,
        total,
        None if fecundity is None else total * _marked(fecundity, stages, total),
    )


def _read(source: Any) -> MatrixFile:
    if isinstance(source, str | os.PathLike):
        return read_matrices(source)
    if hasattr(source, "itertuples"):
        return matrices_in(grid_of([["", *source.columns], *source.itertuples()]))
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
                    f"The birth {stages[source]} → {stages[to]} is 0 in the matrix. Is it FROM:TO?",
                    stacklevel=4,
                )
    return is_birth


def _place(name: str, stages: Sequence[str]) -> int:
    """A stage by its name, or else by its number, from 1."""
    places = {str(index + 1): index for index in range(len(stages))} | {
        s: i for i, s in enumerate(stages)
    }
    if name not in places:
        raise unknown("stage", name, stages)
    return places[name]
