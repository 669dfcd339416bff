"""A founders' file with sexes and parents."""

from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.loading.parameter_sets import ParameterSets
from tests.support.scenarios import births, one_stage

BOOK = """id,sex,mother,father,alive,stage,age,size
5,F,3,4,yes,a,1,
3,F,1,2,yes,a,4,9.5
4,M,1,2,yes,a,3,
1,F,,,no,,,12.5
2,M,,,no,,,
6,M,1,,no,,,
"""
SIZE = {"size": {"distribution": "lognormal", "mean": 10, "sd": 2, "heritability": 0.4}}
ZOO = one_stage(survival=0.5, births=births(1), sexes={}, genetics={}, traits=SIZE, initial={})


def from_file(text, **more):
    Path("book.csv").write_text(text, encoding="utf-8")
    data = ZOO | {"founders": {"file": "book.csv"}} | more
    return abm.load({key: value for key, value in data.items() if value is not None})


def families(scenario):
    """Each founder's age, sex and whole ancestry, which do not depend on the order of rows."""
    book = scenario.studbook

    def ancestry(row):
        assert all(parent < row for parent in book.parents[row])
        parents = (None if parent < 0 else ancestry(parent) for parent in book.parents[row])
        return (dict(book.traits[row]).get("size"), *parents)

    assert {group.count for group in scenario.founders} == {1}
    return {x.age: (x.sex, ancestry(x.studbook_row)) for x in scenario.founders}


FIRST = (12.5, None, None), (None, None, None)
FAMILIES = {
    4: ("female", (9.5, *FIRST)),
    3: ("male", (None, *FIRST)),
    1: ("female", (None, (9.5, *FIRST), (None, *FIRST))),
}


def test_the_living_are_founders_and_the_dead_only_ancestors():
    scenario = from_file(BOOK)
    assert families(scenario) == FAMILIES
    assert len(scenario.studbook.parents) == 5
    assert [x.traits for x in scenario.founders] == [(), (("size", 9.5),), ()]


def test_a_dead_relative_is_kept_for_a_heritable_value():
    text = BOOK.replace("6,M,1,,no,,,", "6,M,1,,no,,,8")
    assert len(from_file(text).studbook.parents) == 6
    plain = from_file(text, traits={"size": {"distribution": "normal", "mean": 10, "sd": 2}})
    assert len(plain.studbook.parents) == 5
    assert len(plain.set({"traits.size.heritability": 0.3}).studbook.parents) == 6


@pytest.mark.parametrize(
    "text",
    [
        BOOK.replace("mother,father", "Dam,Sire").replace("id,", "Studbook ID,"),
        BOOK.replace(",F,", ",Female,").replace(",M,", ",male,"),
        BOOK.replace("1,F,,,", "1,F,WILD,wild,").replace("2,M,,,", "2,M,UNK,NA,"),
        BOOK.replace("1,F,,,", "1,F,0,0.0,"),
        BOOK.replace("yes", "TRUE").replace("no", "0.0"),
        BOOK.replace("\n1,F", "\n001,F").replace("F,3,4", "F,3.0,04"),
        BOOK.replace("\n1,F", "\n0,F").replace(",1,2,", ",0,2,").replace("M,1,", "M,0,"),
        BOOK.replace("3,F", "3,").replace("4,M", "4,U").replace("1,F", "1,unknown"),
        BOOK.replace("no,,,\n", "no,buried,old,\n"),
        BOOK.replace("5,F", ",F"),
    ],
)
def test_the_forms_that_studbooks_have(text):
    assert families(from_file(text)) == FAMILIES


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1,F,,", "1,F,5,", "line [235]: .* own ancestor"),
        ("2,M,,", "2,M,,2", "line 6: '2' is its own ancestor"),
        ("5,F,3", "5,F,33", "line 2: the mother '33' is not the `id`"),
        ("5,F,3", "5,F,2", "line 2: the mother '2' is male on line 6"),
        ("6,M,1,", "6,M,,1", "line 7: the father '1' is female on line 5"),
        (
            "2,M,,,no,,,\n6,M,1",
            "2,,,,no,,,\n6,M,2",
            "line 7: the mother '2' is the father on line 3",
        ),
        ("5,F,3,4", "5,F,3,3", "line 2: '3' is both"),
        ("6,M", "2,M", "line 7: the id '2' is on line 6 too"),
        ("6,M", "02,M", "line 7: the id .* is on line 6 too"),
        ("4,M", "4,1", "line 4, column sex: write female or male"),
        ("12.5", "0", "line 5: size .* above 0"),
        ("yes,a,1", "yes,,1", "line 2, column stage"),
    ],
)
def test_a_mistake_is_named_with_its_line(old, new, words):
    with pytest.raises(abm.InputError, match=f"book.csv: {words}"):
        from_file(BOOK.replace(old, new))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"mother": "X"}, ": the mother 'X'"),
        ({"sex": "F"}, ": unknown sex"),
        ({"alive": "no"}, ": alive must be true or false"),
        ({"age": True}, ": age must be a number"),
        ({"size": "1 - 1"}, ": size .* above 0"),
        ({"alive": False}, "none of them is alive"),
    ],
)
def test_rows_written_in_the_scenario_are_checked_too(row, words):
    with pytest.raises(abm.InputError, match=f"founders.individuals.*{words}"):
        abm.load(ZOO | {"founders": {"individuals": [{"stage": "a"} | row]}})


