"""`abm.logistic_map` and `abm.bifurcation`."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from abm.api import arguments
from abm.api.analysis import Analysis
from abm.fitting.logistic_map import SETTLING, MapFindings, fixed_points, lyapunov, orbit
from abm.report.fitting import logistic_map as report


def logistic_map(s: float, *, x0: float = 0.1, until: int = 100) -> Analysis:
    """Iterate the logistic map x′ = s x (1 − x).

    Parameters
    ----------
    s : float
        From 0 to 4. The growth parameter: about 1 + the growth rate, and not a fitted curve's s.
    x0 : float, default 0.1
        The starting value, from 0 to 1.
    until : int, default 100
        The number of steps.

    Returns
    -------
    Analysis
        With the `orbit`, the `fixed_points` and the `lyapunov` exponent.

    Examples
    --------
    >>> round(abm.logistic_map(2.5)["orbit"][-1], 6)
    0.6
    """
    s, x0 = arguments.number("s", s, 0, 4), arguments.number("x0", x0, 0, 1)
    values, exponent = (
        orbit(s, x0, arguments.whole_number("until", until, 0, 10**6)),
        float(lyapunov(s, x0)),
    )
    notes = {}
    if math.isinf(exponent):
        notes["lyapunov"] = (
            "The trajectory passes where the map is flat, so the exponent is minus infinity."
        )
    if s < 1:
        notes["s"] = (
            "Below s = 1 the population dies out. If this value is a fitted intrinsic growth "
            "rate r, use about s = 1 + r."
        )
    found: MapFindings = {
        "s": s,
        "orbit": values,
        "fixed_points": fixed_points(s),
        "lyapunov": exponent,
        "notes": notes,
    }
    table = pd.DataFrame({"x": values}).rename_axis("time")
    return Analysis(
        "logistic-map", found, table, report.write_up(found), partial(report.draw_orbit, values)
    )


def bifurcation(s: Sequence[float], *, x0: float = 0.1, points: int = 100) -> pd.DataFrame:
    """Give the points of the logistic map's bifurcation diagram.

    Parameters
    ----------
    s : list of float
        The multipliers, each from 0 to 4.
    x0 : float, default 0.1
        The start of each orbit.
    points : int, default 100
        How many values to keep of each orbit, once it has settled.

    Returns
    -------
    pandas.DataFrame
        The columns `s` and `x`.

    Examples
    --------
    >>> abm.bifurcation([2.5, 3.2], points=4).shape
    (8, 2)
    """
    values = np.array(
        [arguments.number("s", each, 0, 4) for each in arguments.numbers("s", s) or ()]
    )
    count = arguments.whole_number("points", points, 1, 10**5)
    settled = orbit(values, arguments.number("x0", x0, 0, 1), SETTLING + count)[-count:]
    return pd.DataFrame({"s": np.repeat(values, count), "x": settled.T.ravel()})
