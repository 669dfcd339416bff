"""A number that has its own value in each replicate of a batch.

Put in a document in place of a plain number, a `Varying` passes through the ordinary code that
resolves a scenario, so a whole batch is resolved at once. Arithmetic and NumPy's functions work
on all of its values. Code that needs one value, such as an `if` or `float()`, gets it if all the
replicates agree. If they do not, it raises `Disagreement`, and the batch is split there.
So code that knows nothing of this class still gives the right result, only more slowly.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike, NDArray


class Disagreement(Exception):
    """The replicates cannot be resolved together. A new part begins at each of `starts`."""

    def __init__(self, starts: Sequence[int]) -> None:
        self.starts = starts


class Varying(NDArrayOperatorsMixin):
    def __init__(self, values: ArrayLike) -> None:
        self.values: NDArray[Any] = np.asarray(values)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        # With an array, it is one more element.
        if any(not isinstance(each, (Varying, float, int)) and np.ndim(each) for each in inputs):
            return ufunc(*(np.asarray(each, object) for each in inputs))
        return Varying.apply(ufunc, inputs)

    @classmethod
    def apply(cls, function: Callable[..., Any], arguments: Sequence[Any]) -> "Varying":
        """The result of a function of arrays, given plain or varying numbers."""
        with np.errstate(all="ignore"):
            return cls(function(*[x.values if isinstance(x, cls) else x for x in arguments]))

    def agreed(self) -> Any:
        """The value that all the replicates have."""
        before, after = self.values[:-1], self.values[1:]
        differs = (before != after) & ((before == before) | (after == after))  # NaN is NaN
        if differs.any():
            raise Disagreement((np.flatnonzero(differs) + 1).tolist())
        return self.values[0].item()

    def __bool__(self) -> bool:
        if np.count_nonzero(self.values) in (0, len(self.values)):
            return bool(self.values[0])
        return Varying(self.values != 0).agreed()

    def __float__(self) -> float:
        return float(self.agreed())

    def __int__(self) -> int:
        return int(self.agreed())

    def __round__(self) -> "Varying":
        return Varying(np.rint(self.values))

    def __format__(self, spec: str) -> str:
        """The first value: a message that reaches a user is made again from plain numbers."""
        return format(self.values[0].item(), spec)

    __hash__ = object.__hash__
    # Numbers are not changed in place.
    __iadd__ = __isub__ = __imul__ = __itruediv__ = lambda self, other: NotImplemented


def agreed(number: Any) -> Any:
    """A plain number, where replicates must not differ: in a time, or in the `[run]` table."""
    return number.agreed() if isinstance(number, Varying) else number


def for_rows(numbers: Any, rows: Any) -> Any:
    """Nested lists of numbers as an array. If any varies, the first axis holds these replicates."""
    table = by_replicate(numbers)
    return table[rows] if len(table) > 1 else table[0]


def by_replicate(numbers: Any) -> NDArray[np.float64]:
    """Nested lists of numbers as an array, after a first axis of replicates.

    That axis has length 1 if nothing varies.
    """
    items = np.array(numbers, object)
    rows = max((len(each.values) for each in items.flat if isinstance(each, Varying)), default=0)
    if not rows:
        return items.astype(np.float64)[None]
    table = np.empty((rows, items.size))
    for column, each in enumerate(items.flat):
        table[:, column] = each.values if isinstance(each, Varying) else each
    return table.reshape(rows, *items.shape)
