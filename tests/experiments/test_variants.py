"""Named variants, matrix entries by name, labels and calendar years."""

import html
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import abm
from abm.loading.scenario import variant
from abm.theory.matrix.linearize import linearize
from tests.support.commands import invoke
from tests.support.scenarios import births, one_stage
from tests.support.statistics import LEVEL

SMALL = {"replicates": 60, "until": 15}


@pytest.fixture(autouse=True)
def _few_chains(monkeypatch):
    monkeypatch.setattr("abm.experiments.variants._CHAINS", 5)


def with_variants(**variants):
    parameters = {"s": 0.6, "m": 0.3}
    return one_stage(6, "s", births=births("m"), parameters=parameters, variants=variants)


def test_each_variant_is_the_comparison_of_two_arms():
    found = abm.compare("viability", **SMALL)
    assert list(found["variants"]) == ["larger_reserve", "predator_control"]
    alone = abm.compare("viability", change={"K": 240}, **SMALL)
    assert "variants" not in alone.to_dict()
    for name, single in alone["outcomes"].items():
        joint = found["variants"]["larger_reserve"]["outcomes"][name]
        assert (joint["a"], joint["b"]) == (single["a"], single["b"])
    one, two = (x["outcomes"]["final_size"] for x in (alone, found["variants"]["larger_reserve"]))
    widths = [x["difference"]["high"] - x["difference"]["low"] for x in (one, two)]
    assert widths[1] / widths[0] == pytest.approx(stats.t.isf(0.0125, 59) / stats.t.isf(0.025, 59))
    plain = abm.run("viability", variant="larger_reserve", **SMALL).summary().estimate
    assert plain["final_size"] == pytest.approx(two["b"])


def test_the_growth_rates_are_those_of_the_matrices():
    outcomes = abm.compare(with_variants(fed={"m": 0.5}), **SMALL)["variants"]["fed"]["outcomes"]
    assert [outcomes["lambda"][arm] for arm in "ab"] == pytest.approx([0.9, 1.1])
    gap = outcomes["stochastic_growth"]["difference"]
    assert list(gap.values()) == pytest.approx([np.log(1.1 / 0.9)] * 3)


def test_without_a_matrix_there_is_no_lambda():
    scenario = with_variants(fed={"m": 0.5}) | {"births": births("m * (offspring == 0)")}
    variant = abm.compare(scenario, **SMALL)["variants"]["fed"]
    assert variant["outcomes"]["lambda"]["a"] is None and "offspring" in variant["notes"]["lambda"]


def test_the_intervals_hold_together(effort):
    """Five variants, each with the baseline's mean."""
    variants = {f"v{i}": {"s": i / 10, "m": round(0.9 - i / 10, 1)} for i in range(1, 6)}
    options = {"engine": "counts", "replicates": 100, "until": 2, "workers": 1}
    scenario, seeds, misses = abm.load(with_variants(**variants)), 10 * effort, 0
    for seed in range(seeds):
        found = abm.compare(scenario, seed=seed, **options)["variants"].values()
        gaps = [variant["outcomes"]["final_size"]["difference"] for variant in found]
        misses += not all(gap["low"] <= 0 <= gap["high"] for gap in gaps)
    assert stats.binom.sf(misses - 1, seeds, 0.05) > LEVEL


def test_keys_may_be_quoted_or_nested():
    quoted, nested = {"initial.a": 9}, {"initial": {"a": 9}}
    found = abm.compare(with_variants(quoted=quoted, nested=nested), **SMALL)["variants"]
    assert found["quoted"]["outcomes"] == found["nested"]["outcomes"]


def test_a_change_comes_after_the_variant():
    scenario = with_variants(fed={"m": 0.5, "s": 0.1})
    assert abm.matrix(scenario, variant="fed", set={"s": 0.2})["lambda"] == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("scenario", "options", "words"),
    [
        (with_variants(fed={"mm": 1}), {}, "variants.fed.*mm"),
        (with_variants(fed={"run.until": 3}), {}, "variants.fed"),
        (with_variants(fed={"m": 1}), {"variant": "fde", "change": {"s": 0}}, "fde.*fed"),
        (with_variants(), {}, "variants"),
    ],
)
def test_mistakes(scenario, options, words):
    with pytest.raises(abm.InputError, match=words):
        abm.compare(scenario, **options)


