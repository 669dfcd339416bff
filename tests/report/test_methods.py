import re
from html.parser import HTMLParser
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import abm
from abm.report.markup import methods_as_markdown
from abm.report.methods import parts_of
from abm.report.methods_references import REFERENCES
from abm.report.write_up import Methods, WriteUp
from tests.support.commands import invoke
from tests.support.scenarios import ENGINES, ROOT, events, one_stage

BUNDLED = sorted(path.stem for path in (ROOT / "scenarios").glob("*.toml"))
STAGES = [f"stage{number}" for number in range(40)]
BETA = {"distribution": "beta", "mean": 0.5, "sd": 0.1}
EVERYTHING = {
    "stages": STAGES,
    "labels": {stage: f"a rather long label for {stage}" for stage in STAGES} | {"s": "survival"},
    "max_age": 50,
    "parameters": {"s": 0.5, "half": "s / 2"},
    "uncertainty": {"s": BETA},
    "sites": {f"site{number}": {"x": number, "y": 0} for number in range(12)},
    "sexes": {"mating": "lasting-monogamy", "father_weight": "size"},
    "genetics": {"lethal_equivalents": 6},
    "traits": {
        "size": {"distribution": "lognormal", "mean": 1, "cv": 0.2, "heritability": 0.3},
        "boldness": BETA | {"inherit": 0.5},
    },
    "initial": dict.fromkeys(STAGES, 2),
    "transitions": [{"from": STAGES, "to": "stage1", "probability": "s * food / (1 + N / 99)"}],
    "deaths": [{"from": STAGES, "hazard": "1 / size"}],
    "births": [{"from": STAGES, "to": "stage0", "mean": "rain", "weight": "size ** 2"}],
    "arrivals": [{"to": "stage0", "mean": 1}],
    "dispersal": [{"probability": 0.1, "kernel": "1 / distance", "survival": "half"}],
    "environment": {
        "states": ["wet", "dry"],
        "markov": [[0.9, 0.3], [0.1, 0.7]],
        "values": {"food": [1, 0.5]},
        "draws": {"rain": BETA | {"autocorrelation": 0.3, "site_correlation": 0.5}},
    },
    "actions": [{"chance": 0.1, "take": 3}, {"every": 1, "ceiling": 50}],
    "run": {"until": 5, "threshold": 5, "threshold_stages": STAGES[1:]},
}


def parts(scenario, engine="compiled", use="projection", analysis="We ran it."):
    scenario = abm.load(scenario).with_settings(engine=engine)
    return parts_of(Methods(analysis, "test it", scenario, use), {"abm": "9.9"})


def text_of(found):
    return " ".join(text for part in found for text in part.paragraphs)


def cited(found):
    return {key.split()[0] for key, work in REFERENCES.items() if work in found[-1].paragraphs}


def rows_of(found):
    return [tuple(row) for part in found for table in part.tables for row in table.rows]


@pytest.mark.parametrize("scenario", [*BUNDLED, EVERYTHING], ids=[*BUNDLED, "everything"])
def test_paragraphs_are_short_and_every_table_and_citation_has_its_place(scenario):
    scenario = abm.load(scenario)
    for engine in ENGINES:
        found = parts(scenario, engine, analysis="We did one more thing. " * 70)
        assert max(len(text.split()) for part in found for text in part.paragraphs) < 150
        assert text_of(found).count("We did one more thing.") == 70
        text, tables = text_of(found[:-1]), [x.name for part in found for x in part.tables]
        assert re.findall(r"Table \d+", text) == tables
        citations = set(re.findall(r"\(([^()]+ (?:19|20)\d\d)\)", text))
        assert {REFERENCES[each] for each in citations} == set(found[-1].paragraphs)


THINNED = events(birth={"rate": "age < 1", "max_rate": 1})


@pytest.mark.parametrize(
    ("scenario", "engine", "use", "authors"),
    [
        ("earthworm", "compiled", "projection", set()),
        ("earthworm", "expected", "projection", {"Caswell"}),
        ("kendall", "counts", "projection", {"Gillespie", "Thanh"}),
        ("kendall", "mesa", "projection", {"Gillespie", "ter"}),
        ("kendall", "expected", "projection", set()),
        ("kendall", "compiled", "matrix", {"Caswell"}),
        (THINNED, "compiled", "projection", {"Gillespie", "Thanh", "Lewis"}),
        ("earthworm-breeding", "compiled", "projection", {"Barton", "Morton"}),
        ("earthworm-breeding", "counts", "projection", set()),
        ("polar-bear-uncertain", "compiled", "projection", {"McGowan"}),
        ("polar-bear-uncertain", "compiled", "calibration", set()),
    ],
)
def test_only_the_methods_that_were_used_are_cited(scenario, engine, use, authors):
    assert cited(parts(scenario, engine, use)) == {"Grimm", *authors}


