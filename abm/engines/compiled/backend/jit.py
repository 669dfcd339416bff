"""Marks the functions that a kernel may call. They stay ordinary Python functions.

Numba is told of them only when something must be compiled; see compiler.py.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


class Marked(NamedTuple):
    function: Callable[..., Any]
    choose: Callable[..., Any]  # gives what to compile, from the types of the arguments
    attributes: tuple[str, ...]  # for LLVM


unregistered: list[Marked] = []


def _mark(function: Function, *attributes: str) -> Function:
    unregistered.append(Marked(function, lambda *_: function, attributes))
    return function


def kernel(function: Function) -> Function:
    """A function that other kernels call. Unlike `njit`, this makes no copy for each constant."""
    return _mark(function, "noinline")


def inlined(function: Function) -> Function:
    """The same, for one so short or so busy that a call would cost too much."""
    return _mark(function, "alwaysinline")


def rare(function: Function) -> Function:
    """The same, for one that a busy loop seldom calls, and so should not make room for."""
    return _mark(function, "noinline", "cold")


def by_class(versions: Mapping[type, Any]) -> Callable[..., Any]:
    """A kernel that is one of these, by the class of a named tuple among its arguments."""

    def chosen(*arguments: Any) -> Any:
        return next(versions[type(a)] for a in arguments if type(a) in versions)(*arguments)

    def choose(*arguments: Any) -> Any:
        return next(versions[a.kind] for a in arguments if getattr(a, "kind", None) in versions)

    unregistered.append(Marked(chosen, choose, ("alwaysinline",)))
    return chosen


def only_with(
    field: str, otherwise: Any = None, inline: bool = False
) -> Callable[[Function], Function]:
    """A kernel for an optional feature, which a named tuple among its arguments has in `field`.

    Where that is None, the kernel is not compiled, and a call gives `otherwise` at no cost. If
    `otherwise` is a function, it is called instead.
    """

    def mark(function: Function) -> Function:
        def nothing(*_: Any) -> Any:
            return otherwise

        without = otherwise if callable(otherwise) else nothing

        def chosen(*arguments: Any) -> Any:
            table = next(a for a in arguments if field in getattr(type(a), "_fields", ()))
            return (without if getattr(table, field) is None else function)(*arguments)

        def choose(*arguments: Any) -> Any:
            table = next(a for a in arguments if field in getattr(a, "first_words", ()))
            return without if field in table.absent else function

        unregistered.append(Marked(chosen, choose, ("alwaysinline",) * inline))
        return cast(Function, chosen)

    return mark
