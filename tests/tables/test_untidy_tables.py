from abm.tables.draws import read_draws
from abm.tables.life_tables import read_life_table
from abm.tables.series import read_series
from abm.tables.table import read_table
from tests.support.files import saved


def table(text):
    return read_table(saved([row.split(",") for row in text.split("|")]))


def test_a_series_may_have_units_remarks_and_a_total():
    columns, notes = read_series(table("year,ice,remarks|,km2,|2001,5,checked|2002,7,|Total,12,"))
    assert columns == {"time": [2001, 2002], "ice": [5, 7]}
    assert len(notes) == 3


def test_a_life_table_may_have_units():
    found = read_life_table(table("age,survival,fecundity|years,-,daughters|0,0.5,0|1,0,3"))
    assert [stage.fecundity for stage in found.stages] == [0, 3]


def test_a_heading_of_draws_is_matched_loosely_only_where_one_parameter_fits():
    columns, notes = read_draws(table("S Adult,K,n,N|0.8,50,1,2"), ["s_adult", "k", "K", "n"])
    assert columns == {"s_adult": [0.8], "K": [50], "n": [1]}
    assert "read as s_adult" in notes[0]
