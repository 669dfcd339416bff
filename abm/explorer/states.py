"""The environment's states, as bands to shade behind the counts."""

from dataclasses import dataclass

import numpy as np

from abm.explorer.run import Run
from abm.scenario.environment.timeline import draw_states

MOST_STEPS = 1_000  # with more, a band is thinner than a pixel
_SCALE = np.array([(175, 213, 240), (246, 246, 243), (248, 196, 158)])  # blue, grey and orange


@dataclass(frozen=True)
class Band:
    name: str
    colour: str
    path: str  # in the charts' square


def bands(run: Run) -> list[Band]:
    """One for each state. The state at a time holds for the step that starts then."""
    scenario, steps = run.life_cycle, int(run.horizon)
    names, seed = scenario.environment.states, scenario.settings.seed
    if len(names) < 2 or not 0 < steps <= MOST_STEPS:
        return []
    assert seed is not None
    (states,) = draw_states(scenario.environment, seed, [0], steps)
    found = []
    for index, name in enumerate(names):
        edges = np.flatnonzero(np.diff(states == index, prepend=False, append=False)) * 100 / steps
        path = "".join(
            f"M{start:.2f} 0H{end:.2f}V100H{start:.2f}Z" for start, end in edges.reshape(-1, 2)
        )
        shade = (np.interp(index / (len(names) - 1), (0, 0.5, 1), each) for each in _SCALE.T)
        found.append(Band(scenario.label(name), "rgb({:.0f} {:.0f} {:.0f})".format(*shade), path))
    return found
