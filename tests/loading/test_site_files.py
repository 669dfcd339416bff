"""Sites, dispersal matrices and founders' sites from files."""

import re
import time
from pathlib import Path

import pytest

import abm
from abm.api.starting import _copy
from tests.support.files import FORMS, saved

BASE = {"stages": ["a"], "parameters": {"K": 10, "s": 0.5}}
THREE = {"north": {}, "South Bay": {}, "east": {}}
MOVES = [[0.7, 0.05, 0], [0.1, 0.95, 0.25], [0.2, 0, 0.75]]
pytestmark = pytest.mark.filterwarnings("ignore:table")


def written(text):
    Path("table.csv").write_text(text, encoding="utf-8")
    return "table.csv"


def sites_in(path, **more):
    return abm.load(BASE | {"sites": str(path), **more}).document["sites"]


def matrix_in(path, sites=THREE, **more):
    scenario = abm.load(BASE | {"sites": sites, "dispersal": [{"matrix": str(path)}], **more})
    return scenario.document["dispersal"][0]["matrix"]


@pytest.mark.parametrize("form", FORMS)
def test_sites_in_any_form(form):
    rows = [["site", "K", "s", "lon", "lat"], ["north", 120, 0.25, -3.5, 56.25]]
    rows += [["South Bay", "NA", 0.75, -4.5, 50.5]]
    assert sites_in(saved(rows, form)) == {
        "north": {"K": 120, "s": 0.25, "longitude": -3.5, "latitude": 56.25},
        "South Bay": {"s": 0.75, "longitude": -4.5, "latitude": 50.5},
    }


@pytest.mark.parametrize("form", ["clean", "semicolons", "title and note", "empty rows", "xlsx"])
def test_a_last_site_may_keep_every_default(form):
    rows = [["site", "K"], ["north", 1.5], ["South Bay", ""], ["east", ""]]
    assert sites_in(saved(rows, form)) == THREE | {"north": {"K": 1.5}}


@pytest.mark.parametrize("names", [["north", "south"], ["North Isle", "South Bay"], ["P 1", "7"]])
def test_a_list_of_names(names):
    assert sites_in(written("\n".join(["site", *names]))) == {name: {} for name in names}


def test_what_is_left_out_is_named():
    with pytest.warns(UserWarning, match="table.csv") as caught:
        sites = sites_in(written("site,K,notes\na,1,wet\nb,2,\nCounted in the spring\nc\n```\n"))
    assert sites == {"a": {"K": 1}, "b": {"K": 2}, "c": {}}
    assert [str(each.message) for each in caught] == [
        "table.csv: Line 4 was read as a note, and skipped.",
        "table.csv: Line 5 was read as the site 'c', with no values of its own.",
        "table.csv: Line 6 was read as a note, and skipped.",
        "table.csv: These columns were not used, since no parameter has such a name: notes.",
    ]


def test_row_numbers_are_no_place():
    assert sites_in(written("X,site,K\n1,a,5\n2,b,6\n")) == {"a": {"K": 5}, "b": {"K": 6}}


def test_parameters_keep_their_names():
    parameters = {"K": 1, "k": 2, "lat": 0, "x": 0}
    found = sites_in(written("site,k,lat,x\na,3,4,5\n"), parameters=parameters)
    assert found == {"a": {"k": 3, "lat": 4, "x": 5}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("K,s\n1,2\n", "line 1: there is no column `site`"),
        ("site,K\na,1\nA,2\n", "line 3, column site: 'a' is on line 2 too"),
        ("site,K\na,1\n,2\nb,3\n", "line 3, column site: the cell is empty"),
        ("site,K\na,1\n,2\n", "line 3, column site: the cell is empty"),
        ("site,K\na,1\nTotal,1\n", "line 3, column site: this looks like a summary"),
        ("site,K\na,12 ha\n", "line 2, column K: '12 ha' is not a number"),
        ("site,K,K\na,1,2\n", "several columns are named 'K'"),
        ("site,lon,lattitude\na,5,6\n", "a column 'lon', but none for latitude"),
        ("site,lon,long,lat\na,5,6,7\n", "the columns lon, long all give longitude"),
        ("site,x,y\na,1,2\nb,3,\n", "sites.b: the key 'y' is missing"),
        ("site,K\n", "no rows below its header"),
    ],
)
def test_mistakes_in_sites(text, message):
    with pytest.raises(abm.InputError, match=re.escape(message)):
        sites_in(written(text))


def test_too_many_sites_are_refused_quickly():
    path = written("site,x,y\n" + "".join(f"s{i},{i},0\n" for i in range(20_000)))
    start = time.process_time()
    with pytest.raises(abm.InputError, match="there are 20,000 sites, and the limit is 1,000"):
        sites_in(path)
    assert time.process_time() - start < 3


