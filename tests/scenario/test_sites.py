"""Sites in a scenario: their places and values, what is refused, and how they are changed."""

import math
import re
import time
import tomllib
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abm
from abm.explorer.download import scenario_file
from abm.loading.parameter_sets import ParameterSets
from abm.loading.scenario import variant
from abm.scenario.description.assumptions import assumptions
from abm.scenario.description.founders import founder_rows
from abm.scenario.description.rules import rule_rows
from abm.scenario.expressions.tree import World
from abm.scenario.resolve.names import Names
from abm.scenario.varying import by_replicate
from tests.support.sites import THREE, in_continuous_time, network

MATRIX = [[0, 0.1, 0.2], [0.3, 0, 0], [0, 0.4, 0]]
BIRTH = {"from": "a", "to": "a", "mean": 1}


def by_site(rate, sex=None, **world):
    who = SimpleNamespace(sex=sex)
    return [rate.expression.value(World(site=site, **world), who) for site in range(3)]


def distance(one, other):
    sites = [dict(zip(("latitude", "longitude"), x, strict=True)) for x in (one, other)]
    return abm.load(network([], 1, sites=dict(zip("AB", sites, strict=True)))).sites.distances[0, 1]


def test_great_circles():
    # Rosetta Code's haversine task, from Nashville to Los Angeles, has a radius of 6372.8 km.
    published = 2887.2599506 * 6371.0088 / 6372.8
    assert distance((36.12, -86.67), (33.94, -118.40)) == pytest.approx(published, rel=1e-9)
    degree = math.pi * 6371.0088 / 180
    assert distance((0, 179.5), (0, -179.5)) == pytest.approx(degree)
    assert distance((89, 0), (89, 180)) == pytest.approx(2 * degree)
    assert distance((10, 20), (-10, 200)) == pytest.approx(180 * degree)
    assert distance((50, 8), (50 + 1e-7, 8)) == pytest.approx(1e-7 * degree, rel=1e-6)


def test_values_may_be_expressions():
    sites = {"north": {"s": "s / 2"}, "south": {"s": "q / (1 + N)"}, "east": {"q": 0.2, "s": "q"}}
    parameters = {"both": "s * q", "s": 0.6, "q": 0.8}
    scenario = abm.load(network([], survival="both", sites=sites, parameters=parameters))
    found = by_site(scenario.fates[0].probabilities[0], total=3)
    assert found == pytest.approx([0.3 * 0.8, 0.2 * 0.8, 0.2 * 0.2])


def test_a_place_may_read_parameters_that_read_the_distance():
    sites = {"north": {"x": 0, "y": 0}, "south": {"x": "3 * gap", "y": "4 * gap"}}
    parameters = {"gap": 2, "near": "1 / distance"}
    dispersal = [{"probability": 0.1, "kernel": "near"}]
    scenario = abm.load(network(dispersal, sites=sites, parameters=parameters))
    assert scenario.routes[0].kernel.expression.value(World(other_site=1)) == 0.1


def test_a_users_own_names_win():
    sites = {"north": {"x": 0.1}, "south": {}, "east": {"x": 0.3}}
    scenario = abm.load(network([], survival="x", sites=sites, parameters={"x": 0.5}))
    assert (by_site(scenario.fates[0].probabilities[0]), scenario.sites.places) == (
        [0.1, 0.5, 0.3],
        (),
    )
    sites = {"north": {"x": 0.1, "y": 0.2, "longitude": 5, "latitude": 6}}
    scenario = abm.load(network([], sites=sites, parameters={"x": 0, "y": 0}))
    assert scenario.sites.places == ((5, 6),)
    with pytest.warns(UserWarning, match="hides the distance between sites"):
        scenario = abm.load(network([], survival="distance", parameters={"s": 1, "distance": 0.25}))
    assert by_site(scenario.fates[0].probabilities[0]) == [0.25] * 3