def test_a_matrix_entry_by_name():
    changed = linearize(abm.load("polar-bear").set({"matrices.entry.2YO.3YO": 0.25})).mean
    plain = linearize(abm.load("polar-bear")).mean.copy()
    plain[1, 0] = 0.25
    np.testing.assert_allclose(changed, plain)
    with pytest.raises(abm.InputError, match=r"3Y0.*3YO"):
        abm.load("polar-bear").set({"matrices.entry.2YO.3Y0": 0.25})


def test_the_command_leads_with_one_table_and_its_folder_opens():
    out, _ = invoke("compare", "viability", "--replicates", 40, "--out", "o", "--workers", 1)
    assert "Results at year 2075" in out and "A larger reserve" in out
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert (
        page.index("Quasi-extinction")
        < page.index("Extinction risk")
        < page.index("Population size")
    )
    saved = json.loads(Path("o/analysis.json").read_text(encoding="utf-8"))
    assert abm.reopen("o")["variants"] == saved["variants"]


def test_labels_and_years_are_shown_but_are_no_keys():
    label = "<b>$old$</b>"
    scenario = one_stage(5, 0.9, births=births(0.2), labels={"a": label}, run={"start": 2001})
    result = abm.run(scenario, until=30, replicates=5, out="o")
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert html.escape(label) in page and label not in page
    assert "2031" in page and "first breed at age 1" in page
    assert result.counts.time.max() == 30 and "a" in result.counts
    with pytest.raises(abm.InputError, match=r"labels.*b"):
        abm.load(scenario | {"labels": {"b": "bee"}})
    with pytest.warns(UserWarning, match=r"calendar year.*write 9"):
        abm.run(scenario | {"actions": [{"at": 2010, "add": 1}]}, until=2, replicates=1)


def test_the_template_is_valid_and_its_gap_has_causes(effort):
    # In so small a reserve, a gap shows within a few years.
    quick = {"replicates": 100, "mesa_replicates": 2, "until": 5, "set": {"K": 12}}
    found = abm.validate("viability", workers=1, **quick if effort == 1 else {})
    assert not found["faults"] and "density" in found["causes"]
    assert set(found["causes"]) <= {"age", "density", "mating", "inbreeding"}


CEILING, RELEASE = {"every": 1, "ceiling": 8}, {"every": 2, "add": 3}


@pytest.mark.parametrize("own", [[], [CEILING]])
def test_a_variant_adds_a_rule_under_a_new_name(own):
    scenario = abm.load(with_variants(more={"actions": {"release": RELEASE}}) | {"actions": own})
    expected = scenario.set(actions=[*own, {"name": "release"} | RELEASE])
    assert variant(scenario, "more").document == expected.document
    with pytest.raises(abm.InputError, match="actions"):
        scenario.set({"actions.relese.add": 3})


def test_a_list_that_drops_the_ceiling_is_pointed_out():
    scenario = with_variants(more={"actions": [RELEASE]}) | {"actions": [CEILING]}
    with pytest.warns(UserWarning, match="loses these: ceiling"):
        found = abm.compare(scenario, engine="counts", replicates=4, until=2)["variants"]["more"]
    assert "loses these: ceiling" in found["notes"]["actions"]
    assert list(found["changes"]) == ["actions.1"]


def test_the_methods_give_an_added_action_in_full():
    scenario = with_variants(more={"actions.release": RELEASE})
    abm.compare(scenario, engine="counts", replicates=4, until=2).save("out")
    methods = Path("out/methods.md").read_text("utf-8")
    assert "the action 'release' was added (" in methods and "add = 3" in methods
