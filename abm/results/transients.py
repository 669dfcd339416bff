"""The note for founders so far from the stable stage distribution that growth differs from λ."""

import numpy as np

from abm.errors import InputError
from abm.loading.scenario import Scenario
from abm.results.reliability import kinds_in
from abm.scenario.attributes import FEMALE
from abm.scenario.sexes import class_name
from abm.theory.applicability import has_one_life_cycle
from abm.theory.matrix.linearize import linearize
from abm.theory.matrix.spectrum import Spectrum
from abm.theory.simplified import female_life_cycle

_NOTABLE = 1.5  # the factor, either way, by which the founders' stages change the final size


def start_message(scenario: Scenario) -> str | None:
    """None too where density, time, newcomers or sites would make the matrix a poor guide."""
    if not has_one_life_cycle(scenario):
        return None
    life_cycle = female_life_cycle(scenario)
    founders = np.array(list(life_cycle.initial_counts.values()))
    steps = int(scenario.settings.until)
    has_newcomers = (
        scenario.arrivals
        or any(action.adds for action in scenario.actions)
        or any(not event.sources for event in scenario.events)
    )
    if len(founders) < 2 or not founders.any() or has_newcomers or scenario.origin.agent:
        return None
    if kinds_in(scenario) & {"N", "count", "t"} or scenario.environment.has_trend:
        return None
    try:
        matrix = linearize(life_cycle).mean
    except InputError:  # a rate reads age
        return None
    spectrum = Spectrum(matrix)
    if (stable := spectrum.right_vector()) is None:
        return None
    shares = founders / founders.sum()
    factor = (np.linalg.matrix_power(matrix / spectrum.dominant, steps) @ shares).sum()
    if not np.isfinite(factor) or 1 / _NOTABLE < factor < _NOTABLE:
        return None
    most = int((shares - stable).argmax())
    which = "mean matrix" if kinds_in(life_cycle) else "matrix"
    which += " of the best estimates" * bool(scenario.uncertainty)
    who, what, stage = "founders", "population", life_cycle.stages[most]
    if scenario.has_two_sexes:
        who, what = "female founders", "number of females"
        stage = {class_name(x, FEMALE): x for x in scenario.stages}[stage]
    return (
        f"The {who} are far from the stable stage distribution: {shares[most]:.0%} are in the "
        f"stage '{scenario.label(stage)}', compared with {stable[most]:.0%} at stability. "
        f"According to the {which}, the {what} at {scenario.unit} {steps} is therefore "
        f"{float(f'{factor:.2g}'):,g} times as large as it would be from a stable "
        f"start of the same "
        f"size. Growth over this run thus differs from the long-term rate (λ = "
        f"{spectrum.dominant:.4g})."
    )
