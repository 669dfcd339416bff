"""The ways in which a run can fail, and the wording that their messages share."""

import difflib
from collections.abc import Iterable
from typing import Any


class InputError(ValueError):
    """A mistake in a scenario, a file or an option. The message gives the place and the fix.

    Examples
    --------
    >>> issubclass(abm.InputError, ValueError)
    True
    """


class RecoverableError(InputError):
    """A full disk or a lost cluster: once that is mended, the same command can go on."""


class LimitError(RuntimeError):
    """A population was about to pass its limit.

    Parameters
    ----------
    message : str
        Which limit it was, and what to do.
    result : Result or Analysis, optional
        What `run` or `sweep` found so far. It is kept as the attribute `result`.

    Examples
    --------
    >>> try:
    ...     abm.run("earthworm", replicates=1, max_individuals=200)
    ... except abm.LimitError as stop:
    ...     print(len(stop.result.counts))
    1
    """

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class located:
    """Put a file or a key in front of any `InputError` raised inside."""

    # It surrounds every value that is read, and a class costs far less than a generator.
    def __init__(self, place: object) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            error.args = (f"{self._place}: {error}" if self._place else str(error),)


def listing(names: Iterable[object], most: int = 20) -> str:
    """The first `most` names, with commas between them."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (", …" if len(words) > most else "")


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among those known, with the nearest one suggested."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    if nearest:
        fix = f"Did you mean {by_folded[nearest[0]]!r}?"
    else:
        fix = f"Choose from: {listing(choices)}." if choices else "There are none here."
    return InputError(f"unknown {kind} {name!r}. {fix}")
