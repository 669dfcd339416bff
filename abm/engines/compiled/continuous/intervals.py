"""The least and the most that a rate can be while each count stays within its range.

This is interval arithmetic. A rate becomes a list of steps, each of which works out a range from
earlier ones. Where a range cannot be given, as across a division by zero, it is NaN.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from abm.engines.compiled.backend.jit import inlined, kernel
from abm.engines.compiled.backend.structs import Row, integers
from abm.engines.compiled.formulas import TOTAL
from abm.engines.compiled.rates import raw_rate
from abm.engines.compiled.tables import Rules
from abm.scenario.checks import FINITE
from abm.scenario.expressions.tree import Call, Expression, Number, Variable, kinds_read

# The arguments are earlier steps, but that of FORMULA is a formula, and that of COUNT a cell.
STEP = integers("operation a b c")
_OPERATIONS = (
    *("formula", "count", "unknown", "choose", "add", "subtract", "multiply", "divide"),
    *("floor_divide", "power", "less", "less_or_equal", "min", "max", "exp", "log", "sqrt"),
)
FORMULA, COUNT, UNKNOWN, CHOOSE, ADD, SUBTRACT, MULTIPLY, DIVIDE = range(8)
FLOOR_DIVIDE, POWER, LESS, LESS_OR_EQUAL, MIN, MAX, EXP, LOG, SQRT = range(8, 17)

Range = tuple[float, float, float]  # the least and the most for a member, and the most for all


def add_steps(
    steps: list[tuple[int, ...]],
    expression: Expression,
    formula_of: Callable[[Expression], int],
    cell_of: Callable[[Variable], int],
) -> int:
    """Returns the place of the last, which has the expression's range."""

    def step(operation: str, *arguments: int) -> int:
        steps.append((_OPERATIONS.index(operation), *(arguments * 3)[:3]))
        return len(steps) - 1

    def inner(each: Expression) -> int:
        return add_steps(steps, each, formula_of, cell_of)

    if not kinds_read(expression) & {"N", "count"}:
        return step("formula", formula_of(expression))
    if isinstance(expression, Variable):
        return step("count", cell_of(expression))
    assert isinstance(expression, Call)
    a, *others = map(inner, expression.arguments)
    match expression.operation:
        case "negative":
            return step("subtract", inner(Number(0.0)), a)
        case "abs":
            zero = inner(Number(0.0))
            return step("max", step("max", a, step("subtract", zero, a)), zero)
        case "equal":
            return step("min", step("less_or_equal", a, *others), step("less_or_equal", *others, a))
        case operation if operation in _OPERATIONS:
            return step(operation, a, *others)
    return step("unknown", a)


@kernel
def range_of(
    rules: Rules, steps: np.ndarray, pop: Any, channel: Row, row: int
) -> tuple[float, float]:
    """Of a channel's rate, which matters only while its stage has a member."""
    bounds, low, high = pop.bounds, math.nan, math.nan
    for index in range(channel.first_step, channel.end_step):
        step = steps[index]
        if step.operation == FORMULA:
            low = high = raw_rate(rules, pop, step.a, row)
        elif step.operation == COUNT:
            low, high = bounds.low[step.a], bounds.high[step.a]
            if low < 1 and channel.cell > TOTAL and (step.a == channel.cell or step.a == TOTAL):
                low = 1.0
        else:
            low, high = _combined(step, bounds.step_low, bounds.step_high)
        if not -FINITE <= low <= high <= FINITE:
            low = high = math.nan
        bounds.step_low[index], bounds.step_high[index] = low, high
    return low, high


@inlined
def _combined(step: Row, lows: np.ndarray, highs: np.ndarray) -> tuple[float, float]:
    """Each operation is monotone in each argument, so its extremes are at their ends."""
    operation, a, b = step.operation, lows[step.a], lows[step.b]
    top_a, top_b = highs[step.a], highs[step.b]
    if operation == CHOOSE:
        if a > 0 or top_a < 0:
            return b, top_b
        c, top_c = lows[step.c], highs[step.c]
        if a == top_a:
            return c, top_c
        return (min(b, c), max(top_b, top_c)) if a + b + c == a + b + c else (math.nan, math.nan)
    is_divided_by_zero = DIVIDE <= operation <= FLOOR_DIVIDE and b <= 0 <= top_b
    if operation == UNKNOWN or is_divided_by_zero or a != a or b != b:
        return math.nan, math.nan
    low, high = math.inf, -math.inf
    if operation == POWER and a < 0:  # a square, say, which turns at 0
        if not 0 < b == top_b:
            return math.nan, math.nan
        low = 0.0 if top_a > 0 else low
    for corner in range(4):
        value = _apply(operation, top_a if corner & 1 else a, top_b if corner & 2 else b)
        if value != value:
            return value, value
        low, high = min(low, value), max(high, value)
    return low, high


@inlined
def _apply(operation: int, a: float, b: float) -> float:
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == DIVIDE:
        return a / b
    if operation == FLOOR_DIVIDE:
        return a // b
    if operation == POWER:
        return a**b
    if operation <= LESS_OR_EQUAL:
        return 1.0 if a < b or (a == b and operation == LESS_OR_EQUAL) else 0.0
    if operation <= MAX:
        return a if (a < b) == (operation == MIN) else b
    return np.exp(a) if operation == EXP else np.log(a) if operation == LOG else np.sqrt(a)