def test_a_matrix_analysis_claims_no_simulation():
    found = parts(EVERYTHING, use="matrix")
    assert not re.search("replicate|census|extinct|ran from|drew|pedigree", text_of(found))
    assert "best estimates" in text_of(found) and "Immigration was left out" in text_of(found)
    assert not {"Quota", "Ceiling"} & {row[0] for row in rows_of(found)}


def test_the_tables_have_labels_values_and_uncertainty():
    rows = rows_of(parts(EVERYTHING))
    assert ("survival", "s", "0.5", "beta distribution (mean = 0.5, SD = 0.1)") in rows
    assert ("half", "half", "s / 2 = 0.25", "–") in rows
    assert ("Probability of each state after “dry”", "0.3, 0.7") in rows
    rule = "probability: 0.9918, 0.9911, 0.9662, 0.7587, 0.7943 (by state)"
    stages = "adult with yearlings → adult, free to breed"
    assert ("Transition", stages, rule) in rows_of(parts("polar-bear"))


class Rendered(HTMLParser):
    def __init__(self, markdown):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.texts += [data] * bool(data.strip())


PIECES = [*"\\`*_|[]()<>!&#~$-+=:.;/ \n", "a", "1", "amp", "<b>", "---", "http://a.b"]


@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join).filter(str.strip))
def test_any_text_stays_text_in_markdown(text):
    page = Rendered(methods_as_markdown(WriteUp(text, "", "", [], Methods(text)), {}))
    words = " ".join(text.split())
    assert page.tags == ["h1", "h2", "p"]
    assert page.texts == [f"Methods: {words}", "Analysis", words]


@pytest.mark.long
def test_the_methods_are_saved_with_the_report_and_expressions_stay_text():
    label = "<b>big</b> | *old* [x](y)"
    scenario = one_stage(9, "0.5 * s * s ** 2", parameters={"s": 1}, labels={"a": label})
    result = abm.run(scenario, engine="expected", until=1, out="o")
    page = Rendered(Path("o/methods.md").read_text("utf-8"))
    assert {f"{label} → {label}", "probability: 0.5 * s * s ** 2 = 0.5"} <= set(page.texts)
    assert not {"b", "em", "a"} & set(page.tags)
    saved = Path("o/methods.md").read_text("utf-8")
    Path("o/methods.md").unlink()
    invoke("report", "o")
    assert Path("o/methods.md").read_text("utf-8") == saved
    result.save("o", overwrite=True, report=False)
    assert not Path("o/methods.md").exists()


SMALL = one_stage(20, "s", parameters={"s": 0.5}, uncertainty={"s": BETA}, run={"until": 2})
FEW = {"replicates": 4, "seed": 1, "workers": 1}
COMMANDS = {
    "matrix": (lambda: abm.matrix("[0 2; 0.5 0.8]"), {"Caswell"}),
    "matrix of a scenario": (lambda: abm.matrix(SMALL), {"Grimm", "Caswell"}),
    "compare": (
        lambda: abm.compare(SMALL, change={"initial.a": 9}, **FEW),
        {"Grimm", "Bonett", "Holm", "McGowan"},
    ),
    "variants": (
        lambda: abm.compare("earthworm-conservation", until=2, **FEW),
        {"Grimm", "Bonett", "Holm"},
    ),
    "sweep": (
        lambda: abm.sweep(SMALL, vary={"initial.a": range(200)}, **FEW),
        {"Grimm", "McGowan"},
    ),
    "validate": (lambda: abm.validate(SMALL, mesa_replicates=2, **FEW), {"Grimm", "ter"}),
    "sensitivity": (lambda: abm.sensitivity(SMALL, **FEW), {"Grimm", "Sobol'", "Jansen"}),
}


@pytest.mark.long
@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_cites_its_own_methods_in_short_paragraphs(command):
    analyse, authors = COMMANDS[command]
    found = parts_of(analyse()._write_up(with_figures=False).methods, {})
    assert cited(found) == authors
    assert max(len(text.split()) for part in found for text in part.paragraphs) < 150
