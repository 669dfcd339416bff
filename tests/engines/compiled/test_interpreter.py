"""With NUMBA_DISABLE_JIT=1 the kernels run as plain Python, with every index checked."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

import abm
from abm.engines.aggregate.gillespie import CountsGillespie
from abm.engines.compiled import engine, replicates
from abm.engines.compiled.backend.interpreter import checked
from abm.engines.compiled.continuous import rejection
from abm.engines.compiled.engine import CompiledEngine
from tests.support import kernels
from tests.support.scenarios import ROOT, births, counts, events, fitness, one_stage
from tests.support.sites import THREE


def in_both_ways(monkeypatch, run):
    compiled = run()
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    return compiled, run()


@pytest.mark.parametrize(
    ("make", "document"),
    [
        (CompiledEngine, kernels.DISCRETE),
        (CompiledEngine, kernels.CONTINUOUS),
        (CountsGillespie, kernels.COUNTS),
    ],
    ids=["discrete", "continuous", "counts"],
)
@pytest.mark.parametrize("changes", [{}, {"run.max_individuals": 25}], ids=["free", "limited"])
def test_python_gives_the_compiled_counts_and_log(monkeypatch, make, document, changes, effort):
    monkeypatch.setattr(engine, "_FIRST_ROWS", {"discrete": 1, "continuous": 1})
    scenario = abm.load(document).set(changes)
    compiled, plain = in_both_ways(
        monkeypatch, lambda: kernels.run_logged(make(scenario, 1), range(2 * effort))
    )
    np.testing.assert_array_equal(plain[0], compiled[0])
    assert plain[1].keys() == compiled[1].keys()
    for replicate, log in compiled[1].items():
        np.testing.assert_allclose(plain[1][replicate], log, rtol=1e-12)


ZEROS = fitness("categorical", values=[0, 1], probabilities=[0.5, 0.5])
HUGE = fitness("uniform", low=1e307, high=1e308)
EDGES = {
    "no rule": events(3),
    "nobody": events(0, birth={"rate": 1, "weight": "fitness"}, death=1, traits=ZEROS),
    "no weight": events(3, birth={"rate": 1, "weight": "0 * fitness"}, traits=ZEROS),
    "huge weights": events(30, birth={"rate": 1, "weight": "fitness"}, traits=HUGE),
    "tiny weights": events(3, birth={"rate": 1, "weight": "1e-300 / (1 + age)"}),
    "division by 0": events(9, death="1 / fitness", traits=ZEROS),
    "negative": events(9, death="fitness - N / 9", traits=ZEROS),
    "above its bound": events(9, death={"rate": "9 * t", "max_rate": 1}),
    "huge in steps": one_stage(30, 1, births=births(1, weight="fitness"), traits=HUGE),
    "log of 0": one_stage(9, "-log(fitness)", traits=ZEROS),
    "certain litters": one_stage(
        3, births=births(2, litter={"distribution": "binomial", "max": 2})
    ),
    "flood": one_stage(3, births=births(1e300), run={"max_individuals": 50}),
}


@pytest.mark.parametrize("document", EDGES.values(), ids=EDGES)
def test_python_stays_inside_its_arrays_at_the_edges(monkeypatch, document):
    scenario = abm.load(document).set({"run.until": 2})

    def outcome():
        try:
            return CompiledEngine(scenario, 1).run(range(2)).counts
        except abm.InputError as error:
            return str(error)

    np.testing.assert_equal(*in_both_ways(monkeypatch, outcome))


def test_the_path_for_large_populations_stays_inside_its_arrays(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    monkeypatch.setattr(rejection, "_LARGE", 2)
    monkeypatch.setattr(engine, "_FIRST_ROWS", {"continuous": 1})
    scenario = events(9, birth={"rate": 1, "weight": "fitness"}, death=0.5, traits=ZEROS)
    assert counts(scenario, until=2)[0, -1, 0] > 9


@pytest.mark.parametrize("index", [-1, 3])
def test_an_index_outside_an_array_is_an_error(index):
    table = checked(np.zeros((3, 3)))
    with pytest.raises(IndexError):
        table[index]
    with pytest.raises(IndexError):
        table[0][index] = 1


@pytest.mark.long
def test_the_environment_variable_turns_compiling_off(tmp_path):
    script = (
        "import abm; from abm.engines.compiled.engine import CompiledEngine; "
        "print(CompiledEngine(abm.load('kendall').set({'run.until': 3}), 1)"
        ".run([0]).counts.tolist())"
    )
    settings = {"NUMBA_DISABLE_JIT": "1", "ABM_CACHE_DIR": "cache", "PYTHONPATH": str(ROOT)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | settings)
    expected = CompiledEngine(abm.load("kendall").set({"run.until": 3}), 1).run([0]).counts.tolist()
    assert printed.decode().strip() == str(expected)
    assert not (tmp_path / "cache").exists()


def with_everything(mating, is_continuous=False):
    chance, mean = ("rate", "rate") if is_continuous else ("probability", "mean")
    size = {"distribution": "lognormal", "mean": 1, "cv": 0.5, "heritability": 0.5}
    rows = [{"id": 1, "alive": False, "size": 3}, {"id": 2, "alive": False}]
    rows += [
        {"stage": "b", "age": 1, "site": site, "mother": 1, "father": 2}
        for site in ["north", "east"] * 6
    ]
    return {
        "time": "continuous" if is_continuous else "discrete",
        "stages": ["a", "b"],
        "parameters": {"s": 0.6},
        "sites": THREE,
        "founders": {"individuals": rows},
        "sexes": {"mating": mating, "father_weight": "size"},
        "genetics": {"lethal_equivalents": 4},
        "traits": {"size": size, **fitness("gamma", mean=1, cv=0.5, inherit=0.5)},
        "transitions": [{"from": ["a", "b"][: 2 - is_continuous], "to": "b", chance: 0.8}],
        "births": [{"from": "b", "to": "a", mean: "3 * s", "weight": "fitness"}],
        "arrivals": [{"to": "a", mean: 'count(site="all") / 50'}],
        "dispersal": [
            {"from": "a", chance: 0.4, "kernel": "size / distance", "survival": 0.8},
            {chance: "0.2 / (1 + size)"},
        ],
        "actions": [
            {"every": 2, "move": 2, "to": "south"},
            {"at": 3, "stage": "b", "add": 3},
            {"every": 1, "ceiling": 20},
        ],
        "run": {"until": 5},
    }


@pytest.mark.parametrize(
    "document",
    [
        with_everything("lasting-monogamy"),
        pytest.param(with_everything("hermaphrodite"), marks=pytest.mark.long),
        pytest.param(with_everything("polygyny", is_continuous=True), marks=pytest.mark.long),
    ],
    ids=["pairs", "hermaphrodites", "events"],
)
def test_python_gives_the_same_with_sexes_a_studbook_and_sites(monkeypatch, document):
    monkeypatch.setattr(engine, "_FIRST_ROWS", {"discrete": 1, "continuous": 1})
    monkeypatch.setattr(engine, "_LEAST_ROWS", 1)
    scenario = abm.load(document)
    compiled, plain = in_both_ways(monkeypatch, lambda: CompiledEngine(scenario, 1).run(range(2)))
    assert compiled.flows.any() and (compiled.genetics[:, -1] > 0).all()
    for name, found in vars(compiled).items():
        np.testing.assert_allclose(getattr(plain, name), found, rtol=1e-12)


def test_the_pedigree_stops_at_its_limit_inside_its_arrays(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    monkeypatch.setattr(replicates, "MAX_KIN", 16)
    with pytest.raises(abm.LimitError, match=r"pedigree.*remove \[genetics\]"):
        CompiledEngine(abm.load(with_everything("polygyny")), 1).run([0])
