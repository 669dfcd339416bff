"""What one projection matrix implies. Whatever is undefined is None, with its reason in `notes`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from abm.errors import listing
from abm.scenario.resolve.matrices import ROUNDED_SURVIVAL, why_above_one
from abm.theory.matrix.findings import Demography, Findings
from abm.theory.matrix.spectrum import TIE, Matrix, Spectrum

_OF_VECTORS = ("reproductive_value", "sensitivity", "elasticity")
_INERTIA = ("inertia_upper", "inertia_lower")
_OF_LIVES = ("net_reproductive_rate", "generation_time", "life_expectancy")
KEYS = (
    "lambda",
    "stable_stage",
    *_OF_VECTORS,
    "damping_ratio",
    "reactivity_upper",
    "reactivity_lower",
    *_INERTIA,
    *_OF_LIVES,
)


@dataclass(frozen=True)
class Lives:
    """A life cycle's survival and births, over a step of this `length`."""

    survival: Matrix
    births: Matrix
    length: float = 1.0
    peak: Matrix | None = None  # each stage's highest survival in any state, if not yet checked


def analyse(matrix: Matrix, lives: Lives | None, stages: Sequence[str]) -> Findings:
    found = Findings(cast(Demography, {"matrix": matrix} | dict.fromkeys(KEYS)), {})
    _asymptotics(Spectrum(matrix), found)
    if lives is None:
        found.explain(
            "R0, generation time and life expectancy need the matrix to be split into survival and "
            "reproduction. Give --fecundity or --births.",
            *_OF_LIVES,
        )
    elif (
        totals := lives.survival.sum(axis=0) if lives.peak is None else lives.peak
    ).max() > ROUNDED_SURVIVAL:
        found.explain(
            f"Survival in column {stages[int(totals.argmax())]!r} adds up to {totals.max():.6g}, "
            f"above 1. {why_above_one(totals.max(), '--rescale', '--fecundity')}",
            *_OF_LIVES,
        )
    else:
        _lifetimes(lives, stages, found)
    return found


def _asymptotics(spectrum: Spectrum, found: Findings) -> None:
    matrix, values = spectrum.matrix, found.values
    growth = values["lambda"] = spectrum.dominant
    if growth == 0:
        found.explain(
            "No stage leads back to itself, so every population is gone within a few steps.",
            *KEYS[1 : -len(_OF_LIVES)],
        )
        return
    values["reactivity_upper"], values["reactivity_lower"] = (
        pick(matrix.sum(axis=0)) / growth for pick in (max, min)
    )
    second = spectrum.second_modulus / growth
    if second < 1e-7:
        found.explain(
            "The subdominant eigenvalue is practically 0, so the damping ratio is infinite.",
            "damping_ratio",
        )
    else:
        values["damping_ratio"] = 1.0 if second > 1 - TIE else 1 / second
    w = values["stable_stage"] = spectrum.right_vector()
    if len(spectrum.leaders) > 1:
        found.explain(
            "Separate parts of the life cycle grow at the same rate λ, so its eigenvectors are not "
            "unique, and it has no sensitivities.",
            *_OF_VECTORS,
            *_INERTIA,
            *(["stable_stage"] if w is None else []),
        )
        return
    v = Spectrum(matrix.T).right_vector()
    v = values["reproductive_value"] = v / (v @ w)
    values["sensitivity"] = np.outer(v, w)
    values["elasticity"] = np.outer(v, w) * matrix / growth
    if second > 1 - TIE:
        found.explain(
            "The life cycle is periodic (imprimitive): a population oscillates for ever, and has "
            "the stable stage distribution only on average.",
            "damping_ratio",
            *_INERTIA,
        )
    else:
        values["inertia_upper"], values["inertia_lower"] = v.max(), v.min()


def _lifetimes(lives: Lives, stages: Sequence[str], found: Findings) -> None:
    survival, births, values = lives.survival, lives.births, found.values
    spectrum = Spectrum(survival)
    deathless = np.zeros(len(stages), bool)
    for members, root in zip(spectrum.classes, spectrum.roots, strict=True):
        deathless |= members & (root > 1 - 1e-12)
    mortal = np.ix_(~deathless, ~deathless)
    visits = np.zeros_like(survival)
    visits[mortal] = np.abs(np.linalg.inv(np.eye((~deathless).sum()) - survival[mortal]))
    visits *= spectrum.leads.T  # exactly 0 where there is no path
    endless = spectrum.leads[:, deathless].any(axis=1)
    if not endless.all():
        values["life_expectancy"] = np.where(endless, np.nan, visits.sum(axis=0) * lives.length)
    if endless.any():
        names = listing(stage for stage, never in zip(stages, deathless, strict=True) if never)
        finding = f"Individuals never die in {names} (survival is 1 or more)"
        found.explain(
            f"{finding}, so life expectancy is infinite in any stage that leads there.",
            "life_expectancy",
        )
        is_reached = spectrum.leads[births.any(axis=1)].any(axis=0)
        if (deathless & is_reached & spectrum.leads[:, births.any(axis=0)].any(axis=1)).any():
            found.explain(f"{finding} and go on breeding, so R0 is infinite.", *_OF_LIVES[:2])
            return
    r0 = values["net_reproductive_rate"] = Spectrum(births @ visits).dominant
    _generation_time(r0, lives, found)


def _generation_time(r0: float, lives: Lives, found: Findings) -> None:
    values, growth = found.values, found.values["lambda"]
    if r0 == 0 or not growth:
        found.explain(
            "No newborn can reach a breeding stage, so R0 is 0 and generation time is undefined.",
            "generation_time",
        )
    elif abs(math.log(growth)) > 1e-8:
        values["generation_time"] = math.log(r0) / math.log(growth)
    elif abs(r0 - 1) < 1e-4 and values["sensitivity"] is not None:
        # log R0 / log λ tends to this as both tend to 0.
        values["generation_time"] = lives.length / (values["sensitivity"] * lives.births).sum()
    else:
        found.explain(
            "λ is 1, so the generation time, log R0 / log λ, is undefined and has no single limit.",
            "generation_time",
        )
