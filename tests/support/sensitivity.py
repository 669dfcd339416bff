"""A branching process whose Sobol' indices are known, and a fast stand-in for simulating it.

Each of n founders leaves Poisson(s f) young and dies. After t steps the mean size is n (s f)^t, and
the probability of extinction is the generating function, iterated t times from 0, to the power n.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

import abm
from abm.experiments.sensitivity.design import draw_design
from abm.experiments.sensitivity.findings import QUANTILES, findings
from abm.experiments.sensitivity.simulation import Means, means_of
from tests.support.scenarios import births, one_stage


@dataclass(frozen=True)
class Branching:
    founders: int
    steps: int
    sd_s: float
    sd_f: float
    mean_s: float = 1

    @cached_property
    def scenario(self):
        laws = {
            "s": {"distribution": "gamma", "mean": self.mean_s, "sd": self.sd_s},
            "f": {"distribution": "gamma", "mean": 1, "sd": self.sd_f},
            "unread": {"distribution": "beta", "mean": 0.5, "sd": 0.1},
        }
        return abm.load(
            one_stage(
                self.founders,
                births=births("s * f"),
                parameters={name: law["mean"] for name, law in laws.items()},
                uncertainty=laws,
                run={"until": self.steps, "seed": 1},
            )
        )

    @cached_property
    def exact(self):
        """As the JSON's `outcomes`, by the midpoint rule over the normal scores."""
        z = np.linspace(-7, 7, 701)
        w = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
        survival, fecundity = (
            stats.gamma.isf(stats.norm.sf(z), (mean / sd) ** 2, scale=sd**2 / mean)
            for mean, sd in ((self.mean_s, self.sd_s), (1, self.sd_f))
        )
        m, gone, found = np.outer(survival, fecundity), 0, {}
        for _ in range(self.steps):
            gone = np.exp(m * (gone - 1))
        for name, f in (
            ("final_size", self.founders * m**self.steps),
            ("growth_of_mean", np.log(m)),
            ("extinction_probability", gone**self.founders),
        ):
            gaps = f - w @ f @ w
            by_s, by_f = np.array([w @ (gaps @ w) ** 2, w @ (w @ gaps) ** 2]) / (w @ gaps**2 @ w)
            levels = list(QUANTILES.values())
            spread = np.quantile(f, levels, method="inverted_cdf", weights=np.outer(w, w))
            found[name] = dict(zip(QUANTILES, spread, strict=True)) | {
                "first_order": {"s": by_s, "f": by_f, "unread": 0},
                "total": {"s": 1 - by_f, "f": 1 - by_s, "unread": 0},
            }
        return found

    def drawn(self, seed, samples, replicates):
        """A design and its means. Sets share no random numbers, which is the hardest case."""
        design = draw_design(self.scenario.uncertainty, samples, seed)
        m = (design.values["s"] * design.values["f"])[..., None]
        sizes = first = np.full((*design.shape, replicates), self.founders)
        rng = np.random.default_rng(seed)
        for _ in range(self.steps):
            sizes = rng.poisson(m * sizes)
        return design, Means(*means_of(first, sizes, sizes == 0))

    def analysed(self, seed, samples, replicates):
        return findings(self.scenario, *self.drawn(seed, samples, replicates), replicates)