def test_matrix_entries_by_site_state_and_sex():
    scenario = abm.load(
        network(
            [],
            sexes={},
            matrices={
                "survival": {"wet": [["s"]], "dry": [["s / 2"]]},
                "births": [["10 * s"]],
                "offspring": "daughters",
            },
            transitions=[
                {"from": "a", "to": "a", "site": "east", "sex": "male", "probability": "entry / 4"}
            ],
            births=[{"from": "a", "to": "a", "site": "north", "mean": "entry + 1"}],
        )
    )
    for state, share in enumerate([1, 0.5]):
        for sex, at_east in (("female", 0.4), ("male", 0.1)):
            rates = [by_site(x, sex, state=state) for x in scenario.fates[0].probabilities]
            assert np.sum(rates, axis=0) == pytest.approx(share * np.array([0.9, 0.6, at_east]))
    means = [by_site(birth.mean("a")) for birth in scenario.births]
    assert np.sum(means, axis=0) == pytest.approx([20, 12, 8])


ONLY_NORTH = "s - 0.7"  # negative elsewhere


@pytest.mark.parametrize(
    ("section", "rule"),
    [
        ("arrivals", {"to": "a", "mean": ONLY_NORTH}),
        ("deaths", {"from": "a", "hazard": ONLY_NORTH}),
        *(("births", BIRTH | {key: ONLY_NORTH}) for key in ("mean", "probability", "weight")),
        ("births", BIRTH | {"newborn_survival": ONLY_NORTH}),
        *(("actions", {"at": 1, key: ONLY_NORTH}) for key in ("add", "remove", "ceiling")),
        ("actions", {"chance": ONLY_NORTH, "take": 1}),
        ("dispersal", {"probability": ONLY_NORTH}),
        ("dispersal", {"probability": 1, "survival": ONLY_NORTH}),
        ("initial", {"count": ONLY_NORTH}),
    ],
)
def test_a_rule_is_checked_at_its_own_sites(section, rule):
    def scenario(site):
        rules = [rule | {"site": site}]
        return network([]) | {section: {"a": rules} if section == "initial" else rules}

    abm.load(scenario("north"))
    with pytest.raises(abm.InputError, match=f"at the site east: {section}"):
        abm.load(scenario(["north", "east"]))


def draw(**keys):
    return {"draws": {"r": {"distribution": "normal", "mean": 0, "sd": 1} | keys}}


def moving(**keys):
    return {"actions": [{"at": 1, "move": 1, "to": "east"} | keys]}


NO_SITES = {"sites": None, "initial": {}}
MISTAKES = {
    "sites: there are none": {"sites": {}},
    "there are 1,001 sites, and the limit is 1,000": {"sites": {f"s{i}": {} for i in range(1001)}},
    'sites.all: count(site="all") means every site': {"sites": {"all": {}}},
    "unknown parameter 'S'. Did you mean 's'?": {"sites": {"north": {"S": 1}}},
    "sites.north.s: unknown name 'q'": {"sites": {"north": {"s": "q"}}},
    "but not both": {"sites": {"north": {"x": 1, "latitude": 1}}},
    "sites.west: the key 'x' is missing": {"sites": THREE | {"west": {}}},
    "sites.north.latitude: must be from -90 to 90, not 120": {
        "sites": {"north": {"longitude": 30, "latitude": 120}}
    },
    "the sites have no coordinates": {
        "sites": {"north": {}},
        "dispersal": [{"probability": 1, "kernel": "distance"}],
    },
    "known only to a dispersal's kernel": {"dispersal": [{"probability": "1 / distance"}]},
    "dispersal.1: there is nowhere to go": NO_SITES | {"dispersal": [{"probability": 1}]},
    "initial.a.site: this scenario has no sites": {"sites": None},
    "unknown site 'nort'. Did you mean 'north'?": {"births": [BIRTH | {"site": "nort"}]},
    "'east' is there twice": {"births": [BIRTH | {"site": ["east", "east"]}]},
    "a site is not a number": {"births": [BIRTH | {"mean": "site"}]},
    "max_age: 's' differs between sites": {"max_age": "s"},
    "the key 'probability' is missing": {"dispersal": [{"kernel": 1}]},
    "dispersal.1.rate: this key is for continuous time": {"dispersal": [{"rate": 1}]},
    "at the site north: dispersal: the probabilities that an individual of 'a' leaves its site": {
        "dispersal": [{"probability": "s"}, {"probability": 0.2}]
    },
    "dispersal.1.kernel: the value is -1": {"dispersal": [{"probability": 1, "kernel": -1}]},
    "dispersal.1.survival: the value is 80": {"dispersal": [{"probability": 1, "survival": 80}]},
    "the matrix already says how many leave": {"dispersal": [{"matrix": MATRIX, "kernel": 1}]},
    "must have 3 rows of 3 numbers": {"dispersal": [{"matrix": [[0, 1], [1, 0]]}]},
    "row north, column north: this cannot be negative": {
        "dispersal": [{"matrix": [[-0.1, 0, 0], [1.1, 0, 0], [0, 0, 0]]}]
    },
    "column north adds up to 0.8. A column has": {
        "dispersal": [{"matrix": [[0.5, 0, 0], [0.3, 0, 0], [0, 0, 0]]}]
    },
    "is 0, or minus their sum": in_continuous_time(network([{"matrix": np.eye(3)}])),
    "survival in column 'a' at north adds up to 1.8": {
        "transitions": [],
        "matrices": {"survival": [["2 * s"]]},
    },
    "`move` and `to`": moving(to=None),
    "to move are at 'east' already": moving(site="east"),
    "so it needs `chance`": moving(local=True),
    "must be from -1 to 1": {"environment": draw(site_correlation="distance")},
    "impossible together at these sites": {"environment": draw(site_correlation=-0.6)},
    "but not the values of one site": {"environment": draw(site_correlation="s")},
    "at the site south: environment.draws.r": {"environment": draw(sd=ONLY_NORTH)},
    "must have the same site_correlation": {
        "environment": {
            "draws": draw(site_correlation=0)["draws"] | {"q": draw()["draws"]["r"]},
            "correlations": [{"between": ["r", "q"], "value": 0.5}],
        }
    },
    "founders.individuals.2: this founder has no site": {
        "initial": {},
        "founders": {"individuals": [{"stage": "a", "site": "east"}, {"stage": "a"}]},
    },
}


