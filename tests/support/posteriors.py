"""Small models whose posteriors are known exactly, by the forward algorithm on a grid.

Nothing here uses abm: each model is written twice, as a scenario and as transition probabilities.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

LEVELS = (0.025, 0.5, 0.975)
AHEAD = 3  # steps of a forecast


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}, stats.uniform(low, high - low)


def gamma(shape, rate):
    law = {"distribution": "gamma", "mean": shape / rate, "cv": shape**-0.5}
    return law, stats.gamma(shape, scale=1 / rate)


def beta(a, b):
    return {"distribution": "beta", "a": a, "b": b}, stats.beta(a, b)


def seen(error, count, sizes):
    """The likelihood of a count, for each true size."""
    kind, _, value = error.partition(":")
    if np.isnan(count):
        return np.ones(np.shape(sizes))
    if kind == "lognormal":
        if count == 0:
            return 1.0 * (sizes == 0)
        return stats.norm.pdf(np.log(count), np.log(np.maximum(sizes, 1e-99)), float(value))
    if kind == "binomial":
        return stats.binom.pmf(count, sizes, float(value))
    return stats.poisson.pmf(count, sizes) if kind == "poisson" else 1.0 * (sizes == count)


def counted(error, true, rng):
    kind, _, value = error.partition(":")
    if kind == "lognormal":
        return true * rng.lognormal(0, float(value), true.shape)
    if kind == "binomial":
        return rng.binomial(true, float(value))
    return rng.poisson(true) if kind == "poisson" else true


@dataclass(frozen=True)
class Model:
    """A population in discrete time. Its states are the numbers in each stage, up to `most`."""

    rules: dict
    priors: dict
    truth: dict
    start: Callable  # the founders in each stage, from the parameters
    step: Callable  # from the parameters, the numbers in each stage and a generator, the next
    forward: Callable  # from the parameters, a function that takes a distribution one step on
    most: tuple
    steps: int

    def scenario(self, **run):
        uncertainty = {name: law for name, (law, _) in self.priors.items()}
        return {"parameters": self.truth, "uncertainty": uncertainty, "run": run, **self.rules}

    def paths(self, values, rng):
        """Replicate, time, stage."""
        path = [np.broadcast_arrays(*self.start(values), next(iter(values.values())))[:-1]]
        path[0] = [np.rint(each).astype(int) for each in path[0]]
        for _ in range(self.steps):
            path.append(self.step(values, *path[-1], rng))
        return np.array(path).transpose(2, 0, 1)


@dataclass(frozen=True)
class Case:
    model: Model
    error: str
    columns: tuple  # a name for each, and the stages that it adds up
    seed: int = 1
    gaps: tuple = ()
    points: int = 30  # of the grid, for each parameter

    def observe(self, paths, rng):
        sums = np.stack([paths[..., stages].sum(axis=2) for _, stages in self.columns], axis=2)
        counts = counted(self.error, sums, rng).astype(float)
        counts[:, list(self.gaps)] = np.nan
        return counts

    @cached_property
    def counts(self):
        rng = np.random.default_rng(self.seed)
        truth = {name: np.array([value]) for name, value in self.model.truth.items()}
        return self.observe(self.model.paths(truth, rng), rng)[0]

    @property
    def table(self):
        table = pd.DataFrame(self.counts, columns=[name for name, _ in self.columns])
        return table.rename_axis("time").reset_index().dropna()

    @cached_property
    def _likelihoods(self):
        states = np.indices(np.add(self.model.most, 1))
        return [
            np.prod(
                [
                    seen(self.error, count, states[stages].sum(axis=0))
                    for count, (_, stages) in zip(row, self.columns, strict=True)
                ],
                axis=0,
            )
            for row in self.counts
        ]

    def filtered(self, values):
        """The likelihood times the distribution of states: at the last census, and AHEAD of it."""
        step, state = self.model.forward(values), np.zeros(np.add(self.model.most, 1))
        state[tuple(round(each) for each in self.model.start(values))] = 1
        for time, likelihood in enumerate(self._likelihoods):
            state = (step(state) if time else state) * likelihood
        return state, reduce(lambda x, _: step(x), range(AHEAD), state)

    def exact(self):
        """The quantiles at LEVELS and the sd: of each parameter, and of the total now and AHEAD."""
        laws = {name: law for name, (_, law) in self.model.priors.items()}
        ranges = {name: law.ppf([1e-6, 1 - 1e-6]) for name, law in laws.items()}
        sizes, points = np.indices(np.add(self.model.most, 1)).sum(axis=0).ravel(), self.points
        for count in (points // 2, points // 2, points):  # closing in on the posterior
            edges = {name: _edges(name, *ranges[name], count) for name in laws}
            middles = [(each[1:] + each[:-1]) / 2 for each in edges.values()]
            cells = [np.diff(laws[name].cdf(edges[name])) for name in laws]
            mass, totals = np.zeros([len(each) for each in middles]), np.zeros((2, sizes.max() + 1))
            for index in product(*map(range, mass.shape)):
                values = {x: middle[i] for x, middle, i in zip(laws, middles, index, strict=True)}
                prior = np.prod([cell[i] for cell, i in zip(cells, index, strict=True)])
                states = self.filtered(values)
                mass[index] = prior * states[0].sum()
                totals += [prior * np.bincount(sizes, each.ravel()) for each in states]
            found = {}
            for axis, name in enumerate(laws):
                own = np.moveaxis(mass, axis, 0).reshape(mass.shape[axis], -1).sum(axis=1)
                found[name] = figures(edges[name], own)
                first, last = np.flatnonzero(own > 1e-4 * own.max())[[0, -1]]
                ranges[name] = edges[name][[max(first - 1, 0), min(last + 2, len(own))]]
        now, ahead = (figures(np.arange(len(each) + 1) - 0.5, each) for each in totals)
        return found | {"now": now, "ahead": ahead}


def _edges(name, low, high, count):
    if name != "n0":
        return np.linspace(low, high, count + 1)
    return np.arange(round(low + 1e-9) - 0.5, round(high - 1e-9) + 1)  # a cell for each number


def figures(edges, mass):
    mass, middles = mass / mass.sum(), (edges[1:] + edges[:-1]) / 2
    quantiles = np.interp(LEVELS, np.append(0, mass.cumsum()), edges)
    return (*quantiles, np.sqrt(mass @ (middles - mass @ middles) ** 2))


def errors(found, exact):
    """The median's error in posterior standard deviations, and the ratio of the widths."""
    (low, median, high), (exact_low, exact_median, exact_high, sd) = found, exact
    return (median - exact_median) / sd, (high - low) / (exact_high - exact_low)


