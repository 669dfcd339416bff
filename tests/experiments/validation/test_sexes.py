"""Validation with sexes and genetics: what is compared, and what each gap is put down to."""

import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import abm
from abm.engines.event_log import JOINED, LOG_ROW, MOVED
from abm.execution.jobs import make_engine
from abm.experiments.validation.causes import possible_causes, without_need_of_mates
from abm.experiments.validation.families import Families, family_facts
from tests.support.faults import CHOSEN_FATHERS, HERITABLE
from tests.support.scenarios import births, events, fitness, one_stage
from tests.support.sexes import adults

long = pytest.mark.long
TWINS = {"litter": {"sizes": [2], "probabilities": [1]}}


def validated(scenario, until, **options):
    options = {"replicates": 600, "mesa_replicates": 2, "seed": 1, "workers": 1} | options
    return abm.validate(scenario, until=until, **options)


def holds(estimate, truth):
    return estimate["low"] <= truth <= estimate["high"]


def both(females, males):
    return [{"count": females, "sex": "female"}, {"count": males, "sex": "male"}]


@pytest.mark.parametrize(
    ("changes", "causes"),
    [
        ({}, set()),
        ({"births.1.mean": "1 - inbreeding"}, {"inbreeding"}),
        ({"genetics.lethal_equivalents": 1}, {"inbreeding"}),
        ({"births.1.mean": "size"}, {"variation", "inheritance"}),
        ({"sexes.father_weight": "size > 1"}, {"inheritance"}),
        ({"sexes.father_weight": "age"}, set()),
        ({"transitions.1.probability": "0.5 * (sex == 'male')"}, set()),
        ({"births.1.mean": "count(sex='male') / N"}, {"density"}),
    ],
)
def test_the_causes_that_the_rules_allow(changes, causes):
    found = possible_causes(abm.load(CHOSEN_FATHERS).set(changes))
    assert {name for name, can in found._asdict().items() if can} == causes | {"mating"}


def test_the_facts_of_a_known_family():
    traits = {"size": {"distribution": "normal", "mean": 0, "sd": 1}}
    scenario = abm.load(adults(2, 2, sexes={"fathers": ["a", "b"]}, traits=traits))
    fields = ["what", "time", "id", "stage", "born", "parent", "father"]
    rows = [
        *((JOINED, 0, who, 0, -who, 0, 0) for who in (1, 2, 3, 4)),
        (JOINED, 1, 5, 1, 1, 1, 3),
        (JOINED, 1, 6, 1, 1, 2, 3),
        (MOVED, 1, 3, 1, -3, 0, 0),
        (JOINED, 2, 7, 1, 2, 1, 3),
        (JOINED, 2, 8, 1, 2, 2, 4),
    ]
    entries = np.zeros(len(rows), LOG_ROW)
    entries[fields] = rows
    observer = Families(scenario, range(5, 7), Path())
    for part in np.split(entries, [5]):
        observer.event_log.write(6, part, part["id"][:, None].astype(float))
    empty, means = observer.finish()["families"]
    assert np.isnan(empty).all()
    assert dict(zip((of for _, of in family_facts(scenario)), means, strict=True)) == {
        "age": (4 + 4 + 5 + 6) / 4,
        "inbreeding": 0,
        "offspring": (3 + 3 + 3 + 1) / 4,
        "share in b": 1 / 4,
        "size": (3 + 3 + 3 + 4) / 4,
        "of a mother": (1 + 2 + 1 + 2) / 4,
        "of a father": (2 + 2 + 2 + 1) / 4,
        "of a father at one time": (2 + 2 + 1 + 1) / 4,
        "size, distance from the mother": (4 + 4 + 6 + 6) / 4,
        "size, distance from the father": (2 + 3 + 4 + 4) / 4,
        "size, distance from the parents' mean": (3 + 3.5 + 5 + 5) / 4,
        "size, spread among newborns": 1,
    }


def test_without_need_of_mates_a_litter_is_still_shared_between_the_sexes():
    scenario = without_need_of_mates(abm.load(adults(5, 0, births=[TWINS], run={"until": 1})))
    counts = make_engine(scenario.with_settings(engine="counts", seed=1)).run(range(20)).counts
    assert (counts[:, 1].sum(axis=1) == 10).all() and counts[:, 1, 3].std() > 0


def test_a_chance_shortage_of_mates_has_its_exact_size_and_everything_is_checked():
    scenario = one_stage(10, births=[{"from": "a", "to": "a", **TWINS}], traits=HERITABLE)
    found = validated(scenario | {"sexes": {"mating": "monogamy"}, "genetics": {}}, 2)
    males, finding = np.arange(11), found["findings"][0]
    pairs = stats.binom.pmf(males, 10, 0.5) @ np.minimum(males, 10 - males)
    assert (found["verdict"], found["causes"]) == ("differs", ["mating"])
    assert "sex" not in finding and holds(finding["parts"]["mating"], 2 * pairs - 10)
    measures = {pair: set() for pair in [("mesa", "compiled"), ("compiled", "counts")]}
    for check in found["checks"]:
        measures.get((check["model"], check["against"]), set()).add(check["measure"])
    of_counts = {"mean", "variance", "distribution", "extinction", "unmated"}
    assert measures["compiled", "counts"] == of_counts
    assert measures["mesa", "compiled"] - of_counts == {
        *("parents", "fathers", "mates", "trait_mean", "heredity", "gene_diversity", "inbreeding")
    }


