"""How the kernels are compiled.

They release the GIL, so threads serve as workers. They allocate nothing, so Numba's reference
counting is off: it would cost two atomic operations for each array in each call. Division
follows floating point, and there is no fast-math, so a NaN always shows.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

OPTIONS = {"nogil": True, "_nrt": False, "error_model": "numpy"}
_INNER = {**OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """A function that other kernels call. Unlike `njit`, this makes no copy for each constant."""
    return register_jitable(**_INNER)(function)


def inlined(function: Function) -> Function:
    """The same, for one so short that the call would cost more than the work."""
    return register_jitable(forceinline=True, **_INNER)(function)