def _poisson(means, most):
    sizes, means = np.arange(most + 1), np.maximum(means, 1e-300)[:, None]
    return np.exp(sizes * np.log(means) - means - np.append(0, np.log(sizes[1:]).cumsum()))


@lru_cache(maxsize=128)
def _binomial(most, p):
    return stats.binom.pmf(np.arange(most + 1), np.arange(most + 1)[:, None], p)


def _by(matrix):
    return lambda state: state @ matrix


def _annual(mean, founders, **more):
    births = [{"from": "adult", "to": "adult", "mean": mean}]
    return {"stages": ["adult"], "initial": {"adult": founders}, "births": births, **more}


BRANCHING = Model(
    _annual("m", 20),
    {"m": gamma(20, 20)},
    {"m": 1.05},
    lambda _: [20],
    lambda x, n, rng: [rng.poisson(np.minimum(x["m"] * n, 1e6))],
    lambda x: _by(_poisson(x["m"] * np.arange(301), 300)),
    most=(300,),
    steps=15,
)


def _ricker(x, n):
    return n * np.exp(x["r"] * (1 - n / x["K"]))


RICKER = Model(
    _annual("exp(r * (1 - N / K))", "round(n0)"),
    {"r": uniform(0.05, 1.2), "K": uniform(30, 150), "n0": uniform(2.5, 30.5)},
    {"r": 0.4, "K": 70, "n0": 10},
    lambda x: [x["n0"]],
    lambda x, n, rng: [rng.poisson(_ricker(x, n))],
    lambda x: _by(_poisson(_ricker(x, np.arange(181)), 180)),
    most=(180,),
    steps=20,
)