@long
def test_males_who_abstain_are_put_down_to_mating_with_extinction_by_the_sexes_rule():
    traits = fitness("categorical", values=[0, 1], probabilities=[0.5, 0.5])
    scenario = adults(3, 1, sexes={"father_weight": "fitness"}, traits=traits)
    found = validated(scenario, 1)
    gaps = {each["measure"]: each["parts"]["mating"] for each in found["findings"]}
    assert found["causes"] == ["mating"]
    # Three young are of one sex a quarter of the time.
    assert holds(gaps["mean"], -1.5) and holds(gaps["extinction"], 0.5 + 0.5 / 4 - 1 / 4)


@long
@pytest.mark.parametrize(
    ("genetics", "survival", "share"),
    [
        ({"lethal_equivalents": 4, "recessive_lethals": 0}, "1", math.exp(-2 * 0.25)),
        ({}, "1 - 2 * inbreeding", 0.5),
    ],
)
def test_the_young_of_full_sibs_are_lost_to_inbreeding(genetics, survival, share):
    scenario = {
        "stages": ["a", "b", "c", "d"],
        "initial": {"a": both(1, 1)},
        "sexes": {},
        "genetics": genetics,
        "transitions": [{"from": "c", "to": "d", "probability": survival}],
        "births": births(40, "a", "b") + births(1, "b", "c"),
    }
    found = validated(scenario, 3)
    assert found["causes"] == ["inbreeding"] and not found["stage_averages"]
    assert holds(found["findings"][0]["parts"]["inbreeding"], 20 * (share - 1))


@long
def test_the_response_to_selection_is_put_down_to_inheritance():
    scenario = one_stage(100, births=births("2 * size"), sexes={}, genetics={}, traits=HERITABLE)
    assert validated(scenario, 3, replicates=300)["findings"][0]["causes"] == ["inheritance"]


@long
@pytest.mark.parametrize(
    ("scenario", "causes"),
    [
        (  # so many males that no female goes without
            one_stage(
                both(4, 200),
                "1 if sex == 'male' else 0.5",
                births=births("3 * max(0, 1 - count(sex='female') / 5)"),
                sexes={},
            ),
            {"density"},
        ),
        (
            one_stage(20, births=births("2 / (1 + N / 1e5)"), sexes={"mating": "monogamy"}),
            {"mating"},
        ),
        (
            events(
                both(10, 1),
                birth="1 / (1 + N / 1e5)",
                death="5 * (sex == 'male')",
                sexes={"male_fraction": 0.01},
                actions=[{"at": 7, "stage": "a", "add": 10}],
            ),
            {"mating"},
        ),
    ],
)
def test_mating_and_density_are_told_apart(scenario, causes):
    finding = validated(scenario, 8, replicates=1_500)["findings"][0]
    assert set(finding["causes"]) == causes and set(finding["parts"]) == {"mating", "density"}
    whole = sum(part["estimate"] for part in finding["parts"].values())
    assert holds(finding["difference"], whole)


@long
def test_each_sex_has_its_own_stage_averages():
    scenario = one_stage(
        both(30, 30), "age < (3 if sex == 'male' else 1)", sexes={}, genetics={}, stages=["a", "b"]
    )
    scenario["births"] = births("(age < 1) * count(sex='male') / 30", to="b")
    found = validated(scenario, 6, replicates=100)
    averages = {(x["rate"].split(".")[0], x["sex"]): x["average"] for x in found["stage_averages"]}
    assert averages.keys() == {
        ("transitions", "female"),
        ("transitions", "male"),
        ("births", "female"),
    }
    assert (averages["transitions", "female"], averages["transitions", "male"]) == (0.5, 0.75)
    assert found["causes"][0] == "age" and "a, male" in str(found)


@long
def test_age_in_continuous_time_with_a_rule_for_one_sex():
    death = {"rate": "2 * (age > 2)", "max_rate": 2, "sex": "male"}
    found = validated(events(60, birth=0.01, death=death, sexes={}), 4, replicates=200)
    assert found["causes"] == ["age"]
    assert [each["sex"] for each in found["stage_averages"]] == ["male"]


class FrailMales(abm.Individual):
    def survival(self):
        return 0.3 if self.sex == "male" else 0.7


@long
def test_an_agents_gap_in_each_sex_is_found_though_the_total_agrees():
    scenario = one_stage(100, 0.5, sexes={}, genetics={})
    found = validated(scenario, 1, agent=FrailMales, replicates=100, mesa_replicates=None)
    finding = found["findings"][0]
    assert found["causes"] == ["agent"] and f"mean number of {finding['sex']}s" in " ".join(
        str(found).split()
    )
    assert holds(finding["difference"], -10 if finding["sex"] == "male" else 10)
    assert "sex" in found.summary()


@long
def test_where_nobody_breeds_the_projection_is_the_exact_mean():
    found = validated(
        one_stage(40, "0.9 - 0.2 * (sex == 'male')", sexes={}, genetics={}), 2, mesa_replicates=64
    )
    assert found["verdict"] == "agrees" and found["trajectories"]["aggregate"][1] == [32]


@long
def test_founders_who_are_kin_in_a_studbook_are_no_fault_and_leave_fewer_young(tmp_path):
    rows = ["id,sex,mother,father,alive,stage,age", "1,F,,,no,,", "2,M,,,no,,"]
    rows += [f"{3 + i},{'FM'[i % 2]},1,2,yes,a,1" for i in range(6)]
    (tmp_path / "book.csv").write_text("\n".join(rows))
    genetics = {"lethal_equivalents": 4, "recessive_lethals": 0}
    scenario = adults(0, 0, births=[{"mean": 8}], genetics=genetics, traits=HERITABLE)
    del scenario["initial"]
    scenario["founders"] = {"file": str(tmp_path / "book.csv")}
    found = validated(scenario, 1, replicates=200, mesa_replicates=64)
    assert found["causes"] == ["inbreeding"]
    assert holds(found["findings"][0]["parts"]["inbreeding"], 24 * (math.exp(-2 * 0.25) - 1))
