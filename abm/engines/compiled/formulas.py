"""A scenario's expressions as machine code: the only code that is generated.

An expression is split into its *shape*, which is compiled, and its numbers, which are data.
`r_a * fitness` and `0.3 * fitness` are both `multiply(numbers[first + 0], traits[0])`. So a new
parameter value compiles nothing, and nor does a matrix of any size. No name or text of the user's
is in the generated code.
"""

from collections.abc import Sequence
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from abm.engines.compiled.backend.compiler import compile_rate, is_interpreting
from abm.engines.compiled.backend.jit import inlined
from abm.engines.compiled.backend.structs import record
from abm.loading.scenario import Scenario
from abm.scenario.attributes import READABLE, stored
from abm.scenario.expressions.operations import OPERATIONS
from abm.scenario.expressions.tree import (
    ByJourney,
    BySite,
    ByState,
    Call,
    Expression,
    Number,
    Variable,
    World,
)
from abm.scenario.rules import Rate
from abm.scenario.varying import Varying, by_replicate

# The kernel's `world` array holds these six, then each stage's count, then the draws, and last
# the counts that are read at other sites.
TIME, STATE, SITE, OTHER_SITE, ONE, TOTAL, COUNTS = range(7)

# A formula that is only a number, or only a `trait` (else -1), is read without a call.
FORMULA = record(
    shape="i4", first_number="i4", highest="f8", per_individual="i1", is_number="i1", trait="i4"
)

# The kernel calls this through its address, and is thereby the same for every scenario.
_HEADING = "def rate(shape, first, numbers, world, traits, individual):"
_SCOPE = {
    name: inlined(scalar) if isinstance(scalar, FunctionType) else scalar
    for name, (scalar, _) in OPERATIONS.items()
}


def _apply(operation: str, *arguments: float) -> float:
    """Python's own operations raise an error where machine code gives inf or NaN."""
    return Call(operation, tuple(map(Number, arguments))).value(World())


_PYTHON_SCOPE = {name: partial(_apply, name) for name in OPERATIONS}


def individual_of(scenario: Scenario) -> np.dtype:
    """An individual as it is stored. Its sex and its site follow from where it is stored."""
    others = {"pair": "i8"} if scenario.sexes else {}  # see discrete/mating.py
    if scenario.genetics:  # see pedigree.py
        others |= dict.fromkeys(("slot", "mother_slot", "father_slot"), "i4")
    return stored(
        (each for each in scenario.attributes if each.name not in ("sex", "site")), **others
    )


class Formulas:
    """Gathers the rates and the other numbers that a kernel needs, and gives each an index."""

    def __init__(self, scenario: Scenario) -> None:
        self.rates: list[Rate] = []
        self._scenario = scenario
        self._traits = [trait.name for trait in scenario.traits]
        self._rows: list[tuple[str, int, float, bool, bool, int]] = []
        self._numbers: list[Any] = []
        self.remote: list[Variable] = []  # the counts that are read at other sites
        # Tables as long as the sites are many follow all else, so that no shape depends on that.
        self._tables: dict[int, tuple[BySite | ByJourney, list[int]]] = {}

    def add(self, rate: Rate, highest: float) -> int:
        first, lines = len(self._numbers), list[str]()
        lines.append(f"return {self._write(rate.expression, first, lines)}")
        expression, trait = rate.expression, -1
        if isinstance(expression, Variable) and expression.kind == "trait":
            trait = self._traits.index(expression.name)
        code, is_number = "\n        ".join(lines), isinstance(expression, Number)
        self._rows.append((code, first, highest, rate.per_individual, is_number, trait))
        self.rates.append(rate)
        return len(self.rates) - 1

    def add_number(self, number: float) -> int:
        self._numbers.append(number)
        return len(self._numbers) - 1

    def numbers(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All the numbers, the indexes of those that vary, and their values in each replicate."""
        numbers, arrays = list(self._numbers), list[np.ndarray]()
        for table, uses in sorted(self._tables.values(), key=lambda x: isinstance(x[0], ByJourney)):
            for use in uses:
                numbers[use] = len(numbers) + sum(map(len, arrays))
            if isinstance(table, BySite):
                numbers += table.numbers
            else:
                arrays.append(table.numbers.ravel())
        varying = [i for i, number in enumerate(numbers) if isinstance(number, Varying)]
        shared = [np.nan if isinstance(number, Varying) else number for number in numbers]
        values = by_replicate([numbers[index] for index in varying])
        return np.concatenate([shared, *arrays], dtype=float), np.array(varying, np.int64), values

    def compile(self) -> tuple[int, np.ndarray]:
        """The address of the compiled function, and the table of formulas."""
        shapes = sorted({row[0] for row in self._rows})
        index = {shape: number for number, shape in enumerate(shapes)}
        table = np.array([(index[shape], *rest) for shape, *rest in self._rows], FORMULA)
        scope = _PYTHON_SCOPE if is_interpreting() else _SCOPE
        return compile_rate(_source(shapes), scope, individual_of(self._scenario)), table

    def _write(self, expression: Expression, first: int, lines: list[str]) -> str:
        """Add the lines that work out an expression, and return what then holds its value."""
        offset = len(self._numbers) - first
        match expression:
            case Number(number):
                self._numbers.append(number)
                return f"numbers[first + {offset}]"
            case ByState(numbers):
                self._numbers.extend(numbers)
                return f"numbers[first + {offset} + int(world[{STATE}])]"
            case BySite() | ByJourney():
                return self._table(expression, offset)
            case Variable():
                return self._variable(expression)
        assert isinstance(expression, Call)
        arguments = [self._write(argument, first, lines) for argument in expression.arguments]
        lines.append(f"x{len(lines)} = {expression.operation}({', '.join(arguments)})")
        return f"x{len(lines) - 1}"

    def _table(self, table: BySite | ByJourney, offset: int) -> str:
        """Two numbers tell where the table starts, and how long each site's part of it is."""
        self._tables.setdefault(id(table), (table, []))[1].append(len(self._numbers))
        width = table.states if isinstance(table, BySite) else len(table.numbers)
        self._numbers += [np.nan, width]
        place = f"numbers[first + {offset}] + numbers[first + {offset + 1}] * world[{SITE}]"
        if isinstance(table, ByJourney) or width > 1:
            place += f" + world[{STATE if isinstance(table, BySite) else OTHER_SITE}]"
        return f"numbers[int({place})]"

    def cell_of(self, variable: Variable) -> int:
        """The place in a world of a count or a draw."""
        stages, draws = self._scenario.stages, [x for x, _ in self._scenario.environment.draws]
        if variable.site:
            self.remote += [variable] * (variable not in self.remote)
            return COUNTS + len(stages) + len(draws) + self.remote.index(variable)
        if variable.kind == "draw":
            return COUNTS + len(stages) + draws.index(variable.name)
        return TOTAL if variable.kind == "N" else COUNTS + stages.index(variable.name)

    def _variable(self, variable: Variable) -> str:
        match variable.kind:
            case "t":
                return f"world[{TIME}]"
            case "N" | "count" | "draw":
                return f"world[{self.cell_of(variable)}]"
            case "trait":
                return f"traits[{self._traits.index(variable.name)}]"
        attribute = READABLE[variable.kind]
        field = f"individual.{attribute.field}"
        return f"(world[{TIME}] - {field})" if attribute.since else f"float({field})"


def _source(shapes: Sequence[str]) -> str:
    cases = [f"    if shape == {number}:\n        {body}" for number, body in enumerate(shapes)]
    return "\n".join([_HEADING, *cases, "    return 0.0", ""])
