"""The rounds of a calibration. Each simulates around the posterior that the one before it found."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from abm.experiments.calibration.adjustment import adjusted
from abm.experiments.calibration.prior import Prior, Proposal
from abm.experiments.calibration.regression import Array
from abm.experiments.calibration.summaries import nearest, nearest_by_counts

DRAWS = 4_000  # from the posterior
LEAST_ROWS = 40  # that a round can learn from
# Shares of the budget: for each round of the search, and for the round that checks the last.
_SEARCH, _CHECK, _MOST_SEARCHES = 0.05, 0.2, 8
_SETTLED = 0.4  # the search ends when the log volume of the proposal falls by less


class Simulated(NamedTuple):
    rows: np.ndarray  # those that ran to the last census
    counts: Array  # for each of them: time, series


class Simulator(Protocol):
    @property
    def budget(self) -> int:
        """How many simulations like the latest are affordable in all."""

    def simulate(self, scores: Array, label: str) -> Simulated:
        """Counts as they would be seen. At least `LEAST_ROWS` must run to the end."""

    def focus(self, rows: np.ndarray) -> None:
        """Take note that these, of the latest simulations, came nearest to the data."""


@dataclass(frozen=True)
class Round:
    scores: Array  # draws from the posterior, in random order
    effective: float  # how many independent draws they are worth
    is_inside: bool  # whether the simulations were drawn from all around them
    is_reached: bool  # whether any simulation was as unusual as the observed counts


def run_rounds(
    prior: Prior, observed: Array, simulator: Simulator, rng: np.random.Generator
) -> list[Round]:
    rounds: list[Round] = []
    proposal = Proposal.prior(prior.size)

    def advance(share: float) -> bool:
        nonlocal proposal
        scores = proposal.draw(max(round(share * simulator.budget), 4 * LEAST_ROWS), rng)
        rows, counts = simulator.simulate(scores, f"Round {len(rounds) + 1}")
        scores, counts = scores[rows], np.concatenate([observed[None], counts])
        near = nearest_by_counts(counts)
        is_reached = near is None
        if near is None:
            near, summaries = nearest(scores, counts)
            moved = adjusted(scores[near], summaries, prior.is_discrete)
        else:
            moved = scores[near]
        simulator.focus(rows[near])
        weights = proposal.weights(moved)
        places = (np.arange(DRAWS) + 0.5) / DRAWS  # systematic resampling adds the least noise
        draws = moved[rng.permutation(np.searchsorted(weights.cumsum(), places))].round(7)
        is_inside = proposal.distance(draws.mean(axis=0, keepdims=True))[0] < 1
        rounds.append(Round(draws, float(1 / (weights @ weights)), bool(is_inside), is_reached))
        before, proposal = proposal, Proposal.around(draws)
        return is_inside and before.log_volume - proposal.log_volume < _SETTLED

    while not advance(_SEARCH) and len(rounds) < _MOST_SEARCHES:
        pass
    left = 1 - _SEARCH * len(rounds) - _CHECK
    advance(_CHECK)
    advance(left)
    return rounds
