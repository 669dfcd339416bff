"""`[matrices]`: files become numbers in the document, and numbers become entries for rules."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.errors import InputError, listing, located, unknown
from abm.scenario.checks import FINITE, PROBABILITY
from abm.scenario.expressions.tree import BySite, ByState, Expression, Number
from abm.scenario.format import schema
from abm.scenario.resolve.names import Names
from abm.tables.matrices import unnamed_stages

ROUNDED_SURVIVAL = 1.001 + 1e-12  # a published column may add up to this much
MOST_RESCALED = 1.05 + 1e-12  # with `rescale`: ten entries, each rounded up to two decimals
PARTS = ("values", "survival", "births", "clones")

Link = tuple[str, str]  # from, to


def why_above_one(total: float, rescale: str, fecundity: str) -> str:
    """The likely cause of this much survival, given how the user spells these two options."""
    undeclared = f"a birth in that column is not declared in {fecundity}"
    if total > MOST_RESCALED:
        return f"Either {undeclared}, or the matrix is transposed (column = from, row = to)."
    return (
        f"So small an excess can come from the rounding of published entries: give {rescale} to "
        f"bring such columns down to 1. Otherwise, {undeclared}."
    )


@dataclass
class Entries:
    """The matrices' entries, each with a number for every case.

    The cases are the states; or, where an entry reads a site's values, the states at each site.
    """

    states: int = 1
    cases: int = 1
    transitions: dict[Link, NDArray[np.float64]] = field(default_factory=dict)
    births: dict[Link, NDArray[np.float64]] = field(default_factory=dict)
    survival: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    excess: dict[str, tuple[float, ...]] = field(default_factory=dict)  # by which it was divided
    notes: list[str] = field(default_factory=list)

    def expression(self, by_case: NDArray[np.float64]) -> Expression:
        numbers, rows = tuple(by_case.tolist()), by_case.reshape(-1, self.states)
        if len(rows) > 1 and (by_case.dtype == object or (rows != rows[0]).any()):
            return BySite(numbers, self.states)
        return ByState(numbers[: self.states]) if self.states > 1 else Number(numbers[0])


def _parts(matrices: schema.Matrices) -> dict[str, Any]:
    return {key: part for key in PARTS if (part := getattr(matrices, key)) is not None}


def default_stages(matrices: schema.Matrices) -> list[str]:
    part = next(iter(_parts(matrices).values()))
    rows: schema.Rows = next(iter(part.values()), []) if isinstance(part, dict) else part
    return list(unnamed_stages(max(len(rows), 1)))


def default_states(matrices: schema.Matrices) -> list[str]:
    parts = [part for part in _parts(matrices).values() if isinstance(part, dict)]
    return list(dict.fromkeys(state for part in parts for state in part))


def read_entries(matrices: schema.Matrices, names: Names, states: tuple[str, ...]) -> Entries:
    given = _parts(matrices)
    by_site = names.by_site(
        lambda: {key: _numbers(x, f"matrices.{key}", names, states) for key, x in given.items()}
    )
    parts = {key: np.concatenate([each[key] for each in by_site]) for key in given}
    if "values" in parts:
        is_birth = _declared_births(matrices, names)
        survival, births = parts["values"] * ~is_birth, parts["values"] * is_birth
    else:
        survival = parts["survival"]
        births = np.zeros_like(survival) + parts.get("births", 0) + parts.get("clones", 0)
        is_birth = births.sum(axis=0) > 0
    entries = Entries(max(len(states), 1), len(survival))
    cases = [f" in {state}" for state in states] or [""]
    if by_site[1:]:
        cases = [f"{case} at {site}" for site in names.sites for case in cases]
    for column, source in enumerate(names.stages):
        shares = _rescaled(survival[:, :, column], source, cases, matrices.rescale, entries.notes)
        if (
            not (matrices.rescale or by_site[1:])
            and ((totals := survival[:, :, column].sum(axis=1)) > PROBABILITY).any()
        ):
            entries.excess[source] = tuple(np.maximum(totals, 1).tolist())
        entries.survival[source] = shares.sum(axis=1)
        for row, to in enumerate(names.stages):
            if shares[:, row].any():
                entries.transitions[source, to] = shares[:, row]
            if is_birth[row, column] and (
                matrices.fecundity != "first-row" or births[:, row, column].any()
            ):
                entries.births[source, to] = births[:, row, column]
    return entries


def _numbers(part: Any, key: str, names: Names, states: tuple[str, ...]) -> NDArray[np.float64]:
    """A part of `[matrices]` as an array: state, to, from."""
    if not isinstance(part, dict):
        return np.array([_square(part, key, names)] * max(len(states), 1))
    for state in states or ("",):
        if state not in part:
            with located(f"environment.states: each state needs a matrix in {key}"):
                raise unknown("matrix", state, part)
    return np.array([_square(part[state], f"{key}.{state}", names) for state in states])


def _square(rows: schema.Rows, key: str, names: Names) -> list[list[float]]:
    stages = names.stages
    if len(rows) != len(stages) or any(len(row) != len(stages) for row in rows):
        raise InputError(
            f"{key}: the matrix must have {len(stages)} rows of {len(stages)} numbers, "
            f"one for each stage ({listing(stages)})."
        )

    def number(value: Any, to: str, source: str) -> float:
        if isinstance(value, int | float) and 0 <= value <= FINITE:
            return float(value)  # at once, since a large matrix has many
        return names.number(value, f"{key}, row {to}, column {source}", least=0)

    return [
        [number(value, to, source) for source, value in zip(stages, row, strict=True)]
        for to, row in zip(stages, rows, strict=True)
    ]


def _declared_births(matrices: schema.Matrices, names: Names) -> NDArray[np.bool_]:
    stages = names.stages
    is_birth = np.zeros((len(stages), len(stages)), bool)
    if isinstance(matrices.fecundity, str):
        if matrices.fecundity != "first-row":
            with located("matrices.fecundity"):
                raise unknown("value", matrices.fecundity, ["first-row"])
        is_birth[0] = True
        return is_birth
    for number, entry in enumerate(matrices.fecundity or (), start=1):
        for source in names.some_stages(entry.sources, f"matrices.fecundity.{number}.from"):
            for to in names.some_stages(entry.to, f"matrices.fecundity.{number}.to"):
                is_birth[stages.index(to), stages.index(source)] = True
    return is_birth


def _rescaled(
    shares: NDArray[np.float64],
    stage: str,
    cases: list[str],
    rescale: bool | None,
    notes: list[str],
) -> NDArray[np.float64]:
    """One column's survival in each case, brought down to 1 where rounding took it above."""
    totals = shares.sum(axis=1)
    for index in np.flatnonzero(totals > PROBABILITY):
        where = cases[index] if np.ptp(totals) else ""
        finding = f"survival in column {stage!r}{where} adds up to {totals[index]:.12g}"
        if totals[index] > (MOST_RESCALED if rescale else ROUNDED_SURVIVAL):
            cause = why_above_one(totals[index], "`rescale = true`", "`fecundity`")
            raise InputError(f"matrices: {finding}, above 1. {cause}")
        whose = "" if rescale else " for the engines"
        if (note := f"The matrix's {finding}; it was rescaled to 1{whose}.") not in notes:
            notes.append(note)
    return shares / np.where(totals > PROBABILITY, totals, 1)[:, None]