@pytest.mark.parametrize("message", MISTAKES)
def test_mistakes(message):
    with pytest.raises(abm.InputError, match=re.escape(message)):
        abm.load(network([]) | MISTAKES[message])


def parsed(text, sites=("north", "south")):
    return Names(["a", "a-1"], False, frozenset({"two sexes"}), sites).rate(text, "key").expression


@given(
    st.text("ab-1 ,=()#'é\\", min_size=1, max_size=6) | st.sampled_from(["a-1", "site=", "sex"]),
    st.sampled_from(["", " "]),
    st.booleans(),
)
def test_any_name_of_a_site_can_be_read(name, space, sex_first):
    there = World(counts={"a": 7}, males={"a": 2}, total=7)
    world = World(counts={"a": 1}, site=1, sites={name: there})
    site = f'site{space}={space}"{name}"'
    keys = f'sex="male", {site}' if sex_first else f'{site}, sex="male"'
    text = f'count("a", {keys}) + 10 * count({site}) + 100 * (site{space}=="{name}")'
    assert parsed(f'{text} + ("{name}" != site)', ["other", name]).value(world) == 172


PIECES = ["count(", "min(", ")", ",", "site", "sex", "=", "==", "!=", "<", "**", "+", " ", "1"]
PIECES += ['"north"', '"all"', '"a"', '"male"', "distance", 'site="south"', " if ", " else "]


@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_text_is_read_or_refused(text):
    world = World(counts={"a": 1}, males={"a": 1})
    world.sites = dict.fromkeys(("north", "south", "all"), world)
    with suppress(abm.InputError):
        assert isinstance(parsed(text).value(world, SimpleNamespace(sex="male")), int | float)


@pytest.mark.parametrize("key", ["sites.south.s", "s", "dispersal.1.probability"])
def test_a_sweep_is_one_batch(key):
    base = abm.load(
        network(
            [{"probability": 0.1, "kernel": "s / distance"}],
            "10 * s",
            transitions=[],
            matrices={"survival": [["s"]], "births": [["2 * s"]]},
            environment=draw(mean="s", site_correlation=0.5)
            | {"states": ["w"], "values": {"v": ["s"]}},
        )
    )
    sets = ParameterSets(base, {key: [0.1, 0.2, 0.3]})
    ((_, batch),) = sets.parts(lambda scenario: scenario)

    def numbers(scenario):
        rates = [scenario.fates[0].probabilities[0], scenario.dispersal[0].probability]
        return by_replicate([*map(by_site, rates), [x.count for x in scenario.founders]])

    assert np.array_equal(numbers(batch), [numbers(sets.scenario(i))[0] for i in range(3)])


