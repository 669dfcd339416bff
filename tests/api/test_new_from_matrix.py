import json
from pathlib import Path

import pytest

import abm
from tests.support.commands import command
from tests.support.scenarios import ROOT

THISTLE = """stage,small,la"rge,flowering
small,0.5,0,2.8
la"rge,0.25,0.222,0
flowering,0,0.667,0
"""


def test_from_a_file_to_an_analysis_and_individuals_on_the_command_line():
    Path("t.csv").write_text(THISTLE)
    said = "".join(command("new", "t.toml", "--from", "t.csv"))
    assert "Read as births: flowering → small." in said and "guess" in said
    from_file = json.loads(
        command("matrix", "t.csv", "--fecundity", "flowering:small", "--json")[0]
    )
    from_scenario = abm.matrix("t.toml")
    for key in ("lambda", "net_reproductive_rate", "life_expectancy"):
        assert from_file[key] == pytest.approx(from_scenario[key])
    assert "exact, by theory" in command("run", "t.toml", "--until", 3, "--no-report")[0]


def test_several_matrices_become_an_environment():
    abm.new("b.toml", from_=ROOT / "scenarios" / "polar-bear.csv", fecundity="AdY:2YO")
    assert abm.matrix("b.toml")["lambda"] == pytest.approx(abm.matrix("polar-bear")["lambda"])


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
        json.loads(command("fit", "growth", "golaghat", *options)[0])["logistic"]["K"]["low"]
        == 5000
    )
    assert abm.load("w.toml").parameters["K"] == 5000
    assert "is chaotic" in command("logistic-map", 3.7)[0]