@pytest.mark.parametrize("form", [x for x in FORMS if not x.startswith("R's")])
def test_a_matrix_in_any_form_and_order(form):
    names = list(THREE)
    rows = [["to", *(names[j] for j in (1, 2, 0))]]
    rows += [[names[i], *(MOVES[i][j] for j in (1, 2, 0))] for i in (2, 0, 1)]
    assert matrix_in(saved(rows, form)) == MOVES


@pytest.mark.parametrize(
    "text",
    [
        "0.7,0.05,0\n0.1,0.95,0.25\n0.2,0,0.75\n",
        "north,South.Bay,east\n0.7,0.05,0\n0.1,0.95,0.25\n0.2,0,0.75\n",
        ",V1,V2,V3\n1,0.7,0.05,0\n2,0.1,0.95,0.25\n3,0.2,0,0.75\n",
        "site,north,South Bay,east\nnorth,70%,5%,0\nSouth Bay,10%,95%,25%\neast,20%,0%,75 %\n",
    ],
)
def test_other_layouts_of_a_matrix(text):
    assert matrix_in(written(text)) == MOVES


def test_numbered_sites_and_diagonals():
    two = {"2": {}, "1": {}}
    assert matrix_in(written(",1,2\n1,-,0.1\n2,0.2,\n"), two) == [[0, 0.2], [0.1, 0]]
    assert matrix_in("[-2 3; 2 -3]", two, time="continuous") == [[-2, 3], [2, -3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\na,0.9,0.1\nb,0.3,0.7\n", "column a adds up to 1.2. It looks transposed"),
        (",a,b\na,90,30\nb,10,70\n", "so these look like percentages"),
        (",a,b\na,90,10\nb,30,70\n", "look like percentages, in a transposed matrix"),
        ("from\\to,a,b\na,0,0.1\nb,0.3,0\n", "above its rows, the matrix looks transposed"),
        (",a,c\na,0,0.1\nc,0.3,0\n", "found a, c, where there should be a, b"),
        (",a,b\na,0,-0.1\nb,0.3,0\n", "row a, column b: this cannot be negative"),
        ("0,0,0\n0,0,0\n0,0,0\n", "the matrix has 3 rows, for 2 sites (a, b)"),
        ("0,0.5,0\n0,0,0\n", "Give each site one row and one column"),
    ],
)
def test_mistakes_in_a_matrix(text, message):
    with pytest.raises(abm.InputError, match=f"dispersal.1.matrix: .*{re.escape(message)}"):
        matrix_in(written(text), {"a": {}, "b": {}})


def test_founders_at_their_sites():
    scenario = BASE | {"sites": THREE | {"07": {}}, "founders": {"file": "table.csv"}}
    written("id,site\n1,east\n2,south bay\n3,east\n4,7\n")
    assert [(x.site, x.count) for x in abm.load(scenario).founders] == [(1, 1), (2, 2), (3, 1)]
    for cell, message in (("eats", "unknown site 'eats'. Did you mean 'east'"), ("", "no site")):
        written(f"id,site\n1,{cell}\n2,east\n")
        with pytest.raises(abm.InputError, match=f"line 2, column site: .*{message}"):
            abm.load(scenario)


def test_files_are_copied_and_embedded():
    Path("sites.csv").write_text("site,K\na,1\nb,2\n")
    Path("moves.csv").write_text(",b,a\nb,0,0.1\na,0.2,0\n")
    Path("mine.toml").write_text(
        'stages = ["a"]\nsites = "sites.csv"\n[parameters]\nK = 3\n'
        '[[dispersal]]\nmatrix = "moves.csv"\n'
    )
    _copy(Path("mine.toml"), Path("other/copy.toml"))
    for name in ("sites.csv", "moves.csv"):
        Path(name).unlink()
    scenario = abm.load("other/copy.toml")
    assert abm.load(scenario.document) == scenario
    changed = scenario.set({"sites.b.K": 50}).document
    assert changed["sites"] == {"a": {"K": 1}, "b": {"K": 50}}
    assert changed["dispersal"] == [{"matrix": [[0, 0.2], [0.1, 0]]}]


def test_another_file_can_be_set_and_then_changed():
    scenario = abm.load(BASE).set({"sites": written("site,K\na,1\nb,2\n"), "sites.b.s": 0.1})
    assert scenario.document["sites"] == {"a": {"K": 1}, "b": {"K": 2, "s": 0.1}}


def test_only_the_living_of_a_studbook_need_a_site():
    path = written("id,sex,dam,alive,site\n1,F,,no,zoo\n2,F,1,yes,east\n3,M,1,yes,north\n")
    scenario = BASE | {"sites": THREE, "sexes": {}, "genetics": {}, "founders": {"file": path}}
    assert [(x.sex, x.site) for x in abm.load(scenario).founders] == [("male", 0), ("female", 2)]
