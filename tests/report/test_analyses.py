"""What the reports of a validation and of a matrix claim, and what they hold back."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import abm
from abm.report.experiments.verdicts import verdict_sentence


def estimate(middle, arm):
    return {"estimate": middle, "low": middle - arm, "high": middle + arm}


@pytest.mark.parametrize(
    ("parts", "said", "unsaid"),
    [
        ({"variation": (10, 4)}, ["model, because individuals differ"], "not established"),
        ({"variation": (10, 12)}, ["not established", "not significant, is that ind"], "because"),
        (
            {"density": (-12, 4), "variation": (11, 4), "age": (11, 4)},
            ["model, because individuals differ", "Another cause", "reduced because density"],
            "likeliest",
        ),
        ({"density": (-12, 4)}, ["not established", "reduced because density"], "model, because"),
    ],
)
def test_only_a_significant_contribution_of_the_right_sign_is_called_the_cause(parts, said, unsaid):
    finding = {"model": "compiled", "against": "expected", "measure": "mean", "of": None, "time": 3}
    finding |= {"value": 110.123, "reference": 100.123, "difference": estimate(10, 4)}
    finding |= {"causes": list(parts), "parts": {x: estimate(*each) for x, each in parts.items()}}
    found = {"verdict": "differs", "tolerance": 0.05, "findings": [finding]}
    text = verdict_sentence(abm.load("earthworm"), found)
    assert all(words in text for words in said) and unsaid not in text
    assert "is 110 in the individual-based model and 100 in the deterministic projection" in text


def test_impossible_transitions_do_not_colour_the_sensitivities():
    found = abm.matrix("earthworm")
    sensitivity, possible = np.array(found["sensitivity"]), np.array(found["matrix"]) > 0
    section = next(
        x for x in found._write_up(with_figures=True).figures if x.heading == "Sensitivity of λ"
    )
    section.figure(figure := Figure())
    image = figure.axes[0].images[0]
    assert (image.get_array().mask == ~possible).all()
    assert image.norm.vmax == sensitivity[possible].max() < sensitivity.max()
    assert f"({sensitivity.max():.4g})" in str(found)


def test_a_validation_opens_with_its_scope_and_closes_the_table_of_models():
    found = abm.reopen(Path(__file__).parents[1] / "fixtures/format-1/saved-by-0.2/validate")
    scope = " ".join(str(found).split("\n\n")[2].split())
    assert all(words in scope for words in ("aggregate model", "--observed", "abm calibrate"))
    (table,) = [
        section for section in found._write_up(with_figures=True).tables if section.is_closed
    ]
    assert "Mesa implementation against individual-based model" in [row[0] for row in table.rows]
    assert table.heading not in str(found)
