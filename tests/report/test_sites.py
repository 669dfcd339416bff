"""The report and the terminal's summary of a run with sites."""

import pytest

import abm
from abm.errors import LimitError
from abm.report.methods import parts_of
from tests.support.commands import invoke
from tests.support.scenarios import births
from tests.support.sites import in_continuous_time, network

RUN = {"until": 3, "replicates": 8, "seed": 1, "engine": "counts"}
FIGURES = [
    "Population size by site",
    "Site occupancy",
    "Local extinctions and recolonizations",
    "Sources and sinks",
]


def islands(count, place=lambda _: {}, **more):
    sites = {f"<i>${index}$": place(index) for index in range(count)}
    rule = {"probability": 0.3, "survival": 0.9}
    return network([rule], 3, 0.6, sites=sites, births=births(0.4), run=RUN) | more


def on_globe(index):
    return {"longitude": (359 + index) % 360 - 180, "latitude": index / 10}


def test_the_terminal_stays_short_and_the_methods_describe_the_sites():
    result = abm.run(islands(200), workers=1)
    assert len(str(result).splitlines()) < 45
    assert "5 smallest of 200 sites" in str(result)
    written = result._write_up(with_figures=False)
    methods = " ".join(text for part in parts_of(written.methods, {}) for text in part.paragraphs)
    assert "Space consisted of 200 sites" in methods
    assert "600 individuals (Table 1). They were at 200 sites, with 3 at each." in methods
    assert "survived the journey" in methods
    assert [len(each.rows) for each in written.tables if each.is_folded] == [201, 201]
    assert len(methods) < 3000


@pytest.mark.long
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("scenario", "options", "missing"),
    [
        (islands(2), {}, []),
        (islands(12, on_globe, sexes={"mating": "monogamy"}), {}, []),
        (islands(200, lambda index: {"x": index % 20, "y": index // 20}), {}, []),
        (islands(40), {"replicates": 1}, []),
        (islands(3, lambda _: {"x": 1, "y": 1}), {"replicates": 1}, []),
        (islands(1), {}, FIGURES[3:]),
        (islands(14), {"until": 0}, FIGURES[3:]),
        (islands(14, initial={"a": 0}), {}, FIGURES[3:]),
        (islands(3), {"engine": "expected"}, FIGURES[1:3]),
        (in_continuous_time(islands(3, births=[])), {"engine": "compiled"}, []),
    ],
)
def test_the_report_has_the_whole_population_and_then_its_sites(
    tmp_path, scenario, options, missing
):
    abm.run(scenario, out=tmp_path / "run", workers=1, **options)
    page = (tmp_path / "run" / "report.html").read_text()
    headings = ["Total population size", *(x for x in FIGURES if x not in missing)]
    places = [page.index(f"<h2>{heading}</h2>") for heading in headings]
    assert places == sorted(places)
    assert not any(f"<h2>{heading}</h2>" in page for heading in missing)
    assert "<i>" not in page and "&lt;i&gt;$0$" in page
    (tmp_path / "run" / "report.html").unlink()
    invoke("report", tmp_path / "run")
    assert (tmp_path / "run" / "report.html").read_text() == page


@pytest.mark.long
def test_a_run_that_stopped_draws_the_censuses_that_all_reached(tmp_path):
    with pytest.raises(LimitError) as caught:
        abm.run(islands(3, births=births(3)), engine="compiled", max_individuals=100, workers=1)
    page = (caught.value.result.save(tmp_path / "run") / "report.html").read_text()
    assert "<h2>Site occupancy</h2>" in page
    assert "Sources and sinks" not in page and "Results by site at" not in page
