"""A metapopulation through successive years, in which each site meets its own draws.

The matrix of a year is never built: each site's entries act on its stages, and then dispersal.
Populations are held as arrays of stages at sites (rows) by chains (columns).
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from abm.errors import InputError
from abm.scenario.environment.timeline import draw_timeline
from abm.theory.matrix.linearize import MatrixModel
from abm.theory.matrix.spectrum import Matrix
from abm.theory.matrix.years import Factors

_HELD = 30_000_000  # numbers in memory, for the chains that are followed together
_FASTEST = 100  # of the mean rates out of a stage, in continuous time
_SERIES_WORK = 20  # the usual number of terms in the series for an exponential
_STRETCH = 30  # the most that a rate times a step of that series may be


class _Years(NamedTuple):
    states: np.ndarray  # time, chain
    weights: Matrix  # time, term, chain


def linked_groups(model: MatrixModel) -> np.ndarray:
    """A number for each site, which it shares with those that it both reaches and is reached by."""
    from scipy.sparse.csgraph import connected_components  # which loads all of scipy.linalg

    assert model.sites
    return connected_components(model.sites.moves.any(axis=(0, 1)), connection="strong")[1]


class SiteYears:
    """Those who leave a linked group never come back, so each group is followed on its own.

    In the long run the whole grows as its best group does. Following the total instead would
    overstate that, by picking whichever group had been luckiest.
    """

    def __init__(self, model: MatrixModel, settling: int, best: int | None = None) -> None:
        """The `settling` steps at either end of a chain are left out of every average."""
        assert model.sites and model.lives
        self._settling, self.best = settling, best
        self._scenario, local = model.sites.scenario, model.sites.local
        self._stages, size = len(self._scenario.stages), len(model.stages)
        if self._scenario.is_continuous and 0.5 / model.lives.length > _FASTEST:
            raise InputError(
                f"a rate is above {_FASTEST} for each unit of time, which is too fast to follow "
                "sites through a varying environment. Estimate the growth rate with abm run."
            )
        groups = linked_groups(model)
        self._moves = model.sites.moves * np.equal.outer(groups, groups)
        self._varies_by_state = bool((self._moves != self._moves[0]).any())
        self._group_of = groups.repeat(self._stages)
        self._sum_by_group = _adding_up(self._group_of, groups.max() + 1)
        self._factors = [Factors(each.scenario, each.terms, model.variant) for each in local]
        entries = sparse.block_diag([each.rates for each in self._factors], format="coo")
        self._term_count, self._terms, self._numbers = entries.shape[0], entries.row, entries.data
        site, cell = np.divmod(entries.col, self._stages**2)
        self._to, self._from = site * self._stages + np.divmod(cell, self._stages)
        self._sum_to, self._sum_from = _adding_up(self._to, size), _adding_up(self._from, size)
        self._sum_by_cell = _adding_up(cell, self._stages**2)
        self.work = (len(cell) + size) * (_SERIES_WORK if self._scenario.is_continuous else 1)
        self.work += sum(each.work for each in self._factors)

    def growth(self, seed: int, chains: int, length: int) -> Matrix:
        """N(t+1) / N(t) in the best group: time, chain."""
        best = self._best_group(seed, chains, length)
        return np.hstack(
            [self._forward(x)[1][:, best] for x in self._batches(seed, range(chains), length)]
        )

    def growth_and_elasticity(self, seed: int, chains: int, length: int) -> tuple[Matrix, Matrix]:
        """The elasticities (chain, to, from) are summed over the sites; NaN in continuous time."""
        best, growths, elasticities = self._best_group(seed, chains, length), [], []
        for years in self._batches(seed, range(chains), length):
            structures, growth = self._forward(years)
            growths.append(growth[:, best])
            elasticities.append(self._elasticity(years, structures, best))
        return np.hstack(growths), np.hstack(elasticities).T.reshape(chains, self._stages, -1)

    def _best_group(self, seed: int, chains: int, length: int) -> int:
        """It is picked in other years than those that measure it."""
        if self.best is None and self._group_of.any():
            batches = self._batches(seed, range(chains, 2 * chains), length)
            growths = (self._forward(each)[1][self._settling :] for each in batches)
            logs = sum(np.log(each).sum(axis=(0, 2)) for each in growths)
            self.best = int(np.where(np.isnan(logs), -np.inf, logs).argmax())
        return self.best or 0

    def _batches(self, seed: int, chains: range, length: int) -> Iterator[_Years]:
        draws = len(self._factors) * len(self._scenario.environment.draws)
        together = max(_HELD // (length * (self._term_count + len(self._group_of) + draws)), 1)
        for start in range(0, len(chains), together):
            timeline = draw_timeline(self._scenario, seed, chains[start : start + together], length)
            states, by_site = timeline.states.T, timeline.site_draws.transpose(2, 1, 0, 3)
            weights = [
                each.weights(states, by_site[site % len(by_site)])[0].swapaxes(1, 2)
                for site, each in enumerate(self._factors)
            ]
            yield _Years(states, np.concatenate(weights, axis=1))

    def _forward(self, years: _Years) -> tuple[Matrix, Matrix]:
        """Each group's structure before each step, and its growth over it (time, group, chain)."""
        length, chains = len(years.states) - 1, years.states.shape[1]
        structures = np.empty((length, len(self._group_of), chains))
        growth = np.empty((length, self._sum_by_group.shape[0], chains))
        structure = np.tile(1 / np.bincount(self._group_of)[self._group_of, None], chains)
        for time in range(length):
            structures[time], entries = structure, self._entries(years, time)
            if self._scenario.is_continuous:
                structure = self._over_one_unit(entries, years.states[time], structure)
            else:
                stepped = self._sum_to @ (entries * structure[self._from])
                structure = self._dispersed(self._moves, years.states[time + 1], stepped)
            growth[time] = totals = self._sum_by_group @ structure
            structure /= np.where(totals > 0, totals, 1)[self._group_of]
        return structures, growth

    def _elasticity(self, years: _Years, structures: Matrix, best: int) -> Matrix:
        """Tuljapurkar's: each entry's share in a step, weighted by later reproductive value."""
        (length, _, chains), settling = structures.shape, self._settling
        if self._scenario.is_continuous:
            return np.full((self._stages**2, chains), np.nan)
        value = np.tile((self._group_of == best)[:, None] * 1.0, chains)
        total, backward = np.zeros((len(self._to), chains)), self._moves.swapaxes(2, 3)
        for time in range(length - 1, settling - 1, -1):
            value = self._dispersed(backward, years.states[time + 1], value)
            worth = self._entries(years, time) * value[self._to]
            if time < length - settling:
                shares = worth * structures[time][self._from]
                total += shares / shares.sum(axis=0)
            value = self._sum_from @ worth
            value /= value.sum(axis=0)
        return self._sum_by_cell @ total / (length - 2 * settling)

    def _entries(self, years: _Years, time: int) -> Matrix:
        return self._numbers[:, None] * years.weights[time][self._terms]

    def _dispersed(self, moves: Matrix, states: np.ndarray, sizes: Matrix) -> Matrix:
        by_stage = sizes.reshape(-1, self._stages, len(states)).swapaxes(0, 1)
        found = moves[0] @ by_stage
        for state in np.unique(states[states > 0]) if self._varies_by_state else ():
            found[..., states == state] = moves[state] @ by_stage[..., states == state]
        return found.swapaxes(0, 1).reshape(sizes.shape)

    def _over_one_unit(self, entries: Matrix, states: np.ndarray, sizes: Matrix) -> Matrix:
        """By the exponential's series, with the rates shifted so that no term is negative."""
        shift = (self._sum_from @ np.maximum(-entries, 0)).max() - self._moves.min()
        steps = math.ceil(shift / _STRETCH) or 1
        for _ in range(steps):
            term, total, order = sizes, sizes.copy(), 1
            while (term.sum(axis=0) > 1e-14 * total.sum(axis=0)).any():
                change = self._sum_to @ (entries * term[self._from]) + shift * term
                term = (change + self._dispersed(self._moves, states, term)) / (steps * order)
                total, order = total + term, order + 1
            sizes = total * math.exp(-shift / steps)
        return sizes


def _adding_up(places: np.ndarray, size: int) -> sparse.csr_array:
    """A matrix that adds each row of an array to its place."""
    columns = np.arange(len(places))
    return sparse.csr_array((np.ones(len(places)), (places, columns)), (size, len(places)))
