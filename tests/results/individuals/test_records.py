import gc
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import abm
from abm.results.individuals import blocks
from tests.support.scenarios import INDIVIDUAL, as_array, births, events, fitness, one_stage

ACTIONS = [{"at": [0, 2], "remove": 0.2}, {"at": [2], "stage": "adult", "add": 5, "age": 4}]


def worms(name, engine="compiled", **options):
    changes = {"actions": ACTIONS, "run.every": 1}
    options = {"until": 4, "replicates": 3, "workers": 1} | options
    return abm.run(name, engine=engine, set=changes, **options)


@pytest.mark.parametrize("name", ["earthworm", "earthworm-continuous"])
@pytest.mark.parametrize("engine", INDIVIDUAL)
def test_the_records_agree_with_each_other_and_leave_the_counts_alone(name, engine):
    result = worms(name, engine, life_table=True, snapshots="all")
    assert result.counts.equals(worms(name, engine).counts)
    lives, snapshots = result.life_table, result.snapshots
    assert set(lives.fate) == {"alive", "died", "removed"}
    assert (lives.death.isna() == (lives.fate == "alive")).all()
    for replicate, table in lives.groupby("replicate"):
        table = table.set_index("id").sort_index()
        assert table.index.tolist() == list(range(1, len(table) + 1))
        born = table[table.parent.notna()]
        parents = table.loc[born.parent]
        assert (
            born.parent.value_counts().to_dict() == table.offspring[table.offspring > 0].to_dict()
        )
        assert born.founder.tolist() == parents.founder.tolist()
        assert (table.founder == table.index)[table.parent.isna()].all()
        assert born.birth_order.tolist() == (born.groupby("parent").cumcount() + 1).tolist()
        ages = np.where(parents.age_known, born.joined - parents.birth.to_numpy(), np.nan)
        assert born.parent_age.tolist() == pytest.approx(ages.tolist(), nan_ok=True)
        for time, counts in enumerate(as_array(result)[replicate]):
            living = table[(table.joined <= time) & ~(table.death <= time)]
            seen = snapshots.query("replicate == @replicate and time == @time").set_index("id")
            assert seen.index.tolist() == living.index.tolist()
            assert seen.fitness.tolist() == living.fitness.tolist()
            assert seen.age.tolist() == pytest.approx((time - living.birth).tolist())
            assert [(seen.stage == s).sum() for s in result.scenario.stages] == counts.tolist()
        assert seen.stage.tolist() == living.stage.tolist()


@pytest.mark.parametrize("name", ["earthworm", "earthworm-continuous"])
def test_the_records_do_not_depend_on_workers_or_on_where_pages_end(name, monkeypatch):
    options = {"life_table": True, "snapshots": [1, 4], "replicates": 9}
    whole = worms(name, "mesa", **options)
    monkeypatch.setattr(blocks, "BUFFER_ROWS", 7)
    monkeypatch.setattr("abm.engines.agents.event_log.BUFFER_ROWS", 7)
    cut = worms(name, "mesa", **options)
    assert cut.life_table.equals(whole.life_table) and cut.snapshots.equals(whole.snapshots)
    for key in ("selection_differential", "mortality_differential"):
        a, b = (each.to_dict()["individuals"][key]["fitness"] for each in (cut, whole))
        assert a == pytest.approx(b)
    monkeypatch.undo()
    one, two = (worms(name, **options, workers=workers) for workers in (1, 2))
    assert one.life_table.equals(two.life_table) and one.to_dict() == two.to_dict()


@pytest.mark.long
def test_a_long_record_streams_in_the_memory_of_a_short_one():
    def peak(until):
        scenario = one_stage(2_000, 0, births=births("2000 / N"), run={"every": until})
        tracemalloc.start()
        options = {"replicates": 1, "seed": 1, "out": f"o{until}", "report": False}
        result = abm.run(scenario, until=until, life_table=True, **options)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert result.to_dict()["individuals"]["lifetime_reproductive_success"]
        return highest

    peak(1)
    short, long = peak(150), peak(900)
    file = pq.ParquetFile("o900/life_table.parquet")
    assert file.metadata.num_rows > 1_700_000 and file.num_row_groups > 10
    assert long - short < 15e6  # the extra lives would take 120 MB


def test_the_records_are_saved_reopened_and_tidied_away():
    result = worms("earthworm", life_table=True, snapshots=[2])
    scratch = result._data.records._folder
    result.save("out")
    assert pd.read_parquet("out/snapshots.parquet").time.unique().tolist() == [2]
    assert "Survivorship" in Path("out/report.html").read_text("utf-8")
    again = abm.reopen("out")
    assert again.life_table.equals(result.life_table) and str(again) == str(result)
    del result
    gc.collect()
    assert not scratch.exists()
    worms("earthworm", out="out", overwrite=True, report=False)
    assert not list(Path("out").glob("*.parquet"))
    with pytest.raises(abm.InputError, match="replaced or removed"):
        _ = again.snapshots


@pytest.mark.parametrize("scenario", [one_stage(0), one_stage(5), events(0), events(3)])
@pytest.mark.parametrize(("until", "replicates"), [(0, 1), (2, 1), (2, 3)])
def test_empty_and_idle_populations(scenario, until, replicates):
    traits = {"id": {"distribution": "constant", "value": 2}, **fitness("beta", a=1, b=1)}
    options = {"until": until, "replicates": replicates, "life_table": True, "snapshots": "all"}
    result = abm.run(scenario | {"traits": traits}, **options, out="out", report=replicates > 1)
    assert result.life_table["traits.id"].tolist() == [2] * scenario["initial"]["a"] * replicates
    assert "Statistics computed from the records" in str(result)


def test_a_run_that_stops_keeps_its_records_and_draws_nothing_from_them():
    with pytest.raises(abm.LimitError) as stop:
        abm.run("earthworm", replicates=2, max_individuals=500, life_table=True)
    result = stop.value.result
    last = result.counts.groupby("replicate").last()[list(result.scenario.stages)]
    assert (result.life_table.fate == "alive").sum() == last.to_numpy().sum()
    assert "individuals" not in result.to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "counts", "life_table": True}, "keeps no individuals"),
        ({"snapshots": [2.5]}, "no census at 2.5"),
        ({"snapshots": "some"}, "must be a number"),
        ({}, "life_table=True"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(abm.InputError, match=message):
        _ = abm.run("earthworm", until=3, **options).life_table
