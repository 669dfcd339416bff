"""`abm fit rates`: on published data, and what it saves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
from abm.fitting.observed_matrix import fit_matrix
from abm.tables.marked.records import read_records
from abm.tables.table import read_table
from tests.support.commands import invoke
from tests.support.scenarios import reference
from tests.support.statistics import assert_same_distribution

COLUMBINES = {"id": ["plot", "plant"], "share_by": "fruits", "newborn": "recruit"}


def test_popbios_example():
    fit = abm.fit_rates(reference("marked", "test_census.csv"), share_by="fruits", by_year=True)
    assert fit["stages"] == ["seedling", "vegetative", "reproductive"]
    first = fit["years"]["2001"]
    assert np.allclose(first["matrix"], [[0, 0, 5 / 3], [1 / 2, 1 / 2, 0], [0, 1 / 2, 2 / 3]])
    assert first["lambda"]["estimate"] == pytest.approx(1.182704, abs=1e-6)


@pytest.mark.long
def test_columbines_match_a_cross_tabulation():
    path = reference("marked", "aq_trans.csv")
    fit, table = abm.fit_rates(path, **COLUMBINES, by_year=True, until=2002), pd.read_csv(path)
    stages = fit["stages"]
    recruits = table.query("stage == 'recruit'").groupby("year").size()
    share = table["fruits"] / table.groupby("year")["fruits"].transform("sum")
    table["young"] = share * (table["year"] + 1).map(recruits).fillna(0)
    table = table.query("year < 2002")
    years = [(fit["years"][f"{year:.0f}"], rows) for year, rows in table.groupby("year")]
    for found, rows in [(fit, table), *years]:
        shares = pd.crosstab(rows["fate"], rows["stage"], normalize="columns")
        assert np.allclose(found["survival"], shares.reindex(stages, fill_value=0)[stages])
        assert np.allclose(found["births"][0], rows.groupby("stage")["young"].mean()[stages])


def study(young="young", adult="adult"):
    """Three censuses, in which only the adults that survive breed."""
    fates = {young: [adult] * 3 + [young] * 2 + ["dead"] * 5, adult: [adult] * 8 + ["dead"] * 4}
    rows = [
        (year, stage, fate, int(stage == fate == adult) * (year - 2000))
        for year in (2001, 2002)
        for stage in fates
        for fate in fates[stage]
    ]
    table = pd.DataFrame(rows, columns=["year", "stage", "fate", "offspring"])
    return table.rename_axis("id").reset_index()


@pytest.mark.long
def test_the_scenario_draws_from_the_distribution_of_the_interval():
    fit = abm.fit_rates(study(), newborn="young", scenario="fit.toml")
    assert abm.matrix("fit.toml")["lambda"] == pytest.approx(fit["lambda"]["estimate"])
    # After many steps the deterministic growth of each replicate is the λ of its own matrix.
    result = abm.run("fit.toml", engine="expected", replicates=3_000, until=30, seed=1, workers=1)
    sizes = result.counts.groupby(["time", "replicate"])["adult"].sum()
    growth = (sizes[30] / sizes[29]).to_numpy()
    drawn = fit_matrix(read_records(read_table(study()), newborn="young")).growth_draws
    assert "follows the fates" in Path("fit.toml").read_text("utf-8")
    assert_same_distribution(growth, drawn)


@pytest.mark.long_after(1)
@pytest.mark.parametrize("names", [('a "b"\\ #', "<b>$x^$"), ("=1+1", "s_1_1"), ("α", "β")])
def test_a_scenario_by_year_runs_whatever_the_stages_are_called(names):
    fit = abm.fit_rates(study(*names), newborn=names[0], by_year=True, scenario="fit.toml")
    result = abm.run("fit.toml", engine="counts", replicates=2, until=2, seed=1, workers=1)
    assert list(result.scenario.stages) == fit["stages"] == list(names)
    mean = np.mean([year["matrix"] for year in fit["years"].values()], axis=0)
    assert abm.matrix("fit.toml")["lambda"] == pytest.approx(np.linalg.eigvals(mean).real.max())


@pytest.mark.long
def test_the_command_saves_a_report_and_overwrites_no_scenario():
    study("<b>$x^$").to_csv("marked.csv", index=False)
    words = ["fit", "rates", "marked.csv", "--newborn", "<b>$x^$", "--scenario", "fit.toml"]
    out, _ = invoke(*words, "--json", "--out", "fit")
    assert json.loads(out) == json.loads(Path("fit/analysis.json").read_text("utf-8")) | {
        "out": "fit"
    }
    page = Path("fit/report.html").read_text("utf-8")
    assert "&lt;b&gt;$x^$" in page
    assert "<b>$x" not in page
    Path("fit.toml").write_text("mine")
    assert "already exists" in invoke(*words, "--overwrite", status=2)[1]
    assert Path("fit.toml").read_text() == "mine"


def test_the_command_prints_lambda():
    study().to_csv("marked.csv", index=False)
    out, _ = invoke("fit", "rates", "marked.csv", "--newborn", "young", "--no-report")
    assert f"λ = {np.linalg.eigvals([[0.2, 1], [0.3, 2 / 3]]).real.max():.2f} per year" in out


def test_snapshots_are_read_from_their_file():
    result = abm.run("earthworm", until=3, replicates=1, snapshots="all", seed=1, workers=1)
    result.save("worms", report=False)
    rates = abm.fit_rates("worms/snapshots.parquet")
    assert rates["matrix"] == abm.fit_rates(result.snapshots)["matrix"]


@pytest.mark.parametrize("young_breed", [False, True])
def test_without_a_whole_life_cycle_lambda_has_no_upper_bound(young_breed):
    table = study().query("stage == 'adult' or fate != 'adult'")
    fit = abm.fit_rates(table.assign(offspring=table["offspring"] + young_breed), newborn="young")
    assert fit["lambda"]["high"] is None
    assert "no complete life cycle" in fit["notes"]["lambda"]
