import numba
import numpy as np
import pytest
from scipy import stats

from abm.compiled import sampling
from tests.support.statistics import assert_follows, assert_frequencies

WORDS = np.array([1, 2**63, 12345, 0], np.uint64)


def draws(sampler, count, *arguments):
    @numba.njit
    def fill(out, rng, words, arguments):
        sampling.seed(rng, words)
        for index in range(len(out)):
            out[index] = sampler(rng, *arguments)

    out = np.empty(count, np.uint64 if sampler is sampling.next_word else float)
    fill(out, np.zeros(4, np.uint64), WORDS, arguments)
    return out


def test_the_generator_is_numpys_sfc64():
    reference = np.random.SFC64()
    state = reference.state
    state["state"]["state"] = np.array([*WORDS[:3], 1], np.uint64)
    reference.state = state
    assert (draws(sampling.next_word, 1000) == reference.random_raw(1012)[12:]).all()


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.3), (7, 0.9), (1e9, 2e-8)])
def test_binomial(trials, chance):
    law = stats.binom(int(trials), chance)
    assert_follows(draws(sampling.binomial, 100_000, float(trials), chance), law.pmf(np.arange(60)))


def assert_has_law(values, law):
    """In 300 bins, which narrow towards both tails, where a ziggurat's slips would hide."""
    edges = stats.norm.cdf(np.linspace(-4.5, 4.5, 301))
    found = np.bincount(np.searchsorted(law.ppf(edges), values), minlength=302)
    assert_frequencies(found, np.diff([0, *edges, 1]))


@pytest.mark.parametrize(
    ("sampler", "arguments", "law"),
    [
        (sampling.uniform, (), stats.uniform()),
        (sampling.exponential, (), stats.expon()),
        (sampling.normal, (), stats.norm()),
        (sampling.gamma, (1.0,), stats.gamma(1)),
        (sampling.gamma, (0.3,), stats.gamma(0.3)),
        (sampling.gamma, (400.0,), stats.gamma(400)),
        (sampling.beta, (0.5, 3.0), stats.beta(0.5, 3)),
    ],
)
def test_samplers(sampler, arguments, law, effort):
    values = draws(sampler, 3_000_000 * effort, *arguments)
    assert_has_law(values, law)
    with pytest.raises(AssertionError):
        assert_has_law(values * 1.03, law)
