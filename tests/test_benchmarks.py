"""Each baseline of `make bench` is the same model as ours. For plain Mesa, see test_examples."""

import numpy as np
import pytest

import abm
from benchmarks import jobs, life_cycles, numpy_bears, numpy_worms
from benchmarks.life_cycles import LifeCycle
from tests.support.individuals import survivors
from tests.support.scenarios import as_array, counts
from tests.support.statistics import assert_follows, assert_mean, assert_same_distribution

START = {"cocoon": 12, "juvenile": 4, "adult": 4}
WORMS = abm.load("earthworm").set({f"initial.{stage}": count for stage, count in START.items()})


@pytest.fixture
def islands():
    pytest.importorskip("rebop", reason="rebop is not installed; `make bench` installs it")
    from benchmarks import rebop_islands

    return rebop_islands


def test_numpy_earthworms_have_our_counts(effort):
    theirs = np.array([numpy_worms.run(START, 4, seed) for seed in range(2_000 * effort)])
    assert_same_distribution(theirs, counts(WORMS, until=4, replicates=20_000 * effort))
    with pytest.raises(AssertionError):
        assert_same_distribution(
            theirs, counts(WORMS, until=4, replicates=20_000, set={"r_a": 4.7})
        )


@pytest.mark.long
def test_numpy_earthworms_have_our_fitness_and_families(effort):
    """Weights and inheritance leave the counts alone, but show in the cocoons."""

    def theirs(seed):
        model = numpy_worms.Worms(START, seed)
        for _ in range(4):
            model.step()
        cocoons = model.stages[0]
        return cocoons[numpy_worms.FITNESS], cocoons[numpy_worms.PARENT]

    def summaries(broods):
        return np.array([(f.sum(), (f * f).sum(), len(set(f)), len(set(p))) for f, p in broods])

    def ours(scenario):
        tables = survivors(scenario, "compiled", 4, replicates=500 * effort)
        return summaries((t.fitness, t.parent) for t in (t[t.stage == "cocoon"] for t in tables))

    found = summaries(map(theirs, range(2_000 * effort)))
    assert_same_distribution(found, ours(WORMS))
    with pytest.raises(AssertionError):
        assert_same_distribution(found, ours(WORMS.set({"traits.fitness.inherit": 0})))


@pytest.mark.long
def test_numpy_polar_bears_have_our_counts(effort):
    theirs = np.array([numpy_bears.run(12, seed) for seed in range(1_500 * effort)])
    assert_same_distribution(theirs, counts("polar-bear", until=12, replicates=6_000 * effort))
    with pytest.raises(AssertionError):
        assert_same_distribution(
            theirs, counts("polar-bear", until=12, replicates=6_000, set={"p": 0.45})
        )


def test_rebop_follows_haegeman_and_loreau(islands, effort):
    system = islands.haegeman_loreau(**jobs.CROWDED, capacity=6)
    sizes = [islands.path(system, {"n": 6}, 5, 1, seed)[-1] for seed in range(3_000 * effort)]
    scenario = abm.load("haegeman-loreau").set(**jobs.CROWDED, K=6, n0=6)
    assert_follows(sizes, abm.master_equation(scenario, until=5).probabilities.loc[5])


def test_rebop_runs_our_island_study(islands, effort):
    capacity = jobs.CAPACITIES[-1]
    system = islands.alonso_mckane(**jobs.ISLAND, capacity=capacity)
    theirs = np.array(
        [
            islands.path(system, {"room": capacity}, jobs.SURVEYS, jobs.SURVEYS, seed)
            for seed in range(2_000 * effort)
        ]
    )
    studies = (jobs.island_study("counts", 1_000 * seed)[-1] for seed in range(10 * effort))
    ours = np.concatenate([as_array(result)[..., 0] for result in studies])
    assert_same_distribution(theirs[:, ::10], ours[:, ::10])


def test_the_events_that_are_credited_are_those_that_happen():
    """Each birth and arrival takes an id, and the deaths are as many less the change in size."""
    capacity, until = 1_000, 200
    scenario = abm.load("haegeman-loreau").set(**jobs.CROWDED, K=capacity, n0=capacity)
    (table,) = survivors(scenario, "compiled", until)
    events = 2 * (table.id.max() - capacity) - (len(table) - capacity)
    assert events == pytest.approx(jobs.expected_events(capacity, until), rel=0.03)


def test_steady_earthworms_stay_as_they_start():
    start = jobs.start_of(3_700, jobs.STEADY_WORMS)
    steps = [jobs.worms(start, 3, jobs.REPLACEMENT, replicates=1, seed=seed) for seed in range(50)]
    assert_mean(steps, 3 * 3_700)


@pytest.mark.long
@pytest.mark.parametrize(
    "cycle",
    [LifeCycle({"egg": 40, "young": 20, "adult": 20}, sites=3), life_cycles.with_stages(12, 50)],
)
def test_rebop_has_our_life_cycles(islands, cycle):
    theirs = np.array([cycle.in_rebop(5, seed).sum(axis=0) for seed in range(2_000)])
    for engine in ("counts", "compiled"):
        table = abm.run(cycle.scenario(), engine=engine, until=5, replicates=20_000, seed=1).counts
        ours = table[table.time == 5].groupby("replicate")[cycle.stages].sum().to_numpy()
        assert_same_distribution(theirs, ours)


@pytest.mark.parametrize("cycle", [life_cycles.ORDINARY, life_cycles.TWELVE_STAGES])
def test_a_life_cycle_is_credited_with_its_events(cycle):
    """A replicate stops at its limit on events, so that limit shows how many there are."""
    until, scenario = 40, abm.load(cycle.scenario())
    credited = life_cycles.events_in(cycle, scenario, "counts", until, seed=1)
    counts(scenario, "counts", until=until, max_events=round(1.03 * credited))
    with pytest.raises(abm.LimitError):
        counts(scenario, "counts", until=until, max_events=round(0.97 * credited))
