"""The checks behind a calibration's warnings."""

import numpy as np

from abm.experiments.calibration.prior import prior_sample
from abm.experiments.calibration.regression import Array
from abm.experiments.calibration.rounds import Round
from abm.experiments.calibration.summaries import unusualness
from abm.scenario.uncertainty import Uncertainty, Values

_UNCHANGED = 0.1  # the largest gap between the prior's and the posterior's distribution functions
_TAIL = 0.01  # of the prior
_OUTERMOST = 0.1  # the share of the posterior that gives its density at a bound
# That density as a multiple of the one between the quartiles. A normal cut at its peak has 1.32.
_RISING = 1.15
_PILED = 2  # and as a multiple of the prior's
_UNLIKELY = 0.002  # for each of the checks of the fit
_LEAST_EFFECTIVE = 200
# Between the last two rounds: in standard deviations, and as a ratio of widths.
_MOST_SHIFT, _MOST_RATIO = 0.4, 1.4


def uninformed(prior: Uncertainty, posterior: Values) -> list[str]:
    """The parameters whose posterior is all but their prior."""
    found = []
    for name, before in prior_sample(prior).items():
        shares = [
            np.searchsorted(x, before, "right") / len(x) for x in (before, np.sort(posterior[name]))
        ]
        if abs(shares[0] - shares[1]).max() < _UNCHANGED:
            found.append(name)
    return found


def at_edge(prior: Uncertainty, posterior: Values) -> dict[str, str]:
    """Those that rise to a peak at a uniform prior's bound, or lie in any other's far tail."""
    found = {}
    for name, before in prior_sample(prior).items():
        law = prior.distributions.get(name)
        for side, sign in (("lower", 1), ("upper", -1)):
            values = sign * posterior[name]
            if law and law.family == "uniform":
                first, low, high = np.quantile(values, [_OUTERMOST, 0.25, 0.75])
                gap = first - min(sign * law.a, sign * law.b)
                is_piled = _OUTERMOST * (law.b - law.a) > _PILED * gap
                is_pressed = is_piled and _OUTERMOST * (high - low) > _RISING * 0.5 * gap
            else:
                is_pressed = np.mean(sign * before <= np.median(values)) < _TAIL
            if is_pressed:
                found[name] = side
    return found


def misfit(observed: Array, counts: Array) -> str | None:
    """Gives "far" for counts unlike the fitted model's, and "smooth" if they vary too little.

    These are posterior predictive checks, of the whole table and of its most surprising count.
    """
    measures = unusualness(np.concatenate([observed[None], counts]))
    rare = max(_UNLIKELY * len(counts), 1)
    if ((measures >= measures[:, :1] * (1 - 1e-9)).sum(axis=1) <= rare).any():
        return "far"
    return "smooth" if (measures[0] <= measures[0, 0] * (1 + 1e-9)).sum() <= rare else None


def unsettled(rounds: list[Round]) -> str | None:
    """Why the last round cannot be trusted, if it cannot."""
    before, last = rounds[-2:]
    if not last.is_inside:
        return "the posterior was still moving in the last round"
    if last.effective < _LEAST_EFFECTIVE:
        return f"the posterior is worth only {last.effective:.0f} independent draws"
    for a, b in zip(before.scores.T, last.scores.T, strict=True):
        ratio = a.std() / max(b.std(), 1e-300)
        if (
            abs(a.mean() - b.mean()) > _MOST_SHIFT * b.std()
            or not 1 / _MOST_RATIO < ratio < _MOST_RATIO
        ):
            return "the last two rounds of simulations gave different posteriors"
    return None
