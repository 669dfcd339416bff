import json
from pathlib import Path

import pytest

import abm
from abm.theory.matrix.linearize import linearize
from tests.support.commands import invoke
from tests.support.scenarios import ROOT

THISTLE = """stage,small,la"rge,flowering
small,0.5,0,2.8
la"rge,0.25,0.222,0
flowering,0,0.667,0
"""


def test_from_a_file_to_an_analysis_and_individuals_on_the_command_line():
    Path("t.csv").write_text(THISTLE)
    said = "".join(invoke("new", "t.toml", "--from", "t.csv"))
    assert "Read as births: flowering → small." in said and "guess" in said
    from_file = json.loads(
        invoke("matrix", "t.csv", "--fecundity", "flowering:small", "--json", "--no-report")[0]
    )
    from_scenario = abm.matrix("t.toml")
    for key in ("lambda", "net_reproductive_rate", "life_expectancy"):
        assert from_file[key] == pytest.approx(from_scenario[key])
    assert "exact value, from theory" in invoke("run", "t.toml", "--until", 3, "--no-report")[0]


def test_several_matrices_become_an_environment():
    abm.new("b.toml", from_=ROOT / "scenarios" / "polar-bear.csv", fecundity="AdY:2YO")
    new, bundled = (linearize(abm.load(name)) for name in ("b.toml", "polar-bear"))
    assert new.mean == pytest.approx(bundled.mean) and len(new.by_state) == 5


@pytest.mark.parametrize("matrix", ["[0 0.5; 3 0.8]", "[2 3; 0.5 0]"])
def test_survival_above_one_names_the_column_and_the_likely_causes(matrix):
    with pytest.raises(
        abm.InputError, match=r"column 'stage1' adds up to .* not declared .* transposed"
    ):
        abm.new("s.toml", from_=matrix)
    assert not Path("s.toml").exists()


def test_rounded_survival_is_rescaled_for_the_engines_and_analysed_as_printed():
    with pytest.warns(UserWarning, match="rescaled"):
        abm.new("s.toml", from_="[0.5001 2; 0.5 0.8]", fecundity="2:1")
        assert abm.matrix("s.toml")["matrix"][0] == pytest.approx([0.5001, 2], rel=1e-14)


@pytest.mark.long
def test_fitting_growth_and_the_map_on_the_command_line():
    options = [
        "--fix",
        "K=5000",
        "--scenario",
        "w.toml",
        "--death-rate",
        0.5,
        "--json",
        "--no-report",
    ]
    assert (
        json.loads(invoke("fit", "growth", "golaghat", *options)[0])["logistic"]["K"]["low"] == 5000
    )
    assert abm.load("w.toml").parameters["K"] == 5000
    assert "is chaotic" in invoke("logistic-map", 3.7, "--no-report")[0]


def test_more_rounding_is_named_and_rescaled_on_request():
    parts = {"survival": "[0.503 0; 0.5 0.8]", "births": "[0 2; 0 0]"}
    with pytest.raises(abm.InputError, match=r"1\.003, above 1\. .* rounding.* --rescale"):
        abm.new("s.toml", **parts)
    with pytest.raises(abm.InputError, match=r"rounding.* `rescale = true`"):
        abm.load({"matrices": parts})
    assert "--rescale" in abm.matrix(**parts)["notes"]["life_expectancy"]
    with pytest.warns(UserWarning, match="rescaled to 1"):
        abm.new("s.toml", **parts, rescale=True)
        written = abm.matrix("s.toml")
    for found in written, abm.matrix(**parts, rescale=True):
        assert [row[0] for row in found["matrix"]] == pytest.approx([0.503 / 1.003, 0.5 / 1.003])
        assert found["net_reproductive_rate"] == pytest.approx(10)
    with pytest.raises(abm.InputError, match="transposed"):
        abm.matrix("[0 0.5; 3 0.8]", fecundity="2:1", rescale=True)


@pytest.mark.parametrize(
    ("eggs", "survival", "engine"), [(80, 0.01, "compiled"), (1e6, 1e-6, "counts")]
)
def test_a_slow_species_starts_with_enough_breeders(eggs, survival, engine):
    matrix = [[0, 0, eggs], [survival, 0.7, 0], [0, 0.05, 0.8]]
    (path,) = abm.new("s.toml", from_=matrix, fecundity="first-row")
    scenario = abm.load(path)
    counts = list(scenario.initial_counts.values())
    assert 50 <= counts[2] < 60 and scenario.settings.engine == engine
    stable = abm.matrix(matrix)["stable_stage"]
    assert [count / sum(counts) for count in counts] == pytest.approx(stable, rel=0.01)
    assert "population is a placeholder" in path.read_text("utf-8")
