import re
from html.parser import HTMLParser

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
        "through that replicate's years",
        "AdY → 2YO",
        "seed 1",
    ):
        assert words in page.text


def test_the_page_says_why_there_is_no_projection():
    page = Page(abm.run(one_stage(9, "age < 3"), until=5))
    assert re.search(r"There is no aggregate projection\..*reads age", page.text)


def test_the_page_of_a_stopped_run():
    with pytest.raises(abm.LimitError) as stop:
        abm.run("earthworm", replicates=3, max_individuals=500)
    assert "outgrew the limit" in Page(stop.value.result).text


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
