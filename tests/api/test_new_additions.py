"""The commented lines of a new scenario file work once their # is removed."""

import re
import tomllib
from pathlib import Path

import pytest

import abm
from abm.loading.scenario import variant

SOURCES = {
    "default": {},
    "matrix": {"from_": "[0 2; 0.5 0.8]", "fecundity": "first-row"},
    "life table, pre": {"from_": "ages.csv", "census": "pre"},
    "life table, post": {"from_": "ages.csv", "census": "post"},
    "stage table": {"from_": "stages.csv", "census": "post"},
}


def uncommented(section):
    return re.sub(r"(?m)^# (?=\[|[\w.]+ = )", "", section)


def parts(source):
    Path("ages.csv").write_text("age,survival,fecundity\n0,0.5,0\n1,0.8,1\n2,0,2\n")
    Path("stages.csv").write_text(
        "stage,survival,fecundity,duration\nyoung,0.6,0,2\nold,0.8,1,inf\n"
    )
    (path,) = abm.new("new.toml", **SOURCES[source])
    return path.read_text("utf-8").split("# OPTIONAL ADDITIONS")


@pytest.mark.parametrize("source", SOURCES)
def test_each_addition_loads_alone_and_with_all_the_others(source):
    body, ending = parts(source)
    sexes, sites, uncertain, *_ = (
        abm.load(tomllib.loads(body + uncommented(each))) for each in ending.split("\n\n")[1:]
    )
    assert sexes.has_two_sexes and sites.site_count == 2 and uncertain.uncertainty
    whole = abm.load(tomllib.loads(f"{body}#{uncommented(ending)}"))
    assert whole.has_two_sexes and whole.site_count == 2 and whole.uncertainty


@pytest.mark.long
@pytest.mark.parametrize("source", SOURCES)
def test_all_the_additions_run_together_and_start_as_described(source):
    body, ending = parts(source)
    plain, whole = (
        abm.run(tomllib.loads(text), engine="mesa", replicates=1, until=1, seed=1, workers=1)
        for text in (body, f"{body}#{uncommented(ending)}")
    )
    before, after = (
        run.counts.groupby("time")[list(run.scenario.stages)].sum().sum(axis=1)
        for run in (plain, whole)
    )
    assert after[0] == 2 * before[0] and after[1] > 0


@pytest.mark.parametrize("source", ["life table, pre", "stage table"])
def test_a_life_table_has_labels_and_an_option_that_keeps_the_ceiling(source):
    body, ending = parts(source)
    whole = abm.load(tomllib.loads(f"{body}#{uncommented(ending)}"))
    assert all(whole.label(name) != name for name in whole.parameters)
    actions = variant(whole, "release").document["actions"]
    assert [action["name"] for action in actions] == ["ceiling", "release"]
