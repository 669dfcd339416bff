"""The sites on the page, without a browser."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.explorer import site_map, view
from abm.explorer.controls import controls_of, with_texts
from abm.explorer.download import scenario_file
from abm.explorer.run import Run, Setup
from abm.scenario.rules import Sites
from tests.support.scenarios import births
from tests.support.sexes import censuses
from tests.support.sites import in_continuous_time, network


def after(steps, scenario):
    run = Run(Setup(abm.load(scenario).set({"run.seed": 1, "run.until": 3})))
    for _ in range(steps):
        run.step()
    return run


def map_of(run):
    return site_map.site_map(run.life_cycle.sites, run.frame, run.frame.sites)


def layout_of(places, is_on_globe=False):
    return site_map.lay_out(Sites(tuple(map(str, places)), tuple(places), is_on_globe, None))


@pytest.mark.parametrize("timed", [dict, in_continuous_time])
def test_the_page_has_the_runs_counts_and_only_the_last_steps_journeys(timed):
    scenario = timed(network([{"probability": 0.5, "survival": 0.8}]))
    run, (before, now) = after(2, scenario), (censuses(scenario, "mesa", x, 1) for x in (1, 2))
    drawn, (left, came) = map_of(run), (now.migrants - before.migrants)[0].sum(axis=0)
    assert [disc.count for disc in drawn.discs] == now.site_counts[0, 2, :, 0].tolist()
    assert (drawn.arrived, drawn.died, len(drawn.trails)) == (came, left - came, left)


def test_each_individual_is_one_dot_in_its_disc_and_newborns_are_seen_to_move():
    run = after(1, network([{"probability": "age < 1"}], births=births(1)))
    drawn = map_of(run)
    ends = [trail.path.split()[-2:] for trail in drawn.trails if trail.end == "arrived"]
    assert len(ends) == len(run.frame.ids) - 30 > 0
    dots = np.array([*re.findall(r"M([\d.]+) ([\d.]+)", drawn.dots), *ends], float)
    for disc in drawn.discs:
        assert (np.hypot(*(dots - [disc.x, disc.y]).T) < drawn.radius).sum() == disc.count


def test_a_site_with_one_sex_is_not_occupied():
    actions = [{"at": 1, "site": "east", "sex": "male", "remove": 1}]
    html = view.population(after(1, network([], 4, sexes={}, actions=actions)), "age", False)
    assert "2 of 3 sites are occupied by both sexes." in " ".join(html.split())


def test_a_map_keeps_directions_and_proportions():
    origin, east, north = layout_of([(5, 5), (9, 5), (5, 7)]).centres
    np.testing.assert_allclose(
        [east - origin, north - origin] / (east - origin)[0], [[1, 0], [0, -0.5]]
    )
    # At latitude 60, two degrees of longitude are as long as one of latitude.
    west, east = layout_of([(179, 60.5), (-179, 59.5)], is_on_globe=True).centres
    assert (east - west)[0] == pytest.approx((east - west)[1]) and east[0] > west[0]


@settings(max_examples=15)
@given(st.lists(st.tuples(*[st.floats(-90, 90)] * 2), min_size=1, max_size=25), st.booleans())
def test_every_disc_is_on_the_map(places, is_on_globe):
    layout = layout_of(places, is_on_globe)
    assert (layout.centres >= layout.radius).all() and layout.height < 76
    assert (layout.centres + layout.radius <= [100, layout.height]).all()


def test_sites_can_be_changed_and_downloaded():
    sites = {"St. Kilda": {"s": 0.9}, "<b>": {}}
    scenario = abm.load(network([{"probability": 0.1}], 1, sites=sites))
    note, own = controls_of(scenario)[0].note, controls_of(scenario)[1]
    assert (note, own.label) == ("1 site has its own value.", "St. Kilda: s")
    changed = with_texts(scenario, {own.key: "0.5"})
    assert changed.document["sites"] == {"St. Kilda": {"s": 0.5}, "<b>": {}}
    assert abm.load(tomllib.loads(scenario_file(Setup(changed)))) == changed
