from itertools import combinations

import pytest

import abm
from abm.report.life_cycle import diagram
from tests.support.scenarios import births, one_stage


def rates(scenario):
    arrows = diagram(abm.load(scenario)).arrows
    return {(x.title, x.is_birth): " ".join(text.words for text in x.rate) for x in arrows}


def test_each_arrow_carries_its_rate():
    assert rates("earthworm") == {
        ("cocoon → juvenile", False): "p_c = 0.6",
        ("juvenile → adult", False): "p_j = 0.7",
        ("adult → adult", False): "p_a = 0.8",
        ("adult → cocoon", True): "r_a = 5",
    }
    assert rates("polar-bear")["adult with yearlings → two years old", True] == "0.2773 to 0.5811"
    assert rates("alonso-mckane") == {
        ("resident → resident", True): "beta × (1 - N / K)",
        ("resident", False): "death: delta = 0.3",
        ("resident", True): "immigration: mu × (K - N)",
    }


def test_a_birth_carries_the_product_of_its_parts():
    rule = births("1 + 2", probability=0.5, newborn_survival=0.2, requires_survival=True)
    shown = rates(one_stage(9, 0.5, births=rule, max_age=4))
    assert shown["a → a", True] == "0.5 × (1 + 2) × 0.2 = 0.3 per survivor"
    assert shown["a → a", False] == "0.5"


DENSE = {"matrices": {"survival": [[0.1] * 6] * 6, "births": [[0.2] * 6] * 6}}


@pytest.mark.parametrize("scenario", ["polar-bear-harvest", "earthworm-continuous", DENSE])
def test_no_rate_is_written_over_another(scenario):
    drawn = diagram(abm.load(scenario))
    texts = [text for arrow in drawn.arrows for text in arrow.rate]
    assert all(0 < text.y < drawn.height for text in texts)
    assert all(abs(a.y - b.y) >= 16 for a, b in combinations(texts, 2) if a.anchor == b.anchor)
