"""Long-run growth in a varying environment, from many independent chains of years.

Each chain gives one average, so the standard error among chains allows for any autocorrelation.
"""

import math
from typing import Any

import numpy as np

from abm.aggregate.linearize import MatrixModel, state_frequencies
from abm.aggregate.spectrum import Matrix, Spectrum
from abm.scenario.distributions import thresholds
from abm.scenario.streams import uniforms
from abm.scenario.timeline import draw_states

_STEPS, _SETTLING = 2_500, 500  # in each chain, and left out at either end
_WORK = 50_000_000  # chains × steps × entries


def long_run(model: MatrixModel, seed: int) -> dict[str, Any]:
    size, sequence = len(model.stages), model.environment.sequence
    is_periodic = bool(sequence) and all(len(shares) == 1 for shares in model.shares)
    chains = 1 if is_periodic else int(np.clip(_WORK // (_STEPS * size**2), 30, 400))
    steps = -(-_STEPS // (len(sequence) or 1)) * (len(sequence) or 1)  # whole rounds of a sequence
    pool, picks = np.concatenate(model.matrices), _picks(model, seed, chains, steps + 2 * _SETTLING)
    kept = slice(_SETTLING, -_SETTLING)
    with np.errstate(divide="ignore", invalid="ignore"):
        structures, growth = _forward(pool, picks)
        elasticity = _elasticity(pool, picks, structures, range(len(picks))[kept])
        logs = np.log(growth[kept]).mean(axis=0)
    found = (
        {
            "log_growth": _periodic_log_growth(model) if is_periodic else logs.mean(),
            "log_growth_se": 0.0 if is_periodic else logs.std(ddof=1) / math.sqrt(chains),
            "mean_growth": growth[kept].mean(),
            "growth_variance": growth[kept].var(),
            "elasticity": elasticity if np.isfinite(elasticity).all() else None,
        }
        if np.isfinite(logs).all()
        else dict.fromkeys(
            ("log_growth", "log_growth_se", "mean_growth", "growth_variance", "elasticity")
        )
    )
    states = list(model.environment.states)
    frequencies: Any = state_frequencies(model.environment) if states else []
    return found | {
        "states": states,
        "state_frequencies": frequencies,
        "chains": chains,
        "steps": steps,
        "seed": seed,
    }


def _picks(model: MatrixModel, seed: int, chains: int, length: int) -> Any:
    """Which of all the matrices each chain meets: time, chain."""
    states = draw_states(model.environment, seed, range(chains), length)
    numbers, picks, first = (
        uniforms(seed, "points", range(chains), length),
        np.zeros_like(states),
        0,
    )
    for state, shares in enumerate(model.shares):
        now = states == state
        picks[now] = first + np.searchsorted(thresholds(shares), numbers[now], side="right")
        first += len(shares)
    return picks.T


def _forward(pool: Matrix, picks: Any) -> tuple[Matrix, Matrix]:
    """The stage structure before each step, and N(t+1) / N(t) over it."""
    structures, growth = np.empty((*picks.shape, pool.shape[1])), np.empty(picks.shape)
    structure = np.full(structures.shape[1:], 1 / pool.shape[1])
    for time, pick in enumerate(picks):
        structures[time] = structure
        structure = np.einsum("cij,cj->ci", pool[pick], structure)
        growth[time] = structure.sum(axis=1)
        structure /= growth[time, :, None]
    return structures, growth


def _elasticity(pool: Matrix, picks: Any, structures: Matrix, kept: range) -> Matrix:
    """Tuljapurkar's: each entry's average share in a step, weighted by later reproductive value."""
    value, total = np.ones(structures.shape[1:]), np.zeros(pool.shape[1:])
    for time in range(len(picks) - 1, kept.start - 1, -1):
        weighted = value[:, :, None] * pool[picks[time]]
        value = weighted.sum(axis=1)
        if time in kept:
            scale = (value * structures[time]).sum(axis=1, keepdims=True)
            total += np.einsum("cij,cj->ij", weighted, structures[time] / scale)
        value /= value.sum(axis=1, keepdims=True)
    return total / (len(kept) * picks.shape[1])


def _periodic_log_growth(model: MatrixModel) -> float:
    product, log_scale = np.eye(len(model.stages)), 0.0
    for state in model.environment.sequence:
        product = model.matrices[state][0] @ product
        log_scale += math.log(product.max())
        product /= product.max()
    return (log_scale + math.log(Spectrum(product).dominant)) / len(model.environment.sequence)
