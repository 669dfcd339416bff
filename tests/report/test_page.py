import csv
import re
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

import pytest
from matplotlib.figure import Figure

import abm
from abm.report.wording import shortened
from tests.support.scenarios import as_array, births, one_stage


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.links, self.words = [], [], []
        self.feed((result.save("out") / "report.html").read_text("utf-8"))
        self.text = re.sub(r"\s+", " ", " ".join(self.words))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.words.append(data)


def test_the_page_stands_alone_with_bands_projection_and_life_cycle():
    page = Page(abm.run("polar-bear", replicates=10, until=5))
    assert page.tags.count("svg") == 4
    assert all(link.startswith("#") for link in page.links)
    for words in (
        "middle 90% of replicates",
        "in the same sequence of environments",
        "adult with yearlings → two years old",
        "seed 1",
    ):
        assert words in page.text


def test_the_page_says_why_there_is_no_projection():
    page = Page(abm.run(one_stage(9, "age < 3"), until=5))
    assert re.search(r"There is no aggregate projection\..*depends on age", page.text)


def test_the_page_of_a_stopped_run():
    with pytest.raises(abm.LimitError) as stop:
        abm.run("earthworm", replicates=3, max_individuals=500)
    assert "grew beyond the limit" in Page(stop.value.result).text


@pytest.mark.parametrize("factor", [1e28, 1e-30])
def test_counts_at_the_ends_of_floating_point_can_be_drawn(factor):
    assert (
        "log scale"
        in Page(abm.run(one_stage(1, births=births(factor)), engine="expected", until=10)).text
    )


def test_users_text_stays_text():
    names = ["<b>", "$\\oops$", "_x", "幼虫", "</svg><script>"]
    scenario = {
        "name": "<script>{{ 7 * 7 }}",
        "unit": "$\\bad$<i>",
        "stages": names,
        "initial": dict.fromkeys(names, 3),
        "births": births(1, names, "<b>"),
    }
    page = Page(abm.run(scenario, until=2, replicates=3))
    assert not {"b", "i", "script"} & set(page.tags)
    assert all(name in page.text for name in [*names, "{{ 7 * 7 }}"])


def test_the_plot_draws_the_mean_and_the_projection_on_the_users_axes():
    result, ax = abm.run("earthworm", replicates=20), Figure().subplots()
    assert result.plot(ax=ax) is ax
    mean, projection = ax.lines[:2]
    assert mean.get_ydata() == pytest.approx(as_array(result)[:, :, 0].mean(axis=0))
    assert projection.get_ydata()[10] == pytest.approx(10468.056)
    assert [text.get_text() for text in ax.get_legend().get_texts()][:3] == list(
        result.scenario.stages
    )


def test_long_names_keep_both_ends():
    assert [shortened(name, 9) for name in ("seedling", "size class 12", "幼虫幼虫幼虫一")] == [
        "seedling",
        "size…s 12",
        "幼虫…虫一",
    ]


ODD = [
    "Purpose",
    "Entities",
    "Process overview",
    "Design concepts",
    "Initialization",
    "Input data",
]
ODD += ["Submodels", "Analysis", "References"]
AWKWARD = ["<b>", "=1+1", "$\\oops$", "幼虫", "a name that goes on and on " * 3]
EVERY_COMMAND = {
    "run": partial(abm.run, life_table=True),
    "validate": partial(abm.validate, mesa_replicates=2),
    "compare": partial(abm.compare, change={"_p": 0}),
    "sweep": partial(abm.sweep, vary={"_p": [0, 0.5], "name": ["$\\no$<b>"]}),
}


def awkward(stages, survival):
    return {
        "name": "<script>",
        "unit": "$\\bad$<i>",
        "stages": stages,
        "parameters": {"_p": 1},
        "initial": dict.fromkeys(stages, 2),
        "traits": {"耐性": {"distribution": "uniform", "low": 0, "high": 1}},
        "transitions": [{"from": stages, "to": stages[0], "probability": survival}],
        "run": {"until": 2, "seed": 1},
    }


@pytest.mark.parametrize("command", EVERY_COMMAND)
@pytest.mark.parametrize(("stages", "survival"), [(AWKWARD, 0.5), (["<b>"], 0)])
def test_every_report_has_one_order_and_keeps_text_as_text(command, stages, survival):
    found = EVERY_COMMAND[command](awkward(stages, survival), replicates=4, workers=1)
    page = Page(found)
    assert not {"b", "i", "script"} & set(page.tags)
    assert page.tags.index("p") < page.tags.index("figure") < page.tags.index("table")
    order = ["Life cycle", "seed 1", *ODD]
    places = [page.text.index(words, page.text.index("Life cycle")) for words in order]
    assert places == sorted(places)
    for table in Path("out").glob("*.csv"):
        cells = [cell for row in csv.reader(table.read_text("utf-8").splitlines()) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    for shown in (found._repr_html_(), abm.load(awkward(stages, survival))._repr_html_()):
        assert "<table>" in shown or "What was checked" in shown  # a validation may have no table
        assert not re.search(r"<(b|i|script)>|\$[^<]", shown)
    ax = Figure().subplots()
    assert found.plot(ax=ax) is ax and (ax.lines or ax.images)


def test_figures_are_saved_on_request_and_replaced_with_their_run():
    result = abm.run(one_stage(9, 0.5), until=2, out="o", figures="svg", report=False)
    files = sorted(Path("o/report-figures").iterdir())
    assert [file.name for file in files] == ["1-total-population-size.svg", "2-extinction-risk.svg"]
    assert "Individuals" in files[0].read_text("utf-8")
    result.save("o", overwrite=True, report=False)
    assert not Path("o/report-figures").exists()
    with pytest.warns(UserWarning, match="SVG figures have them all"):
        abm.run(one_stage(unit="日"), until=1, replicates=1, out="p", figures="pdf", report=False)