def _turnover(x):
    """Survivors and young add up, so their distributions are convolved."""
    young = _poisson(x["f"] * np.arange(201), 200)
    both = np.fft.rfft(_binomial(200, x["s"]), 512) * np.fft.rfft(young, 512)
    return _by(np.fft.irfft(both)[:, :201].clip(0))


# The counts tell s + f well, and tell the two apart only by how much they vary.
TURNOVER = Model(
    _annual("f", 50, transitions=[{"from": "adult", "to": "adult", "probability": "s"}]),
    {"s": beta(2, 2), "f": uniform(0, 1)},
    {"s": 0.8, "f": 0.21},
    lambda _: [50],
    lambda x, n, rng: [rng.binomial(n, x["s"]) + rng.poisson(x["f"] * n)],
    _turnover,
    most=(200,),
    steps=25,
)


def _weather(x):
    sizes, (nodes, weights) = np.arange(301), np.polynomial.hermite_e.hermegauss(31)
    means = sizes * np.exp(0.5 * (1 - sizes / x["K"]))
    parts = (
        w * _poisson(means * np.exp(x["sd"] * z), 300) for z, w in zip(nodes, weights, strict=True)
    )
    return _by(sum(parts) / weights.sum())


WEATHER = Model(
    _annual(
        "exp(0.5 * (1 - N / K) + sd * weather)",
        60,
        environment={"draws": {"weather": {"distribution": "normal", "mean": 0, "sd": 1}}},
    ),
    {"K": uniform(30, 150), "sd": uniform(0, 0.5)},
    {"K": 70, "sd": 0.22},
    lambda _: [60],
    lambda x, n, rng: [
        rng.poisson(n * np.exp(0.5 * (1 - n / x["K"]) + x["sd"] * rng.normal(size=n.shape)))
    ],
    _weather,
    most=(300,),
    steps=25,
)


def _two_stages(x):
    young = _poisson(x["f"] * np.arange(111), 110)
    survived, matured = (np.fft.rfft(_binomial(110, p), 224) for p in (0.6, x["g"]))

    def step(state):  # juveniles, adults
        return young.T @ np.fft.irfft(state.T @ matured * survived)[:, :111].clip(0)

    return step


STAGES = Model(
    {
        "stages": ["juvenile", "adult"],
        "initial": {"juvenile": 15, "adult": 20},
        "transitions": [
            {"from": "juvenile", "to": "adult", "probability": "g"},
            {"from": "adult", "to": "adult", "probability": 0.6},
        ],
        "births": [{"from": "adult", "to": "juvenile", "mean": "f"}],
    },
    {"g": beta(3, 3), "f": gamma(6, 7)},
    {"g": 0.5, "f": 0.8},
    lambda _: [15, 20],
    lambda x, j, a, rng: [rng.poisson(x["f"] * a), rng.binomial(j, x["g"]) + rng.binomial(a, 0.6)],
    _two_stages,
    most=(110, 110),
    steps=15,
)

_TOTAL, _BOTH = (("total", [0]),), (("juvenile", [0]), ("adult", [1]))
CASES = {
    "branching, exact": Case(BRANCHING, "exact", _TOTAL, points=100),
    "branching, Poisson, with gaps": Case(
        BRANCHING, "poisson", _TOTAL, 2, gaps=(3, 4, 9), points=100
    ),
    "Ricker, Poisson": Case(RICKER, "poisson", _TOTAL),
    "Ricker, lognormal": Case(RICKER, "lognormal:0.15", _TOTAL, 2),
    "survival and births, exact": Case(TURNOVER, "exact", _TOTAL, points=80),
    "variable weather, binomial": Case(WEATHER, "binomial:0.7", _TOTAL),
    "two stages, binomial": Case(STAGES, "binomial:0.7", _BOTH),
    "two stages, adults alone, Poisson": Case(STAGES, "poisson", _BOTH[1:], 2, points=50),
}
