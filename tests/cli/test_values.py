import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.cli.values import parse_share, parse_vary


def test_the_forms_of_vary():
    pairs = ["a=1, .5,2e3", "b=0:1:0.5", "c=min(N, 3),none", 'd=["x,y", "z"],["z"]', 'e="a:b"']
    assert parse_vary(pairs) == {
        "a": [1, 0.5, 2000],
        "b": "0:1:0.5",
        "c": ["min(N, 3)", None],
        "d": [["x,y", "z"], ["z"]],
        "e": ["a:b"],
    }
    assert parse_share("", "2.5%") == parse_share("", "0.025") == 0.025


@given(
    st.lists(
        st.integers(-(10**9), 10**9) | st.floats(allow_nan=False, allow_infinity=False), min_size=1
    )
)
def test_any_list_of_numbers_comes_back(numbers):
    assert parse_vary([f"k={json.dumps(numbers)[1:-1]}"]) == {"k": numbers}


@given(st.text("k=,:.1-e\"'[]() "))
def test_any_text_gives_values_or_a_clear_error(text):
    with suppress(abm.InputError):
        assert all(parse_vary([text]).values())


@pytest.mark.parametrize("pairs", [["k"], ["k="], ["=1"], ["k=1,,2"], ["k=1", "k=2"]])
def test_slips(pairs):
    with pytest.raises(abm.InputError, match="--vary"):
        parse_vary(pairs)