def test_many_sites_load_quickly():
    sites = {f"s{i}": {"x": i, "y": i % 7, "s": i / 200} for i in range(200)}
    dispersal = [{"probability": 0.1, "kernel": "s / distance"}]
    environment = draw(mean="s", site_correlation="exp(-distance / 5)")
    start = time.process_time()
    abm.load(network(dispersal, "10 * s", "s", sites=sites, environment=environment))
    assert time.process_time() - start < 1


def test_setting_values():
    base = abm.load(network([{"probability": 0.1, "kernel": 1}], survival="s", **moving()))
    changed = base.set({"sites.south.s": 0.1, "sites.east.s": None, "dispersal.1.probability": 0.2})
    assert by_site(changed.fates[0].probabilities[0]) == [0.9, 0.1, 0.6]
    assert by_site(changed.dispersal[0].probability) == [0.2] * 3
    changed = base.set({"dispersal.1.matrix": MATRIX, "actions.1.take": 2})
    assert by_site(changed.dispersal[0].probability) == [0.3, 0.5, 0.2]
    assert (changed.actions[0].kind, changed.actions[0].to) == ("take", None)
    with pytest.raises(abm.InputError, match=r"Did you mean 'north'\? To add a site"):
        base.set({"sites.nort.s": 0.5})
    with pytest.warns(UserWarning, match="Every site has its own s, so setting s changes nothing"):
        base.set({"sites.south.s": 0.5}, s=0.1)


def test_a_matrix_follows_its_sites():
    base = abm.load(network([{"matrix": MATRIX}]))
    changed = base.set({"sites": dict(reversed(THREE.items()))})
    assert by_site(changed.dispersal[0].probability) == [0.2, 0.5, 0.3]
    with pytest.raises(abm.InputError, match="this is for the sites north, south, east"):
        base.set({"sites.east": None, "sites.west": {"x": 1, "y": 1}})


def test_variants_add_and_remove():
    text = """
        stages = ["a"]
        parameters = { K = 5 }
        [variants.split]
        sites = { north = {}, south = { K = 2 } }
        dispersal = [{ probability = 0.1 }]
        labels.south = "The Bay"
    """
    split = variant(abm.load(tomllib.loads(text)), "split")
    assert (split.sites.names, len(split.dispersal)) == (("north", "south"), 1)
    text = """
        more.sites.west.K = 3
        fewer.sites.south = "none"
        closed.dispersal = "none"
        one = { sites = "none", dispersal = "none" }
    """
    base = split.set({"variants": tomllib.loads(text)})
    assert variant(base, "more").sites.names == ("north", "south", "west")
    assert variant(base, "fewer").sites.names == ("north",)
    assert not variant(base, "closed").dispersal
    assert variant(base, "one").sites is None


def test_sites_survive_being_written():
    sites = {"north": {}, "St. Kilda": {"s": "s / 2"}, "7": {}}
    scenario = abm.load(network([{"matrix": MATRIX}], sites=sites))
    text = scenario_file(SimpleNamespace(scenario=scenario, agent=None))
    assert abm.load(tomllib.loads(text)) == scenario


def test_the_rules_are_shown():
    dispersal = [
        {"probability": "s / 9", "kernel": "1 / distance", "survival": 0.8},
        {"probability": "s", "site": "east", "sex": "male"},
    ]
    more = {"sexes": {}, "max_age": 9, "labels": {"north": "Cape"}, **moving(site="north")}
    more["transitions"] = [{"from": "a", "to": "a", "probability": "s", "site": ["south", "east"]}]
    scenario = abm.load(network(dispersal, 4, **more))
    tables = (founder_rows, rule_rows, assumptions)
    rows = [": ".join(row) for table in tables for row in table(scenario)]
    assert {
        "a, males: 6 in all: 2 at each site",
        "Transition: a → a at each of south, east: probability: s = 0.4 to 0.6 (by site)",
        "Dispersal: a: probability of leaving: s / 9; destinations weighted by 1 / distance; "
        "survival during dispersal: 0.8",
        "Dispersal: a, males at east: probability of leaving: s = 0.4; all other sites are "
        "equally likely destinations",
        "Translocation: a from Cape to east: number moved at random: 1; at step 1",
        "Sites: 3: Cape (north), south, east",
        "s: 0.9 at Cape, 0.4 at east, 0.6 elsewhere",
    } <= set(rows)