def test_parents_need_sexes_and_inbreeding_needs_genetics():
    with pytest.raises(abm.InputError, match=r"line 3: a mother .* Add a \[sexes\]"):
        from_file("id,mother\nA,NA\nB,A", sexes=None, genetics=None, traits={})
    with pytest.warns(UserWarning, match=r"inbreeding is not tracked. Add a \[genetics\]"):
        assert families(from_file(BOOK, genetics=None)) == FAMILIES


def test_a_hermaphrodite_may_be_a_mother_and_a_father():
    text = "id,mother,father\nA,0,0\nB,0,0\nC,A,B\nD,B,A"
    scenario = from_file(text, sexes={"mating": "hermaphrodite"})
    assert scenario.studbook.parents == ((-1, -1), (-1, -1), (0, 1), (1, 0))
    assert {group.sex for group in scenario.founders} == {None}


def test_without_parents_alike_rows_make_groups():
    scenario = from_file("sex,age,mother\n" + "F,1,WILD\n" * 3 + "M,1,\n" + "NA,2,\n" * 4)
    assert scenario.studbook is None
    found = [(x.sex, x.age, x.count) for x in scenario.founders]
    assert found == [("female", 1, 3), ("male", 1, 1), ("female", 2, 2), ("male", 2, 2)]
    with pytest.raises(abm.InputError, match="founders are of two sexes"):
        scenario.set({"sexes.mating": "hermaphrodite"})


def test_unknown_sexes_are_split():
    text = "id,mother,age\nA,,5\n" + "".join(f"{i},A,1\n" for i in range(1, 9))
    sexes = [x.sex for x in from_file(text, sexes={"male_fraction": 0.25}).founders]
    assert (sexes[0], sexes.count("female"), sexes.count("male")) == ("female", 7, 2)


def test_a_trait_may_be_named_father():
    scenario = from_file("age,father\n1,3", traits={"father": SIZE["size"]})
    assert (scenario.studbook, scenario.founders[0].traits) == (None, (("father", 3),))


def test_the_document_holds_the_whole_studbook():
    scenario = from_file(BOOK)
    Path("book.csv").unlink()
    again = abm.load(scenario.document)
    assert (again.studbook, again.founders) == (scenario.studbook, scenario.founders)


def test_the_limit_counts_only_those_who_matter(monkeypatch):
    monkeypatch.setattr("abm.scenario.resolve.founders.MAX_STUDBOOK", 5)
    assert families(from_file(BOOK)) == FAMILIES
    with pytest.raises(abm.InputError, match=r"has 6 individuals .* The limit is 5"):
        from_file(BOOK + "7,F,3,4,yes,a,0,")


@pytest.mark.parametrize(
    ("key", "parts"),
    [("genetics.lethal_equivalents", 1), ("traits.size.sd", 2), ("traits.size.heritability", 2)],
)
def test_a_batch_shares_its_heritable_traits(key, parts):
    scenario = from_file("id,mother,age,stage_age\nA,,2,2\nB,A,1,1")
    assert len(list(ParameterSets(scenario, {key: [0.2, 0.3]}).parts(repr))) == parts


@settings(max_examples=20)
@given(st.permutations(BOOK.splitlines()[1:]))
def test_rows_may_come_in_any_order(rows):
    assert families(from_file("\n".join([BOOK.splitlines()[0], *rows]))) == FAMILIES


PARENT = st.sampled_from(["", "", "", "0", "WILD", "1", "2", "3.0", "4"])


@given(st.lists(st.tuples(st.sampled_from(["F", "M", ""]), PARENT, PARENT), min_size=4, max_size=5))
def test_any_pedigree_is_sound_or_refused_with_a_line(rows):
    lines = [f"{i},{i},{','.join(row)}" for i, row in enumerate(rows, start=1)]
    try:
        scenario = from_file("\n".join(["id,age,sex,mother,father", *lines]))
    except abm.InputError as error:
        assert "book.csv: line" in str(error)
        return
    assert scenario.initial_counts == {"a": len(rows)}
    by_row = {group.studbook_row: group for group in scenario.founders}
    for row, pair in enumerate(scenario.studbook.parents if scenario.studbook else ()):
        written = rows[int(by_row[row].age) - 1][1:]
        for parent, sex, cell in zip(pair, ("female", "male"), written, strict=True):
            assert parent < row
            if cell in ("", "0", "WILD"):
                assert parent == -1
            else:
                assert (by_row[parent].sex, by_row[parent].age) == (sex, float(cell))
