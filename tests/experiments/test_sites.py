"""Comparisons and sweeps of scenarios with sites."""

import pytest

import abm
from tests.support.scenarios import births, one_stage
from tests.support.sites import network

RUN = {"until": 3, "replicates": 20, "seed": 1}
THREE = network([{"probability": 0.3}], 6, "s", births=births(0.5), run=RUN)
TWO = THREE | {"sites": {"north": {"s": 0.9}, "west": {}}}
GENETICS = {"sexes": {"mating": "polygyny"}, "genetics": {}}


def final_size(scenario, **options):
    return abm.run(scenario, workers=1, **options).to_dict()["final_size"]["estimate"]


@pytest.mark.parametrize("other", [TWO, one_stage(18, 0.6, births=births(0.5), run=RUN)])
def test_the_arms_may_have_different_sites_or_none(other):
    for a, b in ((THREE, other), (other, THREE)):
        found = abm.compare(a, b, workers=1)
        sizes = found["outcomes"]["final_size"]
        assert [sizes["a"], sizes["b"]] == [final_size(a), final_size(b)]
        assert max(map(len, str(found).splitlines())) < 130


def test_a_sweep_reaches_a_sites_value_and_may_change_the_sites():
    for key, values in (("sites.east.s", [0.1, 0.8]), ("sites", [THREE["sites"], TWO["sites"]])):
        points = abm.sweep(THREE, vary={key: values}, workers=1)["points"]
        sizes = [point["outcomes"]["final_size"]["estimate"] for point in points]
        assert sizes == [final_size(THREE, set={key: value}) for value in values]


def test_gene_diversity_within_sites_is_an_outcome():
    key, scenario = "gene_diversity_within_sites", THREE | GENETICS
    alone = abm.run(scenario, workers=1).to_dict()["genetics"][key]
    found = abm.compare(scenario, change={"dispersal.1.probability": 0}, workers=1)
    assert found["outcomes"][key]["a"] == pytest.approx(alone["estimate"])
    assert "Gene diversity within sites" in str(found)
    (point,) = abm.sweep(scenario, vary={"s": [0.6]}, workers=1)["points"]
    assert point["outcomes"][key] == alone


@pytest.mark.long
def test_the_reports_of_variants_and_sweeps_with_sites(tmp_path):
    move = {"at": [1], "site": "north", "stage": "a", "move": 50, "to": "east"}
    variants = {"moved": {"actions": [move]}, "more": {"sites": {"west": {"x": 5, "y": 5}}}}
    found = abm.compare(THREE | GENETICS | {"variants": variants}, out=tmp_path / "variants")
    moved = found["variants"]["moved"]
    assert moved["outcomes"]["final_size"]["difference"]["high"] < 0
    assert "action 1 could not be met" in moved["notes"]["quota_b"]
    assert "were moved" in moved["notes"]["quota_b"]
    assert str(abm.reopen(tmp_path / "variants")) == str(found)
    abm.sweep(THREE | GENETICS, vary={"sites.east.s": [0.1, 0.5]}, out=tmp_path / "sweep")
    for name in ("variants", "sweep"):
        assert ">Diversity within sites</th>" in (tmp_path / name / "report.html").read_text()
    without = one_stage(18, 0.6, births=births(0.5), run=RUN) | GENETICS
    notes = abm.compare(THREE | GENETICS, without)["notes"]
    assert "Only one arm" in notes["gene_diversity_within_sites"]
